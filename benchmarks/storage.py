"""Disk for a wearer-day, and how long a year's timeline and burden take to load.

    python -m benchmarks.storage FOLDER

FOLDER holds ltafdb, whose records are played end to end through the real pipeline, a commit every
five minutes of beats. That gives 3 and then 30 days. For the year, their trends and episodes are
repeated, since a timeline reads nothing else. A newly started service answers over HTTP.
"""

import argparse
import asyncio
import itertools
import statistics
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from afwatch.engine.runs import MINUTE_US
from afwatch.evaluation.records import load_set
from afwatch.settings import Settings
from afwatch.store import tables
from afwatch.store.database import FILE_NAME, Database
from afwatch.store.times import to_us
from benchmarks.floor import Floor
from tests.support.bench import START, Bench
from tests.support.service import Service

_COMMIT_INTERVALS = 380
_ROUNDS = 9


def report_cost(bench: Bench, began_s: float) -> None:
    days = (bench.now - START) / timedelta(days=1)
    bench.database.flush_log()
    size = (bench.settings.data_dir / FILE_NAME).stat().st_size
    print(f"{days:.0f} days, {bench.subject().intervals:,} intervals:")
    print(f"  ingest took {time.process_time() - began_s:.0f} s of CPU")
    print(f"  disk: {size / days / 1e6:.2f} MB a day")


def repeat_history(bench: Bench, times: int) -> None:
    span_us = (bench.wall_us - to_us(START)) // MINUTE_US * MINUTE_US + MINUTE_US
    with bench.database.write() as connection:
        for table in (tables.minutes, tables.episodes):
            rows = connection.execute(table.select()).mappings().all()
            for turn in range(1, times):
                shifted = [
                    {
                        k: v + turn * span_us if k.endswith("_us") and v else v
                        for k, v in row.items()
                    }
                    for row in rows
                ]
                connection.execute(table.insert(), shifted)
    bench.wall_us += (times - 1) * span_us


def load_s(service: Service, path: str, query: dict[str, object]) -> float:
    began = time.perf_counter()
    if not service.items(f"/subjects/w/{path}", **query):
        raise SystemExit(f"The service has no {path}")
    return time.perf_counter() - began


def report_loading(bench: Bench, folder: Path) -> None:
    requests: dict[str, dict[str, object]] = {
        "days": {"first": START.date(), "last": bench.now.date()},
        "trends": {"step_s": 86_400},
        "episodes": {"limit": 10_000},
    }
    with Service(folder) as service:
        asyncio.run((floor := Floor()).sample(service.mqtt_port, folder))
        rounds_s = [[load_s(service, *each) for each in requests.items()] for _ in range(_ROUNDS)]
        episodes = len(service.items("/subjects/w/episodes"))
    print(floor)
    print(f"Loading {(bench.now - START).days} days with {episodes:,} episodes, {_ROUNDS} times:")
    taken_s = dict(zip(requests, zip(*rounds_s, strict=True), strict=True))
    taken_s["all three, one after another"] = tuple(map(sum, rounds_s))
    for name, each_s in taken_s.items():
        print(
            f"  {name}: first {each_s[0]:.2f} s, median {statistics.median(each_s):.2f} s, "
            f"worst {max(each_s):.2f} s ({floor.times(max(each_s))})"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    given = parser.parse_args()
    records = itertools.cycle(record.rr_us for record in load_set(given.folder / "ltafdb"))
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder) / "data")
        with Database.open(settings) as database:
            bench, began_s = Bench(database, settings), time.process_time()
            for days in (3, 30):
                while bench.now < START + timedelta(days=days):
                    bench.live((next(records) / 1000).tolist(), size=_COMMIT_INTERVALS)
                    bench.states.clear()
                report_cost(bench, began_s)
            report_loading(bench, Path(folder))
            repeat_history(bench, 12)
            report_loading(bench, Path(folder))


if __name__ == "__main__":
    main()
