"""Leases, by which a cluster's workers share its jobs. PostgreSQL only.

They live beside the data, so that checking one and committing under it are a single transaction,
and they are timed by the database's clock, so that the workers' clocks need not agree.
"""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from afwatch.engine.runs import SECOND_US
from afwatch.store.database import StoreError, insert_for
from afwatch.store.tables import leases, workers

DISPATCH = "dispatch"
_NOW_US = sa.cast(sa.extract("epoch", sa.func.clock_timestamp()) * SECOND_US, sa.BigInteger)
_LIVE = sa.select(workers.c.name).where(workers.c.expires_us > _NOW_US)
_FREE = leases.c.owner.is_(None) | leases.c.owner.not_in(_LIVE)


class LeaseLostError(StoreError):
    """Another worker has taken the job over."""


class Lease(NamedTuple):
    name: str
    # Rises with each change of hands, so a former holder is told from the present one.
    epoch: int
    # For a partition: the last message of the stream that is committed.
    position: int


def partition_name(partition: int) -> str:
    return f"partition-{partition}"


def create(connection: Connection, names: Collection[str]) -> None:
    """Others are left from a stream that had more partitions, and no worker could serve them."""
    connection.execute(leases.delete().where(leases.c.name.not_in(names)))
    insert = insert_for(connection.dialect.name, leases).on_conflict_do_nothing()
    connection.execute(insert, [{"name": name, "epoch": 0, "position": 0} for name in names])


def positions(connection: Connection) -> dict[str, int]:
    return dict(connection.execute(sa.select(leases.c.name, leases.c.position)).all())


def forget(connection: Connection) -> None:
    """The next worker makes them anew, for the partitions that it has."""
    connection.execute(leases.delete())


def renew(connection: Connection, worker: str, lease_s: float, problems: list[str]) -> list[str]:
    """Keep all of a worker's leases for `lease_s` more. Return the live workers, in order."""
    values = {"expires_us": _NOW_US + round(lease_s * SECOND_US), "problems": problems}
    insert = insert_for(connection.dialect.name, workers).values(name=worker, **values)
    connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=values))
    return sorted(connection.scalars(_LIVE))


def evict_the_dead(connection: Connection) -> None:
    """A frozen worker can be in mid-transaction, and would hold its locks for as long as it is."""
    dead = sa.select(workers.c.name).where(workers.c.expires_us <= _NOW_US)
    if names := list(connection.scalars(dead)):
        connection.execute(
            sa.text(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                "WHERE application_name = ANY(:names) AND datname = current_database()"
            ),
            {"names": names},
        )
        unlocked = dead.with_for_update(skip_locked=True)
        connection.execute(workers.delete().where(workers.c.name.in_(unlocked)))


def held(connection: Connection, worker: str) -> dict[str, int]:
    """The epoch of each lease that is still this worker's."""
    query = sa.select(leases.c.name, leases.c.epoch).where(leases.c.owner == worker)
    return dict(connection.execute(query).all())


def take(connection: Connection, worker: str, count: int) -> list[Lease]:
    """Up to `count` of the leases that no live worker holds."""
    free = sa.select(leases.c.name).where(_FREE).order_by(leases.c.name).limit(count)
    names = connection.scalars(free.with_for_update(skip_locked=True)).all()
    taking = leases.update().where(leases.c.name.in_(names))
    taking = taking.values(owner=worker, epoch=leases.c.epoch + 1)
    rows = connection.execute(taking.returning(leases.c.name, leases.c.epoch, leases.c.position))
    return [Lease(*row) for row in rows]


def release(connection: Connection, worker: str, names: Collection[str]) -> None:
    mine = leases.update().where(leases.c.owner == worker, leases.c.name.in_(names))
    connection.execute(mine.values(owner=None, epoch=leases.c.epoch + 1))


def leave(connection: Connection, worker: str) -> None:
    connection.execute(workers.delete().where(workers.c.name == worker))


def any_alive(connection: Connection) -> bool:
    return connection.scalar(_LIVE.limit(1)) is not None


def check(connection: Connection, lease: Lease, *, hold: bool) -> None:
    """Raise if the lease is lost. With `hold`, nobody can take it until this transaction ends."""
    query = sa.select(leases.c.name).where(
        leases.c.name == lease.name, leases.c.epoch == lease.epoch
    )
    if connection.scalar(query.with_for_update(read=True) if hold else query) is None:
        raise _lost(lease)


def advance(connection: Connection, lease: Lease, position: int) -> None:
    """Record a partition's position. Like `check` with `hold`, in one statement."""
    mine = leases.update().where(leases.c.name == lease.name, leases.c.epoch == lease.epoch)
    if not connection.execute(mine.values(position=position)).rowcount:
        raise _lost(lease)


def problems(connection: Connection) -> list[str]:
    """Why the cluster is not taking everybody's beats; empty if it is."""
    reported = connection.scalars(_LIVE.with_only_columns(workers.c.problems)).all()
    if not reported:
        return ["no worker is running"]
    found = sorted({problem for each in reported for problem in each})
    unheld = connection.scalar(sa.select(sa.func.count()).select_from(leases).where(_FREE))
    return [*found, f"{unheld} of the cluster's jobs have no worker"] if unheld else found


def _lost(lease: Lease) -> LeaseLostError:
    return LeaseLostError(f"the lease on {lease.name} has passed to another worker")
