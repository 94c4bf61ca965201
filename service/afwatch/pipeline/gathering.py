"""Lets a crowd's messages wait in memory until the engine has a use for them.

Only every eighth beat is judged, and the message that brings it never waits. To apply the others
together with it takes a fraction of the CPU. What waits has had no `ack`, so after a crash its
sender repeats it.
"""

from afwatch.alerts.in_view import covered_by
from afwatch.engine.runs import SECOND_US
from afwatch.pipeline.subject_state import SubjectState
from afwatch.pipeline.timeline import Arrival

# Beats are applied at least this often, give or take a sweep. That is well short of a silence.
_LONGEST_US = 8 * SECOND_US
# With the slowest sweep. What is older than this was held up by the service, and is no silence.
_LONGEST_SWEPT_US = 14 * SECOND_US


def can_wait(track: SubjectState, now_us: int) -> bool:
    waiting = track.sequencer.intervals_in_line()
    return (
        waiting is not None
        and waiting < track.watcher.beats_to_step
        and 0 <= now_us - (track.presence.heard_us or 0) < _LONGEST_US
        and track.may_send_seldom(now_us)
    )


def heard_us(track: SubjectState, arrivals: list[Arrival], now_us: int) -> int:
    """When the last heartbeat among these came. Silence counts from then, and not from now."""
    for arrival in reversed(arrivals):
        if covered_by(arrival.rr_us):
            earliest_us = max(now_us - _LONGEST_SWEPT_US, track.presence.heard_us or 0)
            return min(max(arrival.received_us, earliest_us), now_us)
    return now_us
