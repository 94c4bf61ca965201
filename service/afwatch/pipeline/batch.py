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
from afwatch.pipeline import gathering
from afwatch.pipeline.crowd import Crowd
from afwatch.pipeline.deliveries import Answer, Delivery
from afwatch.pipeline.ecg_rounds import EcgRounds
from afwatch.pipeline.judging import BESIDE_INGEST
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.pipeline.pacing import Sweep
from afwatch.pipeline.posts import Posts
from afwatch.pipeline.reception import Reception
from afwatch.pipeline.recovery import stored_beats
from afwatch.pipeline.roster import Roster
from afwatch.pipeline.set_aside import culprits, is_the_stores
from afwatch.pipeline.subject_state import SubjectState
from afwatch.pipeline.uncommitted import Burdens, Uncommitted
from afwatch.settings import Settings
from afwatch.store.commit import Changes
from afwatch.store.database import Database
from afwatch.store.models import Subject
from afwatch_bridge.messages import (
    AckMessage,
    CommandMessage,
)

_log = logging.getLogger(__name__)

# How often edits are looked for.
_CHECK_US = SECOND_US // 2
# Reading two clocks never takes this long.
_CLOCK_JUMP_US = 2 * SECOND_US
# After a start or a sleep, bridges need this long to reconnect; that is not their silence.
_GRACE_S = 15
# An idle pipeline still tries the store, so that /health tells before beats are refused.
_PROBE_S = 2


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
    """`owns` picks this pipeline's subjects, and `judges` works out the verdicts on strips.

    `may_gather` is not for a pipeline that another takes over from, which would then have to wait
    for the senders to repeat what was gathered.
    """

    def __init__(
        self,
        database: Database,
        settings: Settings,
        tally: MessageCounts,
        owns: Callable[[str], bool] = lambda _: True,
        judges: Executor = BESIDE_INGEST,
        *,
        may_gather: bool = False,
    ) -> None:
        self._database, self._settings, self._tally = database, settings, tally
        self._uncommitted = Uncommitted()
        self._roster = Roster(database, settings, self._uncommitted, owns, self._forget)
        self._tracks, self._aside = self._roster.tracks, self._roster.aside
        self._busy: dict[str, SubjectState] = {}
        self._ecg_rounds = EcgRounds(judges, self._uncommitted.changes_of)
        self._posts = Posts()
        self._reception = Reception(settings, tally, self._roster, self._uncommitted, self._posts)
        self._may_gather = may_gather
        self._outcome: Outcome | None = None
        self._crowd, self._sweep = Crowd(), Sweep()
        self._last: Moment | None = None
        self._checked_us = 0
        self._grace_until_s = self._written_s = 0.0

    def accept(self, deliveries: Iterable[Delivery]) -> None:
        """Take messages for the next step. Give no more until a step has succeeded."""
        self._reception.accept(deliveries)

    def finish(self) -> None:
        """Let no more messages wait that can be applied, because the service is stopping."""
        if self._may_gather:
            self._may_gather = False
            self._busy |= {t.id: t for t in self._tracks.values() if t.sequencer.weight}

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
            self._outcome = self._work_out(moment, check)
        else:
            self._roster.take_up_edits(now_us)
        if self._uncommitted.subject_ids:
            self._commit(self._outcome, now_us, fence)
            self._written_s = moment.steady_s
        elif moment.steady_s - self._written_s > _PROBE_S:
            with self._database.write():
                self._written_s = moment.steady_s
        self._aside.settle(self._reception.heard)
        outcome, self._outcome, self._reception.heard = self._outcome, None, []
        outcome.answers = self._posts.answers(now_us, self._crowd.with_request)
        outcome.more |= self._aside.is_trying
        return outcome

    def _work_out(self, moment: Moment, check: bool) -> Outcome:
        """All that can fail for the store comes before there is an outcome, and is done again."""
        now_us = moment.wall_us
        quiet = check and not self._reception.inbox and not self._busy
        gathers = self._may_gather and self._crowd.pace.is_crowded
        self._ecg_rounds.is_crowded = self._crowd.pace.is_crowded
        self._read_inbox(now_us, gathers)
        self._crowd.set_pace(self._roster.stored, len(self._tracks))
        sifted = [t for t in self._busy.values() if t.sequencer.has_others or t.backfill.is_open]
        self._roster.each(sifted, lambda track: self._sift(track, now_us))
        swept = self._due_for_sweep(now_us, quiet, gathers)
        outcome = self._outcome = Outcome(more=any(t.sequencer.has_sifting_to_do for t in sifted))
        self._advance(outcome, moment, swept, quiet=quiet, gathers=gathers)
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

    def _read_inbox(self, now_us: int, gathers: bool) -> None:
        weight = sum(track.sequencer.weight for track in self._busy.values())
        for track, is_awaited in self._reception.read_inbox(now_us, weight).items():
            waits = gathers and not is_awaited and gathering.can_wait(track, now_us)
            if not waits and self._tracks.get(track.id) is track:  # Or it has just been set aside.
                self._busy[track.id] = track

    def _due_for_sweep(self, now_us: int, quiet: bool, gathers: bool) -> list[str]:
        """Those of them whose messages have waited for long enough become busy."""
        swept = self._sweep.due(self._tracks, now_us, 0 if quiet else self._crowd.pace.sweep_us)
        for track in self._roster.loaded(swept):
            if track.sequencer.weight and not (gathers and gathering.can_wait(track, now_us)):
                self._busy[track.id] = track
        return swept

    def _advance(
        self, outcome: Outcome, moment: Moment, swept: list[str], *, quiet: bool, gathers: bool
    ) -> None:
        now_us, crowd = moment.wall_us, self._crowd
        heard_us: dict[SubjectState, int] = {}
        jobs: dict[SubjectState, tuple[Watcher, list[Run]]] = {}

        def take(track: SubjectState) -> None:
            sequencer, before = track.sequencer, track.intervals
            runs = None
            if arrivals := sequencer.take(now_us):
                runs = track.date(arrivals, self._uncommitted.changes_of(track), now_us)
                heard_us[track] = gathering.heard_us(track, arrivals, now_us) if gathers else now_us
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
            track.follow(jobs[track][1], seen[track], changes, heard_us[track], now_us)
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
            self._uncommitted.states[track.id] = track.state(now_us, crowd.pace.state_us)

        busy, self._busy = self._busy, {}
        self._roster.each(busy.values(), take)
        seen = self._feed(jobs)
        self._roster.each(seen, follow)
        with_ecg = [name for name, channel, _ in self._reception.heard if channel == "ecg"]
        at_hand = dict.fromkeys([*self._uncommitted.changes, *with_ecg, *swept])
        self._roster.each(self._ecg_rounds.due(self._roster.loaded(at_hand), now_us), visit)
        self._roster.each(self._roster.loaded(swept), sweep)
        touched = self._roster.loaded(at_hand | self._uncommitted.changes)
        self._roster.each([track for track in touched if track.is_to_be_shown(now_us)], show)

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
