"""The engine's speed and memory on real recordings, beside NeuroKit2 in the same run.

    python -m benchmarks.engine FOLDER

FOLDER holds ltafdb. Times are CPU time on one core, the best of a few repeats. The exit status is 1
if a target is missed.
"""

import argparse
import gc
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate, cycle, islice
from pathlib import Path
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Read when NumPy is imported.

import neurokit2
import numpy as np

from afwatch.engine.beats import STEP_BEATS
from afwatch.engine.runs import SECOND_US, Run
from afwatch.engine.watcher import Watcher, feed_many
from afwatch.evaluation.records import RecordError, load_record

RECORDS = ("00", "13", "115")  # Sinus rhythm, ectopy and AF among them.
REPEATS = 3
WARM_BEATS = 256
BATCH_MESSAGES = 300
DAY_US = 86_400 * SECOND_US
# Ten times the work may take this much more than ten times as long: caches, and noise.
LINEAR = 13

Job = tuple[Watcher, list[Run]]


class Row(NamedTuple):
    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        low = self.at_least is not None and self.value < self.at_least
        return low or (self.at_most is not None and self.value > self.at_most)

    def __str__(self) -> str:
        target = f"≥ {self.at_least:,}" if self.at_least else ""
        target += f"≤ {self.at_most:,}" if self.at_most else ""
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"{self.what:64}{value:>10}  {target:10}{'MISSED' * self.missed}".rstrip()


def cpu_s(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def file_s(rr_us: list[int], repeats: int = REPEATS) -> float:
    return min(cpu_s(lambda: Watcher().feed([Run(0, rr_us)])) for _ in range(repeats))


def recompute_with_neurokit(rr_us: list[int]) -> None:
    rr_ms = np.array(rr_us) / 1000
    with warnings.catch_warnings(action="ignore"):
        for stop in range(128, len(rr_ms) + 1, STEP_BEATS):
            window = rr_ms[stop - 128 : stop]
            window.std(ddof=1)
            neurokit2.fractal_hurst(window)
            neurokit2.entropy_spectral(window)


def over_a_file(rr_us: list[int]) -> Iterator[Row]:
    few = rr_us[:5120]
    # In turns, so that a machine whose speed wanders treats both alike.
    pairs_s = [
        (file_s(rr_us, 1), cpu_s(lambda: recompute_with_neurokit(few))) for _ in range(REPEATS)
    ]
    whole_s, theirs_s = map(min, zip(*pairs_s, strict=True))
    ours, theirs = len(rr_us) / whole_s, (len(few) - 128 + STEP_BEATS) / theirs_s
    yield Row(f"Beats a second over a file of {len(rr_us):,}", ours, at_least=100_000)
    yield Row("The same for NeuroKit2's SD, Hurst and spectral entropy", theirs)
    yield Row("Times NeuroKit2", ours / theirs, at_least=75)
    tenth = rr_us[: len(rr_us) // 10]
    yield Row("Time for ten times the beats", file_s(tenth * 10) / file_s(tenth), at_most=LINEAR)


def cohort(rr_us: list[int], wearers: int, seconds: int) -> tuple[list[Watcher], list[Job]]:
    """Warm watchers, each at its own place in the recordings, and a message a second from each."""
    watchers = [Watcher() for _ in range(wearers)]
    by_second: list[list[Job]] = [[] for _ in range(seconds)]
    stride = (len(rr_us) - WARM_BEATS - 6 * seconds) // wearers
    warming = []
    for index, watcher in enumerate(watchers):
        first = index * stride + WARM_BEATS
        warming.append((watcher, [Run(0, rr_us[first - WARM_BEATS + index % STEP_BEATS : first])]))
        now_us = warming[-1][1][0].end_us
        coming = rr_us[first : first + 5 * seconds]
        due = np.searchsorted(list(accumulate(coming)), np.arange(seconds + 1) * SECOND_US)
        for jobs, start, stop in zip(by_second, due, due[1:], strict=False):
            if stop > start:
                jobs.append((watcher, [Run(now_us, coming[start:stop])]))
                now_us += sum(coming[start:stop])
    feed_many(warming)
    return watchers, [job for jobs in by_second for job in jobs]


def live_s(jobs: Sequence[Job], batch: int) -> float:
    batches = [jobs[first : first + batch] for first in range(0, len(jobs), batch)]
    return sum(cpu_s(partial(feed_many, each)) for each in batches)


def live(rr_us: list[int]) -> Iterator[Row]:
    seconds = 40
    watchers, jobs = cohort(rr_us, 3000, seconds)
    gc.freeze()  # The waiting messages are the benchmark's, and not for the engine to pay for.
    many_s = live_s(jobs, BATCH_MESSAGES)
    yield Row("µs a message: 3,000 wearers, 300 to a batch", 1e6 * many_s / len(jobs))
    few_s = live_s(cohort(rr_us, 300, seconds)[1], BATCH_MESSAGES)
    yield Row("Time for ten times the wearers", many_s / few_s, at_most=LINEAR)
    alone_s = live_s(cohort(rr_us, 1, 3600)[1], 1)
    yield Row("Percent of a core for a lone wearer", 100 * alone_s / 3600)
    for what, method in [("reading", Watcher.reading), ("snapshot", Watcher.snapshot)]:
        taken_s = cpu_s(partial(list, map(method, watchers)))
        yield Row(f"µs a {what}", 1e6 * taken_s / len(watchers))


def reachable_kb(root: object) -> float:
    """The size of all that an object holds. Tracing allocations would slow a month tenfold."""
    seen, waiting = {}, [root]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type):
            seen[id(item)] = sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return sum(seen.values()) / 1000


def memory(rr_us: list[int]) -> Iterator[Row]:
    watcher, beats, now_us, sizes_kb = Watcher(), cycle(rr_us), 0, []
    for day in range(1, 31):
        while now_us < day * DAY_US:
            run = Run(now_us, list(islice(beats, 1000)))
            watcher.feed([run])
            now_us = run.end_us
        sizes_kb.append(reachable_kb(watcher))
    yield Row("KB a wearer after day 1", sizes_kb[0])
    yield Row("KB a wearer after day 30", sizes_kb[-1])
    yield Row("Largest of the 30 days over the first", max(sizes_kb) / sizes_kb[0], at_most=1.1)
    few_kb, many_kb = (reachable_kb(cohort(rr_us, wearers, 1)[0]) for wearers in (300, 3000))
    yield Row("Memory for ten times the wearers", many_kb / few_kb, at_most=10.5)


def main() -> None:
    parts = {"file": over_a_file, "live": live, "memory": memory}
    parser = argparse.ArgumentParser("python -m benchmarks.engine", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the folder ltafdb")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    try:
        records = [load_record(arguments.folder / "ltafdb", name) for name in RECORDS]
    except RecordError as error:
        sys.exit(f"benchmark: {error}")
    rr_us = [rr for record in records for rr in record.rr_us.tolist()]
    missed = False
    for name in [arguments.only] if arguments.only else parts:
        for row in parts[name](rr_us):
            print(row, flush=True)
            missed |= row.missed
    sys.exit(missed)


if __name__ == "__main__":
    main()
