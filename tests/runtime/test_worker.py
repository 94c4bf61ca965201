import asyncio
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from afwatch.broker.cluster import leases
from afwatch.runtime import worker
from afwatch.settings import Settings
from afwatch.store.database import Database
from tests.support.processes import PATIENCE_S, free_port


async def test_a_job_that_is_slow_to_end_does_not_hold_up_the_other_leases(postgres):
    address = f"mqtt://127.0.0.1:{free_port()}"
    settings = Settings(database_url=postgres.new_database(), broker=address, partitions=1)
    may_end = asyncio.Event()

    async def linger():
        try:
            await asyncio.Event().wait()
        finally:
            await may_end.wait()

    with Database.open(settings) as database, ThreadPoolExecutor(1) as threads:
        first = worker._Worker("first", settings, database, threads, threads)
        first._streams = [SimpleNamespace(problem=None)]
        first._start = lambda lease: worker._Job(lease, asyncio.create_task(linger()), list)
        with database.write() as connection:
            leases.create(connection, first._names)
        await first._rebalance()
        with database.write() as connection:
            assert len(leases.held(connection, "first")) == 2
            leases.renew(connection, "second", 10 * PATIENCE_S, [])

        rebalancing = asyncio.create_task(first._rebalance())
        done, _ = await asyncio.wait([rebalancing], timeout=PATIENCE_S)
        may_end.set()
        assert done
        with database.read() as connection:
            assert len(leases.held(connection, "first")) == 1
