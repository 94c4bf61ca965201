"""Short ECGs with their reference rhythm, and which of them the ECG classifier never saw."""

import csv
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import wfdb

from afwatch.analysis.arrays import Floats
from afwatch.analysis.ecg_rhythm.inputs import RATE_HZ, at_model_rate
from afwatch.evaluation.records import RecordError

Part = Literal["fit", "validation", "test"]

# These seem to hold AF or flutter, which svdb does not label (model-labelled).
SVDB_DOUBTFUL = ("804", "841", "867")
# Every third of the other records at hand. Neither list is in the fit.
SVDB_LEFT_OUT = ("806", "812", "825", "843", "849", "855", "861", "869", "875", "881", "887", "893")

_CINC_LABELS = {"A": "af", "N": "regular", "O": "other", "~": "unreadable"}


@dataclass(frozen=True)
class LabelledStrip:
    record: str
    samples: Floats  # At the classifier's rate.
    label: str


def cinc_place(record: str) -> int:
    """From 0 to 99. The challenge does not say which recordings are of one person."""
    return zlib.crc32(record.encode()) % 100


def cinc_part(record: str) -> Part:
    """70%, 15% and 15%. The test part alone is left out by every member of the classifier."""
    place = cinc_place(record)
    return "fit" if place < 70 else "validation" if place < 85 else "test"


def cinc_strips(folder: Path, part: Part) -> list[LabelledStrip]:
    """From the 2017 challenge's training set, as published or packed into `part*.npz`."""
    packed = sorted(folder.glob("part*.npz"))
    try:
        strips = [*(_packed(packed, part) if packed else _published(folder, part))]
    except (OSError, ValueError, KeyError) as error:
        raise RecordError(f"{folder} cannot be read as the 2017 challenge: {error}") from error
    return sorted(strips, key=lambda strip: strip.record)


def _packed(files: list[Path], part: Part) -> Iterator[LabelledStrip]:
    for file in files:
        with np.load(file) as arrays:
            signals = np.split(arrays["samples_uv"], arrays["ends"][:-1])
            for name, samples, label in zip(
                arrays["names"], signals, arrays["labels"], strict=True
            ):
                if cinc_part(name) == part:
                    yield LabelledStrip(str(name), samples.astype(np.float64), _CINC_LABELS[label])


def _published(folder: Path, part: Part) -> Iterator[LabelledStrip]:
    for name, label in csv.reader((folder / "REFERENCE.csv").read_text().splitlines()):
        if cinc_part(name) == part:
            yield LabelledStrip(name, leads(folder / name)[0], _CINC_LABELS[label])


def leads(record: Path) -> list[Floats]:
    """Every signal of a WFDB record, at the classifier's rate. A missing sample becomes zero."""
    try:
        signals, header = wfdb.rdsamp(str(record.resolve()))
    except (OSError, ValueError, IndexError) as error:
        raise RecordError(f"{record} cannot be read: {error}") from error
    return [at_model_rate(np.nan_to_num(lead), header["fs"]) for lead in signals.T]


def half_minutes(lead: Floats) -> Iterator[tuple[int, Floats]]:
    """Each whole 30 s, with the second at which it starts."""
    for start_s in range(0, len(lead) // RATE_HZ - 29, 30):
        yield start_s, lead[start_s * RATE_HZ : (start_s + 30) * RATE_HZ]


def rhythm_changes(record: Path) -> tuple[Floats, list[str]]:
    """When each labelled rhythm of a WFDB record begins, in seconds, and its label."""
    try:
        marks = wfdb.rdann(str(record.resolve()), "atr")
    except (OSError, ValueError, IndexError) as error:
        raise RecordError(f"{record}.atr cannot be read: {error}") from error
    changes = [index for index, note in enumerate(marks.aux_note) if note.startswith("(")]
    return marks.sample[changes] / marks.fs, [marks.aux_note[at].rstrip("\0 ") for at in changes]
