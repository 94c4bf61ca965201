"""What a pipeline commits for each batch, and what it reads back to carry on after a restart."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sqlalchemy as sa
from pydantic_core import to_json
from sqlalchemy import Connection

from afwatch.alerts.life_cycle import OpenAlert
from afwatch.engine.events import AlertChange, AlertKind, Event
from afwatch.store import alerts, backfill, beats, history, strips
from afwatch.store.database import StoreConflictError, execute_rows, upsert, upsert_many
from afwatch.store.strips import Strip
from afwatch.store.tables import snapshots, states, subjects

_ADVANCE = subjects.update().where(subjects.c.key == sa.bindparam("subject"))
_PROGRESS = ("intervals", "run_us", "last_beat_us", "heard_us", "positions", "tail_us", "tail")
# Those columns of `subjects`, with JSON as text, and then the key. There is one for each message.
Progress = tuple[int, int, int | None, int | None, str, int | None, bytes | None, int]


class Saved(NamedTuple):
    row: sa.Row[Any]
    detail: dict[str, Any]
    snapshot: bytes | None
    fresh: list[beats.Piece]
    tail: beats.Piece | None  # It is also the last of `fresh`.
    open_alerts: dict[AlertKind, OpenAlert]


@dataclass(slots=True)
class Changes:
    """One subject's share of a batch."""

    key: int
    subject_id: str
    pieces: list[beats.Piece] = field(default_factory=list)  # The tail is in `progress`.
    progress: Progress | None = None
    events: list[Event] = field(default_factory=list)
    # The alerts that these beats may have shown again, as they stand after `events`.
    standing: dict[AlertKind, OpenAlert] = field(default_factory=dict)
    rebuilt: bool = False
    snapshot: bytes | None = None
    strips: list[Strip] = field(default_factory=list)
    filled: backfill.Filled | None = None


def revisions(connection: Connection) -> list[tuple[int, str, int]]:
    query = sa.select(subjects.c.key, subjects.c.id, subjects.c.revision)
    return [(key, name, revision) for key, name, revision in connection.execute(query)]


def rows(connection: Connection, keys: Collection[int]) -> list[sa.Row[Any]]:
    return list(connection.execute(sa.select(subjects).where(subjects.c.key.in_(keys))))


def load(connection: Connection, keys: Collection[int]) -> list[Saved]:
    def column(of: sa.Column[Any]) -> dict[int, Any]:
        owner = of.table.c.subject
        return dict(connection.execute(sa.select(owner, of).where(owner.in_(keys))).all())

    details, saved = column(states.c.detail), column(snapshots.c.data)
    fresh, standing = beats.fresh(connection, keys), alerts.standing(connection, keys)
    tails = beats.tails(connection, keys)
    return [
        Saved(
            row,
            details.get(row.key, {}),
            saved.get(row.key),
            fresh.get(row.key, []),
            tails.get(row.key),
            standing.get(row.key, {}),
        )
        for row in rows(connection, keys)
    ]


def commit(connection: Connection, batch: list[Changes], now_us: int) -> bool:
    """Write a batch. Return whether any alert changed."""
    progress = [c.progress for c in batch if c.progress]
    if execute_rows(connection, _ADVANCE, (*_PROGRESS, "subject"), progress) != len(progress):
        raise StoreConflictError("a subject was erased, so its beats have no place")
    beats.append_fresh(connection, ((c.key, piece) for c in batch for piece in c.pieces))
    if taken := [{"subject": c.key, "data": c.snapshot} for c in batch if c.snapshot]:
        upsert(connection, snapshots, taken)
        beats.seal(connection, [c.key for c in batch if c.snapshot])
    for changes in batch:
        if changes.rebuilt:
            history.close_open_episodes(connection, changes.key)
        for strip in changes.strips:
            strips.add(connection, changes.key, strip)
    history.record(connection, ((c.key, event) for c in batch for event in c.events))

    alerted = False
    for changes in batch:
        if changes.filled is not None:
            backfill.put(connection, changes.key, changes.filled)
        for event in changes.events:
            if isinstance(event, AlertChange):
                alerts.record(connection, changes.key, changes.subject_id, event, now_us)
                alerted = True
    alerts.save_standing(connection, {c.key: c.standing for c in batch if c.standing})
    return alerted


def save_states(connection: Connection, state_rows: list[dict[str, Any]]) -> None:
    rows = [
        row | {"detail": to_json(row["detail"]).decode(), "late": row["detail"].get("late", False)}
        for row in state_rows
    ]
    upsert_many(connection, states, rows)
