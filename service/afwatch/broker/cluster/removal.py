"""Removes a stopped cluster's streams, and forgets its places in them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, NamedTuple

from afwatch.broker.cluster import leases
from afwatch.broker.cluster.jetstream import JetStreamError, Stream, is_attached
from afwatch.broker.cluster.partition_source import probe_name
from afwatch.settings import Settings
from afwatch.store.database import Database
from afwatch_bridge.errors import AfwatchError

_CONNECT_S, _DELETE_S = 10, 60


class Holdings(NamedTuple):
    """What the streams hold that the store does not."""

    streams: list[Stream]
    unstored: int
    # False if NATS may keep more for a stream than it has been able to tell it of.
    is_complete: bool

    @property
    def names(self) -> str:
        shards = f" from {len(self.streams)} shards" if len(self.streams) > 1 else ""
        return f"the stream {self.streams[0].name}{shards}"

    @property
    def loss(self) -> str | None:
        if not self.is_complete:
            return "NATS is not feeding the stream, and may hold beats that are not stored"
        some = "1 message" if self.unstored == 1 else f"{self.unstored:,} messages"
        return f"NATS holds {some} with unstored beats or ECG" if self.unstored else None


async def survey(settings: Settings, database: Database) -> Holdings:
    async with _connected(settings) as streams:
        return await _survey(streams, database)


async def remove(settings: Settings, database: Database, *, discard_unstored: bool) -> Holdings:
    """Return what was removed. It looks again first, since senders may not have stopped."""
    async with _connected(settings) as streams:
        found = await _survey(streams, database)
        refuse_loss(found, discard_unstored=discard_unstored)
        for stream in found.streams:
            await stream.request(f"STREAM.DELETE.{stream.name}", timeout_s=_DELETE_S)
    # Only then: without its place in a stream that still exists, a worker would read an hour twice.
    if found.streams:
        with database.write() as connection:
            leases.forget(connection)
    return found


def refuse_loss(found: Holdings, *, discard_unstored: bool) -> None:
    if found.loss is not None and not discard_unstored:
        raise AfwatchError(
            f"nothing was removed, because {found.loss}: stop the senders and let a worker catch "
            "up, or add --discard-unstored"
        )


@asynccontextmanager
async def _connected(settings: Settings) -> AsyncIterator[list[Stream]]:
    streams = [Stream(settings, "afwatch-removal", shard) for shard in range(settings.shards)]
    async with AsyncExitStack() as stack:
        for stream in streams:
            stack.push_async_callback(stream.close)
            try:
                async with asyncio.timeout(_CONNECT_S):
                    await stream.connect()
            except TimeoutError:
                raise AfwatchError("no NATS node answers: check nats_url") from None
        try:
            yield streams
        except JetStreamError as error:
            raise AfwatchError(f"{error}. Run this again once NATS's nodes are up") from None


async def _survey(streams: list[Stream], database: Database) -> Holdings:
    with database.read() as connection:
        if leases.any_alive(connection):
            raise AfwatchError("nothing was removed, because a worker is running: stop them all")
        positions = leases.positions(connection)
    present, unstored, is_complete = [], 0, True
    for stream in streams:
        if (info := await stream.information()) is None:
            continue
        if not stream.is_described_by(info["config"]):
            raise AfwatchError(
                f"nothing was removed, because the stream {stream.name} was not made by afwatch "
                f"for the prefix {stream.prefix}"
            )
        present.append(stream)
        is_complete &= bool(info.get("sources")) and is_attached(info)
        unstored += sum(source["lag"] for source in info.get("sources", ()))
        unstored += await _unread(stream, info, positions)
    return Holdings(present, unstored, is_complete)


async def _unread(stream: Stream, info: dict[str, Any], positions: dict[str, int]) -> int:
    # The stream's own count, since the setting may have been changed already.
    partitions, count = int(info["config"]["metadata"]["partitions"]), 0
    for partition in range(partitions):
        position = positions.get(leases.partition_name(partition), 0)
        if position > info["state"]["last_seq"]:
            position = 0  # It is a place in an earlier stream.
        # Everything is counted last, so that what arrives meanwhile can only add to the result.
        probes, devices, everything = [
            (await stream.new_consumer(f"{partition}.{subjects}", position))["num_pending"]
            for subjects in (f"{probe_name(partition, partitions)}.rr", "*.device", ">")
        ]
        count += everything - probes - devices
    return count
