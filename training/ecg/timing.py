"""When the beats of a spliced strip fall: as in a real recording, or by a simple rule.

Real timing brings what no rule foresees: AF among ventricular beats, runs of atrial beats, pauses
and an erratic sinus node, from hundreds of people whose ECG is not at hand.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from afwatch.analysis.arrays import Floats
from afwatch.evaluation.records import AF, NOT_AF, Record
from training.ecg.noise import log_uniform

_SPAN_S = 32
_RR_RANGE_S = (0.24, 3.5)
_BEATS = 120
_MOST_OF_A_RECORD = 40
# Of the steps between intervals. Steadier "AF" is flutter or pacing, and steadier sinus rhythm is
# no look-alike.
_UNEVEN_SHARE, _UNEVEN_STEP = 0.4, 0.06


class BeatTiming(NamedTuple):
    rr_s: Floats
    kinds: np.ndarray  # Of the beat that ends each: N sinus, S atrial, V ventricular, F in AF.


def recorded(records: Iterable[Record], rng: Generator) -> dict[int, list[list[BeatTiming]]]:
    """By rhythm label, and then by person: uneven half-minutes."""
    found: dict[int, list[list[BeatTiming]]] = {AF: [], NOT_AF: []}
    for record in records:
        rr_s, end_s = record.rr_us / 1e6, record.end_s
        cuts = np.searchsorted(end_s, np.arange(0, end_s[-1], _SPAN_S / 2))
        own: dict[int, list[BeatTiming]] = {AF: [], NOT_AF: []}
        for place in rng.permutation(max(len(cuts) - 2, 0))[:1500]:
            span = slice(cuts[place], cuts[place + 2])
            labels = record.label[span]
            if len(labels) < 12 or np.ptp(labels) or (label := int(labels[0])) not in own:
                continue
            if len(own[label]) < _MOST_OF_A_RECORD and _uneven(rr_s[span]):
                own[label].append(
                    BeatTiming(rr_s[span].copy(), _kinds(record.symbols[span], label))
                )
        for label, timings in own.items():
            if len(timings) >= 3:
                found[label].append(timings)
    return found


def _uneven(rr_s: Floats) -> bool:
    if rr_s.min() < _RR_RANGE_S[0] or rr_s.max() > _RR_RANGE_S[1]:
        return False
    return bool(np.mean(np.abs(np.diff(np.log(rr_s))) > _UNEVEN_STEP) > _UNEVEN_SHARE)


def _kinds(symbols: np.ndarray, label: int) -> np.ndarray:
    conducted = "F" if label == AF else np.where(np.isin(symbols, list("AaJS")), "S", "N")
    return np.where(symbols == "V", "V", conducted)


def fibrillation(rng: Generator) -> BeatTiming:
    mean_s, spread = log_uniform(rng, 0.4, 1.45), rng.uniform(0.11, 0.3)
    steps = rng.gamma(shape := log_uniform(rng, 2, 30), size=_BEATS)
    rr_s = np.maximum(mean_s * (1 + spread * (steps - shape) / np.sqrt(shape)), 0.28)
    return BeatTiming(rr_s, np.full(_BEATS, "F"))


def interrupted(rng: Generator, timing: BeatTiming) -> BeatTiming:
    """Some beats give way to earlier ventricular ones, and the beats after them keep their time."""
    rr_s, kinds = timing.rr_s.copy(), timing.kinds.copy()
    coupling_s = rng.uniform(0.42, 0.6) * np.sqrt(rr_s.mean() / 0.8)
    for index in np.flatnonzero(rng.random(len(rr_s) - 1) < rng.uniform(0.05, 0.35)):
        if (early_s := rr_s[index] - coupling_s - rng.normal(0, 0.02)) > 0:
            rr_s[index : index + 2] += -early_s, early_s
            kinds[index] = "V"
    return BeatTiming(rr_s, kinds)


def sinus(rng: Generator) -> BeatTiming:
    return BeatTiming(_breathing(rng, rng.uniform(0.66, 1.1)), np.full(_BEATS, "N"))


def extra_beats(rng: Generator) -> BeatTiming:
    """Single, in runs, or every second or third beat; with pauses after them."""
    rr_s = _breathing(rng, log_uniform(rng, 0.55, 1.5))
    early = rng.random(_BEATS) < rng.uniform(0.1, 0.4)
    if rng.random() < 0.3:
        early = (np.arange(_BEATS) % rng.integers(2, 5) == 0) & (rng.random(_BEATS) < 0.9)
    early[rng.integers(4, 15)] = True
    rr_s[np.roll(early, 1) & ~early] *= rng.uniform(1, 1.4)
    coupling = rng.uniform(0.5, 0.78) + rng.normal(0, rng.uniform(0.01, 0.08), early.sum())
    rr_s[early] = np.maximum(rr_s[early] * coupling, 0.32)
    return BeatTiming(rr_s, np.where(early, "V" if rng.random() < 0.4 else "S", "N"))


def _breathing(rng: Generator, mean_s: float) -> Floats:
    phase = np.cumsum(rng.normal(2 * np.pi * mean_s / rng.uniform(3.5, 10), 0.25, _BEATS))
    swing = log_uniform(rng, 0.005, 0.12)
    return mean_s * np.exp(swing * (np.sin(phase) + 0.2 * rng.standard_normal(_BEATS)))
