"""Wearers in real time, each on its own connection with a message a second.

    python -m benchmarks.cohort FOLDER [--wearers 3000] [--seconds 300] [--busy-disk] [--stages]

FOLDER holds ltafdb. The service, its broker and this load all run on this machine. The wearers all
begin in the same second, unless `--join-s` spreads that. They send less often if the service asks
them to, as bridges do.
"""

import argparse
import asyncio
import bisect
import gc
import json
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext, suppress
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks import bystanders, crowd, stages
from benchmarks.floor import Floor
from tests.support.cluster import Cluster
from tests.support.postgres import Postgres
from tests.support.processes import AFWATCH, wait_for
from tests.support.service import Service

_SLOTS = 100  # Each second's messages are spread over this many moments.
_FLOOD_PER_S = 3000
_DRAIN_S = 300
_WITH_PLAIN_IO = """
from afwatch.broker import connection
from afwatch.cli.main import main

connection.fastest_io = connection.PlainIo
main()
"""


class Load:
    def __init__(self, recordings: list[Sequence[float]], seconds: int, join_s: int = 0) -> None:
        self.recordings, self.seconds = recordings, seconds
        self.login: crowd.Login = ()
        self.obeys = True
        # For each wearer's messages, the time of the last beat and that of publication.
        self.sent: list[list[tuple[float, float]]] = [[] for _ in recordings]
        self.published_s: list[float] = []
        self.alert_ms: list[float] = []
        self.from_beat_ms: list[float] = []
        self.behind_s = 0.0
        self.feeds: list[crowd.Feed] = []
        self._acked = [0] * len(recordings)
        self._every_s = [1] * len(recordings)
        self._due_s = [number * join_s // len(recordings) for number in range(len(recordings))]
        self._chance = random.Random(1)

    @property
    def is_acknowledged(self) -> bool:
        return self._acked == [feed.messages for feed in self.feeds]

    async def connect(self, ports: list[int]) -> None:
        self.listener = await crowd.connect(
            ports[0], "listener", "afwatch/+/alerts", self._alert, self.login
        )
        self.flooder = await crowd.connect(ports[0], "flooder", "nothing", self._alert, self.login)
        self.clients = [
            await crowd.connect(
                ports[n % len(ports)], f"b{n}", f"afwatch/{n}/ack", self._ack, self.login
            )
            for n in range(len(self.recordings))
        ]

    async def play(self, flood: bool) -> None:
        # A collection here would be counted as the service's delay.
        gc.disable()
        start_s = time.time()
        self.feeds = [
            crowd.Feed(rr_ms, start_s + self._due_s[number] + number % _SLOTS / _SLOTS - 1)
            for number, rr_ms in enumerate(self.recordings)
        ]
        for tick in range(self.seconds * _SLOTS):
            tick_s, (second, slot) = start_s + tick / _SLOTS, divmod(tick, _SLOTS)
            await asyncio.sleep(tick_s - time.time())
            self.behind_s = max(self.behind_s, time.time() - tick_s)
            for number in range(slot, len(self.feeds), _SLOTS):
                if second >= self._due_s[number]:
                    self._due_s[number] = second + self._every_s[number]
                    payload = self.feeds[number].until(tick_s)
                    self.sent[number].append((self.feeds[number].last_beat_s, time.time()))
                    self._publish(self.clients[number], str(number), payload)
            for _ in range(_FLOOD_PER_S // _SLOTS if flood else 0):
                self._publish(self.flooder, "flood", b'{"rr_ms": [800]}')

    def _publish(self, client: crowd.Client, subject: str, payload: bytes) -> None:
        self.published_s.append(time.time())
        client.publish(f"afwatch/{subject}/rr", payload)

    def _ack(self, topic: str, payload: bytes) -> None:
        number, ack = int(topic.split("/")[1]), json.loads(payload)
        self._acked[number] = ack["seq"] + 1
        every_s = round(ack.get("send_every_s", 1)) if self.obeys else 1
        if every_s != self._every_s[number]:
            self._due_s[number] += 1 - self._every_s[number] + self._chance.randrange(every_s)
            self._every_s[number] = every_s

    def _alert(self, _topic: str, payload: bytes) -> None:
        alert = json.loads(payload)
        if (alert["kind"], alert["status"]) == ("af", "active") and alert["subject"].isdigit():
            sent = self.sent[int(alert["subject"])]
            deciding_s = datetime.fromisoformat(alert["raised"]).timestamp()
            at = bisect.bisect_left(sent, (deciding_s - 0.01,))
            self.alert_ms.append((time.time() - sent[min(at, len(sent) - 1)][1]) * 1000)
            self.from_beat_ms.append((time.time() - deciding_s) * 1000)


def cpu_s(pids: list[int]) -> float:
    return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids)


def family_cpu_s(pid: int) -> float:
    """With its children, ended ones too: PostgreSQL's come and go."""
    parent = psutil.Process(pid)
    total_s = sum(parent.cpu_times()[:4])
    for child in parent.children():
        with suppress(psutil.NoSuchProcess):
            total_s += cpu_s([child.pid])
    return float(total_s)


def spread(values_ms: list[float], floor: Floor | None = None) -> str:
    p50, p99, worst = np.percentile(values_ms or [np.nan], [50, 99, 100])
    text = f"median {p50:.0f} ms, p99 {p99:.0f} ms, worst {worst:.0f} ms (n = {len(values_ms)})"
    if floor is None:
        return text
    return f"{text}; {p50 / floor.median_ms:.1f} and {p99 / floor.p99_ms:.1f} times the floor's"


def report_backlog(load: Load, answers: list[bystanders.Answer]) -> None:
    """From the service's own count, since `ack`s are paced and so tell little of this."""
    waits_s = []
    for asked_s, _, received in answers:
        if received is None:
            return
        waiting = load.published_s[received : received + 1]
        waits_s.append(max(asked_s - waiting[0], 0) if waiting else 0)
    half = len(waits_s) // 2
    print(
        f"Backlog: the oldest message not yet taken in was at most {max(waits_s[:half]):.2f} s old "
        f"in the first half, and {max(waits_s[half:]):.2f} s in the second"
    )


async def measure(
    load: Load,
    api: Service,
    ports: list[int],
    pids: list[int],
    meters: dict[str, Callable[[], float]],
    folder: Path,
    flood: bool,
) -> None:
    """`pids` are the processes that ingest. A meter gives a part's CPU time so far."""
    floor, ours = Floor(), [psutil.Process(pid) for pid in pids]
    await floor.sample(ports[0], folder, load.login)
    await load.connect(ports)
    idle_bytes = sum(process.memory_info().rss for process in ours)
    with bystanders.beside(bystanders.ask_for_status, api.url) as answers:
        before = {name: meter() for name, meter in meters.items()}
        await load.play(flood)
    ended = time.perf_counter()
    grown_bytes = sum(process.memory_info().rss for process in ours) - idle_bytes
    while not load.is_acknowledged:
        if time.perf_counter() - ended > _DRAIN_S:
            raise SystemExit(f"Some messages were still unacknowledged after {_DRAIN_S} s")
        await asyncio.sleep(0.05)
    drained_s = time.perf_counter() - ended
    # To the last ack, so that an overloaded run still gives the cost of a message.
    used = {name: meter() - before[name] for name, meter in meters.items()}
    written_bytes = sum(process.io_counters().write_bytes for process in ours)
    await floor.sample(ports[0], folder, load.login)
    stored = {each["id"]: each["intervals"] for each in api.items("/subjects", limit=1000)}
    if any(stored[str(n)] != feed.intervals for n, feed in enumerate(load.feeds)):
        raise SystemExit("The service acknowledged other beats than it has stored")

    wearers, messages = len(load.recordings), len(load.published_s)
    print(
        f"{wearers} wearers for {load.seconds} s, {messages / load.seconds:.0f} messages a second"
    )
    print(f"The load was at most {load.behind_s:.2f} s late")
    print(floor)
    print(f"Publication to alert: {spread(load.alert_ms, floor)}")
    print(f"Deciding beat to alert: {spread(load.from_beat_ms)}")
    print(f"REST status: {spread([each.taken_ms for each in answers], floor)}")
    report_backlog(load, answers)
    print(f"All was stored, and acknowledged {drained_s:.1f} s after the end")
    print(f"Memory of afwatch: {grown_bytes / wearers / 1000:.0f} KB a wearer")
    print(f"Written by afwatch: {written_bytes / load.seconds / 1e6:.1f} MB a second")
    for name, seconds in used.items():
        share, each_us = seconds / (load.seconds + drained_s), seconds / messages * 1e6
        print(f"CPU of {name}: {share:.0%} of a core, {each_us:.0f} µs a message")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--wearers", type=int, default=3000)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--join-s", type=int, default=0, help="over which the wearers begin")
    for flag, meaning in {
        "--flood": "one more subject floods meanwhile",
        "--busy-disk": "another process writes and syncs as fast as it can",
        "--older-bridges": "send each second, whatever the service asks",
    }.items():
        parser.add_argument(flag, action="store_true", help=meaning)
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--plain-io", action="store_true", help="use only paho's public interface")
    either.add_argument("--stages", action="store_true", help="time each stage of a batch")
    either.add_argument(
        "--cluster", action="store_true", help="3 NATS nodes, 2 workers, PostgreSQL"
    )
    given = parser.parse_args()
    if not 0 <= given.join_s < given.seconds:
        parser.error("--join-s must be less than --seconds")
    return given


def _print_stages(service: Service) -> None:
    for line in service.log.read_text().splitlines():
        if line.startswith(stages.MARK):
            print(line.removeprefix(stages.MARK))


def _print_memory(broker_pid: int) -> None:
    print(f"Memory of the broker: {psutil.Process(broker_pid).memory_info().rss / 1e6:.0f} MB")


def main() -> None:
    given = _arguments()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    recordings = crowd.stretches(given.folder, given.wearers, given.seconds * 4)
    load = Load(recordings, given.seconds, given.join_s)
    load.obeys = not given.older_bridges
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if given.cluster:
            postgres = Postgres(durable=True)
            stack.callback(postgres.stop)
            cluster = stack.enter_context(Cluster(folder / "cluster", postgres.new_database()))
            pids, api = [cluster.add_worker().pid for _ in range(2)], cluster.add_api()
            wait_for(lambda: api.is_healthy() and cluster.holders() == 2)
            ports, load.login = [node["mqtt"] for node in cluster.ports], cluster.login
            servers: dict[str, Callable[[], float]] = {
                "NATS": partial(cpu_s, [node.pid for node in cluster.nodes.values()]),
                "PostgreSQL": partial(family_cpu_s, postgres.process.pid),
            }
        else:
            api = Service(folder)
            if given.stages:
                api.command[: len(AFWATCH)] = [sys.executable, "-m", stages.__name__]
                stack.callback(_print_stages, api)
            if given.plain_io:
                api.command[: len(AFWATCH)] = [sys.executable, "-c", _WITH_PLAIN_IO]
            stack.enter_context(api)
            stack.callback(_print_memory, api.broker_pid())
            ports, pids = [api.mqtt_port], [api.process.pid]
            servers = {"NATS": partial(cpu_s, [api.broker_pid()])}
        meters = {"afwatch": partial(cpu_s, pids), **servers, "the load": time.process_time}
        busy = bystanders.beside(bystanders.keep_disk_busy, folder)
        with busy if given.busy_disk else nullcontext([]) as rates:
            asyncio.run(measure(load, api, ports, pids, meters, folder, given.flood))
        for bytes_per_s in rates:
            print(f"Written by the other process: {bytes_per_s / 1e6:.0f} MB a second")


if __name__ == "__main__":
    main()
