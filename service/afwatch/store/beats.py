"""Raw intervals, the record from which everything else can be rebuilt.

They are ordered by the start of their unbroken run, then as they arrived. That is the order of
time, except that runs which overlap, after a clock was set back, are not shuffled together.

Live beats move through three places. The last few are the subject's tail, in its own row, which
each commit rewrites anyway. A row of their own would cost a page for each message, and a crowd's
pages lie all over the file. Full tails are fresh beats, and a snapshot seals those into chunks.
"""

import heapq
import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from afwatch.engine.runs import MAX_TIMED_US, Run, span_us
from afwatch.store.database import StoreError, execute_many, insert_for
from afwatch.store.packing import pack, unpack
from afwatch.store.tables import beat_chunks, fresh_beats, subjects
from afwatch.store.times import Span

_log = logging.getLogger(__name__)
_CHUNK_INTERVALS = 4096
# A chunk closes once it passes half of this, so a search by time knows how far back to look.
_LONGEST_CHUNK_US = 2 * MAX_TIMED_US
# Where the numbers begin of beats that are imported, and of those that fill a gap afterwards.
FIRST_IMPORTED, FIRST_FILLED = -(2**40), -(2**39)
_PAGE_CHUNKS = 32
# Longer tails mean fewer fresh rows, but more pages of subjects in each commit.
_TAIL_INTERVALS = 12
_APPEND = fresh_beats.insert()
_TAILS = sa.select(
    *(subjects.c[name] for name in ("key", "run_us", "intervals", "tail_us", "tail"))
).where(subjects.c.key.in_(sa.bindparam("keys")), subjects.c.tail.is_not(None))


class Piece(NamedTuple):
    """Part of an unbroken run that began at `run_us`; `first` numbers its first interval."""

    run_us: int
    first: int
    start_us: int
    rr_us: list[int]

    @property
    def end_us(self) -> int:
        return self.start_us + span_us(self.rr_us)


class StoredBeat(NamedTuple):
    run_us: int
    number: int
    time_us: int
    rr_us: int


def append_fresh(connection: Connection, pieces: Iterable[tuple[int, Piece]]) -> None:
    execute_many(connection, _APPEND, [row for key, piece in pieces for row in _rows(key, piece)])


def keep_tail(tail: Piece | None, new: list[Piece]) -> tuple[list[Piece], Piece | None]:
    """Add the pieces that follow a tail. Return those to append as fresh, and the next tail."""
    if tail is not None:
        run_us, _, start_us, rr_us = new[0]
        if run_us == tail.run_us and start_us == tail.end_us:
            new = [Piece(run_us, tail.first, tail.start_us, tail.rr_us + rr_us), *new[1:]]
        else:
            new = [tail, *new]
    return (new[:-1], new[-1]) if len(new[-1].rr_us) < _TAIL_INTERVALS else (new, None)


def tail_columns(tail: Piece | None) -> tuple[int | None, bytes | None]:
    """`tail_us` and `tail`. The subject's `run_us` and `intervals` say the rest."""
    return (None, None) if tail is None else (tail.start_us, pack(tail.rr_us))


def tails(
    connection: Connection, keys: Collection[int], *, whole: bool = False
) -> dict[int, Piece]:
    """A damaged one is left out, unless they must be `whole`."""
    found = connection.execute(_TAILS, {"keys": list(keys)})
    return {
        key: Piece(run_us, intervals - len(rr_us), start_us, rr_us)
        for key, run_us, intervals, start_us, data in found
        if (rr_us := unpack(data) if whole else _salvaged(key, data))
    }


def fresh(connection: Connection, keys: Collection[int]) -> dict[int, list[Piece]]:
    """Each subject's beats since its snapshot, as they arrived."""
    found = _fresh_rows(connection, keys)
    for key, tail in tails(connection, keys).items():
        found.setdefault(key, []).append(tail)
    return found


def _fresh_rows(connection: Connection, keys: Collection[int]) -> dict[int, list[Piece]]:
    query = sa.select(fresh_beats).where(fresh_beats.c.subject.in_(keys))
    found: dict[int, list[Piece]] = {}
    rows = connection.execute(query.order_by(fresh_beats.c.subject, fresh_beats.c.first)).all()
    reached_us = None
    for key, run_us, first, start_us, end_us, data in rows:
        if (rr_us := _salvaged(key, data)) is None:
            continue
        pieces = found.setdefault(key, [])
        if pieces and pieces[-1].run_us == run_us and start_us == reached_us:
            pieces[-1].rr_us.extend(rr_us)
        else:
            pieces.append(Piece(run_us, first, start_us, rr_us))
        reached_us = end_us
    return found


def seal(connection: Connection, keys: Collection[int]) -> None:
    """Move fresh beats into chunks. Call it only together with saving the subjects' snapshots,
    and once their tails are among the fresh rows."""
    found = _fresh_rows(connection, keys)
    rows = [row for key, pieces in found.items() for piece in pieces for row in _rows(key, piece)]
    if rows:
        connection.execute(beat_chunks.insert(), rows)
        connection.execute(fresh_beats.delete().where(fresh_beats.c.subject.in_(keys)))


def add_imported(
    connection: Connection, key: int, runs: Sequence[Run], import_id: str | None = None
) -> None:
    rows: list[dict[str, Any]] = []
    first = FIRST_IMPORTED
    for run in runs:
        rows += _rows(key, Piece(run.start_us, first, run.start_us, list(run.rr_us)))
        first += len(run.rr_us)
    if rows:
        connection.execute(beat_chunks.insert().values(import_id=import_id), rows)


def add_sealed(connection: Connection, key: int, pieces: Iterable[Piece]) -> None:
    """For beats that the live watcher never sees, and that a restart must not give it."""
    insert = insert_for(connection.dialect.name, beat_chunks).on_conflict_do_nothing()
    for row in (row for each in pieces for row in _rows(key, each)):
        # Two senders' runs can begin in the same microsecond. A conflict would fail this commit
        # for ever, and every other subject's with it, so the second is filed as a run of its own.
        while connection.scalar(insert.returning(beat_chunks.c.first), row) is None:
            row["run_us"] -= 1


def sealed_since(connection: Connection, key: int, number: int) -> list[Piece]:
    """Sealed live beats from about the one numbered `number`, as they arrived."""
    query = sa.select(beat_chunks).where(
        beat_chunks.c.subject == key, beat_chunks.c.first >= max(number, 0)
    )
    return [
        Piece(row.run_us, row.first, row.start_us, rr_us)
        for row in connection.execute(query.order_by(beat_chunks.c.first))
        if (rr_us := _salvaged(key, row.data)) is not None
    ]


def within(
    connection: Connection, key: int, span: Span, after: tuple[int, int] | None = None
) -> Iterator[StoredBeat]:
    """The beats whose time lies in `span`, lazily. `after` is a beat's `(run_us, number)`."""
    tail = list(tails(connection, [key], whole=True).values())
    place = after or (_earliest_run_us(connection, key, span, tail), FIRST_IMPORTED - 1)
    # The chunk that holds the beat after `place` can begin before it.
    chunk = (place[0], place[1] - _CHUNK_INTERVALS)
    sources = [
        pieces_within(lambda: nullcontext(connection), table, key, span, after=chunk)
        for table in (beat_chunks, fresh_beats)
    ]
    for piece in heapq.merge(*sources, tail):
        for beat in beats_of(piece):
            if span.start_us <= beat.time_us < span.end_us and beat[:2] > place:
                yield beat


def beats_of(piece: Piece) -> Iterator[StoredBeat]:
    time_us = piece.start_us
    for number, rr_us in enumerate(piece.rr_us, piece.first):
        time_us += rr_us if rr_us <= MAX_TIMED_US else 0  # `span_us`, without a call a beat.
        yield StoredBeat(piece.run_us, number, time_us, rr_us)


def runs_within(connection: Connection, key: int, span: Span) -> list[Run]:
    runs: list[Run] = []
    run_us, intervals = None, list[int]()
    for beat in within(connection, key, span):
        if beat.run_us != run_us:
            run_us, intervals = beat.run_us, []
            runs.append(Run(beat.time_us - span_us([beat.rr_us]), intervals))
        intervals.append(beat.rr_us)
    return runs


def pieces_within(
    read: Callable[[], AbstractContextManager[Connection]],
    table: sa.Table,
    key: int,
    span: Span,
    *,
    after: tuple[int, int] | None = None,
    only: sa.ColumnElement[bool] | None = None,
) -> Iterator[Piece]:
    """A beat table's pieces that reach into `span`. Each page of them is read in its own `read()`.

    `after` is a piece's `(run_us, first)`, and `only` a further condition on the rows.
    """
    query = (
        sa.select(table)
        .where(table.c.subject == key, table.c.run_us < span.end_us)
        .where(table.c.end_us >= span.start_us, table.c.start_us < span.end_us)
        .order_by(table.c.run_us, table.c.first)
        .limit(_PAGE_CHUNKS)
    )
    if only is not None:
        query = query.where(only)
    while True:
        page = query
        if after is not None:
            bound = sa.tuple_(*(sa.literal(value, sa.BigInteger) for value in after))
            page = query.where(sa.tuple_(table.c.run_us, table.c.first) > bound)
        with read() as connection:
            rows = connection.execute(page).all()
        yield from (Piece(row.run_us, row.first, row.start_us, unpack(row.data)) for row in rows)
        if len(rows) < _PAGE_CHUNKS:
            return
        after = rows[-1].run_us, rows[-1].first


def _earliest_run_us(connection: Connection, key: int, span: Span, tail: list[Piece]) -> int:
    """The start of the oldest run that can have beats in `span`."""
    time_us = span.start_us
    starts = [time_us, *(t.run_us for t in tail if t.end_us >= time_us)]
    for table in (beat_chunks, fresh_beats):
        # All of the span, since retention can have deleted a run's beats around its start.
        near = table.c.start_us.between(time_us - _LONGEST_CHUNK_US, span.end_us)
        # The sum keeps the database from walking the whole history in the order of its runs.
        query = sa.select(sa.func.min(table.c.run_us + 0)).where(table.c.subject == key, near)
        if (run_us := connection.scalar(query.where(table.c.end_us >= time_us))) is not None:
            starts.append(run_us)
    return min(starts)


def _salvaged(key: int, data: bytes) -> list[int] | None:
    """For ingest, where raising would stop every subject, and bring these beats no nearer."""
    try:
        return unpack(data)
    except StoreError as error:
        _log.error("Some beats of the subject with key %d become a gap: %s", key, error)
        return None


def _rows(key: int, piece: Piece) -> Iterator[dict[str, Any]]:
    begin, start_us, end_us = 0, piece.start_us, piece.start_us
    for count, rr_us in enumerate(piece.rr_us, 1):
        end_us += rr_us if rr_us <= MAX_TIMED_US else 0  # `span_us`, without a call a beat.
        full = count - begin == _CHUNK_INTERVALS or end_us - start_us >= MAX_TIMED_US
        if full or count == len(piece.rr_us):
            yield {
                "subject": key,
                "run_us": piece.run_us,
                "first": piece.first + begin,
                "start_us": start_us,
                "end_us": end_us,
                "data": pack(piece.rr_us[begin:count]),
            }
            begin, start_us = count, end_us
