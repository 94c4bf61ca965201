"""The spool's SQLite format, and the rescue of a damaged file."""

import contextlib
import logging
import os
import secrets
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field, Json, TypeAdapter, ValidationError

from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.messages import MAX_INTERVALS

log = logging.getLogger(__name__)

FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE position (stream TEXT NOT NULL, next_seq INTEGER NOT NULL);
CREATE TABLE boots (id INTEGER PRIMARY KEY, name TEXT NOT NULL, epoch_s REAL NOT NULL);
CREATE TABLE messages (
    id INTEGER PRIMARY KEY,
    stream TEXT NOT NULL,
    seq INTEGER NOT NULL,
    boot INTEGER NOT NULL,
    steady_s REAL NOT NULL,
    rr_ms TEXT NOT NULL
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# A page holds under 200 rows, so a rescue steps over hundreds of bad pages before it gives up.
_MAX_UNREADABLE_ROWS = 50_000


class SpoolError(AfwatchError):
    """The spool cannot be used."""

    reason = "spool_unusable"


class Entry(NamedTuple):
    """One message. `id` orders the whole spool; `steady_s` is its last beat, within `boot`."""

    id: int
    stream: str
    seq: int
    boot: int
    steady_s: float
    rr_ms: list[float]


Stream = Annotated[str, Field(pattern=r"^[0-9a-f]{12}$")]
Count = Annotated[int, Field(ge=0, le=2**53)]
Seconds = Annotated[float, Field(gt=-1e10, lt=1e10)]
_Intervals = Annotated[
    list[Annotated[float, Field(ge=0, le=1e10)]], Field(max_length=MAX_INTERVALS)
]
_ROW = TypeAdapter(tuple[Count, Stream, Count, Count, Seconds, Json[_Intervals]])
BOOT_ROW = TypeAdapter(tuple[Count, str, Seconds])
POSITION_ROW = TypeAdapter(tuple[Stream, Count])


def new_stream() -> str:
    return secrets.token_hex(6)


def to_entry(row: tuple[Any, ...]) -> Entry:
    return Entry(*_ROW.validate_python(row))


def insert(db: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    db.executemany(
        "INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?, ?, ?)",
        ((*entry[:-1], repr(entry.rr_ms).replace(" ", "")) for entry in entries),
    )


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, rather than the disk."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    return not isinstance(error, OSError) and code in (
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_NOTADB,
        sqlite3.SQLITE_ERROR,
    )


def connect(path: Path | None) -> sqlite3.Connection:
    """Open or create a spool, in memory if `path` is None."""
    if path is not None:
        if not path.exists() and _beside(path, ".rescued").exists():
            _beside(path, ".rescued").rename(path)
        # SQLite gives its log the mode of the database.
        with os.fdopen(os.open(path, os.O_CREAT | os.O_RDWR, 0o600), "rb") as file:
            # With a higher "write version" in its header, SQLite would open it read-only.
            if file.read(19)[18:] > b"\x02":
                raise sqlite3.DatabaseError("its header is damaged")
    db = _open(path or ":memory:")
    try:
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if not 0 <= version < 256 or db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("it fails SQLite's check")
        if version > FORMAT:
            raise SpoolError(
                f"the spool {path} has format {version}, and this afwatch reads up to {FORMAT}: "
                "upgrade afwatch, or move the file away",
                reason="spool_too_new",
            )
        db.execute("PRAGMA journal_mode = WAL")
        # A number once sent must outlive a power cut, or its reuse would pass for a repeat.
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA wal_autocheckpoint = 200")
        if version == 0:
            db.executescript(_SCHEMA)
    except BaseException:
        db.close()
        raise
    return db


def rescue(path: Path) -> None:
    """Replace a damaged spool by one with its readable messages, and keep the original.

    The messages keep their numbers, so the service still knows the ones it has. The position is
    left out, so that new ones start a new stream. A kill at any step loses nothing.
    """
    fresh = _beside(path, ".rescued")
    for leftover in (fresh, _beside(fresh, "-wal")):
        leftover.unlink(missing_ok=True)
    with contextlib.closing(_open(path)) as old, contextlib.closing(connect(fresh)) as new, new:
        with contextlib.suppress(sqlite3.DatabaseError):
            # Makes SQLite read a file that is shorter than its header says.
            old.execute("PRAGMA writable_schema = ON")
        for row in _readable_rows(old, "boots"):
            with contextlib.suppress(ValidationError):
                new.execute("INSERT INTO boots VALUES (?, ?, ?)", BOOT_ROW.validate_python(row))
        for row in _readable_rows(old, "messages"):
            with contextlib.suppress(ValidationError):
                insert(new, [to_entry(row)])
        saved = new.execute("SELECT count(*) FROM messages").fetchone()[0]
    aside = _beside(path, f".damaged-{time.strftime('%Y%m%d')}-{secrets.token_hex(2)}")
    with contextlib.suppress(FileNotFoundError):
        _beside(path, "-wal").rename(_beside(aside, "-wal"))
    path.rename(aside)
    fresh.rename(path)
    log.warning("The spool was damaged. Rescued %d messages; the original is %s", saved, aside)


def _open(path: Path | str) -> sqlite3.Connection:
    db = sqlite3.connect(path, check_same_thread=False)
    db.text_factory = lambda raw: raw.decode(errors="replace")
    # Needs no shared-memory file, so an existing spool opens on a full disk.
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    return db


def _readable_rows(db: sqlite3.Connection, table: str) -> Iterator[tuple[Any, ...]]:
    try:
        db.execute(f"EXPLAIN SELECT id FROM {table}").close()
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return
    after, failures = -1, 0
    while failures < _MAX_UNREADABLE_ROWS:
        try:
            row = db.execute(
                f"SELECT * FROM {table} WHERE id > ? ORDER BY id LIMIT 1", (after,)
            ).fetchone()
        except (sqlite3.DatabaseError, UnicodeDecodeError, OverflowError):
            after, failures = after + 1, failures + 1
            continue
        if row is None:
            return
        if row[0] > after:
            after = row[0]
            yield row
        else:
            after, failures = after + 1, failures + 1


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)
