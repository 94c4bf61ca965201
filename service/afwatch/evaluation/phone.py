"""What a phone would hear of a recording, by the service's own presence, life cycle and policy.

The beats arrive as they happen, every few seconds. Nobody acknowledges, snoozes or pauses.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pydantic import SecretStr

from afwatch.alerts.life_cycle import LifeCycle
from afwatch.alerts.policy import wishes
from afwatch.alerts.policy.decision import decide, note_sent
from afwatch.alerts.policy.facts import Followed, Recollection, Situation, Telling
from afwatch.alerts.preferences import Preferences
from afwatch.alerts.presence import Presence
from afwatch.alerts.recipient import Recipient
from afwatch.analysis.network import Network
from afwatch.engine.beats import MAX_RR_US, MIN_RR_US, STEP_BEATS
from afwatch.engine.events import (
    AlertKind,
    AlertRaised,
    AlertResolved,
    AlertRevised,
    DetectedEpisode,
    Event,
    Glance,
    Minute,
    Observation,
    Rhythm,
)
from afwatch.engine.runs import MINUTE_US, SECOND_US
from afwatch.engine.thresholds import Thresholds
from afwatch.engine.watcher import watcher_with
from afwatch.evaluation.records import Record

_TICK_US = 5 * SECOND_US
_LIMITS, _DEFAULTS = Thresholds(), Preferences()
_PHONE = Recipient(url=SecretStr("json://"))  # Nothing is sent.
_RATE_BEATS = 16


class Sent(NamedTuple):
    at_us: int
    telling: Telling


@dataclass
class PhoneLog:
    sent: list[Sent] = field(default_factory=list)
    # Each alert's raising and resolving, with the time at which the service would publish it.
    changes: list[tuple[int, AlertRaised | AlertResolved]] = field(default_factory=list)
    episodes: dict[int, DetectedEpisode] = field(default_factory=dict)  # By onset, as last known.

    def is_in_story(self, kind: AlertKind, at_us: int) -> bool:
        """Whether the phone's last word on a kind is an alarm, once that moment's beats are in."""
        words = [t for when_us, t in self.sent if t.kind == kind and when_us <= at_us + _TICK_US]
        return bool(words) and words[-1].say != "all_clear"


def observe(record: Record, network: Network) -> list[Event]:
    """The slow part, which no preference changes."""
    return watcher_with(network, _LIMITS).feed(record.runs())


def listen(
    record: Record,
    observed: Sequence[Event],
    preferences: Preferences = _DEFAULTS,
    revisions: Sequence[tuple[int, AlertRevised]] = (),
) -> PhoneLog:
    """`revisions` add to the evidence of whichever alert is open at their times, as an ECG does."""
    listener, due_revisions = _Listener(preferences), deque(sorted(revisions, key=lambda r: r[0]))
    steps: deque[Observation] = deque()
    for event in observed:
        if isinstance(event, Observation):
            steps.append(event)
        elif isinstance(event, DetectedEpisode):
            listener.heard.episodes[event.onset_us] = event
        elif isinstance(event, Minute) and event.heart_rate_bpm is not None:
            listener.rates_bpm[event.start_us] = event.heart_rate_bpm
    rhythm: Rhythm = "unreadable"
    unread_beats = 0
    for now_us, beats, covered_us, rate_bpm in _ticks(record):
        unread_beats += beats
        arrived: list[Event] = []
        while steps and steps[0].at_us <= now_us:
            step = steps.popleft()
            arrived.append(step)
            unread_beats = 0
            rhythm = "af" if any(sign.kind == "af" for sign in step.signs) else "regular"
        # Only a readable step is observed.
        rhythm = "unreadable" if unread_beats > 2 * STEP_BEATS else rhythm
        changes = listener.alerts.follow(arrived, _LIMITS, now_us)
        while due_revisions and due_revisions[0][0] <= now_us:
            revision = due_revisions.popleft()[1]
            changes += listener.alerts.revise(revision.kind, revision.evidence)
        if beats:
            listener.presence.hear(now_us, covered_us, Glance(rhythm), _LIMITS, late=False)
        listener.tick(now_us, changes, rhythm, rate_bpm)
    return listener.heard


def _ticks(record: Record) -> Iterator[tuple[int, int, int, float]]:
    """Each tick's time, its new beats, the time that they cover, and the latest heart rate."""
    end_us, rr_us = record.end_us, record.rr_us
    is_plausible = (rr_us >= MIN_RR_US) & (rr_us <= MAX_RR_US)
    covered_us = np.append(0, np.cumsum(np.where(is_plausible, rr_us, 0)))
    plausible = np.append(0, np.cumsum(is_plausible))
    times_us = np.arange(_TICK_US, end_us[-1] + _TICK_US, _TICK_US)
    upto = np.searchsorted(end_us, times_us, side="right")
    back = np.maximum(upto - _RATE_BEATS, 0)
    span_us = np.maximum(covered_us[upto] - covered_us[back], 1)
    rates_bpm = MINUTE_US * (plausible[upto] - plausible[back]) / span_us
    columns = times_us, np.diff(upto, prepend=0), np.diff(covered_us[upto], prepend=0), rates_bpm
    return zip(*(column.tolist() for column in columns), strict=True)


class _Listener:
    """Stands where the store and the queue do in the service."""

    def __init__(self, preferences: Preferences) -> None:
        self.heard, self.alerts, self.presence = PhoneLog(), LifeCycle(), Presence()
        self.rates_bpm: dict[int, float] = {}
        self._preferences, self._memory = preferences, Recollection()
        self._followed: list[Followed] = []
        self._due_us: int | None = None

    def tick(self, now_us: int, changes: list[Event], rhythm: Rhythm, rate_bpm: float) -> None:
        changes += self.presence.check(self.alerts, now_us, _LIMITS)
        changes += self.alerts.tick(now_us)
        for change in changes:
            if isinstance(change, AlertRaised | AlertResolved):
                self._take(change, now_us)
        if self._due_us is None or now_us < self._due_us:
            return
        wearer = Situation(
            id="wearer",
            rhythm=self.presence.shown(rhythm, self.alerts, now_us, _LIMITS),
            heart_rate_bpm=rate_bpm,
            heard_us=self.presence.heard_us,
            unwatched_us=self.presence.unwatched_us,
            open_kinds=self.alerts.open,
            alarms=self.alerts.open,
            preferences=self._preferences,
        )
        for alert in self._followed:
            if alert.is_open:
                standing = self.alerts.open[alert.kind]
                alert.seen_us, alert.evidence = standing.seen_us, standing.evidence
        while True:
            decision = decide(_PHONE, [_PHONE], wearer, self._followed, self._memory, now_us)
            self._followed = [alert for alert in self._followed if not alert.is_done]
            self._due_us = decision.due_us
            if not decision.tellings:
                return
            telling = decision.tellings[0]
            self.heard.sent.append(Sent(now_us, telling))
            told = note_sent(self._memory, telling, now_us)
            for alert in self._followed:
                if told and alert.id in telling.alert_ids:
                    alert.told = told

    def _take(self, change: AlertRaised | AlertResolved, now_us: int) -> None:
        self._due_us = now_us
        if change.kind in _PHONE.kinds:
            self.heard.changes.append((now_us, change))
        if isinstance(change, AlertRaised):
            self._followed.append(
                Followed(
                    id=f"{change.kind}-{change.raised_us}",
                    kind=change.kind,
                    onset_us=change.onset_us,
                    raised_us=change.raised_us,
                    seen_us=change.raised_us,
                    is_open=True,
                    is_live=True,
                    acknowledged=False,
                    evidence=change.evidence,
                    ramped=wishes.ramps_up(self.rates_bpm, change.onset_us),
                    since_us=now_us,
                )
            )
            return
        for alert in self._followed:
            if alert.is_open and alert.kind == change.kind:
                alert.is_open, alert.seen_us = False, change.ended_us
                alert.evidence = {**alert.evidence, "end_seen": change.end_seen}
