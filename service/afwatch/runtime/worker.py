"""One worker of a cluster: it takes its share of the partitions, and perhaps the deliveries."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from afwatch.alerts.wording import NOTICE
from afwatch.broker.cluster import leases
from afwatch.broker.cluster.jetstream import Stream, shard_broker
from afwatch.broker.cluster.leases import Lease
from afwatch.broker.cluster.partition_source import PartitionSource, probe_name
from afwatch.broker.cluster.shards import partition_of, shard_of
from afwatch.broker.connection import BrokerConnection
from afwatch.broker.probe import Probe
from afwatch.delivery.home_assistant import HomeAssistant
from afwatch.delivery.notify.farewell import tell_of_stop
from afwatch.engine.weights import shipped_network
from afwatch.pipeline.batch import Pipeline
from afwatch.pipeline.deliveries import Delivery
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.runtime.dispatch import Dispatch, client_id, last_will
from afwatch.runtime.ingest import Ingest, Outlets
from afwatch.runtime.relaying import WorkerEnd
from afwatch.runtime.tuning import tune_interpreter
from afwatch.settings import Settings
from afwatch.store.database import Database, StoreError
from afwatch_bridge.tasks import first_to_end

_log = logging.getLogger(__name__)
_ROUND_S = 0.5
_OUTBOX_POLL_S = 0.1
# Longer than a partition may take to store its backlog.
_ENDING_S = 25


class _Job(NamedTuple):
    lease: Lease
    task: asyncio.Task[None]
    problems: Callable[[], list[str | None]]
    post: Callable[[Delivery], None] | None = None


class _Shard(NamedTuple):
    stream: Stream
    # To the shard's bridges.
    link: BrokerConnection
    outlets: Outlets


async def work(settings: Settings) -> None:
    """Run until cancelled."""
    shipped_network()  # A damaged installation is told now, and not at the first beats.
    name = f"afwatch-worker-{secrets.token_hex(6)}"
    with (
        Database.open(settings, client=name) as database,
        ThreadPoolExecutor(1, "pipeline") as pipelines,
        # A thread of its own, so that no other work can delay a renewal.
        ThreadPoolExecutor(1, "leases") as renewals,
    ):
        await _Worker(name, settings, database, pipelines, renewals).run()


class _Worker:
    def __init__(
        self,
        name: str,
        settings: Settings,
        database: Database,
        pipelines: ThreadPoolExecutor,
        renewals: ThreadPoolExecutor,
    ) -> None:
        self._name, self._settings, self._database = name, settings, database
        self._pipelines, self._renewals = pipelines, renewals
        self._link = BrokerConnection(settings.broker_address(), name)
        announce = HomeAssistant(settings, self._link).announce
        self._relay = WorkerEnd(settings, database, self._post)
        self._shards = []
        for shard in range(settings.shards):
            link = self._link
            if settings.shards > 1:
                link = BrokerConnection(shard_broker(settings, shard), name)
            # Whichever worker dispatches finds new alerts by polling.
            outlets = Outlets(
                self._link, settings.prefix, announce, lambda: None, self._relay.answer, link
            )
            self._shards.append(_Shard(Stream(settings, name, shard), link, outlets))
        self._links = {self._link, *(shard.link for shard in self._shards)}
        self._streams = [shard.stream for shard in self._shards]
        self._partitions = {leases.partition_name(n): n for n in range(settings.partitions)}
        self._names = [leases.DISPATCH, *self._partitions]
        self._jobs: dict[str, _Job] = {}
        self._ending: set[asyncio.Task[None]] = set()
        self._tally = MessageCounts()
        self._cluster_problems: list[str] = []

    async def run(self) -> None:
        try:
            links = (link.run() for link in self._links)
            await first_to_end(self._take_part(), self._relay.run(), *links)
        finally:
            await asyncio.gather(*(stream.close() for stream in self._streams))

    async def _take_part(self) -> None:
        for stream, link, _ in self._shards:
            await stream.connect()
            await link.first_connection()
            await stream.ensure()
            await stream.hear_unstored(self._post)
        await self._link.first_connection()
        with self._database.write() as connection:
            leases.create(connection, self._names)
        self._dispatch_id = client_id(self._database)
        _log.info("Ready: %s. %s", self._name, NOTICE)
        tune_interpreter()
        try:
            while True:
                try:
                    await self._rebalance()
                except StoreError as error:
                    _log.warning("The leases were not renewed: %s", error)
                await asyncio.sleep(_ROUND_S)
        finally:
            self._stop(list(self._jobs))
            if self._ending:
                await asyncio.wait(self._ending, timeout=_ENDING_S)
            was_last = False
            with suppress(StoreError), self._database.write() as connection:
                leases.leave(connection, self._name)
                was_last = not leases.any_alive(connection)
            if was_last:
                await tell_of_stop(self._database, self._settings.all_recipients)

    async def _rebalance(self) -> None:
        for job in self._jobs.values():
            if job.task.done():
                job.task.result()
        own = [link.problem for link in self._links] + [self._relay.listener.problem]
        own += [stream.problem for stream in self._streams]
        own += [problem for job in self._jobs.values() for problem in job.problems()]
        running = {name: job.lease.epoch for name, job in self._jobs.items()}
        keep, taken = await asyncio.get_running_loop().run_in_executor(
            self._renewals, self._renew, running, sorted({p for p in own if p})
        )
        self._stop([name for name in running if name not in keep])
        for lease in taken:
            self._jobs[lease.name] = self._start(lease)
        if taken or len(keep) != len(running):
            _log.info("Holding %d of %d leases", len(self._jobs), len(self._names))

    def _renew(self, running: dict[str, int], problems: list[str]) -> tuple[list[str], list[Lease]]:
        """Which jobs to keep, and which to start. The rest can no longer commit."""
        if any(stream.problem for stream in self._streams):
            # Cut off from the beats: let the leases run out, so that another worker has them.
            with self._database.read() as connection:
                held = leases.held(connection, self._name)
            return [name for name in running if held.get(name) == running[name]], []
        with self._database.write() as connection:
            alive = leases.renew(connection, self._name, self._settings.lease_s, problems)
        if self._name not in alive:
            return [], []  # Frozen since renewing; the next round starts afresh.
        with self._database.write() as connection:
            leases.evict_the_dead(connection)
            # As if the jobs were dealt out in turn, so that the shares differ by one at most.
            share = len(self._names[alive.index(self._name) :: len(alive)])
            held = leases.held(connection, self._name)
            keep = sorted(name for name in running if held.get(name) == running[name])[:share]
            leases.release(connection, self._name, held.keys() - set(keep))
            taken = leases.take(connection, self._name, share - len(keep))
            self._cluster_problems = leases.problems(connection)
        return keep, taken

    def _start(self, lease: Lease) -> _Job:
        settings = self._settings
        if lease.name == leases.DISPATCH:
            fenced = self._database.guarded(lambda c, writes: leases.check(c, lease, hold=writes))
            link = BrokerConnection(
                settings.broker_address(), self._dispatch_id, will=last_will(settings)
            )

            def senders_link(subject_id: str) -> BrokerConnection:
                return self._shards[shard_of(subject_id, settings.shards)].link

            dispatch = Dispatch(settings, fenced, link, _OUTBOX_POLL_S, senders_link=senders_link)
            feeding = (stream.keep_fed() for stream in self._streams)
            jobs = dispatch.run(lambda: self._cluster_problems), link.run(), *feeding
            return _Job(lease, asyncio.create_task(first_to_end(*jobs)), lambda: [link.problem])
        partition = self._partitions[lease.name]

        def owns(subject_id: str) -> bool:
            return partition_of(subject_id, settings.partitions) == partition

        def new_pipeline() -> Pipeline:
            return Pipeline(self._database, settings, self._tally, owns)

        name = probe_name(partition, settings.partitions)
        stream, link, outlets = self._shards[shard_of(name, settings.shards)]
        source = PartitionSource(stream, partition, lease)
        probe = Probe(link, source.inbox, self._database, settings.prefix, name)
        ingest = Ingest(source, new_pipeline, self._pipelines, outlets, probe, self._tally)
        task = asyncio.create_task(first_to_end(probe.run(), source.run(), ingest.run()))
        return _Job(
            lease,
            task,
            lambda: [source.problem, ingest.problem or probe.problem, ingest.partial_problem],
            ingest.post,
        )

    def _post(self, subject_id: str, delivery: Delivery) -> None:
        partition = partition_of(subject_id, self._settings.partitions)
        job = self._jobs.get(leases.partition_name(partition))
        if job is not None and job.post is not None:
            job.post(delivery)

    def _stop(self, names: list[str]) -> None:
        """Without waiting: a job can take longer to end than the other leases have left."""
        for name in names:
            task = self._jobs.pop(name).task
            task.cancel()
            self._ending.add(task)
            task.add_done_callback(self._ending.discard)
