"""Everything that a pipeline holds in memory for one subject."""

import logging
from typing import Any

import sqlalchemy as sa
from pydantic import ValidationError
from pydantic_core import to_json

from afwatch.alerts.in_view import JUDGED_US, SILENT_S, InView, covered_by
from afwatch.alerts.life_cycle import LATE_US, OF_THE_HEART, LifeCycle
from afwatch.alerts.presence import Presence, battery_is_low
from afwatch.engine.beats import SLEW_US
from afwatch.engine.events import (
    AlertChange,
    AlertRaised,
    DetectedEpisode,
    Event,
    Glance,
    Minute,
    Observation,
    Pattern,
    Rhythm,
    Sign,
)
from afwatch.engine.runs import MINUTE_US, SECOND_US, Run, span_us
from afwatch.engine.watcher import Watcher
from afwatch.pipeline.backfill import Backfill
from afwatch.pipeline.overlap import ReadStored
from afwatch.pipeline.pacing import Turns
from afwatch.pipeline.receivers import Receivers, Report
from afwatch.pipeline.second_opinion import SecondOpinion
from afwatch.pipeline.sensor_logger import SensorLogger
from afwatch.pipeline.sequencer import UNNUMBERED, Sequencer
from afwatch.pipeline.timeline import Arrival, Timeline
from afwatch.settings import Settings
from afwatch.store.backfill import Filled
from afwatch.store.beats import Piece, StoredBeat, beats_of, keep_tail, tail_columns
from afwatch.store.commit import Changes, Progress, Saved
from afwatch.store.models import Subject
from afwatch.store.times import Span, to_time, to_us
from afwatch_bridge.messages import DeviceMessage, EcgMessage, explain

_log = logging.getLogger(__name__)

# Bounds what a restart replays. Each subject adds up to as much again, so they do not all fall due.
_SNAPSHOT_INTERVALS = 256
# Shares no factor with the above, so that consecutive keys fall due far apart.
_SPREAD = 37
# A state is believed this long past the next one's time, for a step that runs late.
_STATE_SLACK_US = 5 * SECOND_US
_BURDEN_MINUTES = 5
_SILENT_BURDEN_US = 30 * MINUTE_US
_ATTENTION: dict[str, int] = {
    "af": 100,
    "low_rate": 80,
    "high_rate": 80,
    "no_signal": 60,
    "af_warning": 40,
    "unreadable": 30,
    "low_battery": 20,
}
_MEASURES = (
    "heart_rate_bpm",
    "sd_ms",
    "se99",
    "sd_smooth_ms",
    "se99_smooth",
    "hurst",
    "variability_ms",
    "af_probability",
)

# The rhythm, its pattern, and whether it is that of old beats. A change is shown at once.
_Headline = tuple[Rhythm, Pattern | None, bool]


class SubjectState:
    # A crowd's time goes in waiting for memory, and a dictionary would be more to fetch.
    __slots__ = (
        "_deadlines", "_is_settled", "_logger", "_minutes_since_burden", "_next_state_us",
        "_paused_until_us", "_receivers", "_run_us", "_shown", "_shown_us",
        "_strips_wanted", "_tail", "_timeline", "_turns", "_unsealed", "alerts", "backfill",
        "burden", "burden_us", "changed", "ecg", "heard_since_waking", "id", "intervals", "key",
        "presence", "revision", "sequencer", "thresholds", "urgent", "watcher",
    )  # fmt: skip

    def __init__(self, saved: Saved, settings: Settings) -> None:
        row = saved.row
        self.key: int = row.key
        self.id: str = row.id
        self.intervals: int = row.intervals
        self._turns = Turns(row.key)
        self.sequencer = Sequencer(row.positions, self._turns)
        self._timeline = Timeline.restore(row.last_beat_us, saved.detail)
        self._run_us: int = row.run_us or 0
        self._unsealed = sum(len(piece.rr_us) for piece in saved.fresh)
        self._tail = saved.tail
        self._strips_wanted: int = row.strips_wanted
        self._deadlines: list[int] = []
        self._configure(row, settings)
        self.watcher = Watcher(self.thresholds)
        unjudged_us = saved.detail.get("unjudged_us", 0 if row.intervals else JUDGED_US)
        view = InView(row.last_beat_us, unjudged_us)
        self.presence = Presence(row.heard_us, saved.detail.get("unwatched_us", 0), view)
        self.alerts = LifeCycle(saved.open_alerts)
        self._receivers = Receivers(saved.detail)
        self._logger: SensorLogger | None = None
        self.backfill = Backfill()
        self.ecg = SecondOpinion()
        self.ecg.is_offered = self._receivers.offer_ecg
        self.burden = {name: saved.detail.get(name) for name in ("af_burden_24h", "coverage_24h")}
        self.burden_us = self._minutes_since_burden = 0
        self._shown_us = self._next_state_us = 0
        self._shown: _Headline | None = None
        self.heard_since_waking = False
        self._is_settled = False  # Whether the store has all that the latest beats showed.
        # `changed` is shown at the routine pace, `urgent` at once.
        self.changed = False
        self.urgent = True

    def edit(self, row: sa.Row[Any], settings: Settings, changes: Changes, now_us: int) -> None:
        """Take up what a person changed."""
        self._configure(row, settings)
        if self.thresholds != self.watcher.thresholds:
            self.watcher.thresholds = self.thresholds
            # Or a restart would replay the earlier beats under the new thresholds.
            self._unsealed = 2 * _SNAPSHOT_INTERVALS
        if row.strips_wanted != self._strips_wanted:
            self._strips_wanted = row.strips_wanted
            self.ecg.request(now_us)
        changes.events += self._check_battery(now_us)
        self.burden_us, self.urgent = 0, True

    def hear_device(
        self, message: DeviceMessage, changes: Changes, now_us: int, *, has_will: bool
    ) -> None:
        self._receivers.hear(message, now_us, has_will=has_will)
        self.ecg.is_offered = self._receivers.offer_ecg
        changes.events += self._show_device(now_us)
        self.changed = True
        if self.presence.heard_us is None:
            self.presence.heard_us = now_us
            changes.progress = self._progress()

    def hear_ecg(self, frame: EcgMessage, now_us: int) -> None:
        if (frame.stream or "") in self.sequencer.held_back:  # It may be another heart's.
            self.ecg.ring.disown(frame.stream)
            return
        self.urgent |= not self.ecg.ring.is_live(now_us)
        self.ecg.ring.add(frame, now_us)

    @property
    def has_ecg_on_demand(self) -> bool:
        return self._device.get("ecg_mode") == "on_demand"

    @property
    def logger(self) -> SensorLogger:
        self._logger = self._logger or SensorLogger()
        return self._logger

    def sift(self, read: ReadStored, changes: Changes, now_us: int) -> int:
        """Deal with other receivers' beats that need no floor. Return how many filled gaps."""
        filled, count = changes.filled or Filled(), 0

        def read_with_filled(span: Span) -> list[StoredBeat]:
            return sorted([*read(span), *(b for piece in filled.pieces for b in beats_of(piece))])

        def follow(seen: list[Observation]) -> None:
            if seen:
                self._follow_events([*seen], changes, now_us)
            if filled != Filled():
                changes.filled, self.changed, self.burden_us = filled, True, 0

        if self._timeline.last_beat_us is not None:
            for sender, parts in self.sequencer.sift(read_with_filled, self._timeline, now_us):
                changes.progress = self._progress()
                for run in parts:
                    if run is None:
                        follow(self.backfill.close(sender, filled))
                    else:
                        follow(self.backfill.add(sender, run, self.thresholds, filled, now_us))
                        count += len(run.rr_us)
        follow(self.backfill.settle(self.watcher, filled, now_us))
        return count

    def date(self, arrivals: list[Arrival], changes: Changes, now_us: int) -> list[Run]:
        """Give messages their times, and note them for the store."""
        pieces: list[Piece] = []
        untimed_us = 0
        for arrival in arrivals:
            untimed_us += span_us(arrival.rr_us) if arrival.stated_us is None else 0
        for arrival in arrivals:
            if not (rr_us := arrival.rr_us):
                continue
            last_us = self._timeline.last_beat_us
            covers_us = span_us(rr_us)
            untimed_us -= covers_us if arrival.stated_us is None else 0
            start_us = self._timeline.place(arrival, covers_us, untimed_us)
            if last_us is None or not 0 <= last_us - start_us <= SLEW_US:
                self._run_us = start_us
            if pieces and start_us == last_us:
                pieces[-1].rr_us.extend(rr_us)
            else:
                pieces.append(Piece(self._run_us, self.intervals, start_us, rr_us))
            self.intervals += len(rr_us)
            self._unsealed += len(rr_us)
        if pieces and not self._is_late(now_us):
            last = arrivals[-1]
            said_us = last.received_us if last.stated_us is None else last.stated_us
            self._receivers.carried(last.stream.removeprefix(UNNUMBERED), said_us, now_us)
            changes.events += self._show_device(now_us)
        if pieces:
            fresh, self._tail = keep_tail(self._tail, pieces)
            changes.pieces += fresh
        else:  # Otherwise `follow` notes it, once it knows what was heard.
            changes.progress = self._progress()
        self.changed = True
        return [Run(piece.start_us, piece.rr_us) for piece in pieces]

    def follow(
        self, runs: list[Run], events: list[Event], changes: Changes, heard_us: int, now_us: int
    ) -> None:
        """Act on what the watcher made of the runs that `date` gave."""
        covered_us = 0
        for run in runs:
            covered_us += covered_by(run.rr_us)
        late, seen = self._is_late(now_us), self._glance()
        self.presence.hear(heard_us, covered_us, seen, self.thresholds, late=late, runs=runs)
        self.heard_since_waking |= covered_us > 0
        self.urgent |= self._headline(seen, now_us) != self._shown
        changes.progress, self._is_settled = self._progress(), False
        if events:
            self._follow_events(events, changes, now_us)
        if not late:
            onset_us = self.watcher.onset_us if seen.rhythm == "af" else None
            self.ecg.see(seen, onset_us, self.alerts, now_us)

    def _follow_events(self, events: list[Event], changes: Changes, now_us: int) -> None:
        for event in self.alerts.follow(events, self.thresholds, now_us):
            changes.events.append(event)
            if isinstance(event, Minute):
                self._minutes_since_burden += 1
                continue
            self.urgent = True
            if isinstance(event, DetectedEpisode):
                self.burden_us = 0
            elif isinstance(event, AlertRaised) and event.kind == "af":
                self.ecg.alert_raised()
        changes.standing = {k: v for k, v in self.alerts.open.items() if k in OF_THE_HEART}

    def check_clock(self, now_us: int, *, may_raise: bool) -> list[Event]:
        """What follows from time passing."""
        presence, alerts, limits = self.presence, self.alerts, self.thresholds
        is_silent = now_us >= presence.silent_from_us(limits)
        self.urgent |= is_silent and (self._shown is None or self._shown[0] != "no_signal")
        # The last 24 hours move on without beats too, until nothing is left in them.
        if is_silent and abs(now_us - self.burden_us) > _SILENT_BURDEN_US:
            self.urgent |= bool(self.burden["coverage_24h"])
        if self._deadlines and self._deadlines[0] <= now_us:
            del self._deadlines[0]
            self.urgent = True
        changes = self._unfinished() if is_silent and not self._is_settled else []
        if self._receivers.can_lapse:
            changes += self._show_device(now_us)
        if now_us < self._paused_until_us:
            presence.start_afresh(on_trial=False)
            changes += alerts.excuse("no_signal", "pause", now_us)
        else:
            changes += presence.check(alerts, now_us, limits, may_raise=may_raise)
        # While a backlog is being worked off, its own beats tell the time.
        if may_raise and (is_silent or not self._is_late(now_us)):
            changes += alerts.tick(now_us)
        self.urgent |= bool(changes)
        return changes

    def burden_is_stale(self, now_us: int) -> bool:
        """A backlog adds minutes faster than the clock does, so both count."""
        enough = _BURDEN_MINUTES if self.burden["af_burden_24h"] is not None else 1
        aged = abs(now_us - self.burden_us) > _BURDEN_MINUTES * MINUTE_US
        return aged or self._minutes_since_burden >= enough

    def set_burden(self, burden: dict[str, float | None], now_us: int) -> None:
        self.burden, self.burden_us, self._minutes_since_burden = burden, now_us, 0

    def snapshot_if_due(self, changes: Changes) -> None:
        due = self._unsealed >= _SNAPSHOT_INTERVALS + self.key * _SPREAD % _SNAPSHOT_INTERVALS
        # One taken earlier in this batch would lack beats that are sealed with it.
        if due or changes.snapshot is not None:
            self.snapshot(changes)

    def snapshot(self, changes: Changes) -> None:
        changes.snapshot, self._unsealed = self.watcher.snapshot(), 0
        if self._tail is not None:  # Or a restart would give it to the watcher again.
            changes.pieces.append(self._tail)
            self._tail = None
            changes.progress = self._progress()

    def is_to_be_shown(self, now_us: int) -> bool:
        return self.urgent or (self.changed and not self._shown_us <= now_us < self._next_state_us)

    def state(self, now_us: int, pace_us: int) -> dict[str, Any]:
        """A row of `states`. A routine one follows within `pace_us`."""
        reading, seen = self.watcher.reading(), self._glance()
        rhythm, pattern, late = self._shown = self._headline(seen, now_us)
        onset = to_time(self.watcher.onset_us)
        detail = {name: getattr(reading, name) for name in _MEASURES} | self.burden
        detail |= {
            "pattern": pattern,
            "unreadable_cause": seen.unreadable_cause,
            "late": late,
            "af_onset": onset.isoformat() if onset else None,
            **self._receivers.saved(),
            **self._timeline.saved(),
            "ecg": self.ecg.ring.is_live(now_us),
            "ecg_wanted": self.ecg.is_asking,
            "second_source": self.sequencer.contested,
            "unwatched_us": self.presence.unwatched_us,
            "unjudged_us": self.presence.view.unjudged_us,
        }
        reasons: set[str] = {*self.alerts.open} | ({rhythm} - {"no_signal"})
        self.changed = self.urgent = False
        self._shown_us, self._next_state_us = now_us, self._turns.next_us(now_us, pace_us)
        return {
            "subject": self.key,
            "rhythm": rhythm,
            "attention": max((_ATTENTION.get(reason, 0) for reason in reasons), default=0),
            "updated_us": now_us,
            "expires_us": self.presence.silent_from_us(self.thresholds) + pace_us + _STATE_SLACK_US,
            "detail": detail,
        }

    def may_send_seldom(self, now_us: int) -> bool:
        """Whether a few seconds between messages can pass neither for silence nor for leaving."""
        return self.thresholds.no_signal_s >= SILENT_S and self.sequencer.has_lone_sender(now_us)

    def stored_as(self, subject: Subject) -> None:
        """Note what the store decided: when pauses and snoozes end."""
        ends = [subject.paused_until, *subject.snoozed_until.values()]
        self._deadlines = sorted(to_us(end) for end in ends if end is not None)

    def _configure(self, row: sa.Row[Any], settings: Settings) -> None:
        self.revision: int = row.revision
        self._paused_until_us: int = row.paused_until_us or 0
        try:
            self.thresholds = settings.thresholds_for(row.id, row.overrides)
        except ValidationError as error:
            _log.error("Ignoring the stored thresholds of %s: %s", row.id, explain(error))
            self.thresholds = settings.thresholds_for(row.id, {})

    def _progress(self) -> Progress:
        tail_us, tail = tail_columns(self._tail)
        positions = to_json(self.sequencer.positions).decode()
        last_beat_us, heard_us = self._timeline.last_beat_us, self.presence.heard_us
        return (
            self.intervals,
            self._run_us,
            last_beat_us,
            heard_us,
            positions,
            tail_us,
            tail,
            self.key,
        )

    def _unfinished(self) -> list[Event]:
        """What the engine holds back. Later beats replace it."""
        self._is_settled, self.burden_us = True, 0
        return self.watcher.unfinished()

    @property
    def _device(self) -> Report:
        return self._receivers.shown or {}

    def _glance(self) -> Glance:
        device = self._receivers.shown
        if device and device.get("unsuitable") and device.get("connection") != "offline":
            return Glance("unreadable", "unsuitable_sensor")
        return self.watcher.glance()

    def _headline(self, seen: Glance, now_us: int) -> _Headline:
        rhythm = self.presence.shown(seen.rhythm, self.alerts, now_us, self.thresholds)
        rhythm = rhythm if self.intervals else "no_signal"
        return rhythm, seen.pattern if rhythm == "regular" else None, self._is_late(now_us)

    def _is_late(self, now_us: int) -> bool:
        last_us = self._timeline.last_beat_us
        return last_us is not None and now_us - last_us > LATE_US

    def _show_device(self, now_us: int) -> list[AlertChange]:
        if not self._receivers.choose(now_us):
            return []
        self.urgent = True
        return self._check_battery(now_us)

    def _check_battery(self, now_us: int) -> list[AlertChange]:
        percent = self._device.get("battery_percent")
        if percent is None or (is_low := battery_is_low(percent, self.thresholds)) is None:
            return []
        sign = Sign("low_battery", now_us, now_us, {"battery_percent": percent})
        return self.alerts.holds(sign, now_us) if is_low else self.alerts.is_over(sign.kind, now_us)
