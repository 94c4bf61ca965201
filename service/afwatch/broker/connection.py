"""The service's connection to its MQTT broker, kept up for ever."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import aiomqtt

from afwatch.broker.bulk_io import fastest_io
from afwatch.broker.plain_io import OnMessage, PlainIo
from afwatch_bridge.backoff import Backoff
from afwatch_bridge.broker import Broker, refuses_login
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.tasks import raise_if_cancelled

_log = logging.getLogger(__name__)
_PATIENCE_S, _REMIND_S, _POLL_S = 3, 60, 0.02
# How long a stop waits for a broker that may be hanging.
_FAREWELL_S = 2
_FIRST_RETRY_S, _MAX_RETRY_S = 0.1, 2


class BrokerDownError(AfwatchError):
    """The broker did not confirm a message."""


class BrokerConnection:
    """`subscriptions` outlast a connection if `persistent`. `will` is also sent on a clean stop."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        subscriptions: Sequence[str] = (),
        will: aiomqtt.Will | None = None,
        *,
        persistent: bool = True,
    ) -> None:
        self.broker = broker
        self.problem: str | None = f"not yet connected to the broker at {broker}"
        self._login_refused = self.reconnected = False
        # Rises with each attempt. A message can only be confirmed on the one that brought it.
        self.connection = 0
        self.on_message: OnMessage = lambda *_: None
        self.client_id, self._subscriptions, self._will = client_id, subscriptions, will
        self._clean = not (persistent and subscriptions)
        self._client: aiomqtt.Client | None = None
        self._io: PlainIo | None = None
        self._was_up = False
        self._publishing: set[asyncio.Task[None]] = set()

    @property
    def is_up(self) -> bool:
        return self.problem is None

    async def first_connection(self) -> None:
        """Wait for it, unless the login is refused: waiting does not mend that."""
        clock = asyncio.get_running_loop().time
        warn_at_s = clock() + _PATIENCE_S
        while not self.is_up:
            if self._login_refused:
                raise AfwatchError(
                    f"the broker at {self.broker} refused the login: check the user and password "
                    "in --broker, or broker_password_file",
                    reason="not_authorised",
                )
            if clock() > warn_at_s:
                _log.warning("Waiting: %s", self.problem)
                warn_at_s = clock() + _REMIND_S
            await asyncio.sleep(_POLL_S)

    async def run(self) -> None:
        backoff = Backoff(_FIRST_RETRY_S, _MAX_RETRY_S)
        while True:
            try:
                await self._connect_and_stay()
            except aiomqtt.MqttError as error:
                raise_if_cancelled()
                if self.is_up:
                    backoff.reset()
                self._login_refused = refuses_login(error)
                cause = "it refused the login" if self._login_refused else error.__cause__ or error
                problem = f"no connection to the broker at {self.broker}: {cause}"
                if problem != self.problem and self._was_up:
                    _log.warning("%s", problem)
                self.problem = problem
            await backoff.wait()

    def send(self, topic: str, payload: bytes | str, *, retain: bool = False) -> None:
        """Publish without waiting, and without a promise: for what the next message replaces."""
        if self._io is not None:
            self._io.send(topic, payload.encode() if isinstance(payload, str) else payload, retain)

    async def deliver(self, topic: str, payload: bytes | str, *, retain: bool = False) -> None:
        """Publish, and return once the broker has confirmed it."""
        if self._client is None:
            raise BrokerDownError(self.problem)
        # A task that the connection's end cancels, where aiomqtt would wait out its timeout.
        task = asyncio.create_task(self._client.publish(topic, payload, qos=1, retain=retain))
        self._publishing.add(task)
        try:
            await task
        except asyncio.CancelledError:
            raise BrokerDownError("the connection ended before the broker confirmed") from None
        except aiomqtt.MqttError as error:
            raise BrokerDownError(str(error)) from error
        finally:
            self._publishing.discard(task)
            raise_if_cancelled()

    def confirm(self, packets: Iterable[tuple[int, int]]) -> None:
        """Tell the broker that messages are dealt with, given their connections and packet ids."""
        ids = [number for connection, number in packets if number and connection == self.connection]
        if ids and self._io is not None:
            self._io.confirm(ids)

    async def _connect_and_stay(self) -> None:
        client = self.broker.client(self.client_id, will=self._will, clean_session=self._clean)
        io = fastest_io(client, self.on_message)
        # Before connecting, because a persistent session's messages arrive straight away.
        self.connection += 1
        async with client:
            await self._stay(client, io)

    async def _stay(self, client: aiomqtt.Client, io: PlainIo) -> None:
        try:
            raise_if_cancelled()
            io.take_over()
            self._client, self._io = client, io
            await self._subscribe(client)
            if self._was_up:
                self.reconnected = True
                _log.info("Connected to the broker at %s", self.broker)
            self.problem, self._was_up = None, True
            # Nothing is ever queued here; the iterator ends in an error when the link does.
            await anext(client.messages)
        except asyncio.CancelledError:
            io.flush()
            client.timeout = _FAREWELL_S
            if (will := self._will) is not None:
                with suppress(aiomqtt.MqttError):
                    await client.publish(will.topic, will.payload, 1, will.retain)
            raise
        finally:
            self._client = self._io = None
            for task in self._publishing:
                task.cancel()

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        if self._subscriptions:
            granted: Any = await client.subscribe([(name, 1) for name in self._subscriptions])
            raise_if_cancelled()
            for name, code in zip(self._subscriptions, granted, strict=False):
                if code.is_failure:
                    raise aiomqtt.MqttError(f"it refused a subscription to {name}")
