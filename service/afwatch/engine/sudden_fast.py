"""Finds an abrupt jump to a fast, fixed rate, as in flutter with 2:1 conduction or another SVT.

Effort also makes a pulse fast and even, but it gets there over tens of beats. So it is the jump
that starts a run, and the run lasts for as long as the rate stays where it landed.
"""

from dataclasses import dataclass
from statistics import median

from afwatch.analysis.quality import TRIGGER_MS
from afwatch.engine.beats import STEP_BEATS, Beats, Step
from afwatch.engine.events import Evidence, Sign
from afwatch.engine.runs import MINUTE_US, SECOND_US
from afwatch.engine.thresholds import Thresholds

LEAST_BPM = 118
JUMP = 1.25  # How much longer the intervals were, up to a few beats before.
FIXED_BEATS = 16  # Three quarters of them lie within `_FIXED` of each other.
_FIXED = 0.07
# A run survives this much drift, and follows its own rate while that settles in the first steps.
_DRIFT, _SETTLING_STEPS = 0.12, 8
# If the same rate returns within this much readable time, it is the same run.
_LAPSE_US = MINUTE_US
_LATEST_BEATS = 40  # A jump is looked for this far back.
_BEFORE_BEATS = 16
_EARLIER_BEATS = 64
_TRIGGERS = 2  # So many false ones among those, and the rate before a jump is not known.
# The steps that show the rhythm before a jump, as bits from the newest up.
_STEPS_BEFORE = 0b1111_0000
_SLOWEST_US = MINUTE_US // LEAST_BPM


@dataclass(slots=True)
class SuddenFast:
    active: bool = False
    since_us: int = 0  # The start of the run's latest unbroken part.
    _onset_us: int = 0
    _held_us: int = 0
    _cycle_us: float = 0.0  # Zero where there is no run to carry on.
    _before_us: float = 0.0
    _steps: int = 0
    _lapse_us: int = 0
    _unreadable: int = 0

    def step(self, beats: Beats, step: Step, readable: bool, after_af: bool) -> None:
        """Take eight more beats. `after_af` is whether an alerted episode has just ended."""
        self._unreadable = (self._unreadable << 1 | (not readable)) & 0xFF
        if not readable:
            return
        at, span_us = step.at, step.span_us
        if self.active:
            cycle_us = median(beats.rr_us[at - FIXED_BEATS : at])
            if abs(cycle_us / self._cycle_us - 1) <= _DRIFT:
                self._held_us += span_us
                self._steps += 1
                if self._steps <= _SETTLING_STEPS:
                    self._cycle_us += (cycle_us - self._cycle_us) / (self._steps + 1)
                return
            self.active, self._lapse_us = False, 0
        if self._cycle_us:
            self._lapse_us += span_us
            if self._lapse_us > _LAPSE_US:
                self._cycle_us = 0.0
        if span_us <= (STEP_BEATS + 1) * _SLOWEST_US:
            self._look(beats, step, after_af)

    def sign(self, now_us: int, limits: Thresholds) -> Sign | None:
        """An active run counts as a high rate once it is sustained, whatever the limit is."""
        if self._held_us < limits.rate_duration_s * SECOND_US:
            return None
        evidence: Evidence = {
            "pattern": "sudden_fast",
            "heart_rate_bpm": round(MINUTE_US / self._cycle_us, 1),
            "rate_before_bpm": round(MINUTE_US / self._before_us, 1),
            "threshold_bpm": LEAST_BPM,
            "duration_s": round(self._held_us / SECOND_US, 1),
        }
        return Sign("high_rate", self._onset_us, now_us, evidence)

    def gap(self) -> None:
        """The same rate after a long gap is the same rhythm, but its time starts again."""
        self.active, self._held_us, self._lapse_us = False, 0, 0

    def _look(self, beats: Beats, step: Step, after_af: bool) -> None:
        rr_us, first = beats.rr_us, step.at - FIXED_BEATS
        ranked = sorted(rr_us[first : step.at])
        cycle_us = ranked[FIXED_BEATS // 2]
        if cycle_us > _SLOWEST_US or ranked[-3] - ranked[2] > _FIXED * cycle_us:
            return
        oldest = step.at - step.filled
        limit = max(step.at - _LATEST_BEATS, oldest)
        near_us = _FIXED * cycle_us
        while abs(rr_us[first] - cycle_us) > near_us:
            first += 1
        while first > limit and abs(rr_us[first - 1] - cycle_us) <= near_us:
            first -= 1

        if not (self._cycle_us and abs(cycle_us / self._cycle_us - 1) <= _DRIFT):
            if after_af:  # AF that organises itself into flutter need not get faster.
                before_us = median(rr_us[max(step.at - 2 * _EARLIER_BEATS, oldest) : step.at])
            elif first - _BEFORE_BEATS < oldest or not self._jumped(beats, step, first, cycle_us):
                return
            else:
                before_us = median(rr_us[first - _BEFORE_BEATS : first])
            self._cycle_us, self._before_us, self._steps = cycle_us, before_us, 0
            self._held_us = 0
        self.active, self.since_us = True, beats.start_us(first)
        if not self._held_us:
            self._onset_us = self.since_us
        self._held_us += sum(rr_us[first : step.at])

    def _jumped(self, beats: Beats, step: Step, first: int, cycle_us: int) -> bool:
        rr_us = beats.rr_us
        if median(rr_us[first - 5 : first]) < JUMP * cycle_us:
            return False
        before_us = median(rr_us[first - _BEFORE_BEATS : first])
        unseen = self._unreadable & _STEPS_BEFORE or any(beats.skipped[first - 4 : first + 2])
        if unseen or before_us < JUMP * cycle_us:
            return False
        earlier = rr_us[max(first - _EARLIER_BEATS, step.at - step.filled) : first - 4]
        # A dry strap's scatter ends abruptly once sweat makes contact.
        trigger_us = min(TRIGGER_MS * 1000, cycle_us / JUMP)
        if sum(each < trigger_us for each in earlier) >= _TRIGGERS:
            return False
        # A strap that misses beats for a while halves a rate that was fast all along.
        cycles = before_us / cycle_us
        glimpses = sum(abs(each / cycle_us - 1) <= _FIXED for each in earlier)
        return abs(cycles / round(cycles) - 1) > _FIXED or glimpses < 4
