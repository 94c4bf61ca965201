"""The least that this machine takes to pass a message on and to keep it, without afwatch.

Machines differ most in their disks, so a time means little until it is set beside this.
"""

import asyncio
import sqlite3
import time
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks import crowd

_TOPIC, _PAYLOAD = "afwatch/floor/echo", bytes(150)


@dataclass
class Floor:
    trip_ms: list[float] = field(default_factory=list)
    commit_ms: list[float] = field(default_factory=list)

    @property
    def median_ms(self) -> float:
        return float(np.median(np.add(self.trip_ms, self.commit_ms)))

    @property
    def p99_ms(self) -> float:
        return float(np.percentile(np.add(self.trip_ms, self.commit_ms), 99))

    def times(self, taken_s: float) -> str:
        ratio = taken_s * 1000 / self.median_ms
        return f"{ratio:.{0 if ratio >= 10 else 2}f} times the floor"

    def __str__(self) -> str:
        return (
            f"Floor: median {self.median_ms:.2f} ms, p99 {self.p99_ms:.2f} ms (a broker round trip "
            f"{np.median(self.trip_ms):.2f} ms, a commit {np.median(self.commit_ms):.2f} ms, "
            f"n = {len(self.trip_ms)})"
        )

    async def sample(
        self,
        port: int,
        folder: Path,
        login: crowd.Login = (),
        count: int = 100,
        apart_s: float = 0.02,
    ) -> None:
        """Call it while the service is idle, or the service's own load would raise its floor."""
        echoes: asyncio.Queue[bytes] = asyncio.Queue()
        client = await crowd.connect(
            port, "floor", _TOPIC, lambda _, payload: echoes.put_nowait(payload), login
        )
        database = sqlite3.connect(folder / "floor.db", isolation_level=None)
        with closing(client.transport), closing(database):
            database.executescript(
                "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL;"
                "CREATE TABLE IF NOT EXISTS messages (payload)"
            )
            for _ in range(count):
                await asyncio.sleep(apart_s)
                began_s = time.perf_counter()
                client.publish(_TOPIC, _PAYLOAD)
                payload = await asyncio.wait_for(echoes.get(), 60)
                heard_s = time.perf_counter()
                database.execute("INSERT INTO messages VALUES (?)", [payload])
                self.commit_ms.append((time.perf_counter() - heard_s) * 1000)
                self.trip_ms.append((heard_s - began_s) * 1000)
