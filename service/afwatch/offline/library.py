"""Reading and looking for AF, in the Python API. Intervals are in ms, and times in seconds."""

import os
from collections.abc import Iterable
from datetime import datetime

from afwatch.alerts.in_view import InView, covered_by
from afwatch.alerts.life_cycle import LifeCycle
from afwatch.engine import watcher
from afwatch.engine.events import Pattern, Rhythm
from afwatch.offline.arguments import as_recording, intervals_of, read_options, thresholds_of
from afwatch.offline.blas import one_thread
from afwatch.offline.result import (
    Alert,
    AlertLog,
    Episode,
    Result,
    episode_in_seconds,
    result_of,
)
from afwatch.offline.run import analyze_recording
from afwatch.recordings.options import Format, Unit
from afwatch.recordings.reader import read_recording
from afwatch.recordings.recording import Recording
from afwatch_bridge.errors import AfwatchError

_LONGEST_GAP_S = 1e9


def read(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    unit: Unit | None = None,
    format: Format | None = None,
    start: datetime | str | None = None,
    rate: float | None = None,
) -> Recording:
    """Read a recording in any format that afwatch knows. The options are those of the commands.

    Raises AfwatchError if the file is unreadable or ambiguous, or has no beat-to-beat intervals.
    """
    options = read_options(column, unit, format, start, rate)
    with one_thread():
        return read_recording(os.fspath(path), options)


def analyze(
    recording: Recording | str | os.PathLike[str] | Iterable[float], **thresholds: object
) -> Result:
    """Look for AF in a recording, a file, or intervals in ms, as the live service would have.

    Keywords are the service's thresholds, such as `sensitivity="specific"`.
    """
    limits = thresholds_of(thresholds)
    if isinstance(recording, str | os.PathLike):
        recording = read(recording)
    with one_thread():
        return result_of(analyze_recording(as_recording(recording), limits))


class Monitor:
    """Watches one heart, beat by beat, in memory that does not grow.

    Its clock starts at zero and is the running sum of the intervals and gaps that it is given.
    Keywords are the service's thresholds, such as `sensitivity="specific"`.
    """

    def __init__(self, **thresholds: object) -> None:
        self._engine = watcher.Watcher(thresholds_of(thresholds))
        self._life = LifeCycle()
        self._alerts = AlertLog()
        self._view = InView()
        self._clock_us = 0

    def feed(self, rr_ms: float | Iterable[float]) -> list[Alert]:
        """Take the next interval, or several. Returns the alerts that they raised or resolved."""
        values = intervals_of(rr_ms if isinstance(rr_ms, Iterable) else [rr_ms])
        if not len(values):
            return []
        beats = Recording("", values)
        runs = beats.runs(self._clock_us)
        with one_thread():
            seen = self._engine.feed(runs)
        self._view.see(sum(covered_by(run.rr_us) for run in runs), runs)
        events = self._life.follow(seen, self._engine.thresholds)
        self._clock_us += round(beats.duration_s * 1e6)
        return [alert for event in events if (alert := self._alerts.note(event))]

    def gap(self, duration_s: float) -> None:
        """Let time pass without beats, as when the strap is out of range."""
        if not 0 <= duration_s <= _LONGEST_GAP_S:
            raise AfwatchError(f"a gap of {duration_s!r} is not a length of time in seconds")
        self._clock_us += round(duration_s * 1e6)

    @property
    def time_s(self) -> float:
        return self._clock_us / 1e6

    @property
    def rhythm(self) -> Rhythm:
        """At the last beat: "warming_up", "regular", "af" or "unreadable"."""
        return self._view.shown(self._engine.glance().rhythm)

    @property
    def pattern(self) -> Pattern | None:
        """While `rhythm` is "regular": "steady", "extra_beats", "uneven" or "sudden_fast"."""
        return self._engine.glance().pattern if self.rhythm == "regular" else None

    @property
    def heart_rate_bpm(self) -> float | None:
        return self._engine.reading().heart_rate_bpm

    @property
    def af_probability(self) -> float | None:
        """None while the rhythm cannot be judged."""
        return self._engine.glance().af_probability

    @property
    def episode(self) -> Episode | None:
        """The episode that is going on, if there is one."""
        episode = self._engine.episode()
        return episode_in_seconds(episode) if episode else None
