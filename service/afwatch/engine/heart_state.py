"""All that is remembered about one wearer, and what each step does to it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field

from afwatch.engine.beats import STEP_BEATS, Beats, Step
from afwatch.engine.continuity import PATCHY, Continuity
from afwatch.engine.detection import CAUSES, LIKE_AF_LOG_ODDS, Memory, Verdict, warmed_up
from afwatch.engine.episodes import Episodes
from afwatch.engine.events import (
    AlertKind,
    DetectedEpisode,
    Event,
    Glance,
    Minute,
    Observation,
    PatternStretch,
    PossiblePause,
    Reading,
)
from afwatch.engine.evidence import probability
from afwatch.engine.marks import Marks, marked_us
from afwatch.engine.minutes import Minutes
from afwatch.engine.patterns import Patterns
from afwatch.engine.pauses import find_pauses, last_pauses
from afwatch.engine.rates import RateSpell
from afwatch.engine.runs import MINUTE_US
from afwatch.engine.sudden_fast import SuddenFast
from afwatch.engine.thresholds import Thresholds
from afwatch.engine.trends import BLOCK_STEPS, Sample, Trends
from afwatch.engine.warning import EarlyWarning

RATE_BEATS = 2 * STEP_BEATS
# After this much junk in a row, the last verdict no longer describes the present.
STALE_JUNK = 8


@dataclass(slots=True)
class HeartState:
    intervals: int = 0
    beats: Beats = field(default_factory=Beats)
    memory: Memory = field(default_factory=Memory)
    warning: EarlyWarning = field(default_factory=EarlyWarning)
    _episodes: Episodes = field(default_factory=Episodes)
    _patterns: Patterns = field(default_factory=Patterns)
    _fast: SuddenFast = field(default_factory=SuddenFast)
    _high_rate: RateSpell = field(default_factory=lambda: RateSpell("high_rate"))
    _low_rate: RateSpell = field(default_factory=lambda: RateSpell("low_rate"))
    _continuity: Continuity = field(default_factory=Continuity)
    _trends: Trends = field(default_factory=Trends)
    _minutes: Minutes = field(default_factory=Minutes)
    _span_us: int = 0  # Of the last step.
    # The last verdict.
    _readable: bool = False
    _unreadable_cause: str | None = None
    _hurst: float | None = None
    _variability_ms: float | None = None
    _af_probability: float = 0.0

    def step(
        self,
        step: Step,
        verdict: Verdict,
        sample: Sample,
        marks: Marks,
        limits: Thresholds,
        events: list[Event],
    ) -> None:
        beats, at = self.beats, step.at
        warm = warmed_up(step.filled, limits)
        self._readable = warm and verdict.unreadable_cause is None
        self._minutes.step(beats, step, self._readable, self._trends, events)
        now_us, episodes = step.end_us, self._episodes
        if step.filled == STEP_BEATS:  # Not at the gap, whose last minute still needed them.
            self._trends = Trends()
            self._patterns.restart(beats.start_us(at - STEP_BEATS))
        self._patterns.note(marks)
        before_us, self._span_us = self._span_us, step.span_us
        if not warm:
            return
        self._unreadable_cause = verdict.unreadable_cause
        was_af = episodes.open
        episodes.step(beats, step, verdict, limits, events)
        in_af = episodes.open
        after_af = was_af and not in_af and episodes.alerted
        self._fast.step(beats, step, self._readable, after_af)
        if in_af or not self._readable:
            self.warning.disturb()
        if not self._readable:
            self._patterns.interrupt(beats.start_us(at - STEP_BEATS), now_us, events)
            return

        self._hurst, self._variability_ms = verdict.hurst, verdict.variability_ms
        self._af_probability = probability(verdict.log_odds)
        self._patterns.step(beats, step, verdict.log_odds, episodes, self._fast, events)
        like_af = in_af or verdict.log_odds > LIKE_AF_LOG_ODDS
        if beats.long:
            find_pauses(beats, step, like_af, events)
        premature_us: Sequence[int] = ()
        # A fast run is made of premature beats, though none is early beside the one before.
        if not like_af and (early := 0xFF if self._fast.active else marks[0]):
            premature_us = marked_us(beats, at, early)
        premature = None if like_af else len(premature_us)
        self._minutes.judge(verdict.hurst, self._af_probability, premature)

        self._continuity.step(beats, step)
        signs, high, low = episodes.signs(), self._high_rate, self._low_rate
        rate_bpm = RATE_BEATS * MINUTE_US / (before_us + step.span_us)
        too_fast = high.step(rate_bpm, step.span_us, now_us, limits)
        if self._patterns.kind == "sudden_fast":
            too_fast, high.clear_us = self._fast.sign(now_us, limits) or too_fast, 0
        if too_fast:
            signs.append(too_fast)
        if too_slow := low.step(rate_bpm, step.span_us, now_us, limits):
            signs.append(too_slow)
        if (block := self._trends.step(sample, marks[0], in_af)) and limits.early_warning:
            block_bpm = beats.rate_bpm(at, BLOCK_STEPS * STEP_BEATS)
            if sign := self.warning.block(block, block_bpm, now_us, episodes.ended_us):
                signs.append(sign)
        clear_us: dict[AlertKind, int] = {
            "af": episodes.clear_us,
            "high_rate": high.clear_us,
            "low_rate": low.clear_us,
        }
        events.append(Observation(now_us, self._continuity.since_us, signs, clear_us, premature_us))

    def gap(self, step: Step, events: list[Event]) -> None:
        self._cover_tail(self._minutes, step.at, step.filled, events)
        events += self._last_pauses(step.at, step.filled)
        self._episodes.gap(self.beats, step, events)
        self._high_rate.gap()
        self._low_rate.gap()
        self._fast.gap()
        last_us = self.beats.end_us[step.at - 1]
        self._patterns.interrupt(last_us, last_us, events)
        self._continuity.gap()
        self.warning.disturb()
        self._readable, self._unreadable_cause = False, None

    def glance(self) -> Glance:
        if self.beats.skipping >= STALE_JUNK:
            return Glance("unreadable", CAUSES[0])
        if self._continuity.patchy:
            return Glance("unreadable", PATCHY)
        if not self._readable:
            cause = self._unreadable_cause
            return Glance("unreadable" if cause else "warming_up", cause)
        if self._episodes.open:
            return Glance("af", None, self._af_probability)
        return Glance("regular", None, self._af_probability, self._patterns.kind)

    def reading(self) -> Reading:
        beats, trends, seen = self.beats, self._trends, self.glance()
        recent = 0 if beats.skipping >= STALE_JUNK else min(beats.filled, RATE_BEATS)
        rate_bpm = round(beats.rate_bpm(len(beats.rr_us), recent), 1) if recent else None
        if seen.af_probability is None:
            return Reading(seen.rhythm, seen.unreadable_cause, rate_bpm)
        return Reading(
            rhythm=seen.rhythm,
            unreadable_cause=None,
            heart_rate_bpm=rate_bpm,
            sd_ms=trends.sd_ms,
            se99=trends.se99,
            sd_smooth_ms=trends.sd_smooth_ms,
            se99_smooth=trends.se99_smooth,
            hurst=self._hurst,
            variability_ms=self._variability_ms,
            af_probability=seen.af_probability,
            pattern=seen.pattern,
        )

    def episode(self) -> DetectedEpisode | None:
        if not self._episodes.open:
            return None
        return self._episodes.current(self.beats, len(self.beats.rr_us), self.beats.filled)

    @property
    def onset_us(self) -> int | None:
        return self._episodes.onset_us if self._episodes.open else None

    def resume_episode(self, onset_us: int, alerted_us: int | None) -> None:
        self._episodes.resume(onset_us, alerted_us)

    def stretch(self) -> PatternStretch | None:
        return self._patterns.current(self.beats)

    def pending_minutes(self) -> list[Minute]:
        events: list[Event] = []
        minutes = copy(self._minutes)
        self._cover_tail(minutes, len(self.beats.rr_us), self.beats.filled, events)
        minutes.finish(self._trends, events)
        return [event for event in events if isinstance(event, Minute)]

    def pending_pauses(self) -> list[PossiblePause]:
        return self._last_pauses(len(self.beats.rr_us), self.beats.filled)

    def _last_pauses(self, at: int, filled: int) -> list[PossiblePause]:
        if not (self._readable and self.beats.long):
            return []
        like_af = self._episodes.open or self._af_probability > probability(LIKE_AF_LOG_ODDS)
        return last_pauses(self.beats, at, filled, like_af)

    def _cover_tail(self, minutes: Minutes, at: int, filled: int, events: list[Event]) -> None:
        """The beats after the last step share its verdict."""
        start = at - filled % STEP_BEATS
        minutes.cover(self.beats, start, at, self._readable, self._trends, events)
