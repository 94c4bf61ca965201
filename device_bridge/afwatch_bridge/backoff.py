"""How long to wait before trying again."""

import asyncio
import random


class Backoff:
    """Each wait is up to `growth` times the one before, from `first_s` to `longest_s`."""

    def __init__(self, first_s: float, longest_s: float, growth: float = 2) -> None:
        self._first_s, self._longest_s, self._growth = first_s, longest_s, growth
        self._step_s = first_s

    def reset(self) -> None:
        """Call when an attempt has worked."""
        self._step_s = self._first_s

    def next_s(self, spent_s: float = 0) -> float:
        """The time that the failed attempt took, if given, counts as part of the wait."""
        step_s = min(self._step_s, self._longest_s)
        self._step_s = step_s * self._growth
        # Spread out, so that all who lost one broker do not come back in the same instant.
        return max(step_s - spent_s, min(step_s, self._first_s)) * random.uniform(0.5, 1)

    async def wait(self, spent_s: float = 0) -> None:
        await asyncio.sleep(self.next_s(spent_s))
