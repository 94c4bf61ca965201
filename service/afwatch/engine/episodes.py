"""Turns verdicts into AF episodes, and says when one is sure enough to be a sign of AF.

Episodes are drawn from hindsight. Evidence is summed from the step at which it turned (Page's
cumulative sum), and once there is enough, the episode is dated back to that step. Its end is found
in the same way. Alerts cannot wait for hindsight, so they have their own sum, of the newest
verdicts, which is slow to grow while the detector is unsure.
"""

import math
from dataclasses import dataclass, field, replace

from afwatch.engine.beats import STEP_BEATS, Beats, Step
from afwatch.engine.detection import WINDOW_BEATS, Verdict
from afwatch.engine.events import DetectedEpisode, Event, Evidence, Sign
from afwatch.engine.evidence import EVIDENCE_BEATS, explain
from afwatch.engine.policies import POLICIES, Policy
from afwatch.engine.runs import MINUTE_US, SECOND_US
from afwatch.engine.thresholds import Thresholds

# An episode ends after this many beats in doubt, however weak the evidence against it.
DOUBT_BEATS = 64
# How far back from a step this module reads.
REACH_BEATS = max(policy.lag_beats for policy in POLICIES.values()) + DOUBT_BEATS + 2 * STEP_BEATS
# A step of this length counts once towards an alert. Slow AF has fewer beats to offer in a minute,
# and a fast run of premature beats has many.
_TYPICAL_STEP_US = 6 * SECOND_US


@dataclass(slots=True)
class _Tally:
    """The beats that are certain to belong to an episode, if it opens."""

    filled: int = 0  # `Step.filled` at the last of them.
    last_us: int = 0
    intervals: int = 0
    span_us: int = 0
    max_rate_bpm: float = 0.0

    def extend(self, beats: Beats, at: int, filled: int) -> None:
        if filled <= self.filled:
            return
        start = at - (filled - self.filled)
        self.intervals += at - start
        self.filled, self.last_us = filled, beats.end_us[at - 1]
        while (stop := start + STEP_BEATS) <= at:
            span_us = sum(beats.rr_us[start:stop])
            self.span_us += span_us
            if (rate_bpm := STEP_BEATS * MINUTE_US / span_us) > self.max_rate_bpm:
                self.max_rate_bpm = rate_bpm
            start = stop
        if start < at:
            self.span_us += sum(beats.rr_us[start:at])


@dataclass(slots=True)
class Episodes:
    """One wearer's AF episode, with the evidence gathered for it and against it."""

    open: bool = False
    onset_us: int = 0  # Of the open episode, or else of the last one or the one that may open.
    ended_us: int | None = None  # Of the last one.
    settled_us: int = 0  # While none is open, no new episode will be dated to before this.
    clear_us: int = 0  # How much regular rhythm speaks against AF, as of the last readable step.
    _turning: float = 0.0  # Evidence for opening an episode or, if one is open, for closing it.
    _conviction: float = 0.0  # Evidence for an alert.
    _taken: int = 0  # `Step.filled` at the last beat that no new episode may claim.
    _alerted_us: int | None = None
    _reported_us: int = 0
    _evidence: Evidence = field(default_factory=dict)
    _tally: _Tally = field(default_factory=_Tally)
    # Regular rhythm since the last alerted episode or long gap, less the beats that looked like AF.
    _regular_us: int = 0

    def step(
        self,
        beats: Beats,
        step: Step,
        verdict: Verdict,
        limits: Thresholds,
        events: list[Event],
        policy: Policy | None = None,
    ) -> None:
        """Take the verdict on eight more beats. The policy is that of `limits` unless given."""
        if verdict.unreadable_cause is not None:
            if self.open:
                self._close(events)
            self._turning, self._conviction, self._taken = 0.0, 0.0, step.filled
            return

        policy = policy or POLICIES[limits.detector, limits.sensitivity]
        lag_beats, span_us = policy.lag_beats, step.span_us
        excess = verdict.log_odds - policy.alert_floor
        if excess > 0 or self._conviction:
            conviction = self._conviction + excess * math.sqrt(span_us / _TYPICAL_STEP_US)
            self._conviction = (
                policy.to_alert if conviction > policy.to_alert else max(conviction, 0.0)
            )
        if self.open:
            self._follow(
                beats, step.at - lag_beats, step.filled - lag_beats, verdict, policy, events
            )
        elif self._turning + verdict.hindsight + policy.bias <= 0:
            self._turning = 0.0
        elif self._ripens(beats, step.at - lag_beats, step.filled - lag_beats, verdict, policy):
            self._open(beats, step, verdict, limits, events)

        if self.open:
            if self._alerted_us is None and self._conviction >= policy.to_alert:
                self._alert(beats, step, verdict, limits, events)
            if step.end_us - self._reported_us >= MINUTE_US:
                if self._evidence["hurst"] is None and not self._turning and verdict.log_odds > 0:
                    at = step.at - (step.filled - self._tally.filled)
                    self._explain(beats, at, verdict, limits)
                self._report(beats, step, events)

        self.settled_us = self.onset_us if self._turning else beats.end_us[step.at - lag_beats - 1]
        # An episode takes a while to open, so its absence is no evidence of a regular rhythm.
        self.clear_us = 0
        if excess >= 0 or verdict.log_odds >= 0:
            self._regular_us = self._regular_us - span_us if self._regular_us > span_us else 0
        elif not (self.open or self._turning):
            self.clear_us = self._regular_us = self._regular_us + span_us

    @property
    def alerted(self) -> bool:
        """Whether the open episode, or else the last one, was alerted."""
        return self._alerted_us is not None

    def signs(self) -> list[Sign]:
        """The open episode, if it is alerted and the last readable step left it in no doubt."""
        if not self.open or self._alerted_us is None or self._turning:
            return []
        return [Sign("af", self.onset_us, self._tally.last_us, self._evidence)]

    def gap(self, beats: Beats, step: Step, events: list[Event]) -> None:
        """A long gap ends an episode, at its last beat if not in doubt, and hides what followed."""
        if self.open:
            if not self._turning:
                self._tally.extend(beats, step.at, step.filled)
            self._close(events)
        self._turning, self._conviction, self._taken, self._regular_us = 0.0, 0.0, 0, 0

    def resume(self, onset_us: int, alerted_us: int | None) -> None:
        """Take the open episode to be one that is known already, by another onset."""
        tally = self._tally
        span_us = max(tally.span_us + self.onset_us - onset_us, 1)
        tally.intervals = max(round(tally.intervals * span_us / tally.span_us), 2)
        tally.span_us, self.onset_us = span_us, onset_us
        self._alerted_us = alerted_us or self._alerted_us

    def current(self, beats: Beats, at: int, filled: int) -> DetectedEpisode:
        """The open episode, as if it lasted up to the given beat."""
        tally = replace(self._tally)
        tally.extend(beats, at, filled)
        return self._episode(tally, None)

    def _ripens(self, beats: Beats, at: int, filled: int, verdict: Verdict, policy: Policy) -> bool:
        """Sum the evidence for an episode that is not open yet, and say whether it is enough."""
        if filled - STEP_BEATS < self._taken:
            self._turning = 0.0
            return False
        if not self._turning:
            self.onset_us = beats.start_us(at - STEP_BEATS)
            self._tally = _Tally(filled=filled - STEP_BEATS)
        self._turning = self._turning + verdict.hindsight + policy.bias
        self._tally.extend(beats, at, filled)
        return self._turning >= policy.to_open

    def _open(
        self, beats: Beats, step: Step, verdict: Verdict, limits: Thresholds, events: list[Event]
    ) -> None:
        self.open, self._turning, self._alerted_us = True, 0.0, None
        self._explain(beats, step.at - (step.filled - self._tally.filled), verdict, limits)
        self._report(beats, step, events)

    def _follow(
        self,
        beats: Beats,
        at: int,
        filled: int,
        verdict: Verdict,
        policy: Policy,
        events: list[Event],
    ) -> None:
        self._turning = self._turning - verdict.hindsight - policy.bias
        if self._turning <= 0:
            self._turning = 0.0
            self._tally.extend(beats, at, filled)
        elif self._turning >= policy.to_close or filled - self._tally.filled >= DOUBT_BEATS:
            self._close(events, end_seen=True)

    def _alert(
        self, beats: Beats, step: Step, verdict: Verdict, limits: Thresholds, events: list[Event]
    ) -> None:
        at, filled = step.at, step.filled
        span_us = self._tally.span_us + sum(beats.rr_us[at - (filled - self._tally.filled) : at])
        if self._turning or span_us < limits.af_min_duration_s * SECOND_US:
            return
        self._tally.extend(beats, at, filled)  # It must not end up shorter than was alerted.
        self._alerted_us = step.end_us
        self._explain(beats, at, verdict, limits)
        self._report(beats, step, events)

    def _close(self, events: list[Event], *, end_seen: bool = False) -> None:
        self.open, self._turning, self._taken = False, 0.0, self._tally.filled
        self.ended_us = self._tally.last_us
        events.append(self._episode(self._tally, self._tally.last_us, end_seen))
        if self._alerted_us is not None:
            self._regular_us = 0

    def _explain(self, beats: Beats, at: int, verdict: Verdict, limits: Thresholds) -> None:
        count = min(self._tally.intervals, EVIDENCE_BEATS)
        if limits.detector != "duverney" and self._tally.intervals < WINDOW_BEATS:
            # The wavelets' window still reaches into the rhythm before, and says little of AF.
            verdict = replace(verdict, hurst=None, variability_ms=None)
        self._evidence = explain(beats.rr_us[at - count : at], verdict, limits)

    def _report(self, beats: Beats, step: Step, events: list[Event]) -> None:
        self._reported_us = step.end_us
        events.append(self.current(beats, step.at, step.filled))

    def _episode(
        self, tally: _Tally, offset_us: int | None, end_seen: bool = False
    ) -> DetectedEpisode:
        mean_rate_bpm = tally.intervals * MINUTE_US / tally.span_us
        return DetectedEpisode(
            onset_us=self.onset_us,
            offset_us=offset_us,
            last_us=tally.last_us,
            alerted_us=self._alerted_us,
            intervals=tally.intervals,
            mean_rate_bpm=round(mean_rate_bpm, 1),
            max_rate_bpm=round(max(tally.max_rate_bpm, mean_rate_bpm), 1),
            evidence=self._evidence,
            end_seen=end_seen,
        )
