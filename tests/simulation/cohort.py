"""Many wearers' days in one service, with their phones, and the people who answer them."""

import heapq
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from itertools import count
from random import Random
from typing import NamedTuple

from afwatch.alerts.recipient import Recipient
from afwatch.delivery.notify.queue import Queue
from afwatch.pipeline.batch import Moment, Pipeline
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.settings import Settings
from afwatch.store import alerts, outbox, subjects, tables
from afwatch.store.database import Database, NotFoundError, StoreError
from afwatch.store.models import StoredAlert
from afwatch.store.upkeep import retention
from tests.simulation.bridges import TICK_S, Bridge, wall_us
from tests.simulation.days import HOUR_S, MINUTE_S, Day, Spell, during

ESCALATE_S = 300
RECIPIENTS = {
    "family": Recipient(url="json://127.0.0.1"),
    "neighbour": Recipient(url="json://127.0.0.1", kinds={"af"}, escalate_after_s=ESCALATE_S),
}
# Far less than anybody would keep, so that retention meets open alerts.
_KEPT_S = 30 * MINUTE_S
# By then every promise has fallen due, and the service can sleep until something happens.
_IDLE_AFTER_S = 12 * MINUTE_S
# What a phone is told before a tick's beats are taken in must be logged as before them.
_EARLY_S = 0.01


class Change(NamedTuple):
    at_s: float
    change: str
    alert: StoredAlert


class Told(NamedTuple):
    at_s: float
    recipient: str
    say: str
    kind: str
    is_alarm: bool
    alert_ids: list[str]
    body: str


@dataclass
class Log:
    """What one wearer went through, and all that anybody could see of it."""

    day: Day
    bridges: list[Bridge]
    length_s: float
    outages: list[Spell]  # The service's. The value is `stopped`, `upgraded` or `store`.
    changes: list[Change] = field(default_factory=list)
    told: list[Told] = field(default_factory=list)
    shown_well_s: list[float] = field(default_factory=list)
    # Moments at which new beats came, and the strap was shown as not connected.
    masked_s: list[float] = field(default_factory=list)
    last_beat: datetime | None = None
    # Moments at which the service passed for healthy with a failing store.
    hidden_failures_s: list[float] = field(default_factory=list)
    stored_intervals: int = 0  # All that ever were, whatever retention has deleted since.
    deletions: list[tuple[float, float]] = field(default_factory=list)  # When, and up to when.
    open_at_the_end: set[str] = field(default_factory=set)


class Cohort:
    def __init__(self, folder, days, length_s, seed):
        self._settings = Settings(data_dir=folder, max_subjects=len(days))
        self._chance, self._length_s = Random(seed), length_s
        self._outages = self._draw_outages()
        self._now_s, self._place = 0.0, 0
        self._agenda, self._order = [], count()
        self._logs = {}
        for day in days:
            name = f"day-{day.seed}"
            bridges = [Bridge(name, str(n), route) for n, route in enumerate(day.routes)]
            self._logs[name] = Log(day, bridges, length_s, self._outages)
        self._bridges = [bridge for log in self._logs.values() for bridge in log.bridges]

    def live(self):
        """Run the day, and return each wearer's log."""
        with Database.open(self._settings) as self._database:
            self._enrol()
            self._start()
            outage, busy_s = None, 0
            for tick_s in range(TICK_S, int(self._length_s) + 1, TICK_S):
                self._now_s = tick_s
                before, outage = outage, during(self._outages, tick_s)
                if outage:
                    self._suffer(outage)
                    continue
                if before:
                    self._recover(before)
                while self._agenda and self._agenda[0][0] <= tick_s:
                    heapq.heappop(self._agenda)[-1]()
                    busy_s = tick_s
                if before or any(b.has_work(tick_s) for b in self._bridges if b.due_s <= tick_s):
                    busy_s = tick_s
                if tick_s - busy_s <= _IDLE_AFTER_S:
                    self._ingest()
                    self._notify()
            self._take_stock()
        return list(self._logs.values())

    def _draw_outages(self):
        causes = ["stopped", "store", "upgraded", "stopped", "stopped", "store"]
        causes = causes[: max(3, int(self._length_s // (4 * HOUR_S)))]
        slot_s, outages = self._length_s / len(causes), []
        for slot, cause in enumerate(causes):
            start_s = (slot + self._chance.uniform(0.1, 0.7)) * slot_s
            length_s = self._chance.choice((30, 180) if cause == "store" else (15, 120, 480))
            outages.append(Spell(start_s, start_s + length_s, cause))
        return outages

    def _enrol(self):
        with self._database.write() as connection:
            keys = subjects.create(connection, list(self._logs), len(self._logs))
            for name, log in self._logs.items():
                key = keys[name]
                subjects.edit(connection, key, overrides=log.day.overrides, time_zone="UTC")
                for pause in log.day.pauses:
                    until = {"paused_until_us": wall_us(pause.end_s)}
                    self._plan_write(pause.start_s, partial(subjects.edit, key=key, **until))
                for snooze in log.day.snoozes:
                    what = {"key": key, "kind": snooze.value, "until_us": wall_us(snooze.end_s)}
                    self._plan_write(snooze.start_s, partial(subjects.snooze, **what))
                for spell in log.day.pauses + log.day.snoozes:
                    self._plan(spell.end_s, partial(self._notify, early_s=_EARLY_S))
        for at_s in range(HOUR_S, int(self._length_s), 2 * HOUR_S):
            self._plan(at_s, partial(self._delete_before, at_s - _KEPT_S))

    def _delete_before(self, cutoff_s):
        retention.delete_before(self._database, wall_us(cutoff_s))
        for log in self._logs.values():
            log.deletions.append((self._now_s, cutoff_s))

    def _plan(self, at_s, action):
        heapq.heappush(self._agenda, (at_s, next(self._order), action))

    def _plan_write(self, at_s, action):
        def write():
            with self._database.write() as connection:
                action(connection)

        self._plan(at_s, write)

    def _start(self):
        def guard(_connection, writing):
            outage = during(self._outages, self._now_s)
            if writing and outage:
                raise StoreError("the disk is full")

        self._pipeline = Pipeline(self._database.guarded(guard), self._settings, MessageCounts())
        self._queue = Queue(self._database, RECIPIENTS)
        self._queue.take_over(wall_us(self._now_s), wall_us(self._now_s))
        self._is_stuck = False

    def _suffer(self, outage):
        if outage.value != "store":
            return
        if not self._is_stuck:
            self._offer()
        try:
            self._step()
        except StoreError:  # The service shows this as its problem, and tries the same step again.
            self._is_stuck = True
        else:
            for log in self._logs.values():
                log.hidden_failures_s.append(self._now_s)

    def _recover(self, outage):
        if outage.value == "store":
            self._step()
            self._is_stuck = False
            return
        if outage.value == "upgraded":
            with self._database.write() as connection:
                connection.execute(tables.snapshots.update().values(data=b"of another version"))
        for bridge in self._bridges:
            bridge.reconnect()
        self._start()

    def _offer(self):
        now_s = self._now_s
        deliveries = [d for b in self._bridges if b.due_s <= now_s for d in b.send(now_s)]
        self._pipeline.accept(deliveries)
        return bool(deliveries)

    def _ingest(self):
        """A tick's messages, and as much of any backlog as goes through at once."""
        self._offer()
        for _ in range(20):
            self._step()
            self._now_s += 0.05
            if not self._offer():
                return
        self._step()

    def _step(self):
        outcome = self._pipeline.step(Moment(wall_us(self._now_s), self._now_s))
        assert self._pipeline.problem is None, "a subject was set aside: see the log"
        for name, ack in outcome.acks:
            self._logs[name].bridges[int(ack.stream)].acknowledged(ack.seq)
        for state in outcome.states:
            log = self._logs[state.id]
            if state.rhythm == "regular" and not state.late:
                log.shown_well_s.append(self._now_s)
                is_new = state.last_beat != log.last_beat
                if is_new and state.device and state.device.connection != "connected":
                    log.masked_s.append(self._now_s)
            log.last_beat = state.last_beat
        if outcome.alerted:
            self._read_outbox()

    def _read_outbox(self):
        with self._database.read() as connection:
            while entries := outbox.after(connection, self._place):
                for self._place, change, _, alert in entries:
                    log = self._logs[alert.subject]
                    log.changes.append(Change(self._now_s, change, alert))
                    if change in ("raised", "ongoing") and self._chance.random() < log.day.answers:
                        wait_s = self._chance.choice((0, 1, 8)) * MINUTE_S
                        self._plan(self._now_s + wait_s, partial(self._acknowledge, alert.id))

    def _acknowledge(self, alert_id):
        # Retention can have deleted an alert about old beats by now.
        with suppress(NotFoundError), self._database.write() as connection:
            alerts.acknowledge(connection, alert_id, wall_us(self._now_s))
        self._read_outbox()

    def _notify(self, early_s=0):
        now_us, names, more = wall_us(self._now_s), [], True
        while more:
            names, more = self._queue.refresh(now_us)
        for name in sorted(names):
            while parcel := self._queue.next_parcel(name, now_us):
                self._queue.record(parcel, None, now_us)
                telling = parcel.telling
                said = telling.say, telling.kind, telling.is_alarm, telling.alert_ids
                told = Told(self._now_s - early_s, name, *said, parcel.message.body)
                self._logs[parcel.subject_id].told.append(told)

    def _take_stock(self):
        with self._database.read() as connection:
            for subject in subjects.listed(connection, wall_us(self._now_s), len(self._logs)):
                log = self._logs[subject.id]
                log.stored_intervals = subject.intervals
                log.open_at_the_end = {alert.id for alert in subject.alerts}
