"""Moves the routine packets of an aiomqtt connection in bulk, through private interfaces.

paho spends more on each packet than we do on storing it. So PUBLISH and PUBACK (MQTT 3.1.1,
sections 3.3 and 3.4) are read and written here. Connecting, subscribing, keeping alive and any
publication that is waited for stay with the libraries, which are handed every other packet.
"""

import asyncio
import functools
import inspect
import logging
import ssl
import struct
import time
from collections.abc import Iterator, Sequence
from typing import Any

import aiomqtt
import paho.mqtt.client as paho

from afwatch.broker.plain_io import MAX_UNCONFIRMED, OnMessage, PlainIo

_log = logging.getLogger(__name__)
# Waking for each message costs more than handling it, so the reader rests this long.
REST_S = 0.005
# More than a TLS record, so that no part of one is left where the event loop cannot see it.
_READ_BYTES = 65_536
# After reading this much there is no rest, because more is likely to be waiting.
_BUSY_BYTES = 16_000
_PUBACK = struct.Struct(">BBH")
# A packet's first byte, and each byte of its length (MQTT 3.1.1, section 2.2).
_KIND_BITS, _QOS_1, _QOS_BITS, _RETAIN = 0xF0, 0b010, 0b110, 0b001
_LENGTH_BITS, _MORE = 0x7F, 0x80
# All that `BulkIo` reaches for in paho: values, and methods with their parameters.
_PAHO_VALUES = ("_in_packet", "_out_messages", "_last_bytes_received")
_PAHO_METHODS = {
    "_mid_generate": [],
    "_sock_close": [],
    "_sock_recv": ["bufsize"],
    "_packet_queue": ["command", "packet", "mid", "qos", "info"],
}
_NO_PACKET = {"command": 0, "have_remaining": 0, "remaining_mult": 1, "remaining_length": 0}
_NO_PACKET |= {"to_process": 0, "pos": 0}


class Framer:
    """Cuts a stream of bytes into packets, however it arrives."""

    def __init__(self) -> None:
        self._held = bytearray()

    def feed(self, data: bytes) -> Iterator[tuple[bytes, int]]:
        """Each whole packet, with the place at which its body starts."""
        held, start = self._held, 0
        held += data
        try:
            while start + 2 <= len(held):
                size, body = held[start + 1] & _LENGTH_BITS, start + 2
                while held[body - 1] & _MORE:
                    if body == len(held):
                        return
                    size |= (held[body] & _LENGTH_BITS) << 7 * (body - start - 1)
                    body += 1
                if body + size > len(held):
                    return
                begin, start = start, body + size
                yield bytes(held[begin:start]), body - begin
        finally:
            del held[:start]


def publish_packet(topic: str, payload: bytes, packet_id: int, retain: bool) -> bytes:
    name = topic.encode()
    body = b"".join((len(name).to_bytes(2), name, packet_id.to_bytes(2), payload))
    head, size = [paho.PUBLISH | _QOS_1 | retain], len(body)
    while size > _LENGTH_BITS:
        head.append(size & _LENGTH_BITS | _MORE)
        size >>= 7
    return bytes([*head, size]) + body


def fastest_io(client: aiomqtt.Client, on_message: OnMessage) -> PlainIo:
    if _is_as_known(client):
        return BulkIo(client, on_message)
    _warn_once()
    return PlainIo(client, on_message)


def _is_as_known(client: aiomqtt.Client) -> bool:
    inner = client._client
    methods = {name: getattr(inner, name, None) for name in _PAHO_METHODS}
    parameters = {name: m and list(inspect.signature(m).parameters) for name, m in methods.items()}
    return (
        hasattr(client, "_disconnected")
        and parameters == _PAHO_METHODS
        and all(hasattr(inner, name) for name in _PAHO_VALUES)
        and isinstance(inner._in_packet, dict)
        and inner._in_packet.keys() == {*_NO_PACKET, "remaining_count", "packet"}
    )


@functools.cache
def _warn_once() -> None:
    _log.warning("This paho-mqtt or aiomqtt is not the one expected, so messages take more CPU")


class BulkIo(PlainIo):
    def __init__(self, client: aiomqtt.Client, on_message: OnMessage) -> None:
        # A persistent session's first messages can come the plain way, before `take_over`.
        super().__init__(client, on_message)
        self._client, self._on_message = client, on_message
        self._loop = asyncio.get_running_loop()
        self._framer = Framer()
        self._for_paho = bytearray()
        self._unconfirmed: set[int] = set()
        self._outgoing: list[bytes] = []
        self._socket: Any = None
        self._closed = False
        self._next_id = self._paho._mid_generate
        self._paho._mid_generate = self._free_id  # type: ignore[method-assign]

    def take_over(self) -> None:
        super().take_over()
        self._socket = self._paho.socket()
        # Whatever paho has read of a packet is put back in front of the rest.
        partial: Any = self._paho._in_packet
        if partial["command"]:
            begun = bytes([partial["command"], *partial["remaining_count"]]) + partial["packet"]
            list(self._framer.feed(begun))
            partial.update(_NO_PACKET, remaining_count=[], packet=bytearray())
        self._paho._sock_recv = self._recv_for_paho  # type: ignore[method-assign]
        self._listen()

    def send(self, topic: str, payload: bytes, retain: bool) -> None:
        if len(self._unconfirmed) < MAX_UNCONFIRMED:
            packet_id = self._free_id()
            self._unconfirmed.add(packet_id)
            self._write(publish_packet(topic, payload, packet_id, retain))

    def confirm(self, packet_ids: Sequence[int]) -> None:
        self._write(b"".join([_PUBACK.pack(paho.PUBACK, 2, number) for number in packet_ids]))

    def flush(self) -> None:
        if self._outgoing:
            packets, self._outgoing = b"".join(self._outgoing), []
            # As a PUBACK, paho writes the bytes and keeps no record of them.
            self._paho._packet_queue(paho.PUBACK, packets, 0, 1)

    def _free_id(self) -> int:
        while True:
            number: int = self._next_id()
            if number not in self._unconfirmed and number not in self._paho._out_messages:
                return number

    def _write(self, packet: bytes) -> None:
        if not self._outgoing:
            self._loop.call_soon(self.flush)
        self._outgoing.append(packet)

    def _is_open(self) -> bool:
        return self._socket is not None and self._paho.socket() is self._socket

    def _listen(self) -> None:
        if self._is_open():
            self._loop.add_reader(self._socket.fileno(), self._wake)

    def _wake(self) -> None:
        self._loop.remove_reader(self._socket.fileno())
        self._keep_reading()

    def _keep_reading(self) -> None:
        """The event loop is asked to watch the socket again only once a read has found nothing."""
        if not self._is_open():
            return
        if size := self._read():
            self._loop.call_later(REST_S if size < _BUSY_BYTES else 0, self._keep_reading)
        else:
            self._listen()

    def _read(self) -> int:
        if data := self._receive():
            # So that paho does not give up on a ping whose answer waits behind a backlog.
            self._paho._last_bytes_received = time.monotonic()
        try:
            for packet, at in self._framer.feed(data):
                self._handle(packet, at)
            while self._is_open() and (self._for_paho or self._closed):
                self._paho.loop_read()
        except Exception as error:
            self._paho._sock_close()
            if not self._client._disconnected.done():
                self._client._disconnected.set_exception(error)
        return len(data)

    def _receive(self) -> bytes:
        """A TLS socket gives one record a call, so a short read does not show that it is empty."""
        data = bytearray()
        try:
            while len(data) < _READ_BYTES and not self._closed:
                part = self._socket.recv(_READ_BYTES)
                self._closed = not part
                data += part
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            pass
        except OSError:
            self._closed = True
        return bytes(data)

    def _handle(self, packet: bytes, at: int) -> None:
        kind = packet[0] & _KIND_BITS
        if kind == paho.PUBLISH:
            end = at + 2 + (packet[at] << 8 | packet[at + 1])
            topic, packet_id = packet[at + 2 : end].decode(errors="replace"), 0
            if packet[0] & _QOS_BITS:
                packet_id, end = packet[end] << 8 | packet[end + 1], end + 2
            self._on_message(topic, packet[end:], packet_id, bool(packet[0] & _RETAIN))
        elif kind == paho.PUBACK and (number := int.from_bytes(packet[2:])) in self._unconfirmed:
            self._unconfirmed.remove(number)
        else:
            self._for_paho += packet

    def _recv_for_paho(self, bufsize: int) -> bytes:
        if not self._for_paho and not self._closed:
            raise BlockingIOError
        part = bytes(self._for_paho[:bufsize])
        del self._for_paho[:bufsize]
        return part
