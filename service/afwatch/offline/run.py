"""Runs the engine over a whole recording, as the live service would have."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from afwatch.alerts.life_cycle import LifeCycle
from afwatch.engine.burden import AfStretch, Figures, measure
from afwatch.engine.events import (
    AlertRaised,
    DetectedEpisode,
    Event,
    Minute,
    PatternStretch,
    PossiblePause,
)
from afwatch.engine.runs import MINUTE_US, SECOND_US, Run
from afwatch.engine.thresholds import Thresholds
from afwatch.engine.watcher import Watcher
from afwatch.offline.ecg_verdicts import JudgedEcg, JudgedStrip, judge_episode, judge_if_short
from afwatch.recordings.recording import Recording

_PROGRESS_INTERVALS = 20_000
_EVER_US = 2**62


@dataclass(frozen=True)
class Analysis:
    """What the engine made of a recording, on a clock where its first beat is at `start_us`."""

    recording: Recording
    start_us: int
    # In order. What the end cut short comes last.
    events: list[Event]

    @cached_property
    def episodes(self) -> list[DetectedEpisode]:
        """Each episode once, as it was last known."""
        latest = {
            event.onset_us: event for event in self.events if isinstance(event, DetectedEpisode)
        }
        return list(latest.values())

    @cached_property
    def stretches(self) -> list[PatternStretch]:
        """Each stretch of a pattern once, as it was last known."""
        latest = {each.onset_us: each for each in self.events if isinstance(each, PatternStretch)}
        return list(latest.values())

    @cached_property
    def pauses(self) -> list[PossiblePause]:
        return [event for event in self.events if isinstance(event, PossiblePause)]

    @property
    def premature_beats(self) -> int | None:
        """None if no beat was assessed."""
        counts = [each.premature_beats for each in self.minutes if each.premature_beats is not None]
        return sum(counts) if counts else None

    @cached_property
    def short_ecg(self) -> JudgedEcg | None:
        return judge_if_short(self.recording.ecg)

    @property
    def ecg_shows_af(self) -> bool:
        """Whether a short ECG does, as a whole or in any half-minute."""
        judged = self.short_ecg
        return judged is not None and "af" in (judged.verdict, *judged.half_minutes)

    @property
    def af_burden(self) -> float | None:
        """None, and not an untrue 0%, where the ECG shows AF that the intervals did not measure."""
        return None if not self.episodes and self.ecg_shows_af else self.figures.af_burden

    @cached_property
    def episode_strips(self) -> dict[int, JudgedStrip]:
        """Where the beats came from an ECG, the strip that speaks for each episode, by onset."""
        if (trace := self.recording.ecg) is None:
            return {}
        return {
            each.onset_us: judge_episode(
                trace, *((at - self.start_us) / SECOND_US for at in (each.onset_us, each.last_us))
            )
            for each in self.episodes
        }

    @cached_property
    def alerts(self) -> list[AlertRaised]:
        return [event for event in self.events if isinstance(event, AlertRaised)]

    @cached_property
    def minutes(self) -> list[Minute]:
        return [event for event in self.events if isinstance(event, Minute)]

    @cached_property
    def figures(self) -> Figures:
        """Of the whole recording, gaps included."""

        def time_worn(start_us: int, end_us: int) -> tuple[float, float]:
            within = [minute for minute in self.minutes if start_us <= minute.start_us < end_us]
            return sum(each.worn_s for each in within), sum(each.readable_s for each in within)

        stretches = [
            AfStretch(each.onset_us, each.last_us, each.intervals, each.mean_rate_bpm)
            for each in self.episodes
        ]
        return measure(-_EVER_US, _EVER_US, time_worn, stretches, self.recording.duration_s)

    @property
    def unreadable_us(self) -> list[tuple[int, int]]:
        """Spans of whole minutes in which most of the beats could not be judged."""
        spans: list[tuple[int, int]] = []
        before_us = None
        for minute in self.minutes:
            start_us, end_us = minute.start_us, minute.start_us + MINUTE_US
            # The first beats, and those after a long gap, are not noise but the detector's warm-up.
            is_settled, before_us = before_us == start_us, end_us
            if is_settled and minute.readable_s < minute.worn_s / 2:
                joined = spans and spans[-1][1] == start_us
                spans.append((spans.pop()[0] if joined else start_us, end_us))
        return spans


def analyze_recording(
    recording: Recording,
    thresholds: Thresholds | None = None,
    start_us: int = 0,
    progress: Callable[[int], None] | None = None,
) -> Analysis:
    """`progress` is told, now and then, how many intervals are done."""
    watcher, life = Watcher(thresholds or Thresholds()), LifeCycle()
    events: list[Event] = []
    for runs in _batches(recording.runs(start_us)):
        events += life.follow(watcher.feed(runs), watcher.thresholds)
        if progress:
            progress(watcher.intervals)
    events += watcher.unfinished()
    return Analysis(recording, start_us, events)


def _batches(runs: list[Run]) -> Iterator[list[Run]]:
    batch: list[Run] = []
    size = 0
    for start_us, rr_us in runs:
        for first in range(0, len(rr_us), _PROGRESS_INTERVALS):
            batch.append(Run(start_us, rr_us[first : first + _PROGRESS_INTERVALS]))
            start_us = batch[-1].end_us
            size += len(batch[-1].rr_us)
            if size >= _PROGRESS_INTERVALS:
                yield batch
                batch, size = [], 0
    yield batch
