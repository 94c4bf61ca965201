"""What the service costs with a single wearer.

    python -m benchmarks.one_wearer FOLDER [--seconds 60]

FOLDER holds ltafdb. Start-up is shown beside that of a bare interpreter. The CPU is shown beside
that of a bare script and the same broker, with a round trip and a synced commit each second.
"""

import argparse
import asyncio
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks import crowd
from benchmarks.cohort import Load, cpu_s
from benchmarks.floor import Floor
from tests.support.processes import AFWATCH
from tests.support.service import Service

_FLOOR_S = 20


def run_s(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


async def wear(service: Service, load: Load) -> None:
    pids = [service.process.pid, service.broker_pid()]
    await load.connect([service.mqtt_port])
    before_s = [cpu_s([pid]) for pid in pids]
    await load.play(flood=False)
    ours, brokers = ((cpu_s([p]) - s) / load.seconds for p, s in zip(pids, before_s, strict=True))
    resident = sum(psutil.Process(pid).memory_info().rss for pid in pids)
    service.wait_for_intervals("0", load.feeds[0].intervals)
    floor, least = Floor(), -cpu_s(pids[1:]) - time.process_time()
    service.process.send_signal(signal.SIGSTOP)  # Or its probes would count as the floor's.
    try:
        await floor.sample(service.mqtt_port, service.data_dir, count=_FLOOR_S, apart_s=1)
    finally:
        service.process.send_signal(signal.SIGCONT)
    least = (least + cpu_s(pids[1:]) + time.process_time()) / _FLOOR_S
    print(f"{floor}; {least:.2%} of a core")
    print(
        f"CPU: {ours + brokers:.2%} of a core, {(ours + brokers) / least:.1f} times the floor "
        f"(afwatch {ours:.2%}, the broker {brokers:.2%})"
    )
    print(f"Memory with the broker: {resident / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=int, default=60)
    given = parser.parse_args()
    for name, command in [
        ("Bare Python", [sys.executable, "-c", ""]),
        ("--help", [*AFWATCH, "--help"]),
    ]:
        print(f"{name}: {statistics.median(run_s(command) for _ in range(9)):.2f} s")
    load = Load(crowd.stretches(given.folder, 1, given.seconds * 4), given.seconds)
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder))
        began = time.perf_counter()
        with service:
            print(f"Ready, in a new data folder: {time.perf_counter() - began:.1f} s")
            asyncio.run(wear(service, load))


if __name__ == "__main__":
    main()
