"""From messages to committed beats, episodes and alerts, a batch at a time.

A step first works out everything in memory, then commits it in one transaction, and only then
returns what may be acknowledged. If the store fails, the next step tries the same commit again.
Any other fault is traced to its subject, who is set aside.
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from afwatch.engine.events import Event
from afwatch.engine.runs import SECOND_US, Run
from afwatch.engine.watcher import Watcher, feed_many
from afwatch.pipeline.crowd import Crowd
from afwatch.pipeline.deliveries import Addressed, Answer, Delivery, Message, introduces, read
from afwatch.pipeline.ecg_rounds import EcgRounds
from afwatch.pipeline.judging import BESIDE_INGEST
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.pipeline.pacing import Sweep
from afwatch.pipeline.posts import Posts
from afwatch.pipeline.recovery import stored_beats
from afwatch.pipeline.roster import Roster
from afwatch.pipeline.sensor_logger import LoggerBeats, LoggerFrame
from afwatch.pipeline.sequencer import MAX_WAITING_WEIGHT, RefusedError
from afwatch.pipeline.set_aside import WHY, culprits, is_the_stores
from afwatch.pipeline.subject_state import SubjectState
from afwatch.pipeline.uncommitted import Burdens, Uncommitted
from afwatch.settings import Settings
from afwatch.store import subjects
from afwatch.store.commit import Changes
from afwatch.store.database import Database
from afwatch.store.models import Subject
from afwatch_bridge.messages import (
    AckMessage,
    CommandMessage,
    DeviceMessage,
    MessageError,
    RRMessage,
    check_subject,
)

_log = logging.getLogger(__name__)

# A state is believed this long past the next one's time, for a step that runs late.
_STATE_SLACK_US = 5 * SECOND_US
# How often edits are looked for.
_CHECK_US = SECOND_US // 2
# Reading two clocks never takes this long.
_CLOCK_JUMP_US = 2 * SECOND_US
# After a start or a sleep, bridges need this long to reconnect; that is not their silence.
_GRACE_S = 15
# An idle pipeline still tries the store, so that /health tells before beats are refused.
_PROBE_S = 2
# When this much waits in all, only subjects with next to no backlog may add to it.
_MAX_TOTAL_WEIGHT, _SMALL_WEIGHT = 5_000_000, 2000


class Moment(NamedTuple):
    wall_us: int
    steady_s: float  # Never set, and counts through sleep where the system allows.


@dataclass
class Outcome:
    acks: list[tuple[str, AckMessage]] = field(default_factory=list)
    commands: list[tuple[str, CommandMessage]] = field(default_factory=list)
    answers: list[tuple[str, Answer]] = field(default_factory=list)  # By ticket.
    states: list[Subject] = field(default_factory=list)
    alerted: bool = False
    more: bool = False  # A backlog is being worked off: step again soon.


class Pipeline:
    """`owns` picks this pipeline's subjects, and `judges` works out the verdicts on strips."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        tally: MessageCounts,
        owns: Callable[[str], bool] = lambda _: True,
        judges: Executor = BESIDE_INGEST,
    ) -> None:
        self._database, self._settings, self._tally = database, settings, tally
        self._uncommitted = Uncommitted()
        self._roster = Roster(database, settings, self._uncommitted, owns, self._forget)
        self._tracks, self._aside = self._roster.tracks, self._roster.aside
        self._busy: dict[str, SubjectState] = {}
        self._ecg_rounds = EcgRounds(judges, self._uncommitted.changes_of)
        self._posts = Posts()
        self._inbox: list[Addressed] = []
        self._heard: list[Addressed] = []  # Since the last commit.
        self._outcome: Outcome | None = None
        self._crowd, self._sweep = Crowd(), Sweep()
        self._last: Moment | None = None
        self._checked_us = 0
        self._grace_until_s = self._written_s = 0.0

    def accept(self, deliveries: Iterable[Delivery]) -> None:
        """Take messages for the next step. Give no more until a step has succeeded."""
        top = f"{self._settings.prefix}/"
        for delivery in deliveries:
            self._tally.received += 1
            # The broker's session keeps the subscriptions of an earlier `prefix`.
            if not delivery.topic.startswith(top):
                self._tally.refuse(delivery.topic, f"prefix is now {self._settings.prefix!r}")
                continue
            subject_id, _, channel = delivery.topic.removeprefix(top).rpartition("/")
            self._inbox.append((subject_id, channel, delivery))

    @property
    def has_backlog(self) -> bool:
        """Whether messages that could be applied, or strips, are waiting their turn in memory."""
        messages = any(track.sequencer.has_backlog for track in self._busy.values())
        return messages or self._ecg_rounds.awaits_verdict

    @property
    def problem(self) -> str | None:
        """Why some subjects' beats are not being stored, though steps succeed."""
        return self._aside.problem

    @property
    def stranded(self) -> list[str]:
        """Those set aside who fail even without beats, so that no missing signal is raised."""
        return [subject_id for subject_id in self._aside if subject_id not in self._tracks]

    def show_all(self) -> None:
        """Publish every state again, for a broker that may have lost them."""
        for track in self._tracks.values():
            track.changed = True

    def step(self, moment: Moment, fence: Callable[[Connection], None] | None = None) -> Outcome:
        """`fence` runs first in the transaction, and can veto it by raising."""
        now_us = moment.wall_us
        if self._outcome is None:
            self._follow_clock(moment)
            check = abs(now_us - self._checked_us) >= _CHECK_US
            self._roster.begin_step(now_us, moment.steady_s, check=check)
            if check:
                self._checked_us = now_us
            quiet = check and not self._inbox and not self._busy
            self._read_inbox(now_us)
            sifted = [
                t for t in self._busy.values() if t.sequencer.has_others or t.backfill.is_open
            ]
            self._roster.each(sifted, lambda track: self._sift(track, now_us))
            self._outcome = Outcome()
            self._advance(self._outcome, moment, quiet)
        else:
            self._roster.take_up_edits(now_us)
        if self._uncommitted.subject_ids:
            self._commit(self._outcome, now_us, fence)
            self._written_s = moment.steady_s
        elif moment.steady_s - self._written_s > _PROBE_S:
            with self._database.write():
                self._written_s = moment.steady_s
        self._aside.settle(self._heard)
        outcome, self._outcome, self._heard = self._outcome, None, []
        outcome.answers = self._posts.answers(now_us, self._crowd.with_request)
        outcome.more |= self._aside.is_trying
        return outcome

    def _follow_clock(self, moment: Moment) -> None:
        last, self._last = self._last, moment
        if last is None or moment.steady_s - last.steady_s > _GRACE_S:
            self._grace_until_s = moment.steady_s + _GRACE_S
            for track in self._tracks.values():
                track.heard_since_waking = False
        if last is not None:
            passed_us = round((moment.steady_s - last.steady_s) * SECOND_US)
            if abs(jump_us := moment.wall_us - last.wall_us - passed_us) > _CLOCK_JUMP_US:
                _log.warning("The clock jumped by %+.0f s", jump_us / SECOND_US)
                for track in self._tracks.values():
                    track.presence.shift(jump_us)
                self.show_all()

    def _forget(self, track: SubjectState, cause: str) -> None:
        """What it had not committed is neither stored nor acknowledged."""
        self._busy.pop(track.id, None)
        self._crowd.forget(track)
        self._posts.dropped(track, cause)
        self._ecg_rounds.drop(track)
        if self._outcome is not None:
            self._outcome.acks = [each for each in self._outcome.acks if each[0] != track.id]

    def _read_inbox(self, now_us: int) -> None:
        self._admit_newcomers(now_us)
        inbox, self._inbox = self._inbox, []
        if self._aside.problem:
            inbox = [each for each in inbox if not self._is_kept(each)] + self._aside.to_try()
        crowded = sum(track.sequencer.weight for track in self._busy.values()) > _MAX_TOTAL_WEIGHT
        limit = _SMALL_WEIGHT if crowded else MAX_WAITING_WEIGHT
        for addressed in inbox:
            subject_id, channel, delivery = addressed
            track, place = self._tracks.get(subject_id), None
            try:
                message = read(channel, delivery)
                if message is not None and track is not None:
                    place = self._hear(track, message, delivery, now_us, limit)
                elif subject_id in self._aside:  # Since earlier in this batch.
                    self._posts.turned_down(delivery.ticket, "waiting", WHY)
                    self._heard.append(addressed)
                    continue
                elif message is not None and check_subject(subject_id) and introduces(message):
                    raise RefusedError(subjects.TooManySubjectsError(self._settings.max_subjects))
                if delivery.ticket is not None:
                    self._posts.taken(delivery.ticket, track, place, now_us)
                self._heard.append(addressed)
            except MessageError as error:
                self._tally.drop_malformed(delivery.topic, error)
                self._posts.turned_down(delivery.ticket, "malformed", error)
            except RefusedError as error:
                self._tally.refuse(delivery.topic, error)
                self._posts.turned_down(delivery.ticket, "refused", error)
            except Exception as error:  # The message is not kept, since it may be the cause.
                self._tally.refuse(delivery.topic, repr(error))
                self._posts.turned_down(delivery.ticket, "refused", WHY)
                if track is not None:
                    self._roster.set_aside(track.key, track.id, error)

    def _is_kept(self, addressed: Addressed) -> bool:
        """Take it out of the batch, if its subject is set aside."""
        subject_id, _, delivery = addressed
        if subject_id not in self._aside:
            return False
        if not (has_room := self._aside.keep(addressed)):
            self._tally.refuse(delivery.topic, WHY)
        self._posts.turned_down(delivery.ticket, "waiting" if has_room else "refused", WHY)
        return True

    def _hear(
        self, track: SubjectState, message: Message, delivery: Delivery, now_us: int, limit: int
    ) -> tuple[str, int] | None:
        """For beats, return their place in the sequencer."""
        received_us, is_posted, source = delivery.received_us, delivery.ticket is not None, ""
        if isinstance(message, LoggerBeats):
            if track.logger.is_repeat(message):
                return None
            track.hear_device(
                message.as_device(), self._uncommitted.changes_of(track), now_us, has_will=False
            )
            source, message = message.source, message.as_intervals()
        if isinstance(message, RRMessage):
            self._busy[track.id] = track
            return track.sequencer.offer(
                message, received_us, now_us, limit, source=source, is_direct=is_posted
            )
        if isinstance(message, DeviceMessage):
            track.hear_device(
                message, self._uncommitted.changes_of(track), now_us, has_will=not is_posted
            )
        elif isinstance(message, LoggerFrame):
            track.hear_ecg(track.logger.as_frame(message, received_us), now_us)
        else:
            track.hear_ecg(message, now_us)
        return None

    def _admit_newcomers(self, now_us: int) -> None:
        newcomers: dict[str, None] = {}
        for subject_id, channel, delivery in self._inbox:
            if subject_id not in self._roster and subject_id not in newcomers:
                try:
                    if introduces(read(channel, delivery)):
                        newcomers[check_subject(subject_id)] = None
                except Exception:
                    continue  # Counted and logged with the rest of the batch.
        if newcomers:
            self._roster.admit(list(newcomers), now_us)

    def _advance(self, outcome: Outcome, moment: Moment, quiet: bool) -> None:
        now_us, crowd = moment.wall_us, self._crowd
        pace = crowd.set_pace(self._roster.stored, len(self._tracks))
        jobs: dict[SubjectState, tuple[Watcher, list[Run]]] = {}

        def take(track: SubjectState) -> None:
            sequencer, before = track.sequencer, track.intervals
            runs = None
            outcome.more |= sequencer.has_sifting_to_do
            if arrivals := sequencer.take(now_us):
                runs = track.date(arrivals, self._uncommitted.changes_of(track), now_us)
                self._tally.intervals += track.intervals - before
                outcome.more |= sequencer.weight > 0
            for ack in crowd.acks(track, now_us, at_once=crowd.has_news_for(track, now_us)):
                outcome.acks.append((track.id, ack))
            if sequencer.weight or track.backfill.is_filling:
                self._busy[track.id] = track
                if sequencer.complaint is not None:
                    self._tally.refuse(
                        f"{self._settings.prefix}/{track.id}/rr", sequencer.complaint
                    )
                    sequencer.complaint = None
            if runs:
                jobs[track] = (track.watcher, runs)

        def follow(track: SubjectState) -> None:
            changes = self._uncommitted.changes[track.id]
            track.follow(jobs[track][1], seen[track], changes, now_us)
            track.snapshot_if_due(changes)

        def visit(track: SubjectState) -> None:
            if (command := self._ecg_rounds.visit(track, now_us)) is not None:
                outcome.commands.append((track.id, command))

        def sweep(track: SubjectState) -> None:
            self._check(track, moment)
            # With nothing arriving, there is time to acknowledge everything.
            for ack in crowd.acks(track, now_us, at_once=quiet):
                outcome.acks.append((track.id, ack))
            crowd.count(track, now_us)

        def show(track: SubjectState) -> None:
            due = track.changed and track.turns.has_come(track.shown_us, now_us, pace.state_us)
            if track.urgent or due:
                self._uncommitted.states[track.id] = track.state(
                    now_us, pace.state_us + _STATE_SLACK_US
                )

        busy, self._busy = self._busy, {}
        self._roster.each(busy.values(), take)
        seen = self._feed(jobs)
        self._roster.each(seen, follow)
        swept = self._sweep.due(self._tracks, now_us, 0 if quiet else pace.sweep_us)
        with_ecg = [subject_id for subject_id, channel, _ in self._heard if channel == "ecg"]
        at_hand = dict.fromkeys([*self._uncommitted.changes, *with_ecg, *swept])
        self._roster.each(self._ecg_rounds.due(self._roster.loaded(at_hand), now_us), visit)
        self._roster.each(self._roster.loaded(swept), sweep)
        self._roster.each(self._roster.loaded(at_hand | self._uncommitted.changes), show)

    def _feed(
        self, jobs: dict[SubjectState, tuple[Watcher, list[Run]]]
    ) -> dict[SubjectState, list[Event]]:
        """A fault spoils every watcher in its call, so those on trial get a call each."""
        seen: dict[SubjectState, list[Event]] = {}
        alone = [[track] for track in jobs if track.id in self._aside] if self.problem else []
        together = [track for track in jobs if track.id not in self._aside] if alone else list(jobs)
        for group in (together, *alone):
            try:
                seen.update(zip(group, feed_many([jobs[track] for track in group]), strict=True))
            except Exception as error:
                for track in group:
                    self._roster.set_aside(track.key, track.id, error)
        return seen

    def _sift(self, track: SubjectState, now_us: int) -> None:
        """It reads the store, so it comes before all that a second try could not do again."""
        changes = self._uncommitted.changes.get(track.id) or Changes(track.key, track.id)
        try:
            stored = partial(stored_beats, self._database, track.key)
            self._tally.intervals += track.sift(stored, changes, now_us)
        finally:
            if changes.progress or changes.filled or changes.events:
                self._uncommitted.changes[track.id] = changes

    def _check(self, track: SubjectState, moment: Moment) -> None:
        may_raise = moment.steady_s >= self._grace_until_s or track.heard_since_waking
        if events := track.check_clock(moment.wall_us, may_raise=may_raise):
            self._uncommitted.changes_of(track).events += events

    def _commit(
        self, outcome: Outcome, now_us: int, fence: Callable[[Connection], None] | None
    ) -> None:
        uncommitted = self._uncommitted

        def rehearse(subject_ids: Sequence[str]) -> None:
            with self._database.write() as connection:
                uncommitted.write(connection, self._roster.loaded(subject_ids), now_us)
                connection.rollback()

        def write() -> tuple[bool, list[Subject], Burdens]:
            with self._database.write() as connection:
                if fence is not None:
                    fence(connection)
                return uncommitted.write(
                    connection, self._roster.loaded(uncommitted.subject_ids), now_us
                )

        try:
            alerted, states, burdens = write()
        except Exception as error:
            if is_the_stores(error):
                raise
            self._roster.take_up_edits(now_us)  # A subject may have been erased under it.
            for subject_id, fault in culprits(uncommitted.subject_ids, rehearse):
                self._roster.set_aside(self._tracks[subject_id].key, subject_id, fault)
            alerted, states, burdens = write()
        for track, burden in burdens.items():
            track.set_burden(burden, now_us)
        for state in states:
            self._tracks[state.id].stored_as(state)
        outcome.states, outcome.alerted = states, alerted
        uncommitted.clear()
