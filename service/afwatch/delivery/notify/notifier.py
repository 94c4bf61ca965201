"""Works the queue off. Each recipient has a task and a thread, so that none delays another."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress

from afwatch.alerts.recipient import Recipient
from afwatch.delivery.background import in_background
from afwatch.delivery.notify import farewell, words
from afwatch.delivery.notify.queue import Parcel, Queue
from afwatch.store.database import Database, StoreError
from afwatch.store.phones import recipients
from afwatch.store.phones.recipients import Enrolled, OwedTrial
from afwatch.store.reading.polling import Poll
from afwatch.store.times import now_us

_log = logging.getLogger(__name__)
_AFTER_FAULT_S = 2
# However much is queued for a failing recipient, its server is asked no more often than this.
_AFTER_FAILURE_S = 2
# Lets a message that is on its way be noted, so that the next start does not repeat it.
_FAREWELL_S = 1
# Attempts that were given up on, and still hold a thread, for each recipient.
_MAX_STUCK = 3


class Notifier:
    """`run` may be cancelled, and later be called again here or in another process."""

    def __init__(
        self,
        database: Database,
        fixed: Mapping[str, Recipient],
        poll_s: float,
        page_url: Callable[[], str | None] = lambda: None,
    ) -> None:
        self._database, self._poll_s, self._page_url = database, poll_s, page_url
        self._queue = Queue(database, fixed, page_url)
        self._started_us = now_us()
        self._woken = asyncio.Event()
        self._attempts: dict[str, list[Future[bool]]] = {}
        self._unrecorded: dict[str, tuple[Parcel, str | None]] = {}

    def enrolled(self) -> dict[str, Recipient]:
        """As they were last read from the store."""
        return {name: each.recipient for name, each in self._queue.enrolled.items()}

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        couriers: dict[str, asyncio.Task[None]] = {}
        try:
            while True:
                try:
                    await self._serve(couriers)
                except Exception as error:
                    await _sit_out(error)
        finally:
            for task in couriers.values():
                task.cancel()
            await asyncio.gather(*couriers.values(), return_exceptions=True)

    async def _serve(self, couriers: dict[str, asyncio.Task[None]]) -> None:
        await asyncio.to_thread(self._queue.take_over, self._started_us, now_us())
        if stops := self._queue.stops:
            self._queue.stops = {}
            telling = farewell.tell_of_start(stops, self.enrolled(), self._page_url())
            couriers[" start"] = asyncio.create_task(telling)
        enrolled: Mapping[str, Enrolled] = {}
        poll = Poll(self._database)
        while True:
            anyway = self._woken.is_set() or not self._queue.is_calm(now_us())
            self._woken.clear()
            found = await poll.ask(lambda: self._queue.refresh(now_us()), anyway=anyway)
            names, more = found or ([], False)
            before, enrolled = enrolled, self._queue.enrolled
            if enrolled and enrolled != before:
                await asyncio.to_thread(self._check_urls, enrolled)
            for ended in [job for job, task in couriers.items() if task.done()]:
                del couriers[ended]
            for name, (recipient, _, trial) in enrolled.items():
                if name in names and name not in couriers:
                    couriers[name] = asyncio.create_task(self._deliver_all(name))
                if trial is not None and (name not in before or before[name].trial != trial):
                    trying = self._try_out(name, recipient, trial)
                    couriers[f"{name} {trial.number}"] = asyncio.create_task(trying)
            if not more:
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._poll_s):
                        await self._woken.wait()

    def _check_urls(self, enrolled: Mapping[str, Enrolled]) -> None:
        from afwatch.delivery.notify.channel import BAD_URL, Channel

        unusable = [name for name, e in enrolled.items() if not Channel(e.recipient).is_usable]
        with self._database.write() as connection:
            recipients.forget_problem(connection, BAD_URL, but_for=unusable)
            for name in unusable:
                _log.error("Cannot notify %s: %s", name, BAD_URL)
                recipients.record_attempt(connection, name, BAD_URL, now_us())

    async def _try_out(self, name: str, recipient: Recipient, owed: OwedTrial) -> None:
        from afwatch.delivery.notify import channel, trial

        def record(problem: str | None) -> None:
            with self._database.write() as connection:
                trial.record(connection, name, problem)
                recipients.finish_trial(connection, name, owed.number)

        message = words.trial(name, self._page_url(), urgent=owed.urgent)
        problem = await channel.send_within(recipient, message)
        try:
            await asyncio.to_thread(record, problem)
        except StoreError as error:
            _log.warning("The outcome of the test for %s is lost: %s", name, error)

    async def _deliver_all(self, name: str) -> None:
        while True:
            try:
                if name in self._unrecorded:
                    await asyncio.to_thread(self._record, *self._unrecorded[name])
                parcel = await asyncio.to_thread(self._queue.next_parcel, name, now_us())
                if parcel is None:
                    return
                if not await self._attempt(parcel):
                    await asyncio.sleep(_AFTER_FAILURE_S)
            except Exception as error:
                await _sit_out(error)

    async def _attempt(self, parcel: Parcel) -> bool:
        from afwatch.delivery.notify import channel

        name = parcel.recipient
        running = [attempt for attempt in self._attempts.get(name, ()) if not attempt.done()]
        if len(running) < _MAX_STUCK:
            attempt = in_background(lambda: self._send(parcel))
            self._attempts[name] = [*running, attempt]
            outcome = asyncio.wrap_future(attempt)
            try:
                await asyncio.wait([outcome], timeout=channel.PATIENCE_S)
            except asyncio.CancelledError:
                await asyncio.wait([outcome], timeout=_FAREWELL_S)
                raise
            finally:
                outcome.cancel()
            if not outcome.cancelled():
                return outcome.result()
        await asyncio.to_thread(self._record, parcel, channel.NO_ANSWER)
        return False

    def _send(self, parcel: Parcel) -> bool:
        # Recorded from this thread, so that it counts even if nobody waits for it any more.
        from afwatch.delivery.notify.channel import Channel

        problem = Channel(parcel.to).send(parcel.message)
        self._record(parcel, problem)
        return problem is None

    def _record(self, parcel: Parcel, problem: str | None) -> None:
        """An outcome that the store cannot take is kept, or the message would be sent again."""
        self._unrecorded[parcel.recipient] = parcel, problem
        self._queue.record(parcel, problem, now_us())
        self._unrecorded.pop(parcel.recipient, None)


async def _sit_out(error: Exception) -> None:
    # /health reports the store. No other fault here is a reason to stop watching hearts either.
    if not isinstance(error, StoreError):
        _log.error("Notifying failed, and is tried again", exc_info=error)
    await asyncio.sleep(_AFTER_FAULT_S)
