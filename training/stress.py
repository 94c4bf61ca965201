"""The kinds of rhythm and noise on which a detector is weakest, made from people whom it never saw.

    python -m training.stress FOLDER

They are for choosing between models, and are never fitted on. They share no code with the
variations in `training.clips`, so that a model cannot do well merely by having learnt those.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from afwatch.evaluation.records import AF, NOT_AF, Record
from afwatch.evaluation.scoring import Score, score, total
from afwatch.evaluation.unseen import network_for, watch
from afwatch_bridge.errors import AfwatchError
from training.labels import NOISE, fit_labels
from training.people import load_fit_records, split

EXCERPT_BEATS = 640
_MOST_EXCERPTS = 4  # Of each person, for each kind.
_FREQUENT = 0.08  # The share of beats at which ventricular or other premature ones are frequent.
_BLIND_S = 0.25
_TICK_S = 1 / 1024

Seconds = NDArray[np.float64]
# The checksum of the record that each excerpt came from, and the excerpt.
Excerpts = list[tuple[int, Record]]


def weak_kinds(fold: Sequence[Record], random: Generator) -> dict[str, Excerpts]:
    """Excerpts of each kind. Nothing in them comes from outside the fold."""
    af, ventricular, ectopic, noisy, calm = (
        list(_excerpts(fold, suits, random))
        for suits in (_is_af, _is_ventricular_af, _is_ectopic, _is_noisy, _is_calm)
    )

    def altered(excerpts: Excerpts, alter: Callable[[Seconds], Seconds]) -> Excerpts:
        return [(source, _with(each, alter(each.rr_us / 1e6))) for source, each in excerpts]

    def grafted(rr_s: Seconds) -> Seconds:
        return _grafted(rr_s, ventricular[random.integers(len(ventricular))][1])

    return {
        "AF, ventricular": ventricular,
        "AF, ventricular, steadier": altered(ventricular, lambda rr_s: _spread(rr_s, 0.75)),
        "AF, grafted": altered(af, grafted),
        "AF, grafted, steadier": altered(af, lambda rr_s: grafted(_spread(rr_s, 0.7))),
        "AF, paced": altered(af, lambda rr_s: _paced(rr_s, random)),
        "ectopy": ectopic,
        "ectopy, wilder": altered(ectopic, lambda rr_s: _spread(rr_s, 1.25)),
        "strap noise": noisy,
        "strap noise, faster": altered(
            4 * noisy, lambda rr_s: _BLIND_S + (rr_s - _BLIND_S) * random.uniform(0.35, 0.8)
        ),
        "dry strap": altered(calm, lambda rr_s: _dry(rr_s, random)),
    }


def _excerpts(
    fold: Sequence[Record], suits: Callable[[Record], bool], random: Generator
) -> Iterator[tuple[int, Record]]:
    for record in fold:
        label, checksum = fit_labels(record), record.checksum
        cuts = (
            slice(stop - EXCERPT_BEATS, stop)
            for stop in range(EXCERPT_BEATS, len(label) + 1, EXCERPT_BEATS)
        )
        parts = (
            Record(record.database, record.name, record.rr_us[cut], label[cut], record.symbols[cut])
            for cut in cuts
        )
        suited = [part for part in parts if suits(part)]
        for pick in random.permutation(len(suited))[:_MOST_EXCERPTS]:
            part = suited[pick]
            yield checksum, replace(part, label=np.where(part.label == NOISE, NOT_AF, part.label))


def _is_af(part: Record) -> bool:
    return bool(np.mean(part.label == AF) > 0.98)


def _is_ventricular_af(part: Record) -> bool:
    return bool(np.mean(part.label == AF) > 0.7 and np.mean(part.symbols == "V") > _FREQUENT)


def _is_ectopic(part: Record) -> bool:
    return bool(np.mean(part.label == NOT_AF) > 0.98 and part.premature.mean() > _FREQUENT)


def _is_noisy(part: Record) -> bool:
    return bool(np.mean(part.label == NOISE) > 0.2)


def _is_calm(part: Record) -> bool:
    return part.database in ("nsrdb", "nsr2db", "mmash") and bool((part.label == NOT_AF).all())


def _with(excerpt: Record, rr_s: Seconds) -> Record:
    ticks = np.diff(np.rint(np.cumsum(np.maximum(rr_s, 0)) / _TICK_S), prepend=0)
    return replace(excerpt, rr_us=np.rint(ticks * _TICK_S * 1e6).astype(np.int64))


def _trend(rr_s: Seconds) -> Seconds:
    return np.convolve(np.pad(np.minimum(rr_s, 2), 15, "reflect"), np.ones(31) / 31, "valid")


def _spread(rr_s: Seconds, factor: float) -> Seconds:
    trend_s = _trend(rr_s)
    return np.maximum(trend_s + factor * (rr_s - trend_s), _BLIND_S)


def _grafted(rr_s: Seconds, donor: Record) -> Seconds:
    """Another person's real ventricular beats and the pauses after them, at this one's rate."""
    ventricular, donor_s = donor.symbols == "V", donor.rr_us / 1e6
    scaled_s = np.maximum(donor_s * np.median(rr_s) / np.median(donor_s), _BLIND_S)
    return np.where(ventricular | np.roll(ventricular, 1), scaled_s, rr_s)


def _paced(rr_s: Seconds, random: Generator) -> Seconds:
    """A pacemaker at 60 to 75 a minute that makes up to half of the beats."""
    limit_s = 60 / random.choice([60, 70, 75])
    return np.minimum(rr_s * limit_s / np.quantile(rr_s, random.uniform(0.5, 0.8)), limit_s)


def _dry(rr_s: Seconds, random: Generator) -> Seconds:
    """A working heart, whose band of true beats enters and leaves a scatter of false ones."""
    count, cycle_s = len(rr_s), random.uniform(0.38, 0.7)
    band_s = cycle_s * (rr_s / np.median(rr_s)) ** random.uniform(0.15, 0.5)
    width_s = random.uniform(0.4, 1.6) * (cycle_s - _BLIND_S) + 0.05
    scatters = (
        random.uniform(0, 2, count),
        random.rayleigh(0.8, count),
        random.weibull(1.2, count),
    )
    scatter_s = _BLIND_S + width_s * scatters[random.integers(len(scatters))]
    runs = random.geometric(1 / random.uniform([1, 4], [8, 30]), (count, 2))
    false = np.repeat(np.arange(2 * count) % 2 == 1, runs.ravel())[:count]
    return np.where(false, scatter_s, band_s)


def report(folds: Sequence[Sequence[Record]]) -> None:
    """A line for each kind. Every person counts alike."""
    scores: dict[str, dict[int, list[Score]]] = defaultdict(lambda: defaultdict(list))
    for seed, fold in enumerate(folds):
        labelled = [record for record in fold if record.database != "afpdb"]
        judges = {each.checksum: network_for(each) for each in labelled}
        for kind, excerpts in weak_kinds(labelled, np.random.default_rng(seed)).items():
            for source, excerpt in excerpts:
                scores[kind][source].append(score(excerpt, watch(excerpt, judges[source])))
    print("Kind | People | Called AF | Excerpts with a false alert | Readable")
    for kind, by_person in scores.items():
        people = [total(each) for each in by_person.values()]
        called = np.mean(
            [
                each.af_called / each.af_intervals
                if kind.startswith("AF")
                else each.other_called / each.other_intervals
                for each in people
            ]
        )
        alerted = [one.false_alerts > 0 for each in by_person.values() for one in each]
        readable = np.mean([each.readable_s / each.worn_s for each in people])
        cells = f"{called:.1%}", f"{sum(alerted)} of {len(alerted)}", f"{readable:.0%}"
        print(kind, len(people), *cells, sep=" | ")


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.stress", description=__doc__)
    parser.add_argument("folder", type=Path)
    try:
        report(split(load_fit_records(parser.parse_args().folder)))
    except AfwatchError as error:
        sys.exit(f"training: {error}")


if __name__ == "__main__":
    main()
