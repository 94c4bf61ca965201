"""Sifts the beats of a sender that does not have the floor.

Each interval is one of three things. It is stored already, and is dropped. Or it belongs in the
past, where it fills a gap. Or it has to wait for the floor: it is newer than the last beat, or it
contradicts what is stored, as another sensor's would.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from afwatch.alerts.life_cycle import LATE_US
from afwatch.engine.runs import MINUTE_US, SECOND_US, Run, span_us
from afwatch.pipeline.clock_errors import ClockErrors
from afwatch.pipeline.matching import REACH_US, Heard, Known, match
from afwatch.pipeline.stretch import LAG_US, SAME_TIME_US, StoredStretch, value_of
from afwatch.pipeline.timeline import Arrival, Timeline, carries_on, is_believable
from afwatch.store.beats import StoredBeat
from afwatch.store.times import Span

# So many different values in a row do not agree by chance.
_TWIN_VARIETY, _STREAK = 6, 64
# Clocks differ, so at either end of a stored stretch this much overlap contradicts nothing.
_EDGE_US = 15 * SECOND_US
# Fewer that match nothing may be just those that the other receiver lost. They are counted from the
# last few that agreed in a row, and a twin is given twice as many.
_TO_DIFFER, _IN_A_ROW = 24, 3
# After so many matches at the right time, a sender's times are relied on again.
_IN_STEP = 24
_STALLED_US = 3 * SECOND_US
# Bounds the work of a step. A sender's messages are taken whole, so one can be longer.
_AT_ONCE, _AT_ONCE_US = 1500, 20 * MINUTE_US
# More beats than a match can reach back over.
_OWN_BEATS = 512

ReadStored = Callable[[Span], Sequence[StoredBeat]]


class Sifted(NamedTuple):
    intervals: int  # The first so many intervals are dealt with.
    # Those that fill gaps, in order. None stands where a gap has come to its end.
    parts: list[Run | None]
    needs_floor: bool  # The interval after them does.


@dataclass(slots=True)
class Overlap:
    """What is known of how one sender's beats lie against the stored ones."""

    is_twin: bool = False  # It hears the same strap as another.
    _offset_us: int = 0  # From its times to the stored ones.
    _residue_us: int = 0  # What two clocks' skews left unexplained at its last match.
    _on_time: int = _IN_STEP  # For how many matches in a row that was next to nothing.
    _end_us: int | None = None  # Its last interval that is dealt with, by its own time,
    _placed_us: int | None = None  # and by that of the store.
    _matched_us: int | None = None  # The same, for the last one that was stored already.
    _streak: tuple[int, ...] = ()
    _unlike: int = 0  # How many were filled in where there are other beats.
    _led: Arrival | None = None  # Its last message, if that had the floor.
    # The stored times and values of those that it filled in last.
    _own: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=_OWN_BEATS))

    def sift(
        self,
        arrivals: Sequence[Arrival],
        read: ReadStored,
        timeline: Timeline,
        now_us: int,
        skew_us: int,
    ) -> Sifted:
        last_beat_us = timeline.reached_us(now_us)
        if not (heard := self._intervals(arrivals)):
            return Sifted(0, [], False)
        if self._led is not None and self.is_twin:  # What follows lies after its own last beat.
            self._matched_us = self._led.placed_us
        self._led = None
        times_us = [each.time_us + self._offset_us for each in heard]
        if times_us[0] > last_beat_us + REACH_US:
            return Sifted(0, [], True)
        # A sender gives no beat twice, so whatever agrees with its own does so by chance.
        own, around = set(self._own), Span(min(times_us) - REACH_US, max(times_us) + REACH_US)
        others = [beat for beat in read(around) if (beat.time_us, beat.rr_us) not in own]
        stored = StoredStretch(others, timeline.errors)
        horizon_us = min(last_beat_us, now_us) - LAG_US
        # After a burst the last beat lies in the future, and is no measure of what is past.
        if last_beat_us > now_us + MINUTE_US:
            horizon_us = now_us - LATE_US
        is_stalled = now_us - arrivals[-1].received_us >= _STALLED_US
        found = self._match(heard, stored, horizon_us, skew_us, is_stalled)
        first = arrivals[0]
        is_prompt = abs(first.received_us - (first.stated_us or first.received_us)) <= _EDGE_US
        keeps_up = is_prompt and times_us[-1] >= horizon_us
        may_differ = self._unlike + len(heard) >= _TO_DIFFER or not is_stalled
        last_found = max((at for at, index in enumerate(found) if index is not None), default=-1)

        parts: list[Run | None] = []
        for at, (each, index) in enumerate(zip(heard, found, strict=True)):
            if index is not None:
                self._placed_us = self._matched_us = stored.beats[index].time_us
                self._offset_us = self._placed_us - each.time_us
                self._residue_us = stored.times_us[index] - each.time_us - skew_us
                self._on_time = (self._on_time + 1) * (abs(self._residue_us) <= SAME_TIME_US)
                self._streak = (*self._streak[1 - _STREAK :], each.rr_us)
                if len(self._streak) >= _IN_A_ROW:
                    self._unlike = 0
                if parts[-1:] != [None]:
                    parts.append(None)
            else:
                time_us = each.time_us + self._offset_us
                lies_deep = _lies_deep(
                    stored, each.time_us + skew_us + self._residue_us, last_beat_us - time_us
                )
                if lies_deep and self._unlike >= 2 * _TO_DIFFER:  # It has changed to another strap.
                    self.is_twin, self._offset_us, self._residue_us, may_differ = False, 0, 0, True
                if self.is_twin:
                    # What would show that the other lost it comes only once this is answered.
                    is_passed = at < last_found or (is_stalled and time_us < last_beat_us)
                    waits = time_us >= horizon_us and not is_passed
                else:
                    is_new = time_us >= horizon_us or not each.is_timed
                    is_passed = at < last_found and not lies_deep
                    waits = (is_new or keeps_up or (may_differ and lies_deep)) and not is_passed
                if waits:
                    return Sifted(at, parts, True)
                self._fill(each, parts, timeline.errors, skew_us)
                self._unlike += lies_deep
            self._end_us = each.time_us
        return Sifted(len(heard), parts, False)

    def lead(self, arrival: Arrival) -> None:
        """It has the floor. A twin's times are moved, so that its beats join the other's."""
        self._placed_us, self._matched_us, self._streak, self._unlike = None, None, (), 0
        self._led = arrival
        if arrival.stated_us is None or not self._offset_us:
            self._end_us = arrival.stated_us
            return
        gap_us = arrival.stated_us - span_us(arrival.rr_us) - (self._end_us or 0)
        if abs(gap_us) > REACH_US or not self.is_twin:
            self._offset_us = self._residue_us = 0
        elif gap_us > SECOND_US and self._offset_us > 0:  # It has noticed that it lagged.
            self._offset_us = max(self._offset_us - gap_us, 0)
        self._end_us = arrival.stated_us
        arrival.stated_us += self._offset_us
        arrival.skew_us -= self._offset_us

    def _match(
        self,
        heard: Sequence[Heard],
        stored: StoredStretch,
        horizon_us: int,
        skew_us: int,
        is_stalled: bool,
    ) -> list[int | None]:
        shift_us, settled_us = skew_us + self._residue_us, horizon_us - self._offset_us
        known = Known(
            self._matched_us,
            skew_us,
            shift_us,
            self._on_time < _IN_STEP,
            self.is_twin,
            settled_us,
            is_stalled,
        )
        found = match(heard, stored, known)
        streak = list(self._streak)
        for each, index in zip(heard, () if self.is_twin else found, strict=False):
            streak = [] if index is None else [*streak[-_STREAK:], each.rr_us]
            if index is not None and len(set(map(value_of, streak))) >= _TWIN_VARIETY:
                self.is_twin, self._offset_us = True, stored.beats[index].time_us - each.time_us
                self._residue_us = stored.times_us[index] - each.time_us - skew_us
                self._unlike = 0
                return self._match(heard, stored, horizon_us, skew_us, is_stalled)
        return found

    def _fill(
        self, each: Heard, parts: list[Run | None], errors: ClockErrors, skew_us: int
    ) -> None:
        start_us = each.time_us + self._offset_us - span_us([each.rr_us])
        before_us, after_us = self._placed_us, None
        if before_us is not None and each.follows and carries_on(start_us - before_us):
            start_us = before_us
            after_us = None if self._streak else before_us
        run = parts[-1] if parts else None
        if run is not None and start_us == before_us and isinstance(run.rr_us, list):
            run.rr_us.append(each.rr_us)
        else:
            parts.append(Run(start_us, [each.rr_us]))
        self._placed_us, self._streak = start_us + span_us([each.rr_us]), ()
        error_us = self._placed_us - each.time_us - skew_us
        errors.note(start_us, [each.rr_us], self._placed_us, error_us, after_us)
        self._own.append((self._placed_us, each.rr_us))

    def _intervals(self, arrivals: Sequence[Arrival]) -> list[Heard]:
        heard: list[Heard] = []
        for arrival in arrivals:
            stated_us, received_us = arrival.stated_us, arrival.received_us
            is_timed = stated_us is not None and is_believable(stated_us, received_us)
            end_us = stated_us if stated_us is not None and is_timed else received_us
            if heard and (len(heard) >= _AT_ONCE or abs(end_us - heard[0].time_us) > _AT_ONCE_US):
                break
            before_us = heard[-1].time_us if heard else self._end_us
            time_us = end_us - span_us(arrival.rr_us)
            follows = before_us is not None and carries_on(time_us - before_us)
            for rr_us in arrival.rr_us:
                time_us += span_us([rr_us])
                heard.append(Heard(rr_us, time_us, follows, is_timed))
                follows = True
        return heard


def _lies_deep(stored: StoredStretch, time_us: int, ahead_us: int) -> bool:
    """`ahead_us` is how much later the newest stored beat is."""
    around_us = (time_us - _EDGE_US, time_us, time_us + min(_EDGE_US, ahead_us - SECOND_US))
    return all(map(stored.covers, around_us))
