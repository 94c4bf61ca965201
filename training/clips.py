"""Draws labelled stretches of intervals from one fold, varied as real use would vary them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from afwatch.engine.beats import MAX_RR_US, MIN_RR_US
from afwatch.evaluation.corruption import corrupt
from afwatch.evaluation.records import AF, NOT_AF, Record
from training import rhythms
from training.labels import trusted_labels
from training.rhythms import Series, drift, log_uniform

CLIP_BEATS = 832
_DRAWN_BEATS = 1100  # More than a clip, since faults and gaps remove some.
_STRIDE_BEATS = 64


class Clip(NamedTuple):
    rr_us: NDArray[np.int64]
    label: NDArray[np.int8]
    wrong: NDArray[np.bool_]  # Intervals that a simulated fault has changed.


Labelled = tuple[Series, NDArray[np.int8]]


class Pool:
    """The places at which a clip can start, weighted so that no one person dominates."""

    def __init__(self, records: Sequence[Record], weights: Sequence[Series]) -> None:
        self._records = records
        self._firsts = np.cumsum([0, *map(len, weights)])
        tempered = [weight / np.sqrt(weight.sum() + 10) for weight in weights]
        self._cumulative = np.cumsum(np.concatenate(tempered))

    def draw(self, random: Generator) -> Labelled:
        place = np.searchsorted(self._cumulative, random.random() * self._cumulative[-1])
        index = np.searchsorted(self._firsts, place, side="right") - 1
        record = self._records[index]
        start = (place - self._firsts[index]) * _STRIDE_BEATS + random.integers(_STRIDE_BEATS)
        beats = slice(start, start + _DRAWN_BEATS)
        return record.rr_us[beats] / 1e6, record.label[beats]


class Clips:
    # The share of clips from each source.
    mix: tuple[tuple[str, float], ...] = (
        ("af", 0.20),
        ("af_ectopy", 0.04),
        ("transition", 0.10),
        ("irregular", 0.23),
        ("ordinary", 0.09),
        ("spliced", 0.08),
        ("ectopy", 0.11),
        ("sinus", 0.05),
        ("exercise", 0.08),
        ("simulated_af", 0.02),
    )

    def __init__(self, records: Sequence[Record], random: Generator) -> None:
        self._random = random
        # afpdb has no rhythm labels, and its short "c" records may hold AF.
        usable = [
            replace(record, label=trusted_labels(record))
            for record in records
            if len(record.rr_us) > _DRAWN_BEATS + 2 * _STRIDE_BEATS
            and not record.name.endswith("c")
        ]
        weights = [_weights(record) for record in usable]
        self._pools = {kind: Pool(usable, [each[kind] for each in weights]) for kind in weights[0]}

    def draw(self) -> Clip:
        random = self._random
        kinds, shares = zip(*self.mix, strict=True)
        while True:
            kind = str(random.choice(kinds, p=shares))
            rr_s, label = self._rhythm(kind)
            # A fault that passes for AF must be called noise, so most fall on other rhythms.
            faulty = {"exercise": 0.8, "ordinary": 0.75, "sinus": 0.4}.get(kind, 0.13)
            clip = self._sensed(self._varied(rr_s), label, faulty=random.random() < faulty)
            if len(clip.rr_us) == CLIP_BEATS:
                return clip

    def _rhythm(self, kind: str) -> Labelled:
        random, count = self._random, _DRAWN_BEATS
        not_af = np.full(count, NOT_AF, dtype=np.int8)
        match kind:
            case "sinus":
                return rhythms.sinus(random, count), not_af
            case "exercise":
                return rhythms.exercise(random, count), not_af
            case "simulated_af":
                return rhythms.fibrillation(random, count), np.full(count, AF, dtype=np.int8)
            case "ectopy":
                base_s, label = self._rhythm("sinus" if random.random() < 0.25 else "ordinary")
                add = rhythms.with_pauses if random.random() < 0.1 else rhythms.with_ectopy
                return add(random, base_s), label
            case "af_ectopy":
                base_s, label = self._rhythm("af" if random.random() < 0.8 else "simulated_af")
                return rhythms.with_ventricular_beats(random, base_s), label
            case "spliced":
                return self._spliced()
        return self._pools[kind].draw(random)

    def _spliced(self) -> Labelled:
        """AF that starts and stops in some other rhythm, often with no change of rate."""
        random = self._random
        af_s, af_label = self._rhythm("af" if random.random() < 0.85 else "simulated_af")
        other = random.choice(["ordinary", "ordinary", "irregular", "ectopy", "sinus", "exercise"])
        other_s, other_label = self._rhythm(str(other))
        lengths = random.integers(40, 450, size=_DRAWN_BEATS // 40 + 1)
        in_af = np.repeat((np.arange(len(lengths)) + random.integers(2)) % 2 == 0, lengths)
        in_af = in_af[:_DRAWN_BEATS]
        return np.where(in_af, af_s, other_s), np.where(in_af, af_label, other_label)

    def _varied(self, rr_s: Series) -> Series:
        """The same rhythm in someone with another rate and more or less variability."""
        random = self._random
        median_s = np.median(rr_s)
        scaled_s = np.clip(median_s * np.exp(random.normal(0, 0.14)), min(median_s, 0.33), 1.7)
        return np.asarray(scaled_s * (rr_s / median_s) ** np.exp(random.normal(0, 0.13)))

    def _sensed(self, rr_s: Series, label: NDArray[np.int8], *, faulty: bool) -> Clip:
        """The rhythm as a sensor with some jitter and some clock would report it."""
        random = self._random
        beats_s = np.cumsum(rr_s) + log_uniform(random, 3e-4, 6e-3) * random.normal(size=len(rr_s))
        tick_hz = random.choice([128, 250, 360, 1000, 1024])
        rr_us = np.diff(np.rint(beats_s * tick_hz) * (1e6 / tick_hz), prepend=0).astype(np.int64)
        rr_us = np.maximum(rr_us, 0)
        wrong = np.zeros(len(rr_us), dtype=np.bool_)
        if faulty:
            rr_us, source, wrong = self._with_faults(rr_us)
            label = label[source]
        kept = np.flatnonzero((rr_us >= MIN_RR_US) & (rr_us <= MAX_RR_US))[:CLIP_BEATS]
        return Clip(rr_us[kept], label[kept], wrong[kept])

    def _with_faults(
        self, rr_us: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.intp], NDArray[np.bool_]]:
        """A steady trickle of faults, with or without bursts in which most beats are wrong."""
        random, count = self._random, len(rr_us)
        chance = np.full(count, log_uniform(random, 0.005, 0.25))
        if random.random() < 0.55:
            burst = drift(random, count, log_uniform(random, 10, 200)) > random.uniform(-0.8, 1)
            chance[burst] = random.uniform(0.2, 1.5)
        missed, extra, shifted, garbled = random.dirichlet([0.45, 0.3, 0.45, 0.2])[:, None] * chance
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
        return rr_us, source, wrong | made_up


def _weights(record: Record) -> dict[str, Series]:
    """How well a clip that starts at each stride would suit each pool."""
    strides = (len(record.rr_us) - 1) // _STRIDE_BEATS
    starts = strides - _DRAWN_BEATS // _STRIDE_BEATS - 1
    span = CLIP_BEATS // _STRIDE_BEATS

    def by_stride(values: NDArray[np.generic]) -> NDArray[np.generic]:
        return values[: strides * _STRIDE_BEATS].reshape(strides, _STRIDE_BEATS)

    def over_clip(values: NDArray[np.generic]) -> Series:
        return np.convolve(values.astype(float), np.ones(span), "valid")[:starts] / span

    logs = np.log(np.maximum(record.rr_us, 1))
    typical_step = np.median(by_stride(np.abs(np.diff(logs))), axis=1)
    af = by_stride(record.label == AF).mean(axis=1)
    not_af = by_stride(record.label == NOT_AF).all(axis=1)
    af_share = over_clip(af)
    irregularity = over_clip(np.clip(typical_step / 0.08, 0, 1) ** 2 * not_af)
    ventricular = over_clip(by_stride(record.symbols == "V").mean(axis=1))
    premature = over_clip(by_stride(np.isin(record.symbols, ["S", "A", "V"])).mean(axis=1))
    return {
        "af": (af_share > 0.9).astype(float),
        "steady_af": (af_share > 0.9) * over_clip(typical_step < 0.1) ** 2,
        "ventricular_af": (af_share > 0.9) * np.clip(ventricular / 0.1, 0, 1) ** 2,
        "ectopic": (af_share == 0) * np.clip(premature / 0.25, 0, 1) ** 2,
        "transition": ((af_share > 0.03) & (af_share <= 0.9)).astype(float),
        "irregular": irregularity * (af_share <= 0.03) * (irregularity > 0.15),
        "ordinary": (af_share == 0) * (irregularity < 0.3) * (record.database != "afpdb") * 1.0,
    }
