"""What a step has worked out in memory, until one transaction has stored it."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from afwatch.pipeline.subject_state import SubjectState
from afwatch.store import commit, history, subjects
from afwatch.store.commit import Changes
from afwatch.store.models import Subject
from afwatch.store.times import DAY_US, Span

# Each reads a day of minutes, inside the transaction that alerts wait for.
_BURDENS_PER_STEP = 5

Burdens = dict[SubjectState, dict[str, float | None]]


class Uncommitted:
    def __init__(self) -> None:
        self.changes: dict[str, Changes] = {}
        self.states: dict[str, dict[str, Any]] = {}

    @property
    def subject_ids(self) -> list[str]:
        return list(self.changes | self.states)

    def drop(self, subject_id: str) -> None:
        self.changes.pop(subject_id, None)
        self.states.pop(subject_id, None)

    def clear(self) -> None:
        self.changes, self.states = {}, {}

    def write(
        self, connection: Connection, tracks: Sequence[SubjectState], now_us: int
    ) -> tuple[bool, list[Subject], Burdens]:
        """It must leave memory fit for another try."""
        changes = [self.changes[track.id] for track in tracks if track.id in self.changes]
        shown = [track for track in tracks if track.id in self.states]
        alerted, burdens = commit.commit(connection, changes, now_us), {}
        for track in [t for t in shown if t.burden_is_stale(now_us)][:_BURDENS_PER_STEP]:
            day = history.burden(connection, track.key, Span(now_us - DAY_US, now_us))
            burdens[track] = {"af_burden_24h": day.af_burden, "coverage_24h": day.coverage}
            self.states[track.id]["detail"] |= burdens[track]
        commit.save_states(connection, [self.states[track.id] for track in shown])
        states = subjects.show(connection, [t.key for t in shown], now_us) if shown else []
        return alerted, states, burdens

    def changes_of(self, track: SubjectState) -> Changes:
        changes = self.changes.get(track.id)
        if changes is None:
            changes = self.changes[track.id] = Changes(track.key, track.id)
        return changes
