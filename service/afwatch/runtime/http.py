"""Runs the HTTP application as one task among others."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import uvicorn

from afwatch.api.app import create_app
from afwatch.api.context import Context
from afwatch.computer.addresses import page_url as page_url
from afwatch.runtime import ports
from afwatch.runtime.connection_limit import LimitedListener, most_connections
from afwatch.settings import Settings
from afwatch.store.access import credentials
from afwatch.store.access.credentials import LOCKING_ROLES
from afwatch.store.database import Database
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.tasks import first_to_end

_log = logging.getLogger(__name__)
# The last tenth of the connections get a 503, which says more than a closed socket does.
_SERVED_SHARE = 10 / 11
_MUTE_S = 5
# Time to answer the request that closed the home network, if it came from there.
_LAST_ANSWER_S = 1


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.stopping: asyncio.Future[None] = asyncio.Future()

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to the process, which stops its parts in order."""
        yield

    async def main_loop(self) -> None:
        """uvicorn's own wakes ten times a second, to see whether it should stop."""
        while not await self.on_tick(0):  # It renews the Date header.
            await asyncio.wait([self.stopping], timeout=1)


def check_exposure(settings: Settings, database: Database) -> None:
    """Refuse to start open to the network, or with a certificate that cannot be used."""
    with database.read() as connection:
        if not settings.on_loopback and not credentials.valid(connection, LOCKING_ROLES):
            raise AfwatchError(
                f"listening on {settings.host} needs credentials: create them with "
                f"`afwatch access init --data-dir {settings.data_dir}`"
            )
        if settings.public_url and not credentials.ever_issued(connection, LOCKING_ROLES):
            _log.warning(
                "public_url is set and there is no token. A proxy that hides itself would let "
                "everybody in: run `afwatch access invite` before you start one"
            )
    if settings.tls_cert is not None:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(settings.tls_cert, settings.tls_key, password=lambda: "")
        except OSError as error:
            raise AfwatchError(
                f"cannot use tls_cert {settings.tls_cert} with tls_key {settings.tls_key}: {error}"
            ) from None


async def serve_http(context: Context, listener: socket.socket) -> None:
    app, settings = create_app(context), context.settings
    most = most_connections()
    server = _Server(
        uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            http="h11",
            ws="none",
            limit_concurrency=round(_SERVED_SHARE * most),
            timeout_graceful_shutdown=3,
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=settings.tls_key,
        )
    )
    server.config.load()
    own = LimitedListener(listener, most)
    serving = asyncio.create_task(server.serve([own]))

    async def tend() -> None:
        mute: set[asyncio.Transport] = set()
        while not (await asyncio.wait([serving], timeout=_MUTE_S))[0]:
            mute = _drop_the_mute(server, mute)

    async def listen(address: str) -> Callable[[], None]:
        second = ports.listen(address, settings.http_port, "--http-port", "home_address")
        return await _serve_also(server, own.sharing_limit_with(second))

    home = [context.computer.home.run(listen)] if context.computer else []
    try:
        await first_to_end(*home, tend())
    finally:
        app.state.hub.end_all()
        server.should_exit = True
        server.stopping.set_result(None)
        await serving


async def _serve_also(server: _Server, listener: socket.socket) -> Callable[[], None]:
    """uvicorn takes its sockets only at the start. Return what ends this one and its clients."""
    loop, config, address = asyncio.get_running_loop(), server.config, listener.getsockname()
    protocol: Any = config.http_protocol_class
    accepting = await loop.create_server(
        lambda: protocol(config=config, server_state=server.server_state, app_state={}),
        sock=listener,
        ssl=config.ssl,
    )

    def stop() -> None:
        accepting.close()
        connections: set[Any] = server.server_state.connections
        for each in connections:
            if each.server == address:
                loop.call_later(_LAST_ANSWER_S, each.transport.close)

    return stop


def _drop_the_mute(server: _Server, before: set[asyncio.Transport]) -> set[asyncio.Transport]:
    """Close those of `before` that have still asked nothing: uvicorn would keep them for ever."""
    connections: set[Any] = server.server_state.connections
    mute = {each.transport for each in connections if each.cycle is None}
    for transport in mute & before:
        transport.close()
    return mute
