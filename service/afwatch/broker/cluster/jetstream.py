"""A shard's stream: what bridges publish over MQTT, split into partitions by subject."""

import asyncio
import dataclasses
import json
import logging
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import nats
from nats.aio.client import Client
from nats.aio.msg import Msg

from afwatch.broker.cluster.shards import shard_user
from afwatch.broker.permissions import SERVICE_USER
from afwatch.pipeline.deliveries import Delivery
from afwatch.settings import Settings
from afwatch.store.times import now_us
from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.messages import SOURCE_CHANNELS
from afwatch_bridge.tasks import first_to_end, raise_if_cancelled

_log = logging.getLogger(__name__)
# nats-server's own store of QoS 1 messages. A stream that listened on the subjects themselves
# would miss what is published while it elects a leader; one that sources from here does not.
_MQTT_STREAM, _MQTT_SUBJECTS = "$MQTT_msgs", "$MQTT.msgs"
_QOS_HEADER = "Nmqtt-Pub"
# Far longer than any takeover. Beyond it, bridges still have their spools.
_MAX_AGE_NS = 3600 * 10**9
_CHANGEOVER_NS = 10 * 10**9
_CONSUMER_IDLE_NS = 30 * 10**9
_NO_SUCH_STREAM = 10059
_REQUEST_S = 2
_LOOK_S = 0.5
# What each leader in turn gets to attach. A quarter of a second is usual, but a large stream may
# need more, and must not be interrupted for ever.
_ATTACH_S = (2, 2, 4, 8, 16, 60)


class JetStreamError(AfwatchError):
    """JetStream did not answer, or said no. It may well do better in a moment."""

    def __init__(self, cause: str, code: int = 0) -> None:
        super().__init__(f"JetStream: {cause}")
        self.code = code


def shard_broker(settings: Settings, shard: int) -> Broker:
    """The broker, with the service's login to a shard."""
    broker = settings.broker_address()
    user = broker.username and shard_user(broker.username, shard, settings.shards)
    return dataclasses.replace(broker, username=user)


def is_attached(info: dict[str, Any]) -> bool:
    """`active` is the time since a source was heard, and -1 if this leader never heard it."""
    attached = [source for source in info.get("sources", ()) if source["active"] >= 0]
    return len(attached) == len(info["config"].get("sources", ()))


class Stream:
    def __init__(self, settings: Settings, client_name: str, shard: int = 0) -> None:
        self.name = "beats_" + settings.prefix.replace("/", "_")
        self.prefix = settings.prefix
        self.client = Client()
        self._mqtt_subjects = f"{_MQTT_SUBJECTS}.{settings.prefix.replace('/', '.')}"
        self._settings, self._client_name, self._shard = settings, client_name, shard

    @property
    def problem(self) -> str | None:
        return None if self.client.is_connected else "no connection to NATS"

    async def connect(self) -> None:
        """Waits for as long as it takes, unless the login is refused. It reconnects by itself."""
        settings, last = self._settings, ""
        # The same servers, so the same login, unless the URL has its own.
        login = shard_broker(settings, self._shard)
        assert settings.nats_url is not None

        refused = asyncio.Event()

        async def note(error: Exception) -> None:
            nonlocal last
            # An attempt that fails as it is cancelled swallows that, and nats-py would try on.
            raise_if_cancelled()
            if "authorization violation" in str(error).lower():
                refused.set()
            if (cause := str(error) or type(error).__name__) != last:
                _log.warning("NATS: %s", last := cause)

        try:
            connecting = self.client.connect(
                [url.strip() for url in settings.nats_url.get_secret_value().split(",")],
                name=self._client_name,
                user=login.username,
                password=login.password,
                error_cb=note,
                max_reconnect_attempts=-1,
                reconnect_time_wait=1,
                ping_interval=2,
                tls=ssl.create_default_context(cafile=settings.ca_file)
                if settings.ca_file
                else None,
            )
            await first_to_end(connecting, refused.wait())
        except (nats.errors.Error, ValueError):
            raise AfwatchError("nats_url must look like nats://user:password@host:4222") from None
        if not self.client.is_connected and refused.is_set():
            raise AfwatchError(
                f"NATS refused the login: give --broker the user {SERVICE_USER}, set "
                "broker_password_file to the file that `afwatch access nats` names, and set "
                "shards as it was for that command",
                reason="not_authorised",
            )

    async def close(self) -> None:
        if self.client.is_connected:
            with suppress(TimeoutError):
                async with asyncio.timeout(_REQUEST_S):
                    await self.client.close()

    async def request(
        self, what: str, body: dict[str, Any] | None = None, timeout_s: float = _REQUEST_S
    ) -> dict[str, Any]:
        try:
            payload = json.dumps(body).encode() if body else b""
            reply = await self.client.request(f"$JS.API.{what}", payload, timeout_s)
        except nats.errors.Error as error:
            raise JetStreamError(str(error)) from error
        finally:
            # nats-py swallows a cancellation that comes while it flushes.
            raise_if_cancelled()
        answer: dict[str, Any] = json.loads(reply.data)
        if "error" in answer:
            raise JetStreamError(answer["error"]["description"], answer["error"].get("err_code", 0))
        return answer

    async def information(self) -> dict[str, Any] | None:
        """None if there is no such stream."""
        try:
            return await self.request(f"STREAM.INFO.{self.name}")
        except JetStreamError as error:
            if error.code != _NO_SUCH_STREAM:
                raise
            return None

    def is_described_by(self, config: dict[str, Any]) -> bool:
        """A name is no proof: anybody can take it, and the prefixes `a/b` and `a_b` share one."""
        return "partitions" in config.get("metadata", {}) and all(
            transform["src"].startswith(f"{self._mqtt_subjects}.*.")
            for source in config.get("sources", ())
            for transform in source.get("subject_transforms", [{"src": ""}])
        )

    async def new_consumer(self, subjects: str, position: int) -> dict[str, Any]:
        """A throwaway one, for what follows `position`. NATS deletes it once it is idle."""
        config = {
            "filter_subject": f"{self.name}.{subjects}",
            "deliver_policy": "by_start_sequence",
            "opt_start_seq": position + 1,
            "ack_policy": "none",
            "num_replicas": 1,
            "mem_storage": True,
            "inactive_threshold": _CONSUMER_IDLE_NS,
        }
        return await self.request(
            f"CONSUMER.CREATE.{self.name}", {"stream_name": self.name, "config": config}
        )

    async def ensure(self) -> None:
        """Return once the stream exists and is fed. Call it after a first MQTT connection."""
        last = ""
        while True:
            try:
                if await self._is_fed():
                    return
            except JetStreamError as error:
                if str(error) != last:
                    _log.warning("Waiting for %s", last := str(error))
            await asyncio.sleep(0.25)

    async def hear_unstored(self, take: Callable[[str, Delivery], None]) -> None:
        """A message at QoS 0 never reaches the stream, and an app may offer no other."""

        async def receive(message: Msg) -> None:
            if (message.headers or {}).get(_QOS_HEADER) == "0":
                *_, subject_id, channel = message.subject.split(".")
                name = f"{self.prefix}/{subject_id}/{channel}"
                take(subject_id, Delivery(name, message.data, now_us()))

        for channel in ("hr", "ecg"):
            await self.client.subscribe(f"{self.prefix.replace('/', '.')}.*.{channel}", cb=receive)
        raise_if_cancelled()

    async def keep_fed(self) -> None:
        """Runs in one worker. A new leader of the stream asks to attach each source, and if the
        source is still electing its own, waits 40 s to ask again. The next leader asks at once."""
        waited_s, tries = 0.0, 0
        while True:
            await asyncio.sleep(_LOOK_S)
            try:
                info = await self.request(f"STREAM.INFO.{self.name}")
                if is_attached(info):
                    waited_s, tries = 0.0, 0
                elif info.get("cluster", {}).get("leader"):
                    waited_s += _LOOK_S
                if waited_s >= _ATTACH_S[tries]:
                    waited_s, tries = 0.0, min(tries + 1, len(_ATTACH_S) - 1)
                    _log.warning("The stream is not being fed: asking NATS for another leader")
                    await self.request(f"STREAM.LEADER.STEPDOWN.{self.name}")
            except JetStreamError as error:
                _log.debug("Cannot look after the stream: %s", error)

    async def _is_fed(self) -> bool:
        wanted = self._settings.partitions
        if (info := await self.information()) is None:
            replicas = (await self.request(f"STREAM.INFO.{_MQTT_STREAM}"))["config"]["num_replicas"]
            info = await self.request(f"STREAM.CREATE.{self.name}", self._configuration(replicas))
        if (found := info["config"]["metadata"]["partitions"]) != str(wanted):
            raise AfwatchError(
                f"the stream has {found} partitions, but partitions is {wanted}: set it to "
                f"{found}, or stop the cluster and run `afwatch remove-streams`"
            )
        config = info["config"]
        if len(config["sources"]) < len(SOURCE_CHANNELS):
            await self._upgrade_sources(config)
            return False
        return is_attached(info)

    async def _upgrade_sources(self, config: dict[str, Any]) -> None:
        """For a stream that was made with one source for all channels, or lacks a channel."""
        # NATS drops a message that no consumer waits for, so an idle one spans the changeover.
        idle = {
            "filter_subject": f"{self._mqtt_subjects}.>",
            "ack_policy": "explicit",
            "inactive_threshold": _CHANGEOVER_NS,
        }
        await self.request(
            f"CONSUMER.CREATE.{_MQTT_STREAM}", {"stream_name": _MQTT_STREAM, "config": idle}
        )
        await self.request(f"STREAM.UPDATE.{self.name}", config | {"sources": self._sources()})

    def _configuration(self, replicas: int) -> dict[str, Any]:
        return {
            "name": self.name,
            "storage": "file",
            "num_replicas": replicas,
            "max_age": _MAX_AGE_NS,
            "metadata": {"partitions": str(self._settings.partitions)},
            "sources": self._sources(),
        }

    def _sources(self) -> list[dict[str, Any]]:
        """One for each channel. Given several filters in one source, nats-server searches every
        wearer's subject for each message of a backlog, and a crowd's backlog then never clears."""
        place = f"{self.name}.{{{{partition({self._settings.partitions},1)}}}}.{{{{wildcard(1)}}}}"
        transforms = [
            {"src": f"{self._mqtt_subjects}.*.{name}", "dest": f"{place}.{name}"}
            for name in SOURCE_CHANNELS
        ]
        return [{"name": _MQTT_STREAM, "subject_transforms": [each]} for each in transforms]
