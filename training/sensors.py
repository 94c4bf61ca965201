"""What a sensor makes of a rhythm: its jitter and clock, its dropouts and its faults."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from afwatch.evaluation.corruption import Corrupted, corrupt
from training.labels import NOISE
from training.rhythms import Series, drift, log_uniform

_TICKS_HZ = (128, 250, 360, 1000, 1024)
BLIND_S = 0.25  # After each trigger, as in mmash.


class Sensed(NamedTuple):
    rr_us: NDArray[np.int64]
    label: NDArray[np.int8]
    wrong: NDArray[np.bool_]  # Intervals that are not the heart's own.


def sense(random: Generator, rr_s: Series, label: NDArray[np.int8], *, faulty: bool) -> Sensed:
    beats_s = np.cumsum(rr_s) + log_uniform(random, 3e-4, 6e-3) * random.normal(size=len(rr_s))
    tick_hz = _TICKS_HZ[random.integers(len(_TICKS_HZ))]
    rr_us = np.diff(np.rint(beats_s * tick_hz) * (1e6 / tick_hz), prepend=0).astype(np.int64)
    rr_us, wrong = np.maximum(rr_us, 0), label == NOISE
    if faulty or random.random() < 0.22:
        fault = _rare_slips if not faulty else _slips if random.random() < 0.6 else _false_triggers
        rr_us, source, changed = fault(random, rr_us)
        label, wrong = label[source], wrong[source] | changed
    if random.random() < 0.12:  # A link that loses some beats at regular times.
        kept = np.arange(len(rr_us)) % random.integers(25, 70) >= random.integers(2, 9)
        rr_us, label, wrong = rr_us[kept], label[kept], wrong[kept]
    return Sensed(rr_us, label, wrong)


def with_dry_contact(random: Generator, rr_s: Series) -> tuple[Series, NDArray[np.bool_]]:
    """A strap that loses the heart for some beats at a time, and meanwhile fires at random.

    Unlike AF's, these intervals reach down to the time for which it is blind, and the even beats
    between them keep to one rate. Also returns which are false.
    """
    count, blind_s = len(rr_s), random.normal(BLIND_S + 0.005, 0.012)
    shape, scale = log_uniform(random, 0.9, 4), np.exp(0.15 * drift(random, count, 30))
    waits = random.gamma(shape, 1 / shape, count)
    if random.random() < 0.3:  # A sensor that accepts nothing far beyond the cycle it expects.
        waits = 2 * random.beta(*random.uniform(0.9, 2, 2), count)
    wait_s = max(np.median(rr_s) - blind_s, 0.1) * log_uniform(random, 0.35, 1.7)
    lost = drift(random, count, log_uniform(random, 1, 12)) > random.uniform(-1.1, 0.3)
    if random.random() < 0.6:
        lost &= _bursts(random, count)
    return np.where(lost, blind_s + wait_s * scale * waits, rr_s), lost


def _rare_slips(random: Generator, rr_us: NDArray[np.int64]) -> Corrupted:
    """No real detector is faultless, and a few errors must not hide the rhythm."""
    missed, extra = random.dirichlet([1, 0.7]) * log_uniform(random, 0.01, 0.1)
    return corrupt(rr_us, random, missed=missed, extra=extra, shifted=0)


def _slips(random: Generator, rr_us: NDArray[np.int64]) -> Corrupted:
    """A steady trickle of faults, with or without bursts in which most beats are wrong."""
    count = len(rr_us)
    chance = np.full(count, log_uniform(random, 0.01, 0.6))
    if random.random() < 0.5:
        chance[_bursts(random, count)] = random.uniform(0.2, 1.5)
    missed, extra, shifted, garbled = random.dirichlet([0.5, 0.35, 0.3, 0.1])[:, None] * chance
    rr_us, source, wrong = corrupt(
        rr_us,
        random,
        missed=np.minimum(missed, 0.6),
        extra=extra,
        shifted=shifted,
        shift=random.uniform(0.08, 0.48),
    )
    # Some sensors make up intervals that bear no relation to the time that passed.
    made_up = random.random(len(rr_us)) < garbled[source]
    error = random.normal(random.uniform(-0.2, 0.6), random.uniform(0.3, 0.7), len(rr_us))
    rr_us = np.where(made_up, rr_us * np.exp(error), rr_us).astype(np.int64)
    return Corrupted(rr_us, source, wrong | made_up)


def _false_triggers(random: Generator, rr_us: NDArray[np.int64]) -> Corrupted:
    """A dry or rubbing strap, which fires on static, on footfalls or on T waves.

    It is blind for a moment after each trigger, so a false one can also hide the next true beat.
    """
    true_us = np.cumsum(rr_us)
    count, end_us = len(rr_us), true_us[-1]
    kind = random.random()
    if kind < 0.7:
        false_us = random.uniform(0, end_us, int(log_uniform(random, 0.4, 12) * end_us / 1e6))
        if kind < 0.15:  # Interference with a period of its own.
            period_us = random.integers(40_000, 130_000)
            false_us = np.rint(false_us / period_us) * period_us
    elif kind < 0.88:
        pace_us = random.uniform(3e5, 7e5)
        false_us = np.arange(0, end_us, pace_us)
        false_us += random.normal(0, log_uniform(random, 4e3, 6e4), len(false_us))
        false_us = false_us[random.random(len(false_us)) < random.uniform(0.3, 1)]
    else:
        false_us = true_us + random.normal(random.uniform(2.6e5, 4e5), 1.5e4, count)
        false_us = false_us[random.random(count) < random.uniform(0.15, 0.9)]
    noisy = _bursts(random, count)
    false_us = false_us[noisy[np.searchsorted(true_us[:-1], false_us)] & (false_us < end_us)]
    seen = ~noisy | (random.random(count) > 0.7 * random.random() ** 2)

    blind_us = BLIND_S * 1e6 if random.random() < 0.65 else random.uniform(2.35e5, 2.9e5)
    fired_us, last_us = [], 0
    for at_us in np.sort(np.concatenate([true_us[seen], false_us.astype(np.int64)])).tolist():
        if at_us - last_us >= blind_us:
            fired_us.append(last_us := at_us)
    source, sensed_us = np.searchsorted(true_us, fired_us), np.diff(fired_us, prepend=0)
    return Corrupted(sensed_us, source, sensed_us != rr_us[source])


def _bursts(random: Generator, count: int) -> NDArray[np.bool_]:
    return drift(random, count, log_uniform(random, 8, 200)) > random.uniform(-1.5, 0.8)
