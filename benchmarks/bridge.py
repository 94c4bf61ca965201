"""What the bridge costs: memory and CPU as a process, and a day's backlog on disk and in transit.

    python -m benchmarks.bridge

Needs Linux and dbus-daemon. The exit status is 1 if the bridge outgrows its memory.
"""

import argparse
import asyncio
import random
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil

from afwatch_bridge.broker import Broker
from afwatch_bridge.publisher import Publisher
from afwatch_bridge.spool import Spool
from afwatch_bridge.tasks import first_to_end
from benchmarks.floor import Floor
from tests.support.fake_strap import FakeBluez, as_sent
from tests.support.processes import AFWATCH, wait_for
from tests.support.service import Service

MAX_MEMORY_MB = 60
LIVE_S = 60
DAY_S = 86_400


def live(folder, service):
    """A minute of beats and ECG in real time. Returns the bridge's memory in MB."""
    rng = random.Random(1)
    with FakeBluez(folder) as bluez:
        strap = bluez.add_strap()
        command = [*AFWATCH, "bridge", "--subject", "live", "--strap", strap.address, "--ecg"]
        command += ["--broker", service.broker_url, "--data-dir", folder]
        with subprocess.Popen(command, env=bluez.env, stderr=subprocess.DEVNULL) as child:
            try:
                wait_for(lambda: strap.ecg_running)
                process = psutil.Process(child.pid)
                before_s = sum(process.cpu_times()[:2])
                for frame in range(2 * LIVE_S):
                    time.sleep(0.5)
                    samples_uv = [rng.randint(-500, 500) for _ in range(65)]
                    strap.send_ecg(frame * 500_000_000, samples_uv)
                    if frame % 2:
                        strap.beat(rng.gauss(1000, 30))
                service.wait_for_intervals("live", LIVE_S)
                share = (sum(process.cpu_times()[:2]) - before_s) / LIVE_S
                memory_mb = process.memory_info().rss / 1e6
            finally:
                child.terminate()
    print(f"bridge with ECG: {memory_mb:.0f} MB, {share:.1%} of a core")
    return memory_mb


async def backlog(folder, service):
    rng, path = random.Random(1), folder / "day.spool"
    start = datetime.now(UTC) - timedelta(seconds=DAY_S)
    with Spool(path) as spool:
        for second in range(DAY_S):
            spool.append([as_sent(rng.gauss(1000, 30))], start + timedelta(seconds=second))
    print(f"a day in the spool: {DAY_S} messages, {path.stat().st_size / 1e6:.1f} MB")
    await (floor := Floor()).sample(service.mqtt_port, folder)
    began_s, began_cpu_s = time.monotonic(), time.process_time()
    with Spool(path) as spool:
        publisher = Publisher(Broker.parse(service.broker_url), "afwatch", "day", spool)
        await first_to_end(publisher.drained(), publisher.run())
    took_s, cpu_s = time.monotonic() - began_s, time.process_time() - began_cpu_s
    service.wait_for_intervals("day", DAY_S)
    print(floor)
    print(f"draining it: {took_s:.0f} s, of which {cpu_s:.0f} s is the bridge's CPU")
    print(f"a message takes {floor.times(took_s / DAY_S)}")


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as name, Service(Path(name) / "service") as service:
        memory_mb = live(Path(name), service)
        asyncio.run(backlog(Path(name), service))
    return int(memory_mb > MAX_MEMORY_MB)


if __name__ == "__main__":
    sys.exit(main())
