"""A row for each recipient and wearer: what the policy remembers, and when it looks again."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from afwatch.alerts.policy.facts import Recollection
from afwatch.store import counters
from afwatch.store.database import insert_for
from afwatch.store.tables import conversations, notifications, subjects

# Not the time of day, so that it holds whatever the clock does.
AT_ONCE = 0
_rows = conversations.c
_WAITING = (
    sa.select(_rows.recipient, sa.func.sum(sa.case((_rows.waiting > 0, _rows.waiting), else_=1)))
    .where((_rows.due_us <= sa.bindparam("now_us")) | (_rows.failures > 0))
    .group_by(_rows.recipient)
)
_DUE = _rows.due_us <= sa.bindparam("now_us")
_OWED = sa.select(_rows.recipient).where(_DUE).distinct()
_NEXT_DUE = sa.select(sa.func.min(_rows.due_us))


class Conversation(NamedTuple):
    memory: Recollection
    failures: int


def lock(connection: Connection) -> None:
    """Take first in each transaction that changes the queue, so that no wake-up is overwritten."""
    counters.advance(connection, "notifications", by=0)


def begin(connection: Connection, key: int, names: Collection[str]) -> None:
    """Those that have begun already are left as they are."""
    new = {"subject": key, "memory": {}, "due_us": AT_ONCE}
    new |= dict.fromkeys(("revision", "urgency", "failures", "waiting"), 0)
    if names:
        insert = insert_for(connection.dialect.name, conversations).on_conflict_do_nothing()
        connection.execute(insert, [new | {"recipient": name} for name in names])


def adopt(connection: Connection) -> None:
    """Begin one for whatever the first release left in the queue."""
    queued = notifications.c
    has_one = sa.exists().where(
        _rows.recipient == queued.recipient, _rows.subject == queued.subject
    )
    lacking = sa.select(queued.subject, queued.recipient).where(~has_one).distinct()
    for key, name in connection.execute(lacking).all():
        begin(connection, key, [name])


def wanting_summaries(connection: Connection) -> list[tuple[int, str]]:
    """The key and id of each subject who asked for one."""
    wants = subjects.c.preferences["summary"].as_string().in_(("daily", "weekly"))
    found = connection.execute(sa.select(subjects.c.key, subjects.c.id).where(wants))
    return [(key, subject_id) for key, subject_id in found]


def get(connection: Connection, name: str, key: int) -> Conversation | None:
    query = sa.select(_rows.memory, _rows.failures).where(_one(name, key))
    row = connection.execute(query).first()
    return None if row is None else Conversation(Recollection.model_validate(row[0]), row[1])


def save(
    connection: Connection, name: str, key: int, memory: Recollection, **values: object
) -> None:
    kept = memory.model_dump(mode="json", exclude_defaults=True)
    _set(connection, _one(name, key), memory=kept, **values)


def postpone(connection: Connection, name: str, key: int, retry_us: int) -> None:
    """After a failure. News that came during the attempt does not wait for the retry."""
    due_us = sa.case((_rows.due_us == AT_ONCE, AT_ONCE), else_=sa.literal(retry_us, sa.BigInteger))
    _set(connection, _one(name, key), due_us=due_us, failures=_rows.failures + 1)


def wake(connection: Connection, subject_id: str, urgency: int) -> None:
    key = sa.select(subjects.c.key).where(subjects.c.id == subject_id).scalar_subquery()
    higher = sa.case((_rows.urgency > urgency, _rows.urgency), else_=urgency)
    _set(connection, _rows.subject == key, due_us=AT_ONCE, urgency=higher)


def wake_edited(connection: Connection) -> None:
    """Those whose wearer has been snoozed, paused or otherwise changed since the last look."""
    revision = sa.select(subjects.c.revision).where(subjects.c.key == _rows.subject)
    _set(connection, _rows.revision != revision.scalar_subquery(), due_us=AT_ONCE)


def wake_all(connection: Connection) -> None:
    """All that wait for a time or follow an alert."""
    queued = notifications.c
    follows = sa.exists().where(
        queued.recipient == _rows.recipient, queued.subject == _rows.subject
    )
    _set(connection, _rows.due_us.is_not(None) | follows, due_us=AT_ONCE)


def retry_now(connection: Connection, name: str) -> None:
    _set(connection, (_rows.recipient == name) & (_rows.failures > 0), due_us=AT_ONCE)


def owed(connection: Connection, now_us: int) -> list[str]:
    """The recipients who have one that is due."""
    return list(connection.scalars(_OWED, {"now_us": now_us}))


def next_due_us(connection: Connection) -> int | None:
    due_us: int | None = connection.scalar(_NEXT_DUE)
    return due_us


def most_urgent(connection: Connection, name: str, now_us: int) -> int | None:
    """The key of the subject whom this recipient should hear of next."""
    query = sa.select(_rows.subject).where(_rows.recipient == name, _DUE).limit(1)
    ordered = query.order_by(_rows.urgency.desc(), _rows.due_us, _rows.subject)
    key: int | None = connection.scalar(ordered, {"now_us": now_us})
    return key


def waiting(
    connection: Connection, now_us: int, subject_ids: Collection[str] | None
) -> dict[str, int]:
    """How many messages each recipient is owed. One that is due for a look counts as one."""
    query = _WAITING
    if subject_ids is not None:
        query = query.join_from(conversations, subjects).where(subjects.c.id.in_(subject_ids))
    return {name: int(count) for name, count in connection.execute(query, {"now_us": now_us})}


def _one(name: str, key: int) -> sa.ColumnElement[bool]:
    return (_rows.recipient == name) & (_rows.subject == key)


def _set(connection: Connection, chosen: sa.ColumnElement[bool], **values: object) -> None:
    connection.execute(conversations.update().where(chosen).values(values))
