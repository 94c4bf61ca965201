"""The Bluetooth packets that a strap sends. Bytes in, values out."""

import struct
from typing import NamedTuple

from afwatch_bridge.errors import AfwatchError

TICKS_PER_S = 1024
# No Bluetooth attribute is longer.
MAX_PACKET_BYTES = 512

_WIDE_RATE = 0x01
_CONTACT = 0x02
_CONTACT_SUPPORTED = 0x04
_ENERGY = 0x08
_INTERVALS = 0x10

_ECG_HEADER = struct.Struct("<BQB")


class PacketError(AfwatchError):
    """A packet that breaks its format."""

    reason = "bad_packet"


class Measurement(NamedTuple):
    """A Heart Rate Measurement. `contact` is None where the strap cannot tell."""

    rate_bpm: int
    contact: bool | None
    energy_kj: int | None
    rr_ms: tuple[float, ...]


class EcgFrame(NamedTuple):
    """`strap_s` is the time of the last sample, on a clock that resets when the strap sleeps."""

    strap_s: float
    samples_uv: list[int]


def parse_measurement(packet: bytes) -> Measurement:
    """Read characteristic 0x2A37."""
    if not 2 <= len(packet) <= MAX_PACKET_BYTES:
        raise PacketError(f"a measurement cannot be {len(packet)} bytes long")
    flags = packet[0]
    layout = "<x" + ("H" if flags & _WIDE_RATE else "B") + ("H" if flags & _ENERGY else "")
    spare = len(packet) - struct.calcsize(layout)
    if spare < 0 or (flags & _INTERVALS and spare % 2):
        raise PacketError(f"the measurement {packet[:20].hex(' ')} is cut short")
    if flags & _INTERVALS:
        layout += "H" * (spare // 2)
    rate_bpm, *rest = struct.unpack_from(layout, packet)
    return Measurement(
        rate_bpm=rate_bpm,
        contact=bool(flags & _CONTACT) if flags & _CONTACT_SUPPORTED else None,
        energy_kj=rest.pop(0) if flags & _ENERGY else None,
        rr_ms=tuple(ticks * 1000 / TICKS_PER_S for ticks in rest),
    )


def parse_battery(packet: bytes) -> int | None:
    """Read characteristic 0x2A19, in percent. None for a value that is no percentage."""
    return packet[0] if packet and packet[0] <= 100 else None


def parse_ecg_frame(packet: bytes) -> EcgFrame:
    """Read a frame of the Polar H10's measurement data."""
    body = packet[_ECG_HEADER.size :]
    if not body or len(body) % 3 or len(packet) > MAX_PACKET_BYTES:
        raise PacketError(f"an ECG frame cannot be {len(packet)} bytes long")
    measurement, strap_ns, frame_type = _ECG_HEADER.unpack_from(packet)
    if measurement or frame_type:
        raise PacketError(f"measurement {measurement}, frame type {frame_type} is not plain ECG")
    samples_uv = [
        int.from_bytes(body[at : at + 3], "little", signed=True) for at in range(0, len(body), 3)
    ]
    return EcgFrame(strap_ns / 1e9, samples_uv)
