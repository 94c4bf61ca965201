"""Publishes the outbox on MQTT, at least once, and clears what erased subjects left there.

A broker's confirmation is not delivery: it may die with the message, and after its restart the
listeners may be back later than we are. So an entry is settled only when the connection has
outlived it, and on each new connection the unsettled alerts are sent once more, as they now stand.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from afwatch.broker.connection import BrokerConnection, BrokerDownError
from afwatch.store import outbox, subjects
from afwatch.store.database import Database, StoreError
from afwatch.store.models import StoredAlert
from afwatch.store.reading.polling import Poll
from afwatch.store.upkeep import erasure
from afwatch_bridge.messages import topic

_SENT, _SETTLED = "mqtt", "mqtt_settled"
_SETTLE_S, _RECORD_S = 5, 0.5


class MqttAlerts:
    """`on_erased` hears of each erased subject, to clear whatever else was retained for it.

    `senders_link` leads to where a subject's senders left their own retained message.
    """

    def __init__(
        self,
        database: Database,
        link: BrokerConnection,
        prefix: str,
        on_erased: Callable[[str], None],
        poll_s: float,
        senders_link: Callable[[str], BrokerConnection] | None = None,
    ) -> None:
        self._senders_link = senders_link or (lambda _: link)
        self._database, self._link, self._prefix = database, link, prefix
        self._on_erased, self._poll_s = on_erased, poll_s
        self._woken, self._moved = asyncio.Event(), asyncio.Event()

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        while True:
            if self._link.is_up:
                # Both are reported through /health; nothing is lost by trying again.
                with suppress(StoreError, BrokerDownError):
                    await self._serve(self._link.connection)
            await asyncio.sleep(0.2)

    async def _serve(self, connection: int) -> None:
        clock = asyncio.get_running_loop().time
        sent, settled, newest = await asyncio.to_thread(self._places)
        # On a store's very first connection, no listener can have been cut off.
        repeat_at_s = clock() + _SETTLE_S if newest or self._link.reconnected else None
        places = {_SENT: sent, _SETTLED: settled}
        # Apart from sending, because it has to wait for the pipeline's write lock.
        recording = asyncio.create_task(self._record(places))
        try:
            await self._send(connection, places, repeat_at_s)
        finally:
            recording.cancel()

    async def _send(
        self, connection: int, places: dict[str, int], repeat_at_s: float | None
    ) -> None:
        clock = asyncio.get_running_loop().time
        sent, settled = places[_SENT], places[_SETTLED]
        unsettled: deque[tuple[float, int]] = deque()
        poll, entries = Poll(self._database), list[outbox.Entry]()
        while self._link.is_up and self._link.connection == connection:
            anyway = self._woken.is_set() or bool(entries)
            self._woken.clear()
            entries, erased = await poll.ask(partial(self._news, sent), anyway=anyway) or ([], [])
            if entries:
                await self._publish([entry.alert for entry in entries])
                sent = places[_SENT] = entries[-1].number
                self._moved.set()
                unsettled.append((clock() + _SETTLE_S, sent))
            for subject_id in erased:
                await self._clear(subject_id)
            if repeat_at_s is not None and clock() >= repeat_at_s:
                await self._publish(await asyncio.to_thread(self._as_they_stand, settled, sent))
                repeat_at_s, unsettled = None, deque([(clock() + _SETTLE_S, sent)])
            while repeat_at_s is None and unsettled and unsettled[0][0] <= clock():
                places[_SETTLED] = unsettled.popleft()[1]
                self._moved.set()
            if not entries:
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._poll_s):
                        await self._woken.wait()

    async def _record(self, places: dict[str, int]) -> None:
        while True:
            await self._moved.wait()
            self._moved.clear()
            # A place that is not recorded only means that alerts may be sent again.
            with suppress(StoreError):
                await asyncio.to_thread(self._move, dict(places))
            await asyncio.sleep(_RECORD_S)

    async def _publish(self, batch: list[StoredAlert]) -> None:
        # They leave in order, and none waits for the confirmation of the one before.
        sending = (
            self._link.deliver(
                topic(self._prefix, alert.subject, "alerts"), alert.model_dump_json()
            )
            for alert in batch
        )
        for result in await asyncio.gather(*sending, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result

    async def _clear(self, subject_id: str) -> None:
        self._on_erased(subject_id)
        state, device = (topic(self._prefix, subject_id, name) for name in ("state", "device"))
        await self._link.deliver(state, b"", retain=True)
        await self._senders_link(subject_id).deliver(device, b"", retain=True)
        await asyncio.to_thread(erasure.finish, self._database, subject_id)

    def _places(self) -> tuple[int, int, int]:
        with self._database.write() as connection:
            sent, settled = (outbox.place(connection, reader) for reader in (_SENT, _SETTLED))
            # Written even if unchanged, so that pruning knows of this reader from the start.
            outbox.move(connection, _SETTLED, settled)
            return sent, settled, outbox.newest(connection)

    def _news(self, sent: int) -> tuple[list[outbox.Entry], list[str]]:
        with self._database.read() as connection:
            return outbox.after(connection, sent), subjects.erased(connection)

    def _as_they_stand(self, settled: int, sent: int) -> list[StoredAlert]:
        found: dict[str, StoredAlert] = {}
        with self._database.read() as connection:
            while settled < sent and (entries := outbox.after(connection, settled)):
                settled = entries[-1].number
                for entry in entries:
                    if entry.number <= sent:
                        found[entry.alert.id] = entry.alert
        return list(found.values())

    def _move(self, places: dict[str, int]) -> None:
        with self._database.write() as connection:
            for reader, number in places.items():
                outbox.move(connection, reader, number)
