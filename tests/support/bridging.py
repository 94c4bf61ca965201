"""For tests that run the bridge, or a part of it, in their own event loop."""

import asyncio
import contextlib
import inspect
import time

from afwatch_bridge.clock import Clock
from tests.support.processes import PATIENCE_S


class SetClock(Clock):
    """Stands still until the test moves it. `pass_s` moves both hands, `wall` only the date."""

    def __init__(self, wall=1_800_000_000.0, boot="first", steady=100.0):
        super().__init__()
        self.wall, self.boot, self.steady = wall, boot, steady

    def pass_s(self, seconds):
        self.steady += seconds
        self.wall += seconds

    def steady_s(self):
        return self.steady

    def wall_s(self):
        return self.wall


async def until(check):
    """Return the first truthy result of `check`, which may be async."""
    deadline = time.monotonic() + PATIENCE_S
    while not (result := await check() if inspect.iscoroutinefunction(check) else check()):
        assert time.monotonic() < deadline, f"gave up after {PATIENCE_S} s"
        await asyncio.sleep(0.005)
    return result


@contextlib.asynccontextmanager
async def running(job):
    """Runs `job` meanwhile, and fails the test if it raised."""
    task = asyncio.create_task(job)
    try:
        yield task
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task
