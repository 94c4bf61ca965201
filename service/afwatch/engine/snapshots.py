"""Writes a tree of state dataclasses as bytes, and reads it back. Nothing is pickled.

A field holds another such dataclass, an `array.array`, or what JSON returns unchanged. A snapshot
is a header, a JSON list of the fields in order, the arrays' bytes, and a checksum. The header has
a digest of the fields' names, so adding, removing or renaming one makes old snapshots unknown
without a new version number.
"""

import json
import struct
import sys
import zlib
from array import array
from dataclasses import fields, is_dataclass
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from afwatch_bridge.errors import AfwatchError

# Raise this when a field keeps its name and changes its meaning, as the network's memory does
# whenever weights.npz changes.
VERSION = 3

_MAGIC = b"AFWS"
_HEADER = struct.Struct("<4sHII")  # Magic, version, layout, length of the JSON.
_CHECKSUM = struct.Struct("<I")

State = TypeVar("State")
_getter = cache(attrgetter)


class SnapshotError(AfwatchError):
    """A snapshot is damaged or from another version. Rebuild the watcher from its beats."""


def dump(state: object, shape: str) -> bytes:
    """`shape` names whatever else must match for the state to be usable."""
    kind: type = type(state)
    layout = _layout(kind, shape)
    arrays = [_getter(path)(state) for path in layout.arrays]
    values = [_getter(path)(state) for path in layout.values]
    text = json.dumps([values, [len(item) for item in arrays]], separators=(",", ":")).encode()
    body = b"".join([_HEADER.pack(_MAGIC, VERSION, layout.digest, len(text)), text, *arrays])
    return body + _CHECKSUM.pack(zlib.crc32(body))


def load(data: bytes, kind: type[State], shape: str) -> State:
    body, checksum = bytes(data[: -_CHECKSUM.size]), data[-_CHECKSUM.size :]
    if len(body) < _HEADER.size or not body.startswith(_MAGIC):
        raise SnapshotError("this is not a snapshot of a watcher")
    if _CHECKSUM.pack(zlib.crc32(body)) != checksum:
        raise SnapshotError("the snapshot is damaged: its checksum does not match")
    _, version, digest, text_size = _HEADER.unpack_from(body)
    layout = _layout(kind, shape)  # type: ignore[arg-type]
    if (version, digest) != (VERSION, layout.digest):
        raise SnapshotError(
            f"the snapshot has an unknown version, {version}.{digest:08x}; "
            f"this afwatch reads {VERSION}.{layout.digest:08x}"
        )

    state = kind()
    position = _HEADER.size + text_size
    try:
        values, lengths = json.loads(body[_HEADER.size : position])
        for path, value in zip(layout.values, values, strict=True):
            owner, _, name = path.rpartition(".")
            setattr(_getter(owner)(state) if owner else state, name, value)
        for path, length in zip(layout.arrays, lengths, strict=True):
            target = _getter(path)(state)
            size = length * target.itemsize
            target[:] = array(target.typecode, body[position : position + size])
            position += size
    except (TypeError, ValueError) as error:
        raise SnapshotError(f"the snapshot is damaged: {error}") from error
    if position != len(body):
        raise SnapshotError("the snapshot is damaged: its length does not match")
    return state


class _Layout(NamedTuple):
    values: list[str]  # Dotted paths from the root.
    arrays: list[str]
    digest: int


@cache
def _layout(kind: type, shape: str) -> _Layout:
    values: list[str] = []
    arrays: list[str] = []
    formats = [sys.byteorder, shape]

    def walk(node: Any, prefix: str) -> None:
        for field in fields(node):
            child = getattr(node, field.name)
            if is_dataclass(child):
                walk(child, f"{prefix}{field.name}.")
            elif isinstance(child, array):
                arrays.append(prefix + field.name)
                formats.append(f"{child.typecode}{child.itemsize}")
            else:
                values.append(prefix + field.name)

    walk(kind(), "")
    return _Layout(values, arrays, zlib.crc32(" ".join(values + arrays + formats).encode()))
