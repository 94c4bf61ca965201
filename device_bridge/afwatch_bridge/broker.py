"""Where a broker is, and how to open a connection to it."""

import asyncio
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import TracebackType
from typing import Any, Self, cast
from urllib.parse import unquote, urlsplit

import aiomqtt

from afwatch_bridge.errors import AfwatchError

DEFAULT_URL = "mqtt://127.0.0.1:1883"
KEEPALIVE_S = 15
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
# paho gives MQTT 5's codes for a bad password and for no authority, whatever the protocol.
_LOGIN_REFUSED = (134, 135)
_CLOSED = "it closed the connection without an answer"


def refuses_login(error: Exception) -> bool:
    return isinstance(error, aiomqtt.MqttCodeError) and error.rc in _LOGIN_REFUSED


def gave_no_answer(error: Exception) -> bool:
    """Whether the port was open, but what listens there said nothing in MQTT."""
    return str(error) in (_CLOSED, "Operation timed out")


class _LoopForSocket:
    """The event loop, except that it watches no socket which the client has closed.

    aiomqtt asks for a watch one turn of the loop late. By then the socket's number may be unused,
    or be another connection's.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop, current: Callable[[], Any]) -> None:
        self._loop, self._current = loop, current

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loop, name)

    def add_reader(self, number: int, callback: Callable[[], None]) -> None:
        if self._is_open(number):
            self._loop.add_reader(number, callback)

    def add_writer(self, number: int, callback: Callable[[], None]) -> None:
        if self._is_open(number):
            self._loop.add_writer(number, callback)

    def _is_open(self, number: int) -> bool:
        return (current := self._current()) is not None and current.fileno() == number


class _Attempt(aiomqtt.Client):
    """A client whose attempt and socket end together.

    aiomqtt leaves the socket open when it gives up. A slow broker may then still accept it, and
    drop the newer connection that has the same client id.

    It also waits out its ten seconds for an answer on a socket that the broker has closed, as a
    NATS node does while its cluster elects a leader.
    """

    _abandoned = False

    async def __aenter__(self) -> Self:
        self._loop = cast(Any, _LoopForSocket(self._loop, self._client.socket))
        try:
            return await super().__aenter__()
        except BaseException:
            self._abandoned = True
            self._client._sock_close()
            raise

    async def __aexit__(
        self,
        exc_type: type[BaseException] | None,
        exc: BaseException | None,
        tb: TracebackType | None,
    ) -> None:
        self._abandoned = True
        try:
            await super().__aexit__(exc_type, exc, tb)
        finally:
            self._client._sock_close()

    def _client_connect(self) -> None:
        # This runs in a thread, which a cancellation does not stop.
        super()._client_connect()
        if self._abandoned:
            self._loop.call_soon_threadsafe(self._client._sock_close)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_close(client, userdata, sock)
        if not self._abandoned:
            answers: list[asyncio.Future[Any]] = [*self._pending_subscribes.values()]
            for answer in [self._connected, *answers]:
                if not answer.done():
                    answer.set_exception(aiomqtt.MqttError(_CLOSED))


@dataclass(frozen=True)
class Broker:
    """An MQTT broker's address and login. Printing one never shows the password."""

    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str, ca_file: Path | None = None) -> Self:
        """Read `mqtt[s]://[user:password@]host[:port]`. `ca_file` replaces the system's roots."""
        wrong = AfwatchError(
            "the broker URL must look like mqtt://host:1883 or mqtts://user:password@host:8883, "
            "with any '/', '?' or '#' in the password percent-encoded",
            reason="bad_url",
        )
        try:
            parts = urlsplit(url)
            port = parts.port
            # As connecting will, where a name such as `a..b` would fail with no explanation.
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise wrong from None
        extra = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or extra:
            raise wrong
        try:
            tls = ssl.create_default_context(cafile=ca_file) if parts.scheme == "mqtts" else None
        except OSError as error:
            cause = f"cannot read the CA file {ca_file}: {error}"
            raise AfwatchError(cause, reason="bad_ca_file") from None
        return cls(
            host=parts.hostname,
            port=port or _DEFAULT_PORTS[parts.scheme],
            username=unquote(parts.username) if parts.username else None,
            password=unquote(parts.password) if parts.password else None,
            tls=tls,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def client(
        self, identifier: str, *, will: aiomqtt.Will | None = None, clean_session: bool = True
    ) -> aiomqtt.Client:
        """A client for one connection attempt; aiomqtt's clients are not safe to reuse."""
        return _Attempt(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            tls_context=self.tls,
            identifier=identifier,
            will=will,
            clean_session=clean_session,
            keepalive=KEEPALIVE_S,
            max_inflight_messages=512,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
