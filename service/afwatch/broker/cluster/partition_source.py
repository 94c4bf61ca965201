"""Messages from one partition of the stream, in order, from the position in its lease.

The store holds the position, so the consumer is throwaway: it acknowledges nothing, and at the
first doubt it is replaced by one that starts after the last message received.
"""

import asyncio
import itertools
import json
import logging
from contextlib import suppress

import nats
from nats.aio.msg import Msg
from sqlalchemy import Connection

from afwatch.broker.cluster import leases
from afwatch.broker.cluster.jetstream import JetStreamError, Stream
from afwatch.broker.cluster.shards import partition_of
from afwatch.broker.inbox import MAX_BATCH, Inbox
from afwatch.broker.probe import PROBE_NAME
from afwatch.pipeline.deliveries import Delivery
from afwatch_bridge.tasks import raise_if_cancelled

_log = logging.getLogger(__name__)
_PULL_S, _ANSWER_S = 1, 3
_PULL = json.dumps({"batch": MAX_BATCH, "expires": _PULL_S * 10**9}).encode()
_EXPIRED = "408"


def probe_name(partition: int, partitions: int) -> str:
    """One that leads to the partition, as a wearer's id does."""
    names = (f"{PROBE_NAME}{number}" for number in itertools.count())
    return next(name for name in names if partition_of(name, partitions) == partition)


class PartitionSource:
    def __init__(self, stream: Stream, partition: int, lease: leases.Lease) -> None:
        self.inbox: Inbox[int] = Inbox()
        self.problem: str | None = "a partition is not yet attached"
        self._stream, self._partition, self._lease = stream, partition, lease
        self._received = self._done = lease.position

    def committing(self, connection: Connection, receipts: list[int]) -> None:
        leases.advance(connection, self._lease, receipts[-1] if receipts else self._done)

    def were_kept(self, receipts: list[int]) -> bool:
        return bool(receipts)

    def done(self, receipts: list[int]) -> None:
        if receipts:
            self._done = receipts[-1]

    async def run(self) -> None:
        while True:
            try:
                await self._consume(await self._new_consumer())
            except (JetStreamError, nats.errors.Error) as error:
                raise_if_cancelled()
                _log.debug("Partition %d gets a new consumer: %s", self._partition, error)
                self.problem = str(error)
                await asyncio.sleep(0.25)

    async def _new_consumer(self) -> str:
        info = await self._stream.request(f"STREAM.INFO.{self._stream.name}")
        if info.get("cluster") and not info["cluster"].get("leader"):
            raise JetStreamError("the stream has no leader")
        if info["state"]["last_seq"] < self._received:
            _log.warning("The stream was made anew; partition %d starts over", self._partition)
            self._received = 0
        made = await self._stream.new_consumer(f"{self._partition}.>", self._received)
        return str(made["name"])

    async def _consume(self, consumer: str) -> None:
        client, count, wanted = self._stream.client, 0, 0
        fault: str | None = None
        answered = asyncio.Event()

        async def receive(message: Msg) -> None:
            nonlocal count, fault
            if fault is not None:
                return
            if not message.reply:
                status = (message.headers or {}).get("Status")
                fault = None if status == _EXPIRED else f"the consumer answered {status}"
            elif self._take(message, count + 1):
                count += 1
                if count < wanted:
                    return
            else:
                fault = "a message went missing on the way"
            answered.set()

        replies = client.new_inbox()
        subscription = await client.subscribe(replies, cb=receive)
        pull = f"$JS.API.CONSUMER.MSG.NEXT.{self._stream.name}.{consumer}"
        try:
            while fault is None:
                self.problem = None
                while len(self.inbox) >= MAX_BATCH:
                    await asyncio.sleep(0.02)
                answered.clear()
                wanted = count + MAX_BATCH
                await client.publish(pull, _PULL, replies)
                # nats-py swallows a cancellation that comes while it flushes.
                raise_if_cancelled()
                try:
                    async with asyncio.timeout(_ANSWER_S):
                        await answered.wait()
                except TimeoutError:
                    fault = "the consumer does not answer"
            raise JetStreamError(fault)
        finally:
            fault = "replaced"
            with suppress(nats.errors.Error, TimeoutError):
                async with asyncio.timeout(_ANSWER_S):
                    await subscription.unsubscribe()

    def _take(self, message: Msg, expected: int) -> bool:
        facts = message.metadata
        if facts.sequence.consumer != expected:
            return False
        *_, subject_id, channel = message.subject.split(".")
        stored_us = round(facts.timestamp.timestamp() * 1e6)
        self._received = facts.sequence.stream
        topic = f"{self._stream.prefix}/{subject_id}/{channel}"
        self.inbox.put(Delivery(topic, message.data, stored_us), self._received)
        return True
