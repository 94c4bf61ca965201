"""Whether a wearer is being watched, and whether the battery is low: what beats cannot tell.

To be watched is to have beats that are current, readable and most of them there. This is kept
apart from the engine, so that when beats arrive can never change what they show.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from afwatch.alerts.in_view import FRESH_US, JUDGED_US, SILENT_S, InView
from afwatch.alerts.life_cycle import LifeCycle
from afwatch.engine.beats import LONG_GAP_US
from afwatch.engine.continuity import PATCHY
from afwatch.engine.events import AlertChange, Glance, Rhythm, Sign
from afwatch.engine.runs import MINUTE_US, SECOND_US, Run
from afwatch.engine.thresholds import Thresholds

Cause = Literal["silence", "unreadable", "patchy", "late"]

# A signal that came back, and went again before it had lasted the first, must show the second.
_PROVEN_US, _BACK_AGAIN_US = 5 * MINUTE_US, MINUTE_US
# To be watched for less than a third of the time is not to be watched.
_WATCHED_WEIGHT = 3
# Noise takes a while to be recognised, and a message to arrive. Both must fit in `unreadable_s`.
_IN_TIME = 0.9
# A coin cell's reading wanders with temperature; only a real change ends the alert.
_BATTERY_MARGIN_PERCENT = 10


@dataclass(slots=True)
class Presence:
    heard_us: int | None = None  # When a heartbeat last arrived; None if none is expected yet.
    unwatched_us: int = 0  # How long it is since the wearer was last watched in full.
    view: InView = field(default_factory=InView)
    _owed_us: int = 0  # The part of that which watched beats have not made up for.
    _trouble: Cause | None = "patchy"  # What is wrong with the latest beats.
    _steady_us: int = 0  # What the beats since the last real trouble cover.
    _on_trial: bool = False

    def __post_init__(self) -> None:
        self._owed_us = self.unwatched_us

    def silent_from_us(self, limits: Thresholds) -> int:
        """The time from which the rhythm is `no_signal`, unless more beats arrive."""
        return (self.heard_us or 0) + int(min(limits.no_signal_s, SILENT_S) * SECOND_US)

    def hear(
        self,
        now_us: int,
        covered_us: int,
        seen: Glance,
        limits: Thresholds,
        *,
        late: bool,
        runs: Sequence[Run] = (),
    ) -> None:
        """Take messages whose plausible beats cover `covered_us`, and the rhythm after them.

        `runs` are those beats, where they have times of their own.
        """
        self.heard_us = now_us if self.heard_us is None else self.heard_us
        passed_us = 0
        if covered_us:
            passed_us = max(now_us - self.heard_us, 0)
            judged_us = _BACK_AGAIN_US if self._on_trial else JUDGED_US
            if now_us >= self.silent_from_us(limits):
                self.view.interrupt(max(passed_us, SILENT_S * SECOND_US), judged_us)
            self.view.see(covered_us, runs, judged_us)
            if passed_us >= min(limits.no_signal_s * SECOND_US, LONG_GAP_US):
                self._steady_us = 0
            self.heard_us = now_us
        self._steady_us += covered_us
        if late or seen.rhythm == "unreadable":
            is_patchy = seen.unreadable_cause == PATCHY
            self._trouble = "late" if late else "patchy" if is_patchy else "unreadable"
            self._steady_us = 0
        else:
            is_judged = not self.view.unfresh_us and seen.rhythm != "warming_up"
            self._trouble = None if is_judged else "patchy"
        self._on_trial &= self._steady_us < _PROVEN_US

        passed_us = min(passed_us, LONG_GAP_US)  # A longer silence has its own limit.
        made_up_us = 0 if self._trouble else _WATCHED_WEIGHT * covered_us
        self._owed_us = max(self._owed_us + passed_us - made_up_us, 0)
        self.unwatched_us = self.unwatched_us + passed_us if self._owed_us else 0

    def shift(self, jump_us: int) -> None:
        """The clock was set: that is not time passing."""
        if self.heard_us is not None:
            self.heard_us += jump_us

    def lost(self, now_us: int, limits: Thresholds) -> Sign | None:
        """The sign of `no_signal`, once the wearer has gone unwatched for too long."""
        if self.heard_us is None:
            return None
        if now_us - self.heard_us >= limits.no_signal_s * SECOND_US:
            return Sign("no_signal", self.heard_us, now_us, {"cause": "silence"})
        unwatched_us = self.unwatched_us + min(now_us - self.heard_us, LONG_GAP_US)
        if self._trouble and unwatched_us >= _IN_TIME * limits.unreadable_s * SECOND_US:
            onset_us = self.heard_us - self.unwatched_us
            return Sign("no_signal", onset_us, now_us, {"cause": self._trouble})
        return None

    def is_back(self, now_us: int, limits: Thresholds) -> bool:
        """Whether the wearer is positively being watched."""
        enough_us = _BACK_AGAIN_US if self._on_trial else FRESH_US
        is_heard = now_us < self.silent_from_us(limits)
        return is_heard and self._trouble is None and self._steady_us >= enough_us

    def check(
        self, alerts: LifeCycle, now_us: int, limits: Thresholds, *, may_raise: bool = True
    ) -> list[AlertChange]:
        """Raise, revise or end `no_signal`, as the time that has passed demands."""
        if may_raise and (sign := self.lost(now_us, limits)):
            return alerts.holds(sign, now_us) or alerts.revise(sign.kind, sign.evidence)
        if "no_signal" in alerts.open and self.is_back(now_us, limits):
            self.start_afresh(on_trial=True)
            return alerts.is_over("no_signal", now_us)
        return []

    def shown(self, rhythm: Rhythm, alerts: LifeCycle, now_us: int, limits: Thresholds) -> Rhythm:
        """The engine's rhythm, as far as it speaks of the present."""
        if now_us >= self.silent_from_us(limits):
            return "no_signal"
        is_lost = rhythm == "regular" and "no_signal" in alerts.open
        return "warming_up" if is_lost else self.view.shown(rhythm)

    def start_afresh(self, *, on_trial: bool) -> None:
        """The time that went unwatched is accounted for, by an alert or by a pause."""
        self.unwatched_us = self._owed_us = 0
        self._on_trial = on_trial


def battery_is_low(percent: float, limits: Thresholds) -> bool | None:
    """None just above the limit, where a reading says neither."""
    if percent <= limits.low_battery_percent:
        return True
    replaced = percent >= min(limits.low_battery_percent + _BATTERY_MARGIN_PERCENT, 100)
    return False if replaced else None
