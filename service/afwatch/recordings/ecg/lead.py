"""One lead of an ECG file, and the beats in it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from afwatch.engine.beats import MAX_PAUSE_US, MIN_PAUSE_US
from afwatch.recordings.checks import is_pulse_wave
from afwatch.recordings.ecg.signals import SignalColumn, SignalFile
from afwatch.recordings.errors import NoEcgError, RecordingError
from afwatch.recordings.options import ReadOptions
from afwatch.recordings.recording import SHORT_ECG_S, Floats, Gap, Recording, Trace
from afwatch_bridge.errors import AfwatchError

_DETECTED = (
    "afwatch detected the beats itself, in the file's ECG. Noise in the signal can add or hide"
    " beats; check them with `afwatch ecg`."
)
_BY_INTERVALS = (
    "In an ECG this long, AF is looked for in the intervals. `afwatch ecg` judges the waves of"
    " every half-minute, and can find AF that the intervals miss."
)


@dataclass(frozen=True, eq=False)
class Ecg:
    """One lead of a file."""

    samples: Floats  # NaN where missing.
    channel: SignalColumn
    file: SignalFile

    @property
    def name(self) -> str:
        return self.channel.name

    @property
    def rate_hz(self) -> float:
        return self.channel.rate_hz

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    @property
    def format(self) -> str:
        return f"ECG ({self.file.format}, {self.rate_hz:.5g} Hz)"

    @property
    def start(self) -> datetime | None:
        return self.file.start

    def beats_s(self) -> Floats:
        """R peaks, in seconds from the first sample; at least two."""
        from afwatch.analysis.qrs import find_r_peaks

        try:
            beats_s = find_r_peaks(self.samples, self.rate_hz)
        except AfwatchError as error:
            raise RecordingError(str(error)) from None
        if len(beats_s) < 2:
            raise self.no_beats()
        return beats_s

    def no_beats(self) -> RecordingError:
        others = f". Choose another with --column: {self.file.listing}"
        return RecordingError(
            f"no heartbeats stand out in {self.channel.label}"
            f" ({self.duration_s:.1f} s at {self.rate_hz:.5g} Hz)"
            + (others if len(self.file.channels) > 1 else "")
        )

    def to_recording(self, name: str, beats_s: Floats) -> Recording:
        """The intervals between beats. One that spans lost signal is a gap instead."""
        from afwatch.analysis.qrs import is_still

        rr_ms = np.round(np.diff(beats_s) * 1000, 3)
        holes_s = np.flatnonzero(np.diff(np.isnan(self.samples), prepend=False)) / self.rate_hz
        lost = (np.diff(np.searchsorted(holes_s, beats_s)) > 0) | (rr_ms > MAX_PAUSE_US / 1000)
        for at in np.flatnonzero(~lost & (rr_ms > MIN_PAUSE_US / 1000)):
            lost[at] = not is_still(self.samples, self.rate_hz, beats_s[at], beats_s[at + 1])
        if lost.all():
            raise self.no_beats()
        before = np.cumsum(~lost)
        gaps_ms = np.bincount(before[lost], rr_ms[lost])[: before[-1]]
        first_beat = timedelta(seconds=float(beats_s[0]))
        return Recording(
            name,
            rr_ms[~lost],
            gaps=tuple(Gap(int(at), float(gaps_ms[at])) for at in np.flatnonzero(gaps_ms)),
            start=self.start + first_beat if self.start else None,
            format=self.format,
            column=self.name or None,
            warnings=self.file.warnings,
            ecg=Trace(self.samples, self.rate_hz, self.channel.unit, beats_s),
        )


def choose_lead(file: SignalFile, wanted: str | None) -> Ecg:
    """The lead with this name or number, or else the first one that is named as an ECG."""
    labelled = [channel for channel in file.channels if channel.is_ecg]
    if wanted and file.format.startswith("xlsx"):
        wanted = wanted.rpartition("!")[2] or None  # Without the sheet.
    if wanted is not None:
        channel = file.named(wanted)
    elif labelled or len(file.channels) == 1 or file.format == "WFDB":
        channel = (labelled or file.channels)[0]
    else:
        raise RecordingError(
            f"none of its signals is named as an ECG. Choose one with --column: {file.listing}"
        )
    samples = channel.load()
    if not channel.is_ecg and is_pulse_wave(samples, channel.rate_hz):
        raise NoEcgError(
            f"{channel.label} is a smooth wave with no QRS complexes, as a pulse wave is"
            f" ({len(samples) / channel.rate_hz:,.0f} s at {channel.rate_hz:.5g} Hz). afwatch finds"
            " beats only in an ECG"
        )
    return Ecg(samples, channel, file)


def with_short_ecg(recording: Recording, signals: Callable[[], SignalFile]) -> Recording:
    """A file's own intervals stand, but so few can tell less than the ECG beside them."""
    if recording.duration_s <= SHORT_ECG_S:
        with suppress(RecordingError):
            lead = choose_lead(signals(), None)
            if lead.channel.is_ecg and lead.duration_s <= SHORT_ECG_S:
                return replace(recording, ecg=lead.to_recording("", lead.beats_s()).ecg)
    return recording


def detect_beats(name: str, file: SignalFile, options: ReadOptions) -> Recording:
    ecg = choose_lead(file, options.column)
    recording = ecg.to_recording(name, ecg.beats_s())
    unjudged = [_BY_INTERVALS] if recording.ecg and not recording.ecg.is_short else []
    return replace(
        recording,
        format=f"beats detected from {recording.format}",
        warnings=(_DETECTED, *unjudged, *recording.warnings),
    )
