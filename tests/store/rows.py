"""A time to put rows at, and a count of the rows that subjects own."""

from datetime import UTC, datetime

import sqlalchemy as sa

from afwatch.engine.runs import MINUTE_US
from afwatch.store import tables
from afwatch.store.times import to_us

T = to_us(datetime(2026, 3, 28, 23, tzinfo=UTC))
HOUR_US = 60 * MINUTE_US


def rows_by_table(database):
    with database.read() as connection:
        counts = {
            table.name: connection.scalar(sa.select(sa.func.count()).select_from(table))
            for table in tables.metadata.sorted_tables
            if "subject" in table.c
        }
    return {name: count for name, count in counts.items() if count}
