"""The recent plausible beats of one wearer, and the steps at which they are to be evaluated.

This is all that runs for most messages, so it is plain Python: one NumPy call would cost more.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, count, repeat
from operator import sub

from afwatch.engine.runs import MAX_TIMED_US, MINUTE_US, SECOND_US

STEP_BEATS = 8  # The step that the network was fitted on, `rhythm_features.STEP_BEATS`.
# 300 to 20 beats a minute. Anything else is a sensor's fault or a gap, and never becomes a beat.
MIN_RR_US = 200_000
MAX_RR_US = 3 * SECOND_US
# A Bluetooth link drops and returns within this. After longer, the rhythm is judged afresh.
LONG_GAP_US = 60 * SECOND_US
# A run may start this much before the last one ended, and still carry on from it. That is how a
# strap's fast clock is given back its lead. It is less than any beat, so times still rise.
SLEW_US = 100_000
# Junk may cover no time at all, so a long enough series of it is a long gap too.
LONG_JUNK = 255
# An interval in this range may be a pause of the heart. A longer one is taken for lost contact.
MIN_PAUSE_US, MAX_PAUSE_US = MAX_RR_US, 20 * SECOND_US
_BULK_BEATS = 16


@dataclass(slots=True)  # Its fields are read faster than a named tuple's.
class Step:
    """A point to act on: eight more beats, or a long gap after fewer than eight."""

    at: int  # The beats up to this point are `Beats.rr_us[:at]`.
    filled: int  # How many of them came since the last long gap.
    gap: bool
    span_us: int = 0  # The sum of the eight.
    end_us: int = 0  # When the last of them came.


@dataclass(slots=True)
class Beats:
    """Three parallel arrays, oldest first."""

    rr_us: "array[int]" = field(default_factory=lambda: array("i"))
    end_us: "array[int]" = field(default_factory=lambda: array("q"))
    # How many implausible intervals and short gaps came just before each beat.
    skipped: "array[int]" = field(default_factory=lambda: array("B"))
    # Each interval that may be a pause: the index of the next beat, its start and its length.
    long: list[list[int]] = field(default_factory=list)
    filled: int = 0
    skipping: int = 0  # The same, since the last beat.
    clock_us: int = 0  # Where the last interval ended, plausible or not.

    def take(self, start_us: int, intervals_us: Sequence[int], steps: list[Step]) -> None:
        """Add consecutive intervals, of which there is at least one, and note the steps due."""
        if not 0 <= self.clock_us - start_us <= SLEW_US and self.filled:
            self._skip(start_us, steps)
        if (
            len(intervals_us) >= _BULK_BEATS
            and min(intervals_us) >= MIN_RR_US
            and max(intervals_us) < MIN_PAUSE_US
        ):
            self._take_plausible(start_us, list(intervals_us), steps)
            return
        now_us = start_us
        for rr_us in intervals_us:
            if MIN_PAUSE_US <= rr_us <= MAX_PAUSE_US and self.filled:
                self.long.append([len(self.rr_us) + (rr_us <= MAX_RR_US), now_us, rr_us])
            if MIN_RR_US <= rr_us <= MAX_RR_US:
                now_us += rr_us
                self.rr_us.append(rr_us)
                self.end_us.append(now_us)
                self.skipped.append(self.skipping)
                self.skipping = 0
                self.filled += 1
                if not self.filled % STEP_BEATS:
                    span_us = sum(self.rr_us[-STEP_BEATS:])
                    steps.append(Step(len(self.rr_us), self.filled, False, span_us, now_us))
            else:
                if rr_us <= MAX_TIMED_US:
                    now_us += rr_us
                self.clock_us = now_us
                self._skip(now_us, steps)
        self.clock_us = now_us

    def start_us(self, index: int) -> int:
        return self.end_us[index] - self.rr_us[index]

    def rate_bpm(self, at: int, beats: int) -> float:
        """The mean rate of so many beats before `at`."""
        return beats * MINUTE_US / sum(self.rr_us[at - beats : at])

    def trim(self, keep: int) -> None:
        """Forget all but the last beats. Steps noted earlier no longer point into the arrays."""
        if self.long:
            gone = max(len(self.rr_us) - keep, 0)
            self.long = [[at - gone, *rest] for at, *rest in self.long if at >= gone]
        del self.rr_us[:-keep], self.end_us[:-keep], self.skipped[:-keep]

    def _take_plausible(self, start_us: int, rr_us: list[int], steps: list[Step]) -> None:
        """What `take` does one beat at a time, several times faster."""
        due = STEP_BEATS - self.filled % STEP_BEATS
        at = len(self.rr_us) + due
        times_us = list(accumulate(rr_us, initial=start_us))
        self.rr_us.fromlist(rr_us)
        self.end_us.fromlist(times_us[1:])
        self.skipped.frombytes(bytes([self.skipping]) + bytes(len(rr_us) - 1))
        ends_us = times_us[due::STEP_BEATS]
        # The first step may have begun before a short gap.
        spans_us = [sum(self.rr_us[at - STEP_BEATS : at]), *map(sub, ends_us[1:], ends_us)]
        ats, fills = count(at, STEP_BEATS), count(self.filled + due, STEP_BEATS)
        steps += map(Step, ats, fills, repeat(False), spans_us, ends_us)
        self.skipping = 0
        self.filled += len(rr_us)
        self.clock_us = times_us[-1]

    def _skip(self, to_us: int, steps: list[Step]) -> None:
        self.skipping = min(self.skipping + 1, LONG_JUNK)
        if self.filled and (
            to_us < self.clock_us
            or to_us - self.end_us[-1] > LONG_GAP_US
            or self.skipping == LONG_JUNK
        ):
            steps.append(Step(len(self.rr_us), self.filled, True))
            self.filled = 0
