"""Annotated WFDB records as raw intervals, each with its reference rhythm."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from afwatch.analysis.spans import true_spans
from afwatch_bridge.errors import AfwatchError

NOT_AF, AF, UNSCORED = 0, 1, -1

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
# In order of trust. afdb's .atr files hold rhythms only, so its beats come from .qrs.
_ANNOTATORS = ("atr", "qrs", "ecg")


class RecordError(AfwatchError):
    """A folder or record that cannot be used for evaluation."""


@dataclass(frozen=True)
class Record:
    database: str
    name: str
    rr_us: NDArray[np.int64]
    label: NDArray[np.int8]  # The rhythm in force at each interval's last beat.
    symbols: NDArray[np.str_]  # The type of that beat. No detector may see it.

    @property
    def end_s(self) -> NDArray[np.float64]:
        """When each interval ends, in seconds since the first beat."""
        return np.cumsum(self.rr_us) / 1e6

    @property
    def checksum(self) -> int:
        """Identifies the record by its intervals, whatever its folder is called."""
        return zlib.crc32(self.rr_us.astype("<i8").tobytes())

    def af_runs(self) -> list[tuple[int, int]]:
        """The first interval of each unbroken run of AF, and the one after its last."""
        return true_spans(self.label == AF)


def find_sets(folder: Path) -> dict[str, Path]:
    """The databases in a folder, by name: the folder itself, or else those directly inside it."""
    if not folder.is_dir():
        raise RecordError(f"{folder} is not a folder")
    inside = {path.name: path for path in sorted(folder.iterdir()) if path.is_dir()}
    return inside if inside and not record_names(folder) else {_set_name(folder): folder}


def record_names(folder: Path) -> list[str]:
    return sorted({path.stem for suffix in _ANNOTATORS for path in folder.glob(f"*.{suffix}")})


def load_set(folder: Path) -> Iterator[Record]:
    return (load_record(folder, name) for name in record_names(folder))


def load_record(folder: Path, name: str) -> Record:
    """Read one record. Without any rhythm label, all of it counts as not AF."""
    files = [
        _read(folder / name, suffix)
        for suffix in _ANNOTATORS
        if (folder / f"{name}.{suffix}").is_file()
    ]
    for annotations in files:
        symbols = np.array(annotations.symbol, dtype=np.str_)
        is_beat = np.isin(symbols, _BEAT_SYMBOLS)
        if is_beat.sum() >= 2:
            break
    else:
        raise RecordError(f"{folder / name} has no beats in a .atr, .qrs or .ecg file")
    beat_us = _times_us(annotations)[is_beat]
    return Record(
        database=_set_name(folder),
        name=name,
        rr_us=np.diff(beat_us),
        label=_rhythm_at(beat_us[1:], files[0]),
        symbols=symbols[is_beat][1:],
    )


def _set_name(folder: Path) -> str:
    """A link keeps its own name, since its target is often a version, such as 1.0.0."""
    return folder.resolve().name if folder.name in ("", "..") else folder.name


def _read(stem: Path, suffix: str) -> wfdb.Annotation:
    try:
        annotations = wfdb.rdann(str(stem.resolve()), suffix)
    except (ValueError, IndexError) as error:
        raise RecordError(f"{stem}.{suffix} is not a WFDB annotation file: {error}") from error
    if not annotations.fs:
        raise RecordError(f"{stem}.{suffix} has no sampling rate: {stem.name}.hea is needed too")
    return annotations


def _times_us(annotations: wfdb.Annotation) -> NDArray[np.int64]:
    return np.asarray(np.rint(annotations.sample * (1e6 / annotations.fs)), dtype=np.int64)


def _rhythm_at(times_us: NDArray[np.int64], annotations: wfdb.Annotation) -> NDArray[np.int8]:
    notes = annotations.aux_note
    changes = [index for index, note in enumerate(notes) if note.startswith("(")]
    if not changes:
        return np.full(len(times_us), NOT_AF, dtype=np.int8)
    codes = {"(AFIB": AF, "(AFL": UNSCORED}
    labels = [UNSCORED] + [codes.get(notes[index].rstrip("\0 "), NOT_AF) for index in changes]
    in_force = np.searchsorted(_times_us(annotations)[changes], times_us, side="right")
    return np.array(labels, dtype=np.int8)[in_force]
