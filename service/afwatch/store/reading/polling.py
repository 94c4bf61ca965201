"""Spares the service's polls their queries while nothing but ingest has written to the store.

With one wearer, they would cost more than the beats do.
"""

import asyncio
import math
import time
from collections.abc import Callable
from typing import TypeVar

from afwatch.store.database import Database

_T = TypeVar("_T")
# Ingest looks about once a second. If it is held up, nothing is known.
_BELIEVED_S = 2
_ANYWAY_S = 30


def note_outside_writes(ingests: Database, shared: Database) -> None:
    """Call between the steps of ingest, which must be alone in using `ingests`."""
    shared.outside = (ingests.others_version(), time.monotonic())


class Poll:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._seen: object = None
        self._asked_s = -math.inf

    async def ask(self, query: Callable[[], _T], *, anyway: bool = False) -> _T | None:
        """Run it in a thread, or return None if it would find what it did last time.

        Give `anyway` when time or ingest may have changed the answer.
        """
        now_s, (version, noted_s) = time.monotonic(), self._database.outside
        seen = (version, self._database.writes)
        is_known = now_s - noted_s < _BELIEVED_S and now_s - self._asked_s < _ANYWAY_S
        if is_known and seen == self._seen and not anyway:
            return None
        self._seen = None  # So that one which fails is run again.
        answer = await asyncio.to_thread(query)
        self._seen, self._asked_s = seen, now_s
        return answer
