"""The publisher against a real Mosquitto."""

import asyncio
import logging
import subprocess
from datetime import datetime, timedelta

import pytest
import trustme

from afwatch_bridge import broker as addresses
from afwatch_bridge import publisher as publisher_module
from afwatch_bridge import window
from afwatch_bridge.broker import Broker
from afwatch_bridge.messages import DeviceMessage
from afwatch_bridge.publisher import Publisher
from afwatch_bridge.spool import Spool
from tests.support.acker import Acker
from tests.support.bridging import SetClock, running, until
from tests.support.brokers import Mosquitto
from tests.support.processes import PATIENCE_S, free_port, program


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(publisher_module, "MAX_RETRY_S", 0.25)
    for name in ("MIN_PATIENCE_S", "MAX_PATIENCE_S", "PROBE_EVERY_S"):
        monkeypatch.setattr(window, name, 0.2)


def publishing(broker, spool, values=()):
    publisher = Publisher(broker, "afwatch", "anna", spool)
    send(publisher, values)
    return publisher


def send(publisher, values):
    for value in values:
        publisher.send([value], publisher.spool.clock.now())


async def test_a_backlog_drains_in_order(broker, acker):
    publisher = publishing(broker, Spool(None), range(700))
    async with running(publisher.run()):
        await publisher.drained()
    assert acker.rr_ms == [*range(700)]
    assert all(0 <= message["seq"] - message["oldest"] < 256 for message in acker.applied)


async def test_it_joins_messages_when_asked_and_holds_none_back_at_the_end(broker, acker):
    acker.request = {"send_every_s": 4}
    publisher = publishing(broker, Spool(None), [800])
    start = publisher.spool.clock.now()
    async with running(publisher.run()):
        await publisher.drained()
        for number in range(1, 9):
            publisher.send([1000], start + timedelta(seconds=number))
        await until(lambda: len(acker.rr_ms) == 9)
        publisher.send([1000], start + timedelta(seconds=9))
        await publisher.drained()
    assert acker.rr_ms == [800] + [1000] * 9
    assert len(acker.applied) <= 5


async def test_only_the_service_s_ack_empties_the_spool(broker, acker, caplog, monkeypatch):
    monkeypatch.setattr(publisher_module, "UNANSWERED_S", 0.1)
    acker.answering = False
    publisher = publishing(broker, Spool(None), range(5))
    async with running(publisher.run()):
        await until(lambda: publisher.connected)
        for junk in (b"", b"\xff", {"stream": "other", "seq": 4}, {"seq": 4}):
            acker.publish("afwatch/anna/ack", junk)
        await until(lambda: len(acker.on("afwatch/anna/rr")) > 7)
        assert len(publisher.spool) == 5
        assert "no service answers" in caplog.text
        acker.answering = True
        await publisher.drained()
    assert acker.rr_ms == [*range(5)]


async def test_it_outlasts_a_killed_broker_and_announces_itself_again(mosquitto, broker, acker):
    publisher = publishing(broker, Spool(None), range(3))
    publisher.set_device(DeviceMessage(connection="connected"))
    async with running(publisher.run()):
        await publisher.drained()
        mosquitto.kill()
        send(publisher, range(3, 6))
        await until(lambda: "cannot reach the broker" in (publisher.problem or ""))
        mosquitto.start()
        await publisher.drained()
        assert acker.rr_ms == [*range(6)]
        await until(lambda: len(acker.on("afwatch/anna/device")) > 1)
        assert acker.device["connection"] == "connected"


async def test_it_warns_again_of_an_unsuitable_sensor_ahead_of_its_beats(
    broker, acker, monkeypatch
):
    monkeypatch.setattr(publisher_module, "_WARN_AGAIN_S", 0.3)
    publisher = publishing(broker, Spool(None), [800])
    publisher.set_device(DeviceMessage(connection="connected", unsuitable=True))
    async with running(publisher.run()):
        await publisher.drained()
        await asyncio.sleep(0.4)
        before = len(acker.on("afwatch/anna/device"))
        send(publisher, [801])
        await publisher.drained()
        assert acker.on("afwatch/anna/device")[before]["unsuitable"]


async def test_streams_and_holes_in_a_rescued_spool_are_sent_in_turn(tmp_path, broker, acker):
    path = tmp_path / "anna.spool"
    with Spool(path) as spool:
        publishing(broker, spool, range(100, 106))
    raw = path.read_bytes().replace(b"[102.0]", b"[10x.0]").replace(b"[105.0]", b"[10x.0]")
    path.write_bytes(raw[:-4096] + raw[-4096:].replace(b"\x0d\x00\x00\x00\x06", b"\x0d\0\0\0\x07"))
    with Spool(path) as spool:
        publisher = publishing(broker, spool, [200, 201])
        async with running(publisher.run()):
            await publisher.drained()
    assert acker.rr_ms == [100, 101, 103, 104, 200, 201]
    assert len({message["stream"] for message in acker.applied}) == 2


async def test_time_and_sent_are_on_one_clock_after_a_jump(broker, acker):
    clock = SetClock(wall=500)
    publisher = publishing(broker, Spool(None, clock=clock), [800])
    clock.pass_s(90)
    clock.wall = 1_800_000_000
    async with running(publisher.run()):
        await publisher.drained()
    time, sent = (datetime.fromisoformat(acker.applied[0][key]) for key in ("time", "sent"))
    assert (sent.timestamp(), (sent - time).total_seconds()) == (1_800_000_000, 90)


@pytest.mark.parametrize("rr_ms", [[float("nan")], [-1], [800] * 1001], ids=["nan", "-1", "long"])
def test_a_message_that_would_block_the_stream_is_never_spooled(rr_ms):
    publisher = publishing(Broker("unused", 1), Spool(None))
    with pytest.raises(ValueError, match="rr_ms"):
        publisher.send(rr_ms, publisher.spool.clock.now())
    assert len(publisher.spool) == 0


async def test_it_stops_whenever_it_is_cancelled(broker):
    for turns in range(0, 120, 5):
        task = asyncio.create_task(publishing(broker, Spool(None), range(100)).run())
        for _ in range(turns):
            await asyncio.sleep(0.0001)
        task.cancel()
        await until(task.done)
        assert task.cancelled()


async def test_tls_and_a_login(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "key")
    passwords = tmp_path / "passwords"
    subprocess.run(
        [program("mosquitto_passwd"), "-b", "-c", passwords, "anna", "s3cr/t"], check=True
    )
    tls_port = free_port()
    mosquitto = Mosquitto(
        tmp_path / "mosquitto",
        f"password_file {passwords}\nlistener {tls_port} 127.0.0.1\n"
        f"certfile {tmp_path / 'key'}\nkeyfile {tmp_path / 'key'}",
    )

    def client(password, ca_file):
        url = f"mqtts://anna:{password}@127.0.0.1:{tls_port}"
        return publishing(Broker.parse(url, ca_file), Spool(None), [800])

    mosquitto.start()
    try:
        for publisher, cause in [
            (client("s3cr%2Ft", None), "is not trusted"),
            (client("s3cr-wrong", tmp_path / "ca.pem"), "refused the login"),
            (publishing(Broker.parse(mosquitto.url), Spool(None), [800]), "needs a login"),
        ]:
            async with running(publisher.run()):
                await until(lambda p=publisher, cause=cause: cause in (p.problem or ""))
        publisher = client("s3cr%2Ft", tmp_path / "ca.pem")
        with Acker(mosquitto.port, login=("anna", "s3cr/t")) as acker:
            async with running(publisher.run()):
                await publisher.drained()
    finally:
        mosquitto.kill()
    assert acker.rr_ms == [800]
    assert "refused the login" in caplog.text
    assert "s3cr" not in caplog.text


@pytest.mark.parametrize("ending", ["timed out", "cancelled"])
async def test_an_attempt_that_is_abandoned_is_closed(monkeypatch, ending):
    monkeypatch.setattr(addresses, "KEEPALIVE_S", 10 * PATIENCE_S)
    make, clients, opened, closed = Broker.client, [], [], []

    def client(*arguments, **options):
        # Kept, so that it is not the garbage collector that closes the socket.
        clients.append(make(*arguments, **options))
        clients[-1].timeout = 0.05 if ending == "timed out" else 10 * PATIENCE_S
        return clients[-1]

    async def never_answer(reader, writer):
        opened.append(await reader.read(1000))
        closed.append(await reader.read())
        writer.close()

    monkeypatch.setattr(Broker, "client", client)
    async with await asyncio.start_server(never_answer, "127.0.0.1", 0) as server:
        publisher = publishing(Broker(*server.sockets[0].getsockname()), Spool(None))
        async with running(publisher.run()):
            await until(lambda: closed if ending == "timed out" else opened)
        await until(lambda: len(closed) == len(opened))
    assert set(closed) == {b""}
