"""Gives beats their times, whatever the sender's clock says.

A beat's time is the running sum of the intervals. A message's own time, or failing that its
arrival, only decides whether it carries on from the last beat or begins a new run.
"""

from dataclasses import dataclass, field
from typing import Any, Self

from afwatch.alerts.life_cycle import LATE_US
from afwatch.engine.beats import SLEW_US
from afwatch.engine.runs import MINUTE_US, SECOND_US
from afwatch.pipeline.clock_errors import ClockErrors
from afwatch.store.times import DAY_US

# Straps deliver in bursts up to 4 s late, and networks add to that.
_JITTER_US = 10 * SECOND_US
# A sender's own times are surer than arrivals, so a smaller step in them is a gap.
_STATED_GAP_US = SECOND_US
# A strap's fast clock makes the sum gain. A lead that lasts, and that late delivery cannot explain,
# is given back a little at a time: in one step it would be a clock set back, and end an episode.
_DRIFTED_US, _SLEW_EVERY_US = 5 * SECOND_US, MINUTE_US
# The least delay of a sender's messages is taken for its clock's skew this long.
_SKEW_HOLDS_US = MINUTE_US
# An earlier time comes from a board whose clock was never set.
_EARLIEST_US = 631_152_000 * SECOND_US  # 1990
_FUTURE_US = 5 * MINUTE_US
# A recording sent faster than real time runs ahead of the clock, but not without end.
_FARTHEST_AHEAD_US = 400 * DAY_US
# A skew beyond the first is a wrong clock once it has held for the second, to within the third.
_WRONG_CLOCK_US = MINUTE_US
_STEADY_FOR_US = 5 * SECOND_US
_STEADY_WITHIN_US = 2 * SECOND_US
# The same without `sent`. A beat's time also holds the strap's own delays, and is only corrected
# where it would soon pass for old.
_SLOW_CLOCK_US = LATE_US - MINUTE_US
_SLOW_FOR_US = 30 * SECOND_US
_SLOW_WITHIN_US = 5 * SECOND_US


def carries_on(step_us: int) -> bool:
    """Whether beats that are said to start this long after the last one follow it directly."""
    return -_JITTER_US <= step_us <= _STATED_GAP_US


def is_believable(stated_us: int, received_us: int) -> bool:
    return _EARLIEST_US <= stated_us <= received_us + _FUTURE_US


@dataclass(slots=True)
class SenderClock:
    """How far a sender's clock is behind ours, learnt from the times in its messages.

    One message cannot tell a slow clock from a wait at the broker. Several can: a backlog drains
    faster than it was sent, so its delay shrinks, while a wrong clock's stays the same.
    """

    offset_us: int = 0
    # What is left of the skew, and is too little to correct. Delay only ever adds to it.
    skew_us: int = 0
    _skew_seen_us: int = 0
    _doubt: tuple[int, int] | None = None

    def observe(self, sent_us: int, received_us: int, *, at_once: bool = False) -> bool:
        """Return whether `offset_us` can be relied on. `at_once`: no broker can have held it."""
        skew_us = received_us - sent_us
        if abs(skew_us) <= _WRONG_CLOCK_US and abs(self.offset_us - skew_us) > _JITTER_US:
            self.offset_us = 0
        elif skew_us < self.offset_us - _WRONG_CLOCK_US:
            self.offset_us = skew_us
        elif skew_us > self.offset_us + _WRONG_CLOCK_US:
            if self._doubt is None or abs(skew_us - self._doubt[0]) > _STEADY_WITHIN_US:
                self._doubt = (skew_us, received_us)
            if received_us - self._doubt[1] < _STEADY_FOR_US and not at_once:
                return False
            self.offset_us = skew_us
        self._doubt, left_us = None, skew_us - self.offset_us
        if left_us <= self.skew_us or abs(received_us - self._skew_seen_us) > _SKEW_HOLDS_US:
            self.skew_us, self._skew_seen_us = left_us, received_us
        return True

    def infer(self, beat_us: int, received_us: int) -> None:
        """Learn from a sender that gives only the time of its last beat."""
        skew_us = received_us - beat_us
        if skew_us < self.offset_us - _JITTER_US:  # Its clock was set, or that was a slow backlog.
            self.offset_us = 0
        if skew_us <= self.offset_us + _SLOW_CLOCK_US or beat_us < _EARLIEST_US:
            self._doubt = None
        elif self._doubt is None or abs(skew_us - self._doubt[0]) > _SLOW_WITHIN_US:
            self._doubt = (skew_us, received_us)
        elif received_us - self._doubt[1] >= _SLOW_FOR_US:
            self.offset_us, self._doubt = min(skew_us, self._doubt[0]), None


@dataclass(slots=True)
class Arrival:
    stream: str
    rr_us: list[int]
    stated_us: int | None  # When the sender says that the last beat was.
    received_us: int
    clock_in_doubt: bool = False
    placed_us: int | None = None  # When the timeline says that it was, once it has.
    skew_us: int = 0  # From `stated_us` to the service's clock.


@dataclass(slots=True)
class Timeline:
    last_beat_us: int | None = None
    errors: ClockErrors = field(default_factory=ClockErrors)
    _reached_us: int = 0  # It stays where it is when old beats take the timeline back.
    _stream: str | None = None
    # Added to stated times while they cannot be believed.
    _shift_us: int = 0
    _last_stated: tuple[str, int] | None = None
    # How far the sender's times, or the arrivals, lag the running sum, and since when about so.
    _lag_us: int = 0
    _steady: tuple[int, int] = (0, 0)
    _leading_us: int = 0  # What the beats cover for which the sum has had such a lead.

    @classmethod
    def restore(cls, last_beat_us: int | None, detail: dict[str, Any]) -> Self:
        """`detail` is a state's."""
        errors = ClockErrors.restore(detail.get("clock_errors"))
        return cls(last_beat_us, errors, detail.get("reached_us", last_beat_us or 0))

    def saved(self) -> dict[str, Any]:
        saved = {"clock_errors": errors} if (errors := self.errors.saved()) else {}
        if self._reached_us > (self.last_beat_us or 0):
            saved["reached_us"] = self._reached_us
        return saved

    def reached_us(self, now_us: int) -> int:
        """The time up to which beats may be stored."""
        return max(self.last_beat_us or 0, min(self._reached_us, now_us))

    def place(self, arrival: Arrival, span_us: int, following_us: int) -> int:
        """The start of a message that covers `span_us`.

        `following_us` is what the messages without a time that came along with it cover.
        """
        received_us = arrival.received_us
        if arrival.stated_us is None:
            start_us = self._by_pace(received_us - span_us, received_us, following_us)
        else:
            start_us = self._by_statement(arrival.stream, arrival.stated_us, span_us, received_us)
        if start_us > received_us + _FARTHEST_AHEAD_US:
            start_us = received_us - span_us
        after_us = None
        if start_us == self.last_beat_us:
            after_us = start_us if arrival.stream == self._stream else None
            said_us = (
                received_us if arrival.stated_us is None else arrival.stated_us + self._shift_us
            )
            start_us -= self._slew_us(start_us + span_us - said_us, span_us)
        self.last_beat_us = arrival.placed_us = end_us = start_us + span_us
        self._stream = arrival.stream
        self._reached_us = max(self._reached_us, min(end_us, received_us))
        if arrival.stated_us is not None:
            error_us = end_us - arrival.stated_us - arrival.skew_us
            error_us *= abs(error_us) < 2 * _WRONG_CLOCK_US  # Or its times were not believed.
            self.errors.note(start_us, arrival.rr_us, end_us, error_us, after_us)
        return start_us

    def _slew_us(self, lead_us: int, span_us: int) -> int:
        self._leading_us = self._leading_us + span_us if _DRIFTED_US < lead_us < MINUTE_US else 0
        if self._leading_us < _SLEW_EVERY_US:
            return 0
        self._leading_us = 0
        return SLEW_US

    def _by_statement(self, stream: str, stated_us: int, span_us: int, received_us: int) -> int:
        before, self._last_stated = self._last_stated, (stream, stated_us)
        last_us, start_us = self.last_beat_us, stated_us + self._shift_us - span_us
        if last_us is not None:
            step_us = start_us - last_us
            if carries_on(step_us):
                self._lag_us = 0
                return last_us
            if (
                step_us < 0
                and before is not None
                and before[0] == stream
                and before[1] <= stated_us
            ):
                # Its clock moves on, but slower than its beats: it stamps the time of sending.
                return self._by_pace(start_us, received_us, 0)
            if 0 < step_us < DAY_US and last_us > received_us + _JITTER_US:
                return start_us  # A gap in a recording that is running ahead of the clock.
        believable = is_believable(stated_us, received_us)
        self._shift_us, self._lag_us = 0 if believable else received_us - stated_us, 0
        start_us = stated_us + self._shift_us - span_us
        if last_us is not None and carries_on(start_us - last_us):
            return last_us
        return start_us

    def _by_pace(self, start_us: int, received_us: int, following_us: int) -> int:
        last_us = self.last_beat_us
        if last_us is None:
            return start_us
        lag_us = start_us - last_us
        if abs(lag_us - self._steady[0]) > _JITTER_US:
            self._steady = (lag_us, received_us)
        silence = lag_us - min(self._lag_us, 0) > _JITTER_US
        # After a burst the sum is ahead of the clock. Once the sender is live again, go back to it.
        settled_ahead = lag_us < -MINUTE_US and received_us - self._steady[1] > MINUTE_US
        placed_us = last_us
        if lag_us < -MINUTE_US and (silence or settled_ahead):
            placed_us = start_us
        elif silence:
            # What a broker kept for us during the silence happened in it, and not from now on.
            placed_us = max(start_us - following_us, last_us)
        self._lag_us = start_us - placed_us
        return placed_us
