"""Ways in which other people and other sensors differ from the fit sets. For validation only.

They share no code with the variations that are fitted on, and work differently where they can, so
that a model cannot do well here merely by having learnt its own simulator.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from afwatch.engine.beats import MAX_RR_US, MIN_RR_US
from afwatch.evaluation.records import AF, NOT_AF, Record
from training.labels import trusted_labels

EXCERPT_BEATS = 1000

Times = NDArray[np.float64]
Marks = NDArray[np.bool_]
Beats = tuple[Times, NDArray[np.intp]]
# From intervals, which of them are AF, and somebody else's ectopy, to the times of the new beats
# and the interval in which each falls.
Shift = Callable[[Generator, Times, Marks, Times], Beats]


def _in_place(rr_s: Times) -> Beats:
    return np.cumsum(rr_s), np.arange(len(rr_s))


def _trend(rr_s: Times) -> Times:
    return np.convolve(np.pad(rr_s, 15, "reflect"), np.ones(31) / 31, "valid")


def _spread(rr_s: Times, factor: float) -> Beats:
    trend_s = _trend(rr_s)
    return _in_place(np.maximum(trend_s + factor * (rr_s - trend_s), 0.25))


def _wandering_mark(random: Generator, rr_s: Times, _af: Marks, _donor: Times) -> Beats:
    """A detector that now and then marks another part of the QRS complex."""
    late = random.random(len(rr_s)) < random.uniform(0.03, 0.3)
    return np.cumsum(rr_s) + late * random.uniform(0.015, 0.05), np.arange(len(rr_s))


def _detector_errors(random: Generator, rr_s: Times, _af: Marks, _donor: Times) -> Beats:
    """In spells, a detector that counts T waves and overlooks beats, above all early ones."""
    count, ends_s = len(rr_s), np.cumsum(rr_s)
    chance = np.repeat(random.choice([0.005, 0.02, 0.12], count // 40 + 1), 40)[:count]
    seen = np.flatnonzero(random.random(count) > chance * (0.5 + (rr_s < 0.85 * _trend(rr_s))))
    doubled = np.flatnonzero((random.random(count) < chance / 2) & (rr_s > 0.55))
    waves_s = (ends_s - rr_s)[doubled] + random.normal(0.3, 0.02, len(doubled))
    times_s = np.concatenate([ends_s[seen], waves_s])
    order = np.argsort(times_s)
    return times_s[order], np.concatenate([seen, doubled])[order]


def _ventricular(random: Generator, rr_s: Times, af: Marks, _donor: Times) -> Beats:
    """A focus that fires a set time after a beat, more readily after a long interval."""
    coupling_s = random.uniform(0.48, 0.62) * np.sqrt(np.median(rr_s))
    chance = random.uniform(0.1, 0.4)
    new_s, index = rr_s.copy(), 1
    while index < len(rr_s) - 1:
        early_s = coupling_s + random.normal(0, 0.02)
        if early_s < rr_s[index] and random.random() < chance * new_s[index - 1] / rr_s[index]:
            new_s[index] = early_s
            new_s[index + 1] += random.uniform(0, 0.2) if af[index] else rr_s[index] - early_s
            index += 1
        index += 1
    return _in_place(new_s)


def _borrowed_ectopy(_random: Generator, rr_s: Times, af: Marks, donor: Times) -> Beats:
    """Another person's real premature beats and pauses. AF has no room for atrial ones."""
    return _in_place(np.where(af | (donor == 1), rr_s, np.maximum(_trend(rr_s) * donor, 0.25)))


SHIFTS: dict[str, Shift] = {
    "none": lambda _random, rr_s, *_: _in_place(rr_s),
    "faster": lambda _random, rr_s, *_: _in_place(0.08 + 0.65 * rr_s),
    "slower": lambda _random, rr_s, *_: _in_place(0.12 + 1.15 * rr_s),
    "steadier": lambda _random, rr_s, *_: _spread(rr_s, 0.65),
    "wilder": lambda _random, rr_s, *_: _spread(rr_s, 1.35),
    "wandering mark": _wandering_mark,
    "detector errors": _detector_errors,
    "ventricular beats": _ventricular,
    "borrowed ectopy": _borrowed_ectopy,
}


def shifted(fold: Sequence[Record], seed: int = 0) -> dict[str, list[Record]]:
    """For each shift, each record's excerpts end to end, on a clock of 250 or 360 Hz."""
    random = np.random.default_rng(seed)
    records = [replace(record, label=trusted_labels(record)) for record in fold]
    chosen = [(record, cuts) for record in records if (cuts := _excerpts(random, record))]
    donors = [ratios for record in records if (ratios := _ectopy(record)) is not None]
    results: dict[str, list[Record]] = {name: [] for name in SHIFTS}
    for name, shift in SHIFTS.items():
        for record, cuts in chosen:
            parts_us, sources = [], []
            for cut in cuts:
                rr_s, af = np.minimum(record.rr_us[cut] / 1e6, 4), record.label[cut] == AF
                times_s, source = shift(random, rr_s, af, donors[random.integers(len(donors))])
                tick_hz = random.choice([250, 360])
                ticks = np.rint((times_s + random.uniform(-2e-3, 2e-3, len(times_s))) * tick_hz)
                parts_us.append(np.maximum(np.diff(ticks, prepend=0), 1) * 1e6 / tick_hz)
                sources.append(source + cut.start)
            rr_us, at = np.concatenate(parts_us).astype(np.int64), np.concatenate(sources)
            results[name].append(
                replace(record, rr_us=rr_us, label=record.label[at], symbols=record.symbols[at])
            )
    return results


def _blocks(values: NDArray[np.generic]) -> NDArray[np.generic]:
    return values[: len(values) // EXCERPT_BEATS * EXCERPT_BEATS].reshape(-1, EXCERPT_BEATS)


def _excerpts(random: Generator, record: Record) -> list[slice]:
    """Up to three of AF, three with onsets or ends, two with no AF and the most irregular such."""
    af = _blocks(record.label == AF).mean(axis=1)
    picks: set[int] = set()
    for suits, most in ((af > 0.95, 3), ((af > 0.1) & (af <= 0.95), 3), (af == 0, 2)):
        picks.update(random.permutation(np.flatnonzero(suits))[:most].tolist())
    if (af == 0).any():
        leaps = np.abs(np.diff(record.rr_us, prepend=0)) > 0.08 * record.rr_us
        leaping = _blocks(leaps & (record.label == NOT_AF)).mean(axis=1)
        picks.add(int(np.argmax(np.where(af == 0, leaping, -1))))
    return [slice(pick * EXCERPT_BEATS, (pick + 1) * EXCERPT_BEATS) for pick in sorted(picks)]


def _ectopy(record: Record) -> Times | None:
    """The excerpt richest in premature beats, as ratios to its trend, and 1 at other beats."""
    early = np.isin(record.symbols, ["S", "A", "V"])
    shares = _blocks(early).mean(axis=1) * _blocks(record.label == NOT_AF).all(axis=1)
    if not len(shares) or shares.max() < 0.08:
        return None
    rr_s = np.clip(record.rr_us, MIN_RR_US, MAX_RR_US) / 1e6
    ratios = np.where(early | np.roll(early, 1), rr_s / _trend(rr_s), 1)
    return np.asarray(_blocks(ratios)[shares.argmax()], np.float64)
