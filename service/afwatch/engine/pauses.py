"""Tells the long intervals that may be pauses of the heart from those in which a strap lost beats.

Intervals cannot prove either. But a strap loses beats when it is disturbed, and then it usually
fires falsely or drops out as well, while a heart pauses at rest or as a fast rhythm ends.
"""

from collections.abc import Iterator
from statistics import median

from afwatch.engine.beats import STEP_BEATS, Beats, Step
from afwatch.engine.events import Event, PossiblePause

_AROUND_BEATS = STEP_BEATS
_NEAR_BEATS = 3  # No gap or junk may lie this near.
# A false trigger leaves an interval under this share of its neighbours' median.
_SPLIT = 0.75
# False triggers also crowd under this length. The fastest AF comes near it, so it may do so twice.
_FALSE_TRIGGER_US, _IN_AF = 310_000, 2
_EARLIER_BEATS = 16
# A strap that comes off ends on a long interval too, so the heart must be seen to go on.
_LEAST_AFTER_BEATS = 1
# A pulse that is faster than 100 a minute after it means movement.
_RESTING_US = 600_000


def find_pauses(beats: Beats, step: Step, in_af: bool, events: list[Event]) -> None:
    """Judge the long intervals that have just been followed by enough beats."""
    due = step.at - _AROUND_BEATS
    events += _believed(beats, range(due - STEP_BEATS + 1, due + 1), step.at, step.filled, in_af)


def recent_pauses(beats: Beats, step: Step, among_beats: int) -> list[PossiblePause]:
    """Those among so many beats before this step that have been followed by enough to judge."""
    due = range(step.at - among_beats, step.at - _AROUND_BEATS + 1)
    return list(_believed(beats, due, step.at, step.filled, False))


def last_pauses(beats: Beats, end: int, filled: int, in_af: bool) -> list[PossiblePause]:
    """Judge those that no step has, by the few beats that came before the signal ended at `end`.

    A faint can follow a pause, and take the signal with it.
    """
    judged = end - filled % STEP_BEATS - _AROUND_BEATS
    return list(
        _believed(beats, range(judged + 1, end - _LEAST_AFTER_BEATS + 1), end, filled, in_af)
    )


def _believed(
    beats: Beats, due: range, end: int, filled: int, in_af: bool
) -> Iterator[PossiblePause]:
    """Nothing from `end` on is read: whether it is there yet depends on the batching."""
    rr_us, oldest = beats.rr_us, end - filled
    for at, start_us, duration_us in beats.long:
        if at not in due or at - _AROUND_BEATS < oldest:
            continue
        near = range(at - _NEAR_BEATS, min(at + _NEAR_BEATS + 1, end))
        long_nearby = sum(other in near for other, _, _ in beats.long)
        if sum(beats.skipped[near.start : near.stop]) > long_nearby:
            continue
        before, after = rr_us[at - _AROUND_BEATS : at], rr_us[at : min(at + _AROUND_BEATS, end)]
        around = rr_us[max(at - _EARLIER_BEATS, oldest) : at] + after
        believed = sum(each < _FALSE_TRIGGER_US for each in around) <= _IN_AF * in_af
        if believed and not in_af:
            before_us, after_us = median(before), median(after)
            calm = min(before[-4:]) > _SPLIT * before_us and min(after) > _SPLIT * after_us
            believed = calm and after_us >= _RESTING_US
        if believed:
            yield PossiblePause(start_us, duration_us, in_af)
