"""Decides when the embedded broker is restarted, and when it starts afresh with no files."""

import asyncio
import itertools
import logging
from collections.abc import Callable
from contextlib import suppress

from afwatch.broker.connection import BrokerConnection
from afwatch.broker.embedded import EmbeddedBroker, Subscribe
from afwatch.broker.source import subscriptions
from afwatch.store.database import Database, StoreError
from afwatch.store.reading.polling import Poll
from afwatch.store.upkeep import erasure
from afwatch_bridge.broker import Broker
from afwatch_bridge.tasks import first_to_end

_log = logging.getLogger(__name__)
_TURN_S, _STORE_EVERY_TURNS, _WEIGH_EVERY_TURNS = 1, 3, 30
# Counted in turns, so that a machine that slept or stalled does not take that for a silent broker.
# A start can be slow, so the second remedy, which loses the broker's queues, waits much longer.
_RESTART_AFTER_TURNS, _AFRESH_AFTER_TURNS = 5, 45


async def subscribe_once(broker: Broker, client_id: str, prefix: str) -> None:
    """From then on, the broker keeps beats for that client while it is away."""
    link = BrokerConnection(broker, client_id, subscriptions(prefix))
    await first_to_end(link.first_connection(), link.run())


class Supervisor:
    """`is_silent`: the broker passes nothing on. `is_behind`: it may hold beats that we lack."""

    def __init__(
        self,
        broker: EmbeddedBroker,
        database: Database,
        is_silent: Callable[[], bool],
        is_behind: Callable[[], bool],
        subscribe: Subscribe,
    ) -> None:
        self._broker, self._database, self._subscribe = broker, database, subscribe
        self._is_silent, self._is_behind = is_silent, is_behind
        self._silent_turns = 0
        self._logins, self._erasures = Poll(database), Poll(database)
        self._erased: int | None = None

    async def run(self) -> None:
        last_end = None
        for turn in itertools.count():
            await asyncio.sleep(_TURN_S)
            checks = [self._mend_silence]
            if turn % _STORE_EVERY_TURNS == 1:
                checks += [self._follow_logins, self._follow_erasures]
            if turn % _WEIGH_EVERY_TURNS == 0:
                checks.append(self._weigh)
            for check in checks:
                # A failing store or disk is reported through /health, and the check comes again.
                with suppress(StoreError, OSError):
                    await check()
            end = self._broker.exit_status
            if end is not None:
                # Once, because on a full disk it ends again at every turn.
                if end != last_end:
                    _log.warning(
                        "The embedded broker ended (%s): %s", end, self._broker.last_words()
                    )
                with suppress(OSError):
                    self._broker.spawn()
            last_end = end

    async def _mend_silence(self) -> None:
        """After a write has failed, nats-server stays alive and stores nothing until restarted."""
        if not self._is_silent():
            self._silent_turns = 0
        elif self._broker.exit_status is None:
            # No restart mends a disk that is still full, and one could damage the queues.
            await asyncio.to_thread(self._broker.check_disk)
            self._silent_turns += 1
            if self._silent_turns == _AFRESH_AFTER_TURNS:
                _log.warning("The embedded broker still passes nothing on: dropping its queues")
                await self._broker.restart_afresh(self._subscribe)
            elif self._silent_turns % (2 * _AFRESH_AFTER_TURNS) == _RESTART_AFTER_TURNS:
                words = self._broker.last_words()
                _log.warning("Restarting the embedded broker, which passes nothing on: %s", words)
                await self._broker.restart()

    async def _follow_logins(self) -> None:
        if await self._logins.ask(self._broker.write_config):
            # Not a reload: that cannot turn logins on, and Windows has no signal for it.
            _log.info("Restarting the embedded broker with its present logins")
            await self._broker.restart()

    async def _follow_erasures(self) -> None:
        """nats-server leaves a deleted message in its files, and cannot be asked to wipe it."""
        erased = self._erased = await self._erasures.ask(
            lambda: erasure.unswept(self._database, "broker"), anyway=bool(self._erased)
        )
        if erased and not self._is_behind():
            _log.info("Starting the embedded broker afresh, because a subject was erased")
            await self._broker.restart_afresh(self._subscribe)
            await asyncio.to_thread(erasure.record_swept, self._database, "broker", erased)

    async def _weigh(self) -> None:
        if await asyncio.to_thread(self._broker.is_overgrown):
            _log.warning("Dropping the broker's queues, which an absent listener has filled")
            await self._broker.restart_afresh(self._subscribe)
