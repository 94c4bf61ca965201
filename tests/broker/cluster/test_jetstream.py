"""The stream, on three real NATS nodes."""

import asyncio
import itertools
import socket
from contextlib import suppress

import pytest

from afwatch.broker.cluster.jetstream import JetStreamError, Stream
from afwatch.broker.cluster.leases import Lease
from afwatch.broker.cluster.partition_source import PartitionSource
from afwatch.broker.connection import BrokerConnection
from afwatch.settings import Settings
from tests.support.bridging import running, until
from tests.support.cluster import Cluster

CHANNELS = ("rr", "device", "ecg")
ONE_FILTER_EACH = [[f"$MQTT.msgs.afwatch.*.{channel}"] for channel in (*CHANNELS, "hr")]
# As the first release with a cluster made it.
JOINT_STREAM = {
    "name": "beats_afwatch",
    "storage": "file",
    "num_replicas": 3,
    "max_age": 3600 * 10**9,
    "metadata": {"partitions": "1"},
    "sources": [
        {
            "name": "$MQTT_msgs",
            "subject_transforms": [
                {
                    "src": f"$MQTT.msgs.afwatch.*.{channel}",
                    "dest": "beats_afwatch.{{partition(1,1)}}.{{wildcard(1)}}." + channel,
                }
                for channel in CHANNELS
            ],
        }
    ],
}


@pytest.fixture
async def clients(postgres, tmp_path):
    with Cluster(tmp_path / "cluster", postgres.new_database()) as cluster:
        settings = Settings(
            broker=cluster.url(cluster.ports[0]["mqtt"]),
            nats_url=",".join(cluster.nats_urls),
            partitions=1,
        )
        link, stream = BrokerConnection(settings.broker_address(), "test"), Stream(settings, "test")
        await stream.connect()
        async with running(link.run()):
            await link.first_connection()
            yield link, stream
        await stream.close()


async def information(stream):
    return await stream.request("STREAM.INFO.beats_afwatch")


async def filters(stream):
    sources = (await information(stream))["config"]["sources"]
    return [[each["src"] for each in source["subject_transforms"]] for source in sources]


async def test_a_source_that_stays_unattached_gets_the_stream_another_leader(clients, caplog):
    _, stream = clients
    await stream.ensure()
    assert await filters(stream) == ONE_FILTER_EACH
    before = await information(stream)
    before["config"]["sources"].append({"name": "absent"})
    await stream.request("STREAM.UPDATE.beats_afwatch", before["config"])

    async def has_another_leader():
        with suppress(JetStreamError):
            leader = (await information(stream))["cluster"].get("leader")
            return leader not in (None, before["cluster"]["leader"])

    async with running(stream.keep_fed()):
        await until(has_another_leader)
    assert "The stream is not being fed" in caplog.text


async def test_a_stream_with_one_source_is_upgraded_and_no_message_is_lost(clients):
    link, stream = clients
    source = PartitionSource(stream, 0, Lease("partition", 1, 0))
    sent, heard, enough = set(), set(), asyncio.Event()

    async def is_attached():
        return [s["active"] >= 0 for s in (await information(stream)).get("sources", ())] == [True]

    async def send():
        for number in itertools.count():
            for channel in CHANNELS:
                message = (f"afwatch/w/{channel}", str(number).encode())
                await link.deliver(*message)
                sent.add(message)
            if enough.is_set():
                return

    async def all_is_heard():
        deliveries, _ = await source.inbox.next_batch(0)
        heard.update((delivery.topic, delivery.payload) for delivery in deliveries)
        return heard == sent

    async def no_other_consumer_is_left():
        state = (await stream.request("STREAM.INFO.$MQTT_msgs"))["state"]
        return state["consumer_count"] == len(ONE_FILTER_EACH)

    await stream.request("STREAM.CREATE.beats_afwatch", JOINT_STREAM)
    await until(is_attached)
    sending = asyncio.create_task(send())
    await asyncio.gather(stream.ensure(), stream.ensure())  # As two workers would.
    enough.set()
    await sending

    assert await filters(stream) == ONE_FILTER_EACH
    async with running(source.run()):
        await until(all_is_heard)
    await until(no_other_consumer_is_left)


async def test_a_stop_is_heeded_at_any_moment_of_a_connection_that_is_refused():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = "{}:{}".format(*deaf.getsockname())
        settings = Settings(broker=f"mqtt://{address}", nats_url=f"nats://{address}")
        for turns in range(20):
            connecting = asyncio.create_task(Stream(settings, "test").connect())
            for _ in range(turns):
                await asyncio.sleep(0)
            connecting.cancel()
            await until(connecting.done)
