"""The strips that the classifier is fitted on, in groups that each get a share of every batch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import wfdb
from numpy.random import Generator

from afwatch.analysis.arrays import Floats
from afwatch.analysis.ecg_rhythm.inputs import MIN_BEATS, RATE_HZ, StripInputs, strip_inputs
from afwatch.evaluation.ecg_strips import (
    SVDB_DOUBTFUL,
    SVDB_LEFT_OUT,
    LabelledStrip,
    Part,
    cinc_place,
    cinc_strips,
    half_minutes,
    leads,
)
from afwatch.evaluation.marks import marked_records
from afwatch.evaluation.records import AF, NOT_AF, load_set
from training.ecg import splicing, timing
from training.ecg.noise import log_uniform, no_ecg, strap_noise
from training.ecg.timing import BeatTiming

_ECG_SETS = ("cinc2017", "svdb", "qtdb")
_TIMING_SETS = ("ltafdb", "vitaldb")
FIT_SETS = _ECG_SETS + _TIMING_SETS
FOLDS = 5
SHARES = {
    "cinc2017 af": 0.075,
    "cinc2017 regular": 0.24,
    "cinc2017 other": 0.18,
    "cinc2017 unreadable": 0.025,
    "noisy af": 0.03,
    "noisy regular": 0.07,
    "noisy other": 0.04,
    "ventricular af": 0.025,
    "ventricular other": 0.015,
    "svdb": 0.08,
    "qtdb": 0.02,
    "spliced af": 0.085,
    "spliced regular": 0.025,
    "spliced other": 0.07,
    "noise": 0.02,
}
EITHER = ("regular", "other")

# Copies of each of the challenge's strips, on average.
_NOISY = {"af": 1.5, "regular": 0.35, "other": 0.5}
_VENTRICULAR = {"af": 2, "regular": 0.15}
_SPLICED = {"af": 2400, "regular": 600, "other": 2200}
_RECORDED_SHARE = 0.75  # Of the spliced strips that are uneven.
_NOISE_STRIPS = 600
_CINC_DONORS = 1000

Item = TypeVar("Item")
Groups = dict[str, list["Example"]]
Donors = dict[str, list[tuple[str, splicing.Donor]]]  # By set, each with its record.


@dataclass(frozen=True)
class Example:
    inputs: StripInputs
    verdicts: tuple[str, ...]  # Any of these is right.
    record: str  # That its beats come from.


def qtdb_may_be_fitted(record: str) -> bool:
    """qtdb holds excerpts of mitdb (sel1nn, sel2nn) and svdb (sel8nn), which stay out.

    So do its sudden-death records (selnn), since some hold AF that it does not label.
    """
    number = record.removeprefix("sel")
    return len(number) > 3 or (len(number) == 3 and number[0] == "3")


def svdb_may_be_fitted(record: str) -> bool:
    return record not in SVDB_LEFT_OUT + SVDB_DOUBTFUL


def cinc_fit_strips(folder: Path) -> list[LabelledStrip]:
    parts: tuple[Part, ...] = ("fit", "validation")
    return [strip for part in parts for strip in cinc_strips(folder / "cinc2017", part)]


def is_left_out(record: str, fold: int) -> bool:
    """Each fold is another 15% of the challenge, from the validation part downwards."""
    return record.startswith("A") and (84 - cinc_place(record)) // 15 == fold


def without_fold(groups: Groups, fold: int) -> Groups:
    """Nothing made from the fold's strips stays, nor any strip that the classifier would refuse."""
    return {
        name: [
            each
            for each in examples
            if not is_left_out(each.record, fold) and len(each.inputs.r_peaks_s) >= MIN_BEATS
        ]
        for name, examples in groups.items()
    }


def collect(folder: Path, rng: Generator) -> Groups:
    records = (record for name in _TIMING_SETS for record in load_set(folder / name))
    timings = timing.recorded(records, rng)
    groups: Groups = {name: [] for name in SHARES}
    donors = _add_real(groups, folder)
    ventricular = [each.ventricular for _, each in donors["svdb"] if each.ventricular]
    _add_changed(groups, ventricular, rng)
    for verdict, count in _SPLICED.items():
        for name in rng.choice(_ECG_SETS, count, p=[0.25, 0.45, 0.3]):
            record, donor = _any(rng, donors[name])
            beats = _timing(rng, verdict, timings)
            shapes = donor.ventricular or _borrowed(rng, ventricular)
            wave = splicing.spliced(rng, donor, beats, shapes)
            inputs = _noisy(rng, wave) if rng.random() < 0.4 else strip_inputs(wave)
            # qtdb's beats may be of an abnormal shape, which makes a steady rhythm "other". An
            # uneven one without extra beats may be breathing.
            unsure = name == "qtdb" if verdict == "regular" else np.sum(beats.kinds != "N") < 2
            example = Example(inputs, EITHER if unsure else (verdict,), record)
            groups[f"spliced {verdict}"].append(example)
    for _ in range(_NOISE_STRIPS):
        buried = _any(rng, groups["svdb"])
        noise = no_ecg(rng, len(wave := buried.inputs.wave))
        wave = noise / noise.std() + (rng.random() < 0.3) * log_uniform(rng, 0.2, 1) * wave
        groups["noise"].append(Example(strip_inputs(wave), ("unreadable",), buried.record))
    return groups


def _add_real(groups: Groups, folder: Path) -> Donors:
    donors: Donors = {name: [] for name in _ECG_SETS}

    def offer(name: str, example: Example, times_s: Floats, symbols: np.ndarray | str) -> None:
        if found := splicing.donor(example.inputs, times_s, np.resize(symbols, len(times_s))):
            donors[name].append((example.record, found))

    for strip in cinc_fit_strips(folder):
        example = Example(strip_inputs(strip.samples), (strip.label,), strip.record)
        groups[f"cinc2017 {strip.label}"].append(example)
        if strip.label == "regular" and len(donors["cinc2017"]) < _CINC_DONORS:
            offer("cinc2017", example, example.inputs.r_peaks_s, "N")
    for record, samples, times_s, symbols in _svdb(folder / "svdb"):
        example = Example(strip_inputs(samples), _svdb_verdicts(times_s, symbols), record)
        # Where the beats cannot be found, the lead is off or lost in noise.
        if abs(len(example.inputs.r_peaks_s) - len(times_s)) <= 0.15 * len(times_s):
            groups["svdb"].append(example)
            offer("svdb", example, times_s, symbols)
    for record, samples in _qtdb(folder / "qtdb"):
        example = Example(strip_inputs(samples), EITHER, record)
        if len(rr_s := np.diff(example.inputs.r_peaks_s)) > 15:
            groups["qtdb"].append(example)
            if rr_s.std() < 0.08 * rr_s.mean():
                offer("qtdb", example, example.inputs.r_peaks_s, "N")
    return donors


def _add_changed(groups: Groups, ventricular: list[list[Floats]], rng: Generator) -> None:
    """The challenge's strips in noise, and with ventricular beats, which leave AF what it is."""

    def some(label: str, copies: float) -> list[Example]:
        real = groups[f"cinc2017 {label}"]
        places = np.resize(rng.permutation(len(real)), round(copies * len(real)))
        return [real[place] for place in places]

    for label, copies in _NOISY.items():
        for each in some(label, copies):
            groups[f"noisy {label}"].append(replace(each, inputs=_noisy(rng, each.inputs.wave)))
    for label, copies in _VENTRICULAR.items():
        verdict = "af" if label == "af" else "other"
        for each in some(label, copies):
            wave = splicing.with_ventricular(rng, each.inputs, _borrowed(rng, ventricular))
            if wave is not None:
                example = Example(strip_inputs(wave), (verdict,), each.record)
                groups[f"ventricular {verdict}"].append(example)


def _timing(
    rng: Generator, verdict: str, recorded: dict[int, list[list[BeatTiming]]]
) -> BeatTiming:
    if verdict == "regular":
        return timing.sinus(rng)
    if rng.random() < _RECORDED_SHARE:
        beats = _any(rng, _any(rng, recorded[AF if verdict == "af" else NOT_AF]))
    else:
        beats = timing.fibrillation(rng) if verdict == "af" else timing.extra_beats(rng)
    return timing.interrupted(rng, beats) if verdict == "af" and rng.random() < 0.3 else beats


def _borrowed(rng: Generator, ventricular: list[list[Floats]]) -> list[Floats]:
    """The ventricular beats of another strip, as a different lead might show them."""
    gain = rng.choice([-1, 1]) * rng.lognormal(-0.1, 0.3)
    return [gain * shape for shape in _any(rng, ventricular)]


def _any(rng: Generator, items: Sequence[Item]) -> Item:
    return items[rng.integers(len(items))]


def _noisy(rng: Generator, wave: np.ndarray) -> StripInputs:
    """The beats are found again, so that their errors in noise are learnt too."""
    return strip_inputs(wave + strap_noise(rng, len(wave)))


def _svdb(folder: Path) -> Iterator[tuple[str, Floats, Floats, np.ndarray]]:
    """Each half-minute of either lead, with the times and symbols of its beats."""
    for record in filter(svdb_may_be_fitted, marked_records(folder, "atr")):
        marks = wfdb.rdann(str((folder / record).resolve()), "atr")
        is_beat = np.isin(marks.symbol, list("NSVFaJQB"))
        times_s, symbols = marks.sample[is_beat] / marks.fs, np.array(marks.symbol)[is_beat]
        for lead in leads(folder / record):
            for start_s, samples in half_minutes(lead):
                inside = (times_s >= start_s) & (times_s < start_s + len(samples) / RATE_HZ)
                if inside.sum() > 10 and np.ptp(samples):
                    yield record, samples, times_s[inside] - start_s, symbols[inside]


def _svdb_verdicts(times_s: Floats, symbols: np.ndarray) -> tuple[str, ...]:
    extra = np.sum(symbols != "N")
    if extra >= 2:
        return ("other",)
    return ("regular",) if not extra and 0.64 < np.median(np.diff(times_s)) < 1.1 else EITHER


def _qtdb(folder: Path) -> Iterator[tuple[str, Floats]]:
    for record in filter(qtdb_may_be_fitted, marked_records(folder, "q1c")):
        for lead in leads(folder / record):
            for start_s, samples in half_minutes(lead):
                if start_s % 60 and np.ptp(samples):
                    yield record, samples
