"""Every change to an alert, in the order of its commit, for MQTT, phones and the event stream."""

from typing import Literal, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from afwatch.store import counters
from afwatch.store.models import StoredAlert
from afwatch.store.tables import counters as counter_rows
from afwatch.store.tables import outbox

# `ongoing`: a late alert's condition has now been seen in current beats.
Change = Literal["raised", "ongoing", "acknowledged", "resolved"]
_READER = "outbox."
_PAGE_ENTRIES = 500
_APPEND = outbox.insert()
_AFTER = (
    sa.select(outbox)
    .where(outbox.c.number > sa.bindparam("after"))
    .order_by(outbox.c.number)
    .limit(_PAGE_ENTRIES)
)


class Entry(NamedTuple):
    number: int
    change: Change
    created_us: int
    alert: StoredAlert


def lock(connection: Connection) -> None:
    """Take before reading an alert in order to change it: writers then go one at a time."""
    if connection.dialect.name != "sqlite":  # Its writers do anyway.
        counters.advance(connection, "outbox", by=0)


def append(
    connection: Connection, key: int, change: Change, alert: StoredAlert, now_us: int
) -> None:
    entry = {"subject": key, "change": change, "created_us": now_us}
    number = counters.advance(connection, "outbox")
    connection.execute(_APPEND, entry | {"number": number, "alert": alert.model_dump_json()})


def newest(connection: Connection) -> int:
    return counters.read(connection, "outbox")


def after(connection: Connection, number: int) -> list[Entry]:
    """The next few hundred entries."""
    return [
        Entry(row.number, row.change, row.created_us, StoredAlert.model_validate_json(row.alert))
        for row in connection.execute(_AFTER, {"after": number})
    ]


def place(connection: Connection, reader: str) -> int:
    return counters.read(connection, _READER + reader)


def move(connection: Connection, reader: str, number: int) -> None:
    """Record that `reader` is done with everything up to `number`."""
    counters.write(connection, _READER + reader, number)


def prune(connection: Connection, before_us: int) -> None:
    """Drop old entries that every reader is done with."""
    slowest = sa.select(sa.func.min(counter_rows.c.value)).where(
        counter_rows.c.name.startswith(_READER)
    )
    done = outbox.c.number <= slowest.scalar_subquery()
    connection.execute(outbox.delete().where(done, outbox.c.created_us < before_us))
