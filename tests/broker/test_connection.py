import asyncio
import ssl
from contextlib import asynccontextmanager, suppress

import aiomqtt
import paho.mqtt.client as paho
import pytest
import trustme

from afwatch.broker import bulk_io
from afwatch.broker.bulk_io import Framer, publish_packet
from afwatch.broker.connection import BrokerConnection, BrokerDownError
from afwatch_bridge import broker as addresses
from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError
from tests.broker.test_bulk_io import SIZES
from tests.support import bridging
from tests.support.bridging import until
from tests.support.brokers import Mosquitto, Outsider
from tests.support.processes import PATIENCE_S, free_port, wait_for

ACCEPTED, REFUSED = b"\x20\x02\x00\x00", b"\x20\x02\x00\x05"


@asynccontextmanager
async def running(link):
    async with bridging.running(link.run()):
        yield link


@asynccontextmanager
async def scripted(behave, *subscriptions):
    """A link to a broker that misbehaves on cue, as no real one can be made to."""

    async def serve(reader, writer):
        await reader.read(1000)
        with suppress(OSError):
            await behave(reader, writer)
        writer.close()

    async with (
        await asyncio.start_server(serve, "127.0.0.1", 0) as server,
        running(
            BrokerConnection(Broker(*server.sockets[0].getsockname()), "me", subscriptions)
        ) as link,
    ):
        yield link


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("afwatch.broker.connection._MAX_RETRY_S", 0)


def set_timeout(monkeypatch, timeout_s):
    make = Broker.client

    def client(*arguments, **options):
        made = make(*arguments, **options)
        made.timeout = timeout_s
        return made

    monkeypatch.setattr(Broker, "client", client)


@pytest.fixture(params=["bulk", "plain"])
def either_io(request, monkeypatch):
    if request.param == "plain":
        send = paho.Client._packet_queue
        monkeypatch.setattr(paho.Client, "_packet_queue", lambda *a, **named: send(*a, **named))
    return request.param


async def test_the_bulk_path_is_taken_only_with_the_libraries_that_it_knows(either_io):
    io = bulk_io.fastest_io(Broker("127.0.0.1", free_port()).client("me"), print)
    assert isinstance(io, bulk_io.BulkIo) == (either_io == "bulk")


async def test_a_session_gives_every_size_intact_and_only_the_unconfirmed_again(
    mosquitto, either_io
):
    payloads = [bytes([number]) * size for number, size in enumerate(SIZES)]

    async def connect(count, confirming=0):
        link, heard = BrokerConnection(Broker.parse(mosquitto.url), "me", ["in"]), []
        link.on_message = lambda _topic, payload, number, _retained: heard.append((payload, number))
        task = asyncio.create_task(link.run())
        await until(lambda: link.is_up and len(heard) >= count)
        link.confirm((link.connection, number) for _, number in heard[:confirming])
        for payload, _ in heard[:confirming]:
            link.send("out", payload)
        await asyncio.sleep(0)
        await link.deliver("done", b"")
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        return [payload for payload, _ in heard]

    await connect(0)
    with Outsider(mosquitto.port, "out") as outsider:
        for payload in payloads[::-1]:
            outsider.publish("in", payload)
        assert await connect(len(payloads), confirming=6) == payloads[::-1]
        wait_for(lambda: [message.payload for message in outsider.heard] == payloads[:2:-1])
    assert await connect(3) == payloads[2::-1]


async def test_a_rest_over_tls_comes_only_when_no_record_is_left(tmp_path, monkeypatch):
    # Mosquitto writes a record for each message; a rest after each would outlast the test.
    monkeypatch.setattr(bulk_io, "REST_S", 0.5)
    authority, ca_file, key_file = trustme.CA(), tmp_path / "ca.pem", tmp_path / "key.pem"
    authority.cert_pem.write_to_path(ca_file)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(key_file)
    tls_port, count, heard = free_port(), 4 * PATIENCE_S, []
    rules = f"listener {tls_port} 127.0.0.1\ncertfile {key_file}\nkeyfile {key_file}"
    mosquitto = Mosquitto(tmp_path, f"allow_anonymous true\nmax_inflight_messages 0\n{rules}")
    mosquitto.start()
    try:
        address = Broker("127.0.0.1", tls_port, tls=ssl.create_default_context(cafile=ca_file))
        link = BrokerConnection(address, "me", ["in"])
        link.on_message = lambda _topic, payload, *_: heard.append(int(payload))
        async with running(link), aiomqtt.Client("127.0.0.1", mosquitto.port) as sender:
            await link.first_connection()
            for number in range(count):
                await sender.publish("in", number, qos=1)
            await until(lambda: len(heard) == count)
    finally:
        mosquitto.kill()
    assert heard == list(range(count))


@pytest.mark.parametrize("subscriptions", [(), ("in",)])
async def test_a_connection_closed_at_once_is_tried_again_and_is_no_refusal(
    impatient, subscriptions
):
    problems = set()

    async def accept_and_close(_reader, writer):
        problems.add(link.problem)
        writer.write(ACCEPTED)

    async with scripted(accept_and_close, *subscriptions) as link:
        await until(lambda: link.connection > 30)
    assert not [problem for problem in problems if "refused" in problem]


async def test_a_refused_login_ends_the_wait_for_a_first_connection():
    async def refuse(_reader, writer):
        writer.write(REFUSED)

    async with scripted(refuse) as link:
        with pytest.raises(AfwatchError, match="refused the login") as raised:
            await link.first_connection()
    assert raised.value.reason == "not_authorised"


async def test_the_subscription_that_is_refused_is_named():
    async def grant_the_first(reader, writer):
        writer.write(ACCEPTED)
        writer.write(b"\x90\x04" + (await reader.read(1000))[2:4] + b"\x01\x80")
        await reader.read(1000)

    async with scripted(grant_the_first, "open", "shut") as link:
        await until(lambda: link.problem.endswith("refused a subscription to shut"))


async def test_a_delivery_fails_as_soon_as_its_connection_ends(monkeypatch):
    set_timeout(monkeypatch, 10 * PATIENCE_S)

    async def close_on_a_message(reader, writer):
        writer.write(ACCEPTED)
        await reader.read(1000)

    async with scripted(close_on_a_message) as link, asyncio.timeout(PATIENCE_S):
        await link.first_connection()
        with pytest.raises(BrokerDownError):
            await link.deliver("alerts", b"{}")


async def test_an_attempt_that_is_given_up_is_closed(impatient, monkeypatch):
    set_timeout(monkeypatch, 0.05)
    monkeypatch.setattr(addresses, "KEEPALIVE_S", 10 * PATIENCE_S)
    closed = []

    async def never_answer(reader, _writer):
        closed.append(await reader.read(1000))

    async with scripted(never_answer):
        assert (await until(lambda: closed))[0] == b""


async def test_arriving_messages_keep_a_connection_whose_pings_go_unanswered(monkeypatch):
    monkeypatch.setattr(addresses, "KEEPALIVE_S", 1)

    async def talk_and_never_answer(_reader, writer):
        writer.write(ACCEPTED)
        for _ in range(100):
            writer.write(publish_packet("in", b"", 1, False))
            await asyncio.sleep(0.05)
        writer.write(publish_packet("last", b"", 1, False))

    connections = []
    async with scripted(talk_and_never_answer) as link:
        link.on_message = lambda topic, *_: topic == "last" and connections.append(link.connection)
        await until(lambda: connections or link.connection > 1)
    assert connections[:1] == [1]


async def test_a_packet_id_that_was_never_confirmed_is_not_used_again():
    async def confirm_only_alerts(reader, writer):
        writer.write(ACCEPTED)
        framer = Framer()
        while data := await reader.read(1000):
            for packet, _ in framer.feed(data):
                if packet[0] >> 4 == 14:
                    return
                ids.append(packet[-2:])
                if b"alerts" in packet:
                    writer.write(b"\x40\x02" + packet[-2:])

    ids = []
    async with scripted(confirm_only_alerts) as link:
        await link.first_connection()
        link.send("state", b"")
        for _ in range(65_534):
            link._client._client._mid_generate()
        await link.deliver("alerts", b"")
    assert len(set(ids)) == 2
