"""Runs `afwatch`, and writes how long each stage of a batch took when it stops.

    python -m benchmarks.stages serve ...

`benchmarks.cohort --stages` runs the service this way. A stage's time includes those under it.
"""

import atexit
import functools
import gc
import os
import sys
import time
from array import array
from collections import defaultdict
from collections.abc import Callable
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As `afwatch` does, before NumPy is imported.

import numpy as np
from sqlalchemy.engine.default import DefaultDialect

from afwatch.cli.main import main as afwatch
from afwatch.delivery.mqtt_alerts import MqttAlerts
from afwatch.pipeline import batch
from afwatch.runtime.ingest import Outlets
from afwatch.store import alerts, beats, commit, history, subjects

MARK = "stage|"
_STAGES: dict[str, tuple[object, str]] = {
    "A step": (batch.Pipeline, "step"),
    "  reading messages": (batch.Pipeline, "_read_inbox"),
    "  advancing subjects": (batch.Pipeline, "_advance"),
    "    the engine": (batch, "feed_many"),
    "  the transaction": (batch.Pipeline, "_commit"),
    "    new beats": (beats, "append_fresh"),
    "    sealing": (beats, "seal"),
    "    minutes and episodes": (history, "record"),
    "    an alert": (alerts, "record"),
    "    a burden": (history, "burden"),
    "    saving states": (commit, "save_states"),
    "    showing states": (subjects, "show"),
    "Publishing acks and states": (Outlets, "publish"),
    "Reading the outbox": (MqttAlerts, "_news"),
    "Any COMMIT, with its sync": (DefaultDialect, "do_commit"),
}
_elapsed_s: dict[str, "array[float]"] = defaultdict(lambda: array("d"))
_cpu_s: dict[str, float] = defaultdict(float)
_collecting_since = [0.0, 0.0]


def _note(name: str, began_s: float, began_cpu_s: float) -> None:
    _elapsed_s[name].append(time.perf_counter() - began_s)
    _cpu_s[name] += time.thread_time() - began_cpu_s


def _timed(name: str, stage: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(stage)
    def run(*arguments: Any, **options: Any) -> Any:
        began = time.perf_counter(), time.thread_time()
        try:
            return stage(*arguments, **options)
        finally:
            _note(name, *began)

    return run


def _on_collection(phase: str, info: dict[str, int]) -> None:
    if phase == "start":
        _collecting_since[:] = time.perf_counter(), time.thread_time()
    else:
        _note(f"Collecting generation {info['generation']}", *_collecting_since)


def _report() -> None:
    heads = ("calls", "CPU s", "elapsed s", "median ms", "p99 ms", "worst ms")
    lines = [" " * 28 + "".join(f"{head:>10}" for head in heads)]
    for name in [*_STAGES, *sorted(_elapsed_s.keys() - _STAGES.keys())]:
        if each_s := _elapsed_s[name][:]:
            figures = (_cpu_s[name], sum(each_s), *np.percentile(each_s, [50, 99, 100]) * 1000)
            lines.append(f"{name:28}{len(each_s):10}" + "".join(f"{x:10.1f}" for x in figures))
    print("".join(f"{MARK}{line}\n" for line in lines), file=sys.stderr)


def main() -> None:
    for name, (owner, attribute) in _STAGES.items():
        setattr(owner, attribute, _timed(name, getattr(owner, attribute)))
    gc.callbacks.append(_on_collection)
    atexit.register(_report)
    afwatch()


if __name__ == "__main__":
    main()
