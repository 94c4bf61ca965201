"""What each of a wearer's receivers says of the strap, and which of them to show.

Only one has the strap as a rule. The others search, or come and go, and all report on one topic.
A receiver is known by its stream. Those that name none, as in the first release, share one place.
"""

from dataclasses import dataclass
from typing import Any

from afwatch.alerts.in_view import SILENT_S
from afwatch.engine.runs import SECOND_US
from afwatch_bridge.messages import DeviceMessage

Report = dict[str, Any]

_MAX_RECEIVERS = 8
# Beats show that their receiver has the strap for as long as they show a rhythm.
_FLOWING_US = SILENT_S * SECOND_US
# One that has said and sent nothing for this long is in doubt, or gone if it has no last will.
_QUIET_US = 30 * SECOND_US
_UNNAMED = ""
_RANKS = {"connected": 2, "offline": 0}


@dataclass
class _Receiver:
    report: Report
    said_us: int
    has_will: bool
    beat_us: int = 0  # The time of its latest beat, as far as that is not in the future.
    connected: Report | None = None  # Its last report of having the strap.


class Receivers:
    def __init__(self, saved: dict[str, Any]) -> None:
        """`saved` is a state's detail."""
        self.shown: Report | None = saved.get("device")
        known = saved.get("receivers") or {}
        self._known = {name: _Receiver(**fields) for name, fields in known.items()}
        if self.shown is not None and not known:
            self._known[_UNNAMED] = _Receiver(self.shown, 0, True)
        self._in_use: str | None = None
        self._beat_us = self._heard_us = 0

    @property
    def can_lapse(self) -> bool:
        """Whether time alone can change what is shown."""
        alone = next(iter(self._known.values())) if len(self._known) == 1 else None
        if alone is None or not alone.has_will:
            return bool(self._known)
        return alone.report.get("connection") != (self.shown or {}).get("connection")

    @property
    def offer_ecg(self) -> bool:
        """Whether any would stream it when asked."""
        return any(each.report.get("ecg_mode") == "on_demand" for each in self._known.values())

    def saved(self) -> dict[str, Any]:
        return {
            "device": self.shown,
            "receivers": {n: vars(r).copy() for n, r in self._known.items()},
        }

    def hear(self, message: DeviceMessage, now_us: int, *, has_will: bool) -> None:
        name = message.stream or message.receiver or _UNNAMED
        report = message.model_dump(exclude_none=True, exclude={"stream"})
        before = self._known.pop(name, None)
        receiver = self._known[name] = before or _Receiver(report, now_us, has_will)
        receiver.report, receiver.said_us, receiver.has_will = report, now_us, has_will
        if name == _UNNAMED and message.connection == "connected":
            receiver.connected = report
        if len(self._known) > _MAX_RECEIVERS:
            del self._known[min(self._known, key=lambda n: self._standing(self._known[n], now_us))]

    def carried(self, stream: str, beat_us: int, now_us: int) -> None:
        """These are the current beats that the wearer is watched by."""
        self._in_use, self._beat_us, self._heard_us = stream, min(beat_us, now_us), now_us
        if receiver := self._known.get(stream) or self._known.get(_UNNAMED):
            receiver.beat_us = self._beat_us

    def choose(self, now_us: int) -> bool:
        """Bring `shown` up to date, and return whether it changed."""
        if not self._known:
            return False
        report, before = self._of_the_beats(now_us) or self._best(now_us), self.shown or {}
        # A last will is written before its bridge has met the strap, so it knows less than we do.
        if report.get("model") in (None, before.get("model")):
            lasting = [name for name in ("battery_percent", "model") if name in before]
            report = {name: before[name] for name in lasting} | report
        self.shown = report
        return report != before

    def _of_the_beats(self, now_us: int) -> Report | None:
        """None unless beats are flowing, and are newer than any word that their sender has gone."""
        if self._in_use is None or abs(now_us - self._heard_us) > _FLOWING_US:
            return None
        receiver = self._known.get(self._in_use) or self._known.get(_UNNAMED)
        if receiver is None:
            is_claimed = self._best(now_us).get("connection") in ("connected", None)
            return None if is_claimed else {"connection": "connected"}
        if receiver.report.get("connection") in ("connected", None):
            return receiver.report
        if self._in_use in self._known and self._in_use != _UNNAMED:
            return None
        if self._beat_us <= receiver.said_us:
            return None
        return receiver.connected or {"connection": "connected"}

    def _best(self, now_us: int) -> Report:
        best = max(reversed(self._known.values()), key=lambda each: self._standing(each, now_us))
        if best.has_will or not self._is_quiet(best, now_us):
            return best.report
        kept = {
            name: best.report[name] for name in ("receiver", "simulated") if name in best.report
        }
        return kept | {"connection": "offline"}

    def _standing(self, receiver: _Receiver, now_us: int) -> tuple[int, int]:
        rank = _RANKS.get(receiver.report.get("connection", ""), 1)
        if self._is_quiet(receiver, now_us):  # A last will can be lost with its broker.
            rank = min(rank, receiver.has_will)
        return rank, max(receiver.said_us, receiver.beat_us)

    def _is_quiet(self, receiver: _Receiver, now_us: int) -> bool:
        return now_us - max(receiver.said_us, receiver.beat_us) > _QUIET_US
