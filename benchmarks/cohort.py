"""Wearers in real time, each on its own connection with a message a second.

    python -m benchmarks.cohort FOLDER [--wearers 3000] [--seconds 300] [--flood] [--cluster]

FOLDER holds ltafdb. The service, its broker and this load all run on this machine.
"""

import argparse
import asyncio
import bisect
import json
import resource
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import datetime
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks import crowd
from tests.support.cluster import Cluster
from tests.support.postgres import Postgres
from tests.support.processes import wait_for
from tests.support.service import Service

_SLOTS = 100  # Each second's messages are spread over this many moments.
_FLOOD_PER_S = 3000
_DRAIN_S = 300


class Load:
    def __init__(self, recordings: list[list[float]], seconds: int) -> None:
        self.recordings, self.seconds = recordings, seconds
        self.sent: list[list[tuple[float, float]]] = [[] for _ in recordings]
        self.acked = [-1] * len(recordings)
        self.login: crowd.Login = ()
        self.alert_ms: list[float] = []
        self.behind_s = self.oldest_unacked_s = 0.0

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
        start_s = time.time()
        feeds = [
            crowd.each_second(rr_ms, start_s + number % _SLOTS / _SLOTS - 1)
            for number, rr_ms in enumerate(self.recordings)
        ]
        for tick in range(self.seconds * _SLOTS):
            await asyncio.sleep(start_s + tick / _SLOTS - time.time())
            self.behind_s = max(self.behind_s, time.time() - start_s - tick / _SLOTS)
            for number in range(tick % _SLOTS, len(feeds), _SLOTS):
                last_beat_s, payload = next(feeds[number])
                self.sent[number].append((last_beat_s, time.time()))
                self.clients[number].publish(f"afwatch/{number}/rr", payload)
            for _ in range(_FLOOD_PER_S // _SLOTS if flood else 0):
                self.flooder.publish("afwatch/flood/rr", b'{"rr_ms": [800]}')
        self.oldest_unacked_s = self.seconds - 1 - min(self.acked)

    def _ack(self, topic: str, payload: bytes) -> None:
        self.acked[int(topic.split("/")[1])] = json.loads(payload)["seq"]

    def _alert(self, _topic: str, payload: bytes) -> None:
        alert = json.loads(payload)
        if (alert["kind"], alert["status"]) == ("af", "active") and alert["subject"].isdigit():
            sent = self.sent[int(alert["subject"])]
            deciding_s = datetime.fromisoformat(alert["raised"]).timestamp() - 0.01
            _, published_s = sent[min(bisect.bisect_left(sent, (deciding_s,)), len(sent) - 1)]
            self.alert_ms.append((time.time() - published_s) * 1000)


def poll_status(url: str, stop: threading.Event, taken_ms: list[float]) -> None:
    with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
        while not stop.wait(0.2):
            began = time.perf_counter()
            http.get("/api/v1/status").raise_for_status()
            taken_ms.append((time.perf_counter() - began) * 1000)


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


def spread(values_ms: list[float]) -> str:
    p50, p99, worst = np.percentile(values_ms or [np.nan], [50, 99, 100])
    return f"median {p50:.0f} ms, p99 {p99:.0f} ms, worst {worst:.0f} ms (n = {len(values_ms)})"


async def measure(
    load: Load,
    api: Service,
    ports: list[int],
    pids: list[int],
    meters: dict[str, Callable[[], float]],
    flood: bool,
) -> None:
    """`pids` are the processes that ingest. A meter gives a part's CPU time so far."""
    await load.connect(ports)
    ours = [psutil.Process(pid) for pid in pids]
    idle_bytes = sum(process.memory_info().rss for process in ours)
    before = {name: meter() for name, meter in meters.items()}
    stop, status_ms = threading.Event(), list[float]()
    threading.Thread(target=poll_status, args=(api.url, stop, status_ms), daemon=True).start()
    await load.play(flood)
    ended = time.perf_counter()
    stop.set()
    wearers = len(load.recordings)
    grown_bytes = sum(process.memory_info().rss for process in ours) - idle_bytes
    while min(load.acked) < load.seconds - 1 and time.perf_counter() - ended < _DRAIN_S:
        await asyncio.sleep(0.05)
    drained_s = time.perf_counter() - ended
    if min(load.acked) < load.seconds - 1:
        raise SystemExit(f"Some messages were still unacknowledged after {_DRAIN_S} s")
    # To the last ack, so that an overloaded run still gives the cost of a message.
    used = {name: meter() - before[name] for name, meter in meters.items()}
    print(
        f"{wearers} wearers for {load.seconds} s; the load was at most {load.behind_s:.2f} s late"
    )
    print(f"Deciding beat to alert: {spread(load.alert_ms)}")
    print(f"REST status: {spread(status_ms)}")
    print(f"At the end the oldest unacknowledged message was {load.oldest_unacked_s:.0f} s old,")
    print(f"and all were acknowledged {drained_s:.1f} s later (acks are paced)")
    print(f"Memory: {grown_bytes / wearers / 1000:.0f} KB a wearer")
    for name, seconds in used.items():
        each_us = seconds / load.seconds / wearers * 1e6
        share = seconds / (load.seconds + drained_s)
        print(f"CPU of {name}: {share:.0%} of a core, {each_us:.0f} µs a message")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--wearers", type=int, default=3000)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--flood", action="store_true", help="one more subject floods meanwhile")
    parser.add_argument(
        "--cluster", action="store_true", help="3 NATS nodes, 2 workers, PostgreSQL"
    )
    given = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    load = Load(crowd.stretches(given.folder, given.wearers, given.seconds * 4), given.seconds)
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
            api = stack.enter_context(Service(folder))
            ports, pids = [api.mqtt_port], [api.process.pid]
            servers = {"NATS": partial(cpu_s, [api.broker_pid()])}
        meters = {"afwatch": partial(cpu_s, pids), **servers, "the load": time.process_time}
        asyncio.run(measure(load, api, ports, pids, meters, given.flood))


if __name__ == "__main__":
    main()
