"""The queries behind an import: what came before, which time is taken, and its rows, in and out.

Every row that an import writes names it in `import_id`. A table with that column is cleared of it
on removal, with no more to be done here.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from afwatch.engine.events import DetectedEpisode, Minute, PatternStretch, PossiblePause
from afwatch.engine.runs import Run
from afwatch.offline.ecg_excerpts import Excerpt
from afwatch.store import beats, history, minute_shares, patterns, pauses, strips, subjects, tables
from afwatch.store.database import NotFoundError
from afwatch.store.models import StoredImport
from afwatch.store.tables import beat_chunks, episodes, fresh_beats, imports
from afwatch.store.times import DAY_US, Span, now_us, to_time

_ID_DIGITS = 12
ID_PATTERN = f"^[0-9a-f]{{{_ID_DIGITS}}}$"
_ID = sa.func.substr(imports.c.digest, 1, _ID_DIGITS)
_WITH_IMPORTED_ROWS = [table for table in tables.metadata.sorted_tables if "import_id" in table.c]


class Begun(NamedTuple):
    """Where a recording was put, and how many of its intervals are there so far."""

    start_us: int
    end_us: int
    start_assumed: bool
    intervals: int


class Part(NamedTuple):
    """As much of a recording as goes into one transaction."""

    runs: list[Run]
    minutes: list[Minute]
    episodes: list[DetectedEpisode]
    strips: Sequence[Excerpt] = ()
    stretches: Sequence[PatternStretch] = ()
    pauses: Sequence[PossiblePause] = ()

    @property
    def intervals(self) -> int:
        return sum(len(run.rr_us) for run in self.runs)


class Unmarked(NamedTuple):
    """The rows of an import that the first release wrote, which do not name it."""

    chunks: list[tuple[int, int]]  # Each one's `run_us` and `first`.
    onsets_us: list[int]
    minutes: Mapping[int, Minute | None]  # What is left of each, by its start.


def id_of(digest: str) -> str:
    return digest[:_ID_DIGITS]


def begun(connection: Connection, key: int, digest: str) -> Begun | None:
    query = sa.select(*(imports.c[name] for name in Begun._fields))
    row = connection.execute(query.filter_by(subject=key, digest=digest)).first()
    return None if row is None else Begun(*row)


def count_assumed(connection: Connection, key: int, span: Span) -> int:
    """The recordings in `span` whose times are a guess."""
    query = sa.select(sa.func.count()).where(
        imports.c.subject == key,
        imports.c.start_assumed,
        imports.c.start_us < span.end_us,
        imports.c.end_us > span.start_us,
    )
    return connection.scalar(query) or 0


def occupied(connection: Connection, key: int, span: Span) -> list[Span]:
    """Unbroken stretches of stored beats that reach into `span`, by their start."""
    stretches = sa.union_all(
        *(
            sa.select(table.c.start_us, table.c.end_us).where(
                table.c.subject == key,
                table.c.end_us > span.start_us,
                table.c.start_us < span.end_us,
            )
            for table in (beat_chunks, fresh_beats)
        )
    )
    found = list(map(Span._make, connection.execute(stretches)))
    for tail in beats.tails(connection, [key]).values():
        if tail.end_us > span.start_us and tail.start_us < span.end_us:
            found.append(Span(tail.start_us, tail.end_us))
    return sorted(found)


def ids_differing_by_case(connection: Connection, subject_id: str) -> list[str]:
    ids = tables.subjects.c.id
    query = sa.select(ids).where(sa.func.lower(ids) == subject_id.lower(), ids != subject_id)
    return list(connection.scalars(query.order_by(tables.subjects.c.key)))


def add(
    connection: Connection, key: int, digest: str, name: str, part: Part, reached: Begun
) -> None:
    """Store a part. Alerts are no part of it, so an import never sends one."""
    import_id = id_of(digest)
    total = tables.subjects.c.imported_intervals + part.intervals
    subjects.edit(connection, key, imported_intervals=total)
    beats.add_imported(connection, key, part.runs, import_id)
    history.put_episodes(connection, ((key, episode) for episode in part.episodes), import_id)
    minute_shares.put(connection, key, import_id, {each.start_us: each for each in part.minutes})
    patterns.put(connection, ((key, stretch) for stretch in part.stretches), import_id)
    pauses.put(connection, ((key, pause) for pause in part.pauses), import_id)
    strips.add_imported(connection, key, part.strips, import_id)
    identity = {"subject": key, "digest": digest}
    if reached.intervals == part.intervals:
        row = identity | reached._asdict() | {"name": name, "imported_us": now_us()}
        connection.execute(imports.insert().values(row))
    else:
        further = imports.update().filter_by(**identity).values(intervals=reached.intervals)
        connection.execute(further)


def within(
    connection: Connection,
    key: int,
    span: Span,
    limit: int | None = None,
    after: tuple[int, str] | None = None,
) -> list[StoredImport]:
    """Those that reach into `span`, by their start. `after` is one's `(start_us, id)`."""
    query = sa.select(imports).where(
        imports.c.subject == key, imports.c.start_us < span.end_us, imports.c.end_us > span.start_us
    )
    if after is not None:
        place = sa.tuple_(sa.literal(after[0], sa.BigInteger), sa.literal(after[1]))
        query = query.where(sa.tuple_(imports.c.start_us, _ID) > place)
    rows = connection.execute(query.order_by(imports.c.start_us, imports.c.digest).limit(limit))
    return [_shown(row) for row in rows]


def get(connection: Connection, key: int, import_id: str) -> StoredImport:
    return _shown(_row(connection, key, import_id))


def remove(connection: Connection, key: int, import_id: str, unmarked: Unmarked) -> StoredImport:
    # This locks the subject, so that ingest and other imports take turns with the removal.
    subjects.edit(connection, key)
    row = _row(connection, key, import_id)
    left = tables.subjects.c.imported_intervals - row.intervals
    subjects.edit(connection, key, imported_intervals=left)
    minute_shares.withdraw(connection, key, import_id)
    for table in _WITH_IMPORTED_ROWS:
        its_rows = table.delete().filter_by(subject=key, import_id=import_id)
        if (start_us := table.c.get("start_us")) is not None:
            # Only so that an index can find them.
            its_rows = its_rows.where(start_us.between(row.start_us - DAY_US, row.end_us + DAY_US))
        connection.execute(its_rows)
    for run_us, first in unmarked.chunks:
        connection.execute(beat_chunks.delete().filter_by(subject=key, run_us=run_us, first=first))
    for onset_us in unmarked.onsets_us:
        connection.execute(episodes.delete().filter_by(subject=key, onset_us=onset_us))
    minute_shares.put(connection, key, minute_shares.LIVE, unmarked.minutes)
    connection.execute(imports.delete().filter_by(subject=key, digest=row.digest))
    return _shown(row)


def unmarked_spans(connection: Connection, key: int) -> dict[str, Span]:
    """The imports that the first release began, by id."""
    rows = connection.execute(sa.select(imports).filter_by(subject=key, imported_us=None))
    return {id_of(row.digest): Span(row.start_us, row.end_us) for row in rows}


def unmarked_episodes(connection: Connection, key: int, span: Span) -> list[Span]:
    """Those within `span` that name no import."""
    query = sa.select(episodes.c.onset_us, episodes.c.last_us).filter_by(
        subject=key, import_id=None
    )
    inside = episodes.c.onset_us >= span.start_us, episodes.c.last_us <= span.end_us
    return list(map(Span._make, connection.execute(query.where(*inside))))


def _row(connection: Connection, key: int, import_id: str) -> sa.Row[Any]:
    rows = connection.execute(sa.select(imports).filter_by(subject=key)).all()
    row = next((each for each in rows if id_of(each.digest) == import_id), None)
    if row is None:
        raise NotFoundError(f"there is no import {import_id[:80]!r}")
    return row


def _shown(row: sa.Row[Any]) -> StoredImport:
    return StoredImport(
        id=id_of(row.digest),
        name=row.name,
        imported=to_time(row.imported_us),
        start=to_time(row.start_us),
        end=to_time(row.end_us),
        start_assumed=row.start_assumed,
        intervals=row.intervals,
    )
