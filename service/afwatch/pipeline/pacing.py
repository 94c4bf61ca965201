"""Spreads routine work over time, so that a crowd's does not all fall due together."""

from collections.abc import Collection
from typing import NamedTuple, Self

from afwatch.engine.runs import SECOND_US
from afwatch_bridge.messages import MAX_SEND_EVERY_S

_GOLDEN = 0.6180339887
# Acks and states cost more to publish than beats do to receive, so a crowd gets them less often.
# That is only the routine: a state that matters is shown at once.
_ACKS_PER_S, _STATES_PER_S = 300, 150
# A bridge sends again what has had no `ack` for 12 s.
_SLOWEST_ACK_US, _SLOWEST_STATE_US, _FASTEST_US = 10 * SECOND_US, 30 * SECOND_US, SECOND_US // 2
# Whole numbers, so that an `ack` left to the sweep still comes in time.
_SWEEPS_PER_ACK, _FEW_SWEEPS, _FEW_FROM = 4, 2, 5000
# Above each of these many senders, they are asked to put a second more into each message.
_ASKED_ABOVE = (3000, 4500, 6000)
# So many senders are a crowd, for which some work is put off or left out.
_CROWD = 1000
# Each change is told to everybody, so a crowd that hovers at a limit must not cause many.
_EASED_AT = 0.9
# So few are swept in a millisecond or two.
_SWEPT_AT_ONCE = 200


class Pace(NamedTuple):
    """How often each subject is acknowledged, shown and checked, and is asked to send."""

    ack_us: int
    state_us: int
    sweep_us: int
    send_every_s: int | None
    is_crowded: bool

    @classmethod
    def of(cls, subjects: int, sending: int, asked_s: int | None = None) -> Self:
        """`asked_s` is the `send_every_s` that is in force."""
        ack_us = min(subjects * SECOND_US // _ACKS_PER_S, _SLOWEST_ACK_US)
        state_us = min(max(subjects * SECOND_US // _STATES_PER_S, _FASTEST_US), _SLOWEST_STATE_US)
        needed_s, eased_s = (
            1 + sum(sending > share * limit for limit in _ASKED_ABOVE) for share in (1, _EASED_AT)
        )
        every_s = min(max(needed_s, min(eased_s, asked_s or 1)), MAX_SEND_EVERY_S)
        sweeps = _SWEEPS_PER_ACK if subjects < _FEW_FROM else _FEW_SWEEPS
        sweep_us = max(ack_us // sweeps, _FASTEST_US)
        asks_s = every_s if every_s > 1 else None
        return cls(ack_us, state_us, sweep_us, asks_s, sending >= _CROWD)


class Sweep:
    """Goes round all subjects once in a period, a part in each step."""

    def __init__(self) -> None:
        self._left: list[str] = []
        self._began_us = self._last_us = self._size = 0

    def due(self, everybody: Collection[str], now_us: int, period_us: int) -> list[str]:
        """Some of them may have gone since the round began. With no period, it is everybody."""
        passed_us, self._last_us = abs(now_us - self._last_us), now_us
        if passed_us >= period_us or not (self._left or abs(now_us - self._began_us) < period_us):
            self._left, self._began_us, self._size = list(everybody), now_us, len(everybody)
        count = max(-(-self._size * passed_us // period_us), _SWEPT_AT_ONCE) if period_us else None
        due = self._left[:count]
        del self._left[:count]
        return due


class Turns:
    def __init__(self, key: int) -> None:
        # Multiples of the golden ratio fill a circle evenly, however many there are.
        self._phase = key * _GOLDEN % 1

    def next_us(self, now_us: int, pace_us: int) -> int:
        """When the subject's turn, which comes once in `pace_us`, comes next."""
        if not pace_us:
            return now_us
        return now_us + pace_us - (now_us + int(self._phase * pace_us)) % pace_us
