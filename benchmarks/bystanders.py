"""Processes beside a crowd: one that asks for the status, and one that keeps the disk busy."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import httpx

_ASK_EVERY_S = 0.2
_BLOCK_BYTES, _BLOCKS_A_SYNC, _FILE_BLOCKS = 2**20, 16, 1024


class Answer(NamedTuple):
    asked_s: float
    taken_ms: float
    received: int | None  # How many messages the service had taken in. A cluster does not say.


@contextmanager
def beside(job: Callable[[Any, Connection], None], argument: object) -> Iterator[list[Any]]:
    """Run `job` until the block ends. The list then holds what it found.

    In a thread, its times would include its waits for the crowd's interpreter.
    """
    spawn, found = multiprocessing.get_context("spawn"), list[Any]()
    ours, theirs = spawn.Pipe()
    process = spawn.Process(target=job, args=(argument, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        ours.recv()
        yield found
        ours.send("stop")
        found += ours.recv()
    finally:
        process.kill()
        process.join()


def ask_for_status(url: str, parent: Connection) -> None:
    answers = []
    with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
        parent.send("ready")
        while not parent.poll(_ASK_EVERY_S):
            asked_s = time.time()
            response = http.get("/api/v1/status").raise_for_status()
            taken_ms, messages = (time.time() - asked_s) * 1000, response.json()["messages"]
            answers.append(Answer(asked_s, taken_ms, messages and messages["received"]))
    parent.send(answers)


def keep_disk_busy(folder: Path, parent: Connection) -> None:
    """Write as fast as the disk takes it, as a backup does. It finds the bytes a second."""
    block, blocks, began_s = os.urandom(_BLOCK_BYTES), 0, time.time()
    with (folder / "busy").open("wb", buffering=0) as file:
        parent.send("ready")
        while not parent.poll():
            file.seek(blocks % _FILE_BLOCKS * _BLOCK_BYTES)
            for _ in range(_BLOCKS_A_SYNC):
                file.write(block)
            os.fsync(file.fileno())
            blocks += _BLOCKS_A_SYNC
    parent.send([blocks * _BLOCK_BYTES / (time.time() - began_s)])
