"""A crowd of wearers for the service's benchmarks, on real recordings.

It speaks just enough MQTT 3.1.1 over plain sockets, because a client library would take more of
the two cores than the service under test.
"""

import asyncio
import random
import struct
from array import array
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import count, islice
from pathlib import Path

from pydantic_core import to_json

from afwatch.broker.bulk_io import Framer, publish_packet
from afwatch.evaluation.records import load_set

_CONNECT, _PUBLISH, _PUBACK, _SUBSCRIBE, _SUBACK = 1, 3, 4, 8, 9
_ATTEMPTS = 3
_Hear = Callable[[str, bytes], None]
Login = tuple[str, ...]  # User and password, or nothing.


class Client(asyncio.Protocol):
    """Publishes at QoS 1 and subscribes at QoS 0, as a bridge does."""

    def __init__(self, name: str, login: Login, topic: str, on_message: _Hear) -> None:
        self.unconfirmed = 0
        self.subscribed: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._name, self._login, self._topic, self._on_message = name, login, topic, on_message
        self._framer, self._packet_id = Framer(), 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self.transport = transport
        hello = _text("MQTT") + bytes([4, 0xC2 if self._login else 0x02, 0, 0])
        transport.write(
            _short_packet(_CONNECT << 4, hello + b"".join(map(_text, [self._name, *self._login])))
        )
        transport.write(_short_packet(_SUBSCRIBE << 4 | 2, b"\0\1" + _text(self._topic) + b"\0"))

    def connection_lost(self, error: Exception | None) -> None:
        if not self.subscribed.done():
            self.subscribed.set_result(False)

    def publish(self, topic: str, payload: bytes) -> None:
        self._packet_id = self._packet_id % 65_535 + 1
        self.unconfirmed += 1
        self.transport.write(publish_packet(topic, payload, self._packet_id, retain=False))

    def data_received(self, data: bytes) -> None:
        for packet, at in self._framer.feed(data):
            kind, body = packet[0] >> 4, packet[at:]
            if kind == _PUBACK:
                self.unconfirmed -= 1
            elif kind == _SUBACK:
                self.subscribed.set_result(True)
            elif kind == _PUBLISH:
                end = 2 + int.from_bytes(body[:2])
                self._on_message(body[2:end].decode(), body[end:])


async def connect(port: int, name: str, topic: str, hear: _Hear, login: Login = ()) -> Client:
    """Tries again as a bridge would: a NATS cluster now and then drops a new connection."""
    for _attempt in range(_ATTEMPTS):
        _, client = await asyncio.get_running_loop().create_connection(
            lambda: Client(name, login, topic, hear), "127.0.0.1", port
        )
        if await client.subscribed:
            return client
    raise SystemExit(f"The broker closed the connection of {name} {_ATTEMPTS} times")


def stretches(folder: Path, wearers: int, beats: int) -> list[Sequence[float]]:
    """Intervals in ms for each wearer, from ltafdb. One in five goes into AF within `beats`."""
    chance = random.Random(1)
    records = list(islice(load_set(folder / "ltafdb"), 24))
    onsets = [(r, a) for r in records for a, b in r.af_runs() if b - a > 200 and a > beats]
    chosen: list[Sequence[float]] = []
    for number in range(wearers):
        record = chance.choice(records)
        first = chance.randrange(len(record.rr_us) - beats)
        if number % 5 == 0:
            record, onset = chance.choice(onsets)
            first = onset - chance.randrange(beats // 4)
        chosen.append(array("d", (record.rr_us[first : first + beats] / 1000).tobytes()))
    return chosen


class Feed:
    """One wearer's beats, cut into a bridge's payloads."""

    def __init__(self, rr_ms: Sequence[float], start_s: float) -> None:
        self.last_beat_s = start_s
        self.messages = self.intervals = 0
        self._rr_ms = rr_ms

    def until(self, now_s: float) -> bytes:
        """The next payload, with the beats that have ended by then."""
        rr_ms, first, at = self._rr_ms, self.intervals, self.intervals
        while at < len(rr_ms) and self.last_beat_s + rr_ms[at] / 1000 <= now_s:
            self.last_beat_s += rr_ms[at] / 1000
            at += 1
        time, sent = (datetime.fromtimestamp(s, UTC) for s in (self.last_beat_s, now_s))
        seq, self.messages, self.intervals = self.messages, self.messages + 1, at
        return to_json(
            {"rr_ms": list(rr_ms[first:at]), "time": time, "sent": sent, "stream": "b", "seq": seq}
        )


def each_second(rr_ms: Sequence[float], start_s: float) -> Iterator[tuple[float, bytes]]:
    """A bridge's payloads, one for each second, with the time of the last beat in it."""
    feed = Feed(rr_ms, start_s)
    for second in count(1):
        payload = feed.until(start_s + second)
        yield feed.last_beat_s, payload


def _text(text: str) -> bytes:
    return struct.pack(">H", len(text)) + text.encode()


def _short_packet(head: int, body: bytes) -> bytes:
    assert len(body) < 128, "a longer one needs more bytes for its length"
    return bytes([head, len(body)]) + body
