"""Where in the recordings each kind of rhythm is found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from afwatch.evaluation.records import AF, NOT_AF, Record
from training.labels import NOISE, fit_labels
from training.rhythms import Series

DRAWN_BEATS = 640  # More than a clip, since faults and gaps remove some.
_STRIDE_BEATS = 64
_SPAN_STRIDES = 8
# At 0 every beat would count alike, and at 1 every person.
_TEMPER = 0.75

Labelled = tuple[Series, NDArray[np.int8]]


class Pool:
    """The places at which a clip can start, weighted so that no one person dominates."""

    def __init__(self, records: Sequence[Record], weights: Sequence[Series]) -> None:
        self._records = records
        self._firsts = np.cumsum([0, *map(len, weights)])
        tempered = [weight / (weight.sum() + 10) ** _TEMPER for weight in weights]
        self._cumulative = np.cumsum(np.concatenate(tempered))

    def __bool__(self) -> bool:
        return bool(self._cumulative[-1])

    def draw(self, random: Generator) -> Labelled:
        place = np.searchsorted(self._cumulative, random.random() * self._cumulative[-1])
        index = np.searchsorted(self._firsts, place, side="right") - 1
        record = self._records[index]
        start = (place - self._firsts[index]) * _STRIDE_BEATS + random.integers(_STRIDE_BEATS)
        beats = np.arange(start, start + DRAWN_BEATS)
        return record.rr_us.take(beats, mode="wrap") / 1e6, record.label.take(beats, mode="wrap")


def pools(records: Sequence[Record]) -> dict[str, Pool]:
    """A pool for each kind of rhythm. It is empty if the records have none of that kind."""
    # afpdb has no rhythm labels, and its short "c" records may hold AF.
    usable = [
        replace(record, label=fit_labels(record))
        for record in records
        if len(record.rr_us) > _SPAN_STRIDES * _STRIDE_BEATS and not record.name.endswith("c")
    ]
    weights = [_weights(record) for record in usable]
    return {kind: Pool(usable, [each[kind] for each in weights]) for kind in weights[0]}


def _weights(record: Record) -> dict[str, Series]:
    """How well a clip that starts at each stride would suit each pool."""
    strides = (len(record.rr_us) - 1) // _STRIDE_BEATS

    def by_stride(values: NDArray[Any]) -> NDArray[Any]:
        return values[: strides * _STRIDE_BEATS].reshape(strides, _STRIDE_BEATS)

    def over_clip(values: NDArray[Any]) -> Series:
        return np.convolve(values.astype(float), np.ones(_SPAN_STRIDES), "valid") / _SPAN_STRIDES

    def share(marks: NDArray[np.bool_]) -> Series:
        return over_clip(by_stride(marks).mean(axis=1))

    logs = np.log(np.maximum(record.rr_us, 1))
    steps = np.abs(np.diff(logs))
    typical_step = np.median(by_stride(steps), axis=1)
    # Where intervals keep to a few lengths, many steps are tiny and many are large.
    grouped = np.minimum(share(steps < 0.04), share(steps > 0.2))
    af, other, noise = (share(record.label == label) for label in (AF, NOT_AF, NOISE))
    all_af, no_af = (af > 0.6) & (other < 0.1), (af == 0) & (other > 0.6)
    known = by_stride(record.label == NOT_AF).mean(axis=1) > 0.8
    irregularity = over_clip(np.clip(typical_step / 0.08, 0, 1) ** 2 * known)
    ventricular = share(record.symbols == "V")
    premature = share(record.premature)
    strap, audited = record.database == "mmash", record.database != "afpdb"
    return {
        "af": all_af * 1.0,
        "steady_af": all_af * over_clip(typical_step < 0.1) ** 2,
        "grouped_af": all_af * np.clip((grouped - 0.17) / 0.13, 0, 1) ** 2,
        "ventricular_af": all_af * np.clip(ventricular / 0.1, 0, 1) ** 2,
        "ectopic": no_af * np.clip(premature / 0.25, 0, 1) ** 2,
        "transition": ((af > 0.03) & (other >= 0.1)) * 1.0,
        "irregular": irregularity * (af <= 0.03) * (irregularity > 0.15),
        "ordinary": (no_af & (irregularity < 0.3) & (noise < 0.02)) * float(audited),
        "strap_rest": strap * irregularity**2 * (noise < 0.15),
        "strap_noise": np.clip(noise / 0.4, 0, 1) ** 2,
    }
