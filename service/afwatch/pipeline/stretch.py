"""The stored beats around some that another receiver heard, laid out to be compared with them."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import log2
from operator import sub

from afwatch.engine.runs import SECOND_US, span_us
from afwatch.pipeline.clock_errors import ClockErrors
from afwatch.store.beats import StoredBeat

# How far a receiver's running sum can lag before it notices that beats are missing.
LAG_US = 7 * SECOND_US
# No two heartbeats are so close, so times that differ by less are those of the same one.
SAME_TIME_US = 200_000
# One receiver may round to whole milliseconds. Otherwise they differ by a tick or not at all.
_MS_US, _ROUNDING_US = 1000, 100
# How likely a value is to come by chance is judged from so many beats on either side.
_NEIGHBOURS = 64
# What is assumed until they show otherwise: so many values, and the weight of that in beats.
_VALUES, _DOUBT_BEATS = 12, 3
# So that a cycle of values counts for nothing, however long it goes on.
_DISCOUNT_BITS = 0.6


class StoredStretch:
    """Beats are known by their place in the order of the store."""

    def __init__(self, beats: Sequence[StoredBeat], errors: ClockErrors) -> None:
        self.beats = beats
        self.times_us: list[int] = []  # By the service's clock.
        self.runs: list[range] = []  # For each beat, the unbroken run that it is part of.
        starts = [0]
        for part in _parts(beats, errors):
            stored_us = [beats[at].time_us for at in part]
            self.times_us += map(sub, stored_us, errors.of(stored_us))
            if part.start and abs(self._step_us(part.start)) > SAME_TIME_US:
                starts.append(part.start)
        for start, stop in pairwise([*starts, len(beats)]):
            self.runs += [range(start, stop)] * (stop - start)
        self._sorted_us = sorted(self.times_us)
        self._by_ms = defaultdict[int, list[int]](list)
        for index in sorted(range(len(beats)), key=self.times_us.__getitem__):
            self._by_ms[beats[index].rr_us // _MS_US].append(index)
        self._values = [value_of(beat.rr_us) for beat in beats]
        self._pairs = list(pairwise([-1, *self._values]))
        self._bits: dict[int, float] = {}

    def covers(self, time_us: int) -> bool:
        """Whether there are beats close by on both sides."""
        after = bisect_left(self._sorted_us, time_us)
        if not 0 < after < len(self._sorted_us):
            return False
        return self._sorted_us[after] - self._sorted_us[after - 1] <= LAG_US

    def index_at(self, stored_us: int | None) -> int | None:
        places = reversed(range(len(self.beats)))
        return next((at for at in places if self.beats[at].time_us == stored_us), None)

    def start_us(self, index: int) -> int:
        return self.times_us[index] - span_us([self.beats[index].rr_us])

    def like(self, rr_us: int, from_us: int, to_us: int) -> Iterator[int]:
        key = self.times_us.__getitem__
        for step in (-1, 0, 1):
            if near := self._by_ms.get(rr_us // _MS_US + step):
                within = near[
                    bisect_left(near, from_us, key=key) : bisect_right(near, to_us, key=key)
                ]
                yield from (at for at in within if are_equal(self.beats[at].rr_us, rr_us))

    def bits(self, index: int) -> float:
        """How much it says that an interval equals this one, given that those before it agree."""
        if (bits := self._bits.get(index)) is None:
            near = slice(max(index - _NEIGHBOURS, 0), index + _NEIGHBOURS)
            pair, values = self._pairs[index], self._values[near]
            alone = values.count(pair[1]) / (len(values) + _VALUES)
            again, chances = self._pairs[near].count(pair) - 1, max(values.count(pair[0]) - 1, 0)
            in_turn = (again + _DOUBT_BEATS * alone) / (chances + _DOUBT_BEATS)
            bits = self._bits[index] = max(-log2(max(alone, in_turn)) - _DISCOUNT_BITS, 0.01)
        return bits

    def _step_us(self, index: int) -> int:
        return self.start_us(index) - self.times_us[index - 1]


def value_of(rr_us: int) -> int:
    return rr_us // (2 * _MS_US)


def are_equal(one_us: int, other_us: int) -> bool:
    if (apart_us := abs(one_us - other_us)) < _ROUNDING_US:
        return True
    return apart_us < _MS_US and (one_us % _MS_US == 0) != (other_us % _MS_US == 0)


def _parts(beats: Sequence[StoredBeat], errors: ClockErrors) -> Iterator[range]:
    """What one sender gave without a break. The timeline can have joined two of them."""
    start = 0
    for at, (before, beat) in enumerate(pairwise(beats), 1):
        if (
            beat.run_us != before.run_us
            or before.time_us in errors.of_lasts
            or beat.time_us in errors.of_firsts
            or abs(beat.time_us - span_us([beat.rr_us]) - before.time_us) > SAME_TIME_US
        ):
            yield range(start, at)
            start = at
    if beats:
        yield range(start, len(beats))
