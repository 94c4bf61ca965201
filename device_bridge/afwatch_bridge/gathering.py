"""Puts a few seconds of beats in one message, while a crowded service asks for that.

Beats are still spooled as they come. It is the spool's last message that grows, and only for as
long as it is held back: once sent, the service would take a longer one for a repeat.
"""

import random
from collections.abc import Sequence
from datetime import datetime

from afwatch_bridge.messages import MAX_SEND_EVERY_S
from afwatch_bridge.spool import Spool

# A message has only its last beat's time, so joining packets can move the others by this much.
# The service takes a step of over a second for a gap.
_MAX_SHIFT_S = 0.5


class Gathering:
    """`now_s` is on any steady clock."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._every_s = 0
        self._due_s = 0.0  # Nothing need be sent before this.
        self._summed_s: float | None = None  # The held message's end, by the sum of its intervals.

    def ask(self, every_s: int | None, now_s: float) -> None:
        every_s = min(every_s or 0, MAX_SEND_EVERY_S)
        if every_s != self._every_s:
            self.let_go()
            # A crowd is asked all at once, and must not then send all at once.
            self._every_s, self._due_s = every_s, now_s + random.uniform(0, every_s)

    def add(self, rr_ms: Sequence[float], time: datetime, now_s: float) -> None:
        if self.held_until_s(now_s) is not None and self._summed_s is not None:
            self._summed_s += sum(rr_ms) / 1000
            follows = abs(time.timestamp() - self._summed_s) <= _MAX_SHIFT_S
            if follows and self._spool.extend_last(rr_ms, time):
                return
        self._spool.append(rr_ms, time)
        if now_s < self._due_s:
            self._summed_s = time.timestamp()
        else:
            self._due_s = now_s + self._every_s

    def held_until_s(self, now_s: float) -> float | None:
        """None unless the spool's last message must not be sent yet."""
        if self._summed_s is not None and now_s >= self._due_s:
            self._summed_s, self._due_s = None, self._due_s + self._every_s
        return None if self._summed_s is None else self._due_s

    def let_go(self) -> None:
        self._summed_s = None
