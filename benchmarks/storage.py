"""Disk for a wearer-day, and how long a year's timeline and burden take to load.

    python -m benchmarks.storage FOLDER

FOLDER holds ltafdb, whose records are played end to end through the real pipeline, a commit every
five minutes of beats. That gives 3 and then 30 days. For the year, their trends and episodes are
repeated, since a timeline reads nothing else.
"""

import argparse
import itertools
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from fastapi.testclient import TestClient

from afwatch.api.app import create_app
from afwatch.api.context import Context
from afwatch.engine.runs import MINUTE_US
from afwatch.evaluation.records import load_set
from afwatch.settings import Settings
from afwatch.store import tables
from afwatch.store.database import FILE_NAME, Database
from afwatch.store.times import to_us
from tests.support.bench import START, Bench

_COMMIT_INTERVALS = 380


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


def report_loading(bench: Bench) -> None:
    print(f"Loading {(bench.now - START).days} days:")
    app = create_app(Context(bench.settings, bench.database, list))
    client = TestClient(app, base_url="http://127.0.0.1")
    client.get("/api/v1/subjects/w")
    first_began = time.perf_counter()
    for name, path in [
        ("daily burden and coverage", f"days?first={START.date()}&last={bench.now.date()}"),
        ("trends by day", "trends?step_s=86400"),
        ("episodes", "episodes?limit=10000"),
    ]:
        began, count, cursor = time.perf_counter(), 0, ""
        while cursor is not None:
            page = client.get(f"/api/v1/subjects/w/{path}{cursor}").raise_for_status().json()
            count, cursor = count + len(page["items"]), page["next"] and f"&cursor={page['next']}"
        print(f"  {name}: {count:,} items in {time.perf_counter() - began:.2f} s")
    print(f"  all three, one after another: {time.perf_counter() - first_began:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    given = parser.parse_args()
    records = itertools.cycle(record.rr_us for record in load_set(given.folder / "ltafdb"))
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder))
        with Database.open(settings) as database:
            bench, began_s = Bench(database, settings), time.process_time()
            for days in (3, 30):
                while bench.now < START + timedelta(days=days):
                    bench.live((next(records) / 1000).tolist(), size=_COMMIT_INTERVALS)
                    bench.states.clear()
                report_cost(bench, began_s)
            report_loading(bench)
            repeat_history(bench, 12)
            report_loading(bench)


if __name__ == "__main__":
    main()
