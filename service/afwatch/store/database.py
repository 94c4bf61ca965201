"""Opens the database, keeps its schema current, and hands out transactions."""

import functools
import logging
import math
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy import Connection

from afwatch.settings import Settings
from afwatch_bridge.errors import AfwatchError

_log = logging.getLogger(__name__)

FILE_NAME = "afwatch.db"
# The newest migration. Reading it from the names spares every start the import of Alembic.
SCHEMA_REVISION = max(p.name[1:5] for p in Path(__file__).parent.glob("migrations/versions/r*.py"))
LOCK_WAIT_S = 5
# SQLite keeps no queue of writers: one that never pauses would shut the others out.
WRITER_PAUSE_S = 0.03
_FOR_WRITING = "BEGIN IMMEDIATE"
_DRIVER = "postgresql+psycopg"
_MIGRATION_LOCK = 0x61667761  # "afwa"
# A checkpoint writes each page once, however often it changed, so rare ones write less. It is left
# to the writer: before SQLite 3.51.3, one that races a commit can lose that commit.
_CHECKPOINT_PAGES = 4000
# What SQLite's write-ahead log shrinks back to after a burst. Growing it again makes syncs slow.
_MAX_LOG_BYTES = 32 * 2**20
_MAX_REBUILT_BYTES = 256 * 10**6
# SQLite's connections are cheap, so every thread may have one. PostgreSQL's are shared by a whole
# cluster, so each process keeps few.
_SQLITE_SPARE_CONNECTIONS = 60
_POSTGRESQL_CONNECTIONS = 8

# Takes a new transaction, and whether it is for writing.
_Guard = Callable[[Connection, bool], None]


class StoreError(AfwatchError):
    """The database cannot be read or written just now."""


class StoreConflictError(StoreError):
    """A write broke a constraint: someone else changed the same rows."""


class NotFoundError(AfwatchError):
    """There is no such subject, alert or episode."""


class Database:
    def __init__(self, engine: sa.Engine, guard: _Guard | None = None) -> None:
        self.engine, self._guard = engine, guard
        self.is_sqlite = engine.dialect.name == "sqlite"
        # For `polling`: the commits through this object, and others' as last noted, with the time.
        self.writes = 0
        self.outside: tuple[object, float] = (None, -math.inf)

    @classmethod
    def open(cls, settings: Settings, *, create: bool = True, client: str = "afwatch") -> Self:
        """Connect and migrate. PostgreSQL lists the connections under the name `client`."""
        if settings.database_url is not None:
            engine = _postgresql(settings.database_url.get_secret_value(), client)
        else:
            engine = _sqlite(settings.data_dir / FILE_NAME if create else existing_file(settings))
        database = cls(engine)
        try:
            database._migrate()
        except BaseException:
            database.close()
            raise
        return database

    def guarded(self, guard: _Guard) -> "Database":
        """The same database, where `guard` runs first in each transaction and can veto it."""
        return Database(self.engine, guard)

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def read(self) -> AbstractContextManager[Connection]:
        """A transaction that sees one moment's data throughout."""
        return self._transaction("BEGIN", "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")

    def write(self) -> AbstractContextManager[Connection]:
        """A transaction that is on disk when the block ends."""
        return self._transaction(_FOR_WRITING, None)

    def others_version(self) -> object:
        """It differs from the last once another connection to SQLite has committed."""
        with self._transaction("", None) as connection:
            version = connection.exec_driver_sql("PRAGMA data_version").scalar()
            # Only the numbers from one connection can be compared.
            return connection.connection.dbapi_connection, version

    def flush_log(self) -> None:
        """Empty SQLite's write-ahead log, so that deleted rows do not linger in it."""
        if self.is_sqlite:
            with self._transaction("", None) as connection:
                if connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar():
                    raise StoreError("the database is busy: its log is still being read")

    def rebuild_if_small(self) -> None:
        """SQLite overwrites a deleted row, but not the copies that it left when it moved the row
        between pages. Rebuilding drops those, and holds up every writer while it lasts."""
        if self.is_sqlite:
            with self._transaction("", None) as connection:
                path = Path(connection.exec_driver_sql("PRAGMA database_list").all()[0].file)
                # It takes room for two more copies, and must leave room for beats.
                room_bytes = shutil.disk_usage(path.parent).free // 3
                if path.stat().st_size <= min(_MAX_REBUILT_BYTES, room_bytes):
                    connection.exec_driver_sql("VACUUM")

    @contextmanager
    def _transaction(self, on_sqlite: str, on_postgresql: str | None) -> Iterator[Connection]:
        try:
            with self.engine.begin() as connection:
                if opening := on_sqlite if self.is_sqlite else on_postgresql:
                    connection.exec_driver_sql(opening).close()
                if self._guard is not None:
                    self._guard(connection, on_postgresql is None)
                yield connection
            self.writes += on_sqlite == _FOR_WRITING
        except sa.exc.IntegrityError as error:
            raise StoreConflictError(_cause(error)) from error
        except sa.exc.DBAPIError as error:
            raise StoreError(_cause(error)) from error
        except sa.exc.TimeoutError as error:
            raise StoreError("the database is busy: no connection is free") from error

    def _migrate(self) -> None:
        with self.read() as connection:
            found = _revision(connection)
        if found == SCHEMA_REVISION:
            return
        if found is not None and found > SCHEMA_REVISION:
            raise StoreError(f"a newer afwatch wrote this database (schema {found}): upgrade")
        from alembic import command, config

        setup = config.Config()
        setup.set_main_option("script_location", "afwatch.store:migrations")
        with self.write() as connection:
            if not self.is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            setup.attributes["connection"] = connection
            command.upgrade(setup, "head")


def existing_file(settings: Settings) -> Path:
    """The SQLite database, for work that would make no sense on a new one."""
    path = settings.data_dir / FILE_NAME
    if not path.exists():
        raise StoreError(f"no afwatch data in {settings.data_dir}: check --data-dir")
    return path


def upsert(connection: Connection, table: sa.Table, rows: list[dict[str, Any]]) -> None:
    """Insert rows, or overwrite the given columns of those that exist."""
    if rows:
        connection.execute(_upsert(connection.dialect.name, table, tuple(rows[0])), rows)


def execute_rows(
    connection: Connection,
    statement: sa.Insert | sa.Update,
    names: tuple[str, ...],
    rows: Sequence[tuple[Any, ...]],
) -> int:
    """For statements that run once a message. Values go to the driver as they are, JSON as text,
    because SQLAlchemy's handling of each row costs more than the database's.

    Returns how many rows were written.
    """
    if not rows:
        return 0
    text, order = _compiled(connection.dialect.name, statement, names)
    in_order = rows if order is None else list(map(order, rows))
    return connection.exec_driver_sql(text, in_order).rowcount


def execute_many(
    connection: Connection, statement: sa.Insert | sa.Update, rows: list[dict[str, Any]]
) -> None:
    """`execute_rows`, for rows that all have the same several names."""
    if rows:
        names = tuple(rows[0])
        execute_rows(connection, statement, names, list(map(itemgetter(*names), rows)))


def upsert_many(connection: Connection, table: sa.Table, rows: list[dict[str, Any]]) -> None:
    """`upsert`, with values as `execute_many` takes them."""
    if rows:
        execute_many(connection, _upsert(connection.dialect.name, table, tuple(rows[0])), rows)


@functools.cache
def _compiled(
    dialect: str, statement: sa.Insert | sa.Update, names: tuple[str, ...]
) -> tuple[str, Callable[[tuple[Any, ...]], Any] | None]:
    """Its text, and what puts a row's values in the order of the text, if they are not."""
    url, style = ("sqlite://", "qmark") if dialect == "sqlite" else (_DRIVER + "://", "format")
    speaker: Any = sa.make_url(url).get_dialect()
    compiled = statement.compile(dialect=speaker(paramstyle=style), column_keys=list(names))
    wanted = tuple(compiled.positiontup or ())
    return str(compiled), None if wanted == names else itemgetter(*map(names.index, wanted))


def insert_for(dialect: str, table: sa.Table) -> Any:
    """An INSERT that has ON CONFLICT, which both databases spell the same."""
    if dialect == "sqlite":
        from sqlalchemy.dialects import sqlite

        return sqlite.insert(table)
    from sqlalchemy.dialects import postgresql

    return postgresql.insert(table)


@functools.cache
def _upsert(dialect: str, table: sa.Table, columns: tuple[str, ...]) -> Any:
    insert = insert_for(dialect, table)
    keys = table.primary_key.columns.keys()
    changes = {name: insert.excluded[name] for name in columns if name not in keys}
    if not changes:
        return insert.on_conflict_do_nothing()
    return insert.on_conflict_do_update(index_elements=keys, set_=changes)


def _cause(error: sa.exc.DBAPIError) -> str:
    # Only the driver's first line: the rest can quote rows.
    return f"database: {str(error.orig).strip().partition(chr(10))[0]}"


def _revision(connection: Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    found: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return found


def _sqlite(path: Path) -> sa.Engine:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Only if new: closing any handle on the file would drop this process's SQLite locks on it.
    if not path.exists():
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(
            path, timeout=LOCK_WAIT_S, isolation_level=None, check_same_thread=False
        )
        # FULL, because an acknowledged beat must outlive a power cut.
        connection.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA foreign_keys=ON;"
            f"PRAGMA secure_delete=ON; PRAGMA journal_size_limit={_MAX_LOG_BYTES};"
            f"PRAGMA wal_autocheckpoint={_CHECKPOINT_PAGES};"
        )
        return connection

    return sa.create_engine(
        "sqlite://",
        creator=connect,
        poolclass=sa.QueuePool,
        pool_use_lifo=True,
        max_overflow=_SQLITE_SPARE_CONNECTIONS,
        hide_parameters=True,
    )


def _postgresql(url: str, client: str) -> sa.Engine:
    try:
        address = sa.make_url(url)
        if address.get_backend_name() not in ("postgres", "postgresql"):
            raise ValueError
    except (sa.exc.ArgumentError, ValueError):
        raise StoreError(
            "database_url must look like postgresql://user:password@host/name"
        ) from None
    engine = _postgresql_engine(address, client)
    if "options" in address.query and not _holds_store(engine):
        # A search path that hides the tables would start an empty store, which has no tokens.
        plain = _postgresql_engine(address.difference_update_query(["options"]), client)
        if _holds_store(plain):
            _log.warning(
                "The options in database_url are ignored, because they hide the tables that afwatch"
                " already has in this database. Move those to the schema named, or drop the options"
            )
            return plain
    return engine


def _holds_store(engine: sa.Engine) -> bool:
    with Database(engine) as database, database.read() as connection:
        return sa.inspect(connection).has_table("beat_chunks")


def _postgresql_engine(address: sa.URL, client: str) -> sa.Engine:
    # `connect_args` replace the URL's parameters, so those are carried over.
    given = address.normalized_query
    try:
        return sa.create_engine(
            address.set(drivername=_DRIVER),
            connect_args={
                "application_name": client,
                "connect_timeout": given.get("connect_timeout", [LOCK_WAIT_S])[-1],
                "options": " ".join([f"-c lock_timeout={LOCK_WAIT_S}s", *given.get("options", ())]),
            },
            pool_pre_ping=True,
            pool_size=_POSTGRESQL_CONNECTIONS,
            hide_parameters=True,
        )
    except ImportError:
        raise StoreError("PostgreSQL needs the cluster extra: pip install '.[cluster]'") from None
