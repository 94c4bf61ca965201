"""HRV, ECGs and whole cohorts, in the Python API."""

import os
from collections.abc import Iterable, Iterator
from typing import Any, Literal, get_args

from afwatch.engine.thresholds import Thresholds
from afwatch.offline import tidy
from afwatch.offline.arguments import as_recording, read_options, samples_given, thresholds_of
from afwatch.offline.blas import one_thread
from afwatch.offline.ecg_result import EcgResult, examine, examine_each
from afwatch.offline.hrv.result import Variability, variabilities, variability_of
from afwatch.offline.result import result_of
from afwatch.offline.run import analyze_recording
from afwatch.recordings.archives import Member
from afwatch.recordings.ecg.lead import Ecg
from afwatch.recordings.ecg.samples import only_lead
from afwatch.recordings.ecg.signals import SignalFile
from afwatch.recordings.errors import UnreadFileError
from afwatch.recordings.options import Format, ReadOptions, Unit
from afwatch.recordings.reader import read_member
from afwatch.recordings.recording import Recording
from afwatch.recordings.unpacking import find_files, just_one
from afwatch_bridge.errors import AfwatchError

Measure = Literal["analyze", "hrv", "ecg"]
_Path = str | os.PathLike[str]


def hrv(
    recording: Recording | _Path | Iterable[float], *, respiration: str | None = None
) -> Variability:
    """Measure the heart rate variability of a recording, a file, or intervals in ms.

    `respiration` names a signal of an ECG file. One with a name like "Resp" is used unasked.
    """
    with one_thread():
        if isinstance(recording, str | os.PathLike):
            path = os.fspath(recording)
            members = find_files([path])
            results = (
                r for each in members for r in variabilities(each, ReadOptions(), respiration)
            )
            return just_one(path, results, lambda result: result.recording.name)
        if respiration is not None:
            raise AfwatchError("respiration names a signal in a file, so give the file's path")
        return variability_of(as_recording(recording))


def ecg(
    source: _Path | Iterable[float], *, rate: float | None = None, signal: str | int | None = None
) -> EcgResult:
    """Judge the rhythm of an ECG, and find its R and T peaks.

    `source` is a file, in which `signal` can choose the lead, or one lead's samples at `rate` Hz.
    """
    with one_thread():
        if isinstance(source, str | os.PathLike):
            path, options = os.fspath(source), read_options(signal, None, None, None, rate)
            results = (r for each in find_files([path]) for r in examine_each(each, options))
            return just_one(path, results, lambda result: result.name)
        if rate is None or signal is not None:
            raise AfwatchError("samples need their rate in hertz, and have no signal to choose")
        samples = samples_given(source)
        channels = only_lead(samples, rate, "")
        return examine("samples", Ecg(samples, channels[0], SignalFile("samples", channels)))


def cohort(
    paths: _Path | Iterable[_Path],
    measure: Measure = "analyze",
    *,
    column: str | int | None = None,
    unit: Unit | None = None,
    format: Format | None = None,
    rate: float | None = None,
    **thresholds: object,
) -> list[dict[str, Any]]:
    """A flat row for each recording in files, folders and zips, ready for `pandas.DataFrame`.

    The rows are those of the command's `--csv`. A bad file has its cause under "error".
    """
    if measure not in get_args(Measure):
        raise AfwatchError(f"measure {measure!r} is not one of {', '.join(get_args(Measure))}")
    limits, options = thresholds_of(thresholds), read_options(column, unit, format, None, rate)
    if thresholds and measure != "analyze":
        raise AfwatchError(f"thresholds are for the measure 'analyze', not {measure!r}")
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    with one_thread():
        members = find_files(os.fspath(path) for path in given)
        return tidy.squared(
            [row for each in members for row in _rows(each, measure, options, limits)]
        )


def _rows(
    member: Member, measure: Measure, options: ReadOptions, limits: Thresholds
) -> Iterator[tidy.Row]:
    results: Iterable[Recording | Variability | EcgResult | UnreadFileError]
    if measure == "analyze":
        results = read_member(member, options)
    else:
        results = (variabilities if measure == "hrv" else examine_each)(member, options)
    for found in results:
        if isinstance(found, UnreadFileError):
            yield tidy.error_row(found)
        elif isinstance(found, EcgResult):
            yield found.to_row()
        elif isinstance(found, Recording):
            yield result_of(analyze_recording(found, limits)).to_row()
        else:
            yield tidy.row_of(found.to_dict(), found.recording.cautions)
