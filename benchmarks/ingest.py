"""The service's top message rate, beside a bare aiomqtt subscriber's on the same broker.

    python -m benchmarks.ingest FOLDER [--wearers 1000] [--messages 150]

FOLDER holds ltafdb. The service's time runs until its last `ack`, which follows the commit. The
bare subscriber parses each payload as JSON, and acknowledges it to the broker.
"""

import argparse
import asyncio
import json
import multiprocessing
import tempfile
import time
from itertools import islice
from multiprocessing.synchronize import Event
from pathlib import Path

import aiomqtt

from benchmarks import crowd
from benchmarks.floor import Floor
from tests.support.service import Service

_WINDOW = 500


def bare_subscriber(port: int, count: int, subscribed: Event, done: Event) -> None:
    async def run() -> None:
        async with aiomqtt.Client("127.0.0.1", port) as client:
            await client.subscribe("baseline/+/rr", qos=1)
            subscribed.set()
            seen = set()
            async for message in client.messages:
                seen.add((message.topic.value, json.loads(message.payload)["seq"]))
                if len(seen) == count:
                    return

    asyncio.run(run())
    done.set()


async def send_all(client: crowd.Client, prefix: str, payloads: list[tuple[int, bytes]]) -> None:
    for wearer, payload in payloads:
        while client.unconfirmed >= _WINDOW:
            await asyncio.sleep(0.002)
        client.publish(f"{prefix}/{wearer}/rr", payload)


async def measure(port: int, folder: Path, payloads: list[tuple[int, bytes]], wearers: int) -> None:
    last_seq, finished = len(payloads) // wearers - 1, set()

    def on_ack(topic: str, payload: bytes) -> None:
        if json.loads(payload)["seq"] == last_seq:
            finished.add(topic)

    await (floor := Floor()).sample(port, folder)
    client = await crowd.connect(port, "load", "afwatch/+/ack", on_ack)
    spawn = multiprocessing.get_context("spawn")
    subscribed, done = spawn.Event(), spawn.Event()
    spawn.Process(target=bare_subscriber, args=(port, len(payloads), subscribed, done)).start()
    await asyncio.to_thread(subscribed.wait)
    began = time.perf_counter()
    await send_all(client, "baseline", payloads)
    await asyncio.to_thread(done.wait)
    bare = len(payloads) / (time.perf_counter() - began)

    began = time.perf_counter()
    await send_all(client, "afwatch", payloads)
    while len(finished) < wearers:
        await asyncio.sleep(0.02)
    ours = len(payloads) / (time.perf_counter() - began)
    print(floor)
    print(f"Bare subscriber: {bare:,.0f} messages a second")
    print(f"afwatch: {ours:,.0f} messages a second, {ours / bare:.0%} of that")
    print(f"A message takes {floor.times(1 / ours)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--wearers", type=int, default=1000)
    parser.add_argument("--messages", type=int, default=150, help="for each wearer")
    given = parser.parse_args()
    start_s = time.time() - given.messages
    feeds = [
        # These are all made beforehand, so their `sent` would misstate the sender's clock.
        [
            json.dumps(json.loads(p) | {"sent": None}).encode()
            for _, p in islice(feed, given.messages)
        ]
        for rr_ms in crowd.stretches(given.folder, given.wearers, given.messages * 4)
        for feed in [crowd.each_second(rr_ms, start_s)]
    ]
    payloads = [(n, feed[seq]) for seq in range(given.messages) for n, feed in enumerate(feeds)]
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        asyncio.run(measure(service.mqtt_port, Path(folder), payloads, given.wearers))


if __name__ == "__main__":
    main()
