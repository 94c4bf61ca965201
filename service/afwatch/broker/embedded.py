"""The embedded MQTT broker: nats-server as a child process, with its settings and files."""

import asyncio
import json
import os
import secrets
import shutil
import socket
import ssl
import subprocess
import sysconfig
import tempfile
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from afwatch.broker import child_process, permissions
from afwatch.pipeline.sensor_logger import LOGIN_SUFFIX
from afwatch.settings import Settings
from afwatch.store.access import credentials
from afwatch.store.database import Database
from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.messages import MAX_PAYLOAD_BYTES

# A quarter of what the broker may store, so that it never has to refuse a message.
MAX_QUEUED_BYTES = 2**29
_ROOM_TO_START_BYTES = 2**16
_ANYONE = "afwatch.anyone"
# Senders are shut out meanwhile, and a minute of that would raise `no_signal`.
_ASIDE_S = 10

# Makes the service's lasting session at a broker.
Subscribe = Callable[[Broker], Awaitable[None]]


def find_nats_server(configured: Path | None) -> str:
    places = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    found = shutil.which(configured or "nats-server", path=places)
    if found is None:
        raise AfwatchError(
            f"{configured or 'nats-server'} was not found: install it, set nats_server to its "
            "path, or use an existing broker with --broker"
        )
    return found


class EmbeddedBroker:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._program = find_nats_server(settings.nats_server)
        self._folder = settings.data_dir / "broker"
        self._config, self._aside_config = self._folder / "nats.conf", self._folder / "aside.conf"
        self._password = secrets.token_hex(24)
        self._password_hash = credentials.nats_hash(self._password)
        self._process: subprocess.Popen[bytes] | None = None
        self._written = ""
        # Whether the running broker has a phone's login, and so admits nobody without one.
        self.awaits_phone = self._has_phone_login = False

    @property
    def address(self) -> Broker:
        """With the service's own login, which lasts as long as this process."""
        settings, tls = self._settings, None
        if settings.tls_cert is not None:
            # We reach it under a name that the certificate may lack, so trust exactly that one.
            tls = ssl.create_default_context(cafile=settings.tls_cert)
            tls.check_hostname = False
            tls.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
        user = permissions.SERVICE_USER
        return Broker(settings.own_host, settings.mqtt_port, user, self._password, tls)

    @property
    def exit_status(self) -> int | None:
        """None unless it has ended."""
        return None if self._process is None else self._process.poll()

    def end_orphan(self) -> None:
        """Stop a broker that a killed service left behind, where the system did not."""
        try:
            pid = int((self._folder / "nats.pid").read_text())
        except (OSError, ValueError):
            return
        import psutil

        with suppress(psutil.Error):
            orphan = psutil.Process(pid)
            if {str(self._config), str(self._aside_config)} & set(orphan.cmdline()):
                orphan.kill()
                orphan.wait(5)

    def start(self) -> None:
        """Call from the main thread."""
        self._folder.mkdir(mode=0o700, exist_ok=True)
        self.write_config()
        self.spawn()

    def stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            try:
                self._process.wait(5)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
            (self._folder / "nats.pid").unlink(missing_ok=True)

    def last_words(self) -> str:
        with suppress(OSError, IndexError):
            return (self._folder / "nats.log").read_text(errors="replace").splitlines()[-1]
        return "it left no log"

    async def restart(self) -> None:
        await asyncio.to_thread(self.stop)
        self.spawn()

    async def restart_afresh(self, subscribe: Subscribe) -> None:
        """Drop its logs, sessions, queues and retained messages.

        A broker confirms and discards what nobody has subscribed to. So the service subscribes
        first, on a port that no sender knows.
        """
        await asyncio.to_thread(self.stop)
        await asyncio.to_thread(self._delete_files)
        with suppress(OSError, AfwatchError):  # It must come back even so.
            async with asyncio.timeout(_ASIDE_S):
                await subscribe(self._spawn_aside())
        await self.restart()
        self._aside_config.unlink(missing_ok=True)

    def check_disk(self) -> None:
        """Raise `OSError` unless its folder takes a write."""
        with tempfile.TemporaryFile(dir=self._folder) as file:
            file.write(os.urandom(_ROOM_TO_START_BYTES))

    def is_overgrown(self) -> bool:
        """nats-server keeps messages for ever for a persistent session that never comes back."""
        files = (self._folder / "jetstream").rglob("*.blk")
        return sum(file.stat().st_size for file in files) > MAX_QUEUED_BYTES

    def spawn(self) -> None:
        """Call from the main thread."""
        self._run(self._config)
        self.awaits_phone = self._has_phone_login

    def _spawn_aside(self) -> Broker:
        with socket.create_server(("127.0.0.1", 0)) as spare:
            host, port = spare.getsockname()
        configuration = json.loads(self._written)
        configuration["mqtt"] |= {"host": host, "port": port}
        permissions.write_private(self._aside_config, _as_text(configuration))
        self._run(self._aside_config)
        return replace(self.address, host=host, port=port)

    def _run(self, config: Path) -> None:
        # One thread keeps ahead of the service, and more only spin on its cores. Each collection of
        # a crowd's garbage holds alerts up for 0.2 s, so memory is spent on making those rare.
        env = {"GOMAXPROCS": "1", "GOGC": "300", **os.environ}
        with (self._folder / "nats.log").open("wb") as log:
            self._process = child_process.start([self._program, "-c", str(config)], env, log)

    def _delete_files(self) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self._folder / "jetstream")
        for log in self._folder.glob("nats.log*"):
            log.unlink()

    def write_config(self) -> bool:
        """Return whether it changed."""
        configuration = self._configuration()
        text = _as_text(configuration)
        if text == self._written:
            return False
        permissions.write_private(self._config, text)
        self._written, users = text, configuration["authorization"]["users"]
        self._has_phone_login = any(each["user"].endswith(LOGIN_SUFFIX) for each in users)
        return True

    def _configuration(self) -> dict[str, Any]:
        settings = self._settings
        with self._database.read() as connection:
            logins = credentials.valid(connection, credentials.LOGIN_ROLES)
            locked = credentials.ever_issued(connection, credentials.LOGIN_ROLES)
        users = permissions.nats_users(logins, self._password_hash, settings)
        mqtt: dict[str, Any] = {
            "host": settings.host,
            "port": settings.mqtt_port,
            # Unconfirmed messages for each subscription. A client has 65,535 in all, so a larger
            # number would leave room for few subscriptions.
            "max_ack_pending": 2048,
        }
        if settings.on_loopback and not locked:
            users.append(permissions.nats_user(_ANYONE, None, None))
            mqtt["no_auth_user"] = _ANYONE
        if settings.tls_cert is not None:
            mqtt["tls"] = {"cert_file": str(settings.tls_cert), "key_file": str(settings.tls_key)}
        return {
            "server_name": "afwatch",
            # The server insists on a port for its own protocol. No user may connect to it.
            "host": "127.0.0.1",
            "port": -1,
            "pid_file": str(self._folder / "nats.pid"),
            "log_file": str(self._folder / "nats.log"),
            "logfile_size_limit": 2**20,
            "logfile_max_num": 2,
            "max_payload": 4 * MAX_PAYLOAD_BYTES,
            "jetstream": {"store_dir": str(self._folder), "max_file_store": 4 * MAX_QUEUED_BYTES},
            "authorization": {"users": users},
            "mqtt": mqtt,
        }


def _as_text(configuration: dict[str, Any]) -> str:
    return json.dumps(configuration, indent=1, ensure_ascii=False)
