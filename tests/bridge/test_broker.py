import asyncio
import math

import aiomqtt
import pytest

from afwatch_bridge.broker import Broker, gave_no_answer
from afwatch_bridge.errors import AfwatchError
from tests.support.processes import PATIENCE_S

CONNACK = bytes([0x20, 2, 0, 0])


@pytest.mark.parametrize(
    "url", ["host:1883", "mqtt://", "mqtt://a..b", f"mqtt://{'a' * 64}", "mqtt://u:hunter2/@host"]
)
def test_an_address_that_cannot_be_used_is_refused_without_being_shown(url):
    with pytest.raises(AfwatchError, match="must look like") as raised:
        Broker.parse(url)
    assert raised.value.reason == "bad_url"
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("url", ["mqtt://[::1]:1883", "mqtts://bücher.example:8883"])
def test_an_address_prints_as_it_was_given_but_for_its_login(url):
    assert str(Broker.parse(url.replace("//", "//u:p%2F@"))) == url


@pytest.mark.parametrize("answers", [[], [CONNACK]], ids=["connecting", "subscribing"])
async def test_an_answer_is_not_waited_for_once_the_broker_has_hung_up(answers):
    async def hang_up(reader, writer):
        await reader.read(1000)
        for answer in answers:
            writer.write(answer)
            await reader.read(1000)
        writer.close()

    async with await asyncio.start_server(hang_up, "127.0.0.1", 0) as server:
        client = Broker(*server.sockets[0].getsockname()).client("test")
        client.timeout = math.inf
        with pytest.raises(aiomqtt.MqttError, match="closed the connection") as raised:
            async with asyncio.timeout(PATIENCE_S), client:
                await client.subscribe("topic")
    assert gave_no_answer(raised.value)


async def test_a_socket_that_closes_with_a_packet_waiting_is_not_watched():
    async def accept(reader, writer):
        await reader.read(1000)
        writer.write(CONNACK)
        await reader.read(1000)
        writer.close()

    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda loop, context: errors.append(context))
    async with await asyncio.start_server(accept, "127.0.0.1", 0) as server:
        async with Broker(*server.sockets[0].getsockname()).client("test") as client:
            client._client.publish("topic")
            client._client._sock_close()
            client._disconnected.set_result(None)
            await asyncio.sleep(0)
        assert errors == []
