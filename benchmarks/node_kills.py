"""How long the death of a NATS node keeps a bridge out of a cluster, with default settings.

    python -m benchmarks.node_kills

Each round kills the leader of one stream, waits for the bridges to catch up, and restarts the node.
The bridges are the real spool and publisher, with a beat a second. Four are on the node that dies,
and two of those turn first to the node that was restarted last. Two more are on a survivor.

"Kept out" is the longest that a bridge went without the broker confirming a message, and "unstored"
the longest without the service's `ack`. Both are those of the round's unluckiest bridge, and
include the second between two beats.
"""

import argparse
import asyncio
import itertools
import logging
import random
import statistics
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import aiomqtt

from afwatch.broker.cluster.shards import shard_of
from afwatch_bridge.broker import Broker
from afwatch_bridge.messages import DeviceMessage
from afwatch_bridge.publisher import Publisher
from afwatch_bridge.spool import Spool
from afwatch_bridge.tasks import first_to_end
from benchmarks.floor import Floor
from tests.support.cluster import STREAM, Cluster
from tests.support.postgres import Postgres
from tests.support.processes import wait_for
from tests.support.relay import Relay

# Every message passes through the first two, and every new connection through the third.
_STREAMS = ("$MQTT_msgs", STREAM, "$MQTT_sess")
_BRIDGES = 6
_LIMIT_S = 15
# NATS begins an election up to 9 s after a death, so no round is over sooner.
_LEAST_S, _GIVE_UP_S = 11, 180
_LOOK_S = 0.05


class Aim(NamedTuple):
    stream: str
    shard: int

    def __str__(self) -> str:
        return f"{self.stream} ({self.shard + 1})"


class Round(NamedTuple):
    led: list[Aim]
    out_s: float
    unstored_s: float


@dataclass(frozen=True)
class TimedBroker(Broker):
    """Notes when each message of beats is confirmed."""

    confirmed_s: list[float] = field(default_factory=list)

    def client(self, identifier: str, **options: Any) -> aiomqtt.Client:
        client = super().client(identifier, **options)
        publish = client.publish

        async def timed(topic: str, *arguments: Any, **named: Any) -> None:
            await publish(topic, *arguments, **named)
            if topic.endswith("/rr"):
                self.confirmed_s.append(time.monotonic())

        client.publish = timed
        return client


class TimedBridge:
    def __init__(self, subject: str, spool: Spool, port: int, login: tuple[str, str]) -> None:
        self.broker = TimedBroker("127.0.0.1", port, *login)
        self.acknowledged_s: list[float] = []
        self.publisher = Publisher(self.broker, "afwatch", subject, spool)
        self.publisher.set_device(DeviceMessage(connection="connected"))

    async def run(self) -> None:
        await first_to_end(self._beat(), self._watch(), self.publisher.run())

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(rr_s := random.uniform(0.95, 1.05))
            self.publisher.send([1000 * rr_s], self.publisher.spool.clock.now())

    async def _watch(self) -> None:
        spool = self.publisher.spool
        stored = spool.last_id - len(spool)
        while True:
            await asyncio.sleep(_LOOK_S)
            if stored < (stored := spool.last_id - len(spool)):
                self.acknowledged_s.append(time.monotonic())


def longest_gap_s(times_s: list[float], since_s: float) -> float:
    return max(b - a for a, b in itertools.pairwise(times_s) if b > since_s)


async def caught_up(bridges: list[TimedBridge], since_s: float) -> None:
    """Wait until each bridge has had an `ack` after `since_s` that left its spool empty."""
    async with asyncio.timeout(_GIVE_UP_S):
        for bridge in bridges:
            while len(bridge.publisher.spool) or max(bridge.acknowledged_s, default=0) < since_s:
                await asyncio.sleep(_LOOK_S)


async def kill(cluster: Cluster, victim: int, bridges: list[TimedBridge]) -> tuple[float, float]:
    killed_s = 0.0

    async def strike() -> None:
        nonlocal killed_s
        await caught_up(bridges, time.monotonic())
        await asyncio.sleep(random.random())
        killed_s = time.monotonic()
        cluster.kill_node(victim)
        await caught_up(bridges, killed_s + _LEAST_S)

    await first_to_end(strike(), *(bridge.run() for bridge in bridges))
    return (
        max(longest_gap_s(bridge.broker.confirmed_s, killed_s) for bridge in bridges),
        max(longest_gap_s(bridge.acknowledged_s, killed_s) for bridge in bridges),
    )


def streams(cluster: Cluster) -> list[Aim]:
    return [Aim(stream, shard) for shard in range(cluster.shards) for stream in _STREAMS]


def one_round(cluster: Cluster, spools: dict[str, Spool], aim: Aim, by_age: list[int]) -> Round:
    """`by_age` has the nodes, with the one that was started last at its end."""
    leaders = {each: cluster.leader_of(*each) for each in streams(cluster)}
    victim = leaders[aim]
    by_age.remove(victim)
    old, new = by_age
    orders = itertools.cycle([(victim, old, new), (victim, new, old), (old, new)])
    with ExitStack() as stack:
        bridges = []
        for (subject, spool), order in zip(spools.items(), orders, strict=False):
            balancer = stack.enter_context(Relay(*(cluster.ports[n]["mqtt"] for n in order)))
            login = cluster.shard_login(shard_of(subject, cluster.shards))
            bridges.append(TimedBridge(subject, spool, balancer.port, login))
        out_s, unstored_s = asyncio.run(kill(cluster, victim, bridges))
    cluster.start_node(victim)
    by_age.append(victim)
    return Round([each for each in leaders if leaders[each] == victim], out_s, unstored_s)


def is_whole(cluster: Cluster) -> bool:
    """Whether all three nodes are up to date with every stream."""
    groups = [cluster.information(*each)["cluster"] for each in streams(cluster)]
    return all([peer["current"] for peer in g.get("replicas", ())] == [True] * 2 for g in groups)


def summary(times_s: list[float]) -> str:
    over = sum(each > _LIMIT_S for each in times_s)
    return (
        f"median {statistics.median(times_s):.1f} s, longest {max(times_s):.1f} s, "
        f"{over} of {len(times_s)} over {_LIMIT_S} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=18)
    parser.add_argument("--shards", type=int, default=1)
    arguments = parser.parse_args()
    # Each bridge would tell of each connection that it loses.
    logging.getLogger("afwatch_bridge").setLevel(logging.ERROR)
    with ExitStack() as stack:
        folder, postgres = Path(stack.enter_context(tempfile.TemporaryDirectory())), Postgres(True)
        stack.callback(postgres.stop)
        cluster = Cluster(folder / "cluster", postgres.new_database(), shards=arguments.shards)
        stack.enter_context(cluster)
        _, _, api = cluster.add_worker(), cluster.add_worker(), cluster.add_api()
        names = [f"wearer-{number}" for number in range(_BRIDGES)]
        spools = {name: stack.enter_context(Spool(folder / f"{name}.spool")) for name in names}
        wait_for(api.is_healthy)
        asyncio.run((floor := Floor()).sample(cluster.mqtt.port, folder, cluster.login))
        print(floor, flush=True)
        rounds, by_age = [], list(cluster.nodes)
        for aim in itertools.islice(itertools.cycle(streams(cluster)), arguments.kills):
            wait_for(lambda: api.is_healthy() and cluster.holders() == 2 and is_whole(cluster))
            rounds.append(last := one_round(cluster, spools, aim, by_age))
            print(
                f"Kept out {last.out_s:.1f} s, unstored {last.unstored_s:.1f} s: "
                f"the leader of {', '.join(map(str, last.led))}",
                flush=True,
            )
        for name, spool in spools.items():
            stored, acknowledged = api.subject(name)["intervals"], spool.last_id - len(spool)
            if not acknowledged <= stored <= spool.last_id:
                raise SystemExit(f"{name}: {acknowledged} beats acknowledged, but {stored} stored")
    print("Kept out:", summary([each.out_s for each in rounds]))
    print("Unstored:", summary([each.unstored_s for each in rounds]))


if __name__ == "__main__":
    main()
