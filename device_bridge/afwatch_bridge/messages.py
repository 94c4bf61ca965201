"""The MQTT topics and payloads that pass between a source of beats and the service."""

import re
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AliasChoices,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from afwatch_bridge.errors import AfwatchError

DEFAULT_PREFIX = "afwatch"
SUBJECT_PATTERN = r"^[A-Za-z0-9_-]{1,64}$"
MAX_INTERVALS = 1000
MAX_PAYLOAD_BYTES = 65_536
MAX_TEXT_CHARS = 500
# A longer value is a sensor's junk, not a pause: it is stored, but moves no clock.
MAX_TIMED_MS = 3_600_000
# The service acknowledges at once when this many messages of a stream wait for it.
ACK_EVERY_MESSAGES = 64
# A strap can pause this long by itself, so the service takes no such wait for trouble.
MAX_SEND_EVERY_S = 4

Channel = Literal["rr", "ack", "device", "state", "alerts", "ecg", "command", "hr"]
# `hr` is where Polar Sensor Logger puts its intervals.
SOURCE_CHANNELS: tuple[Channel, ...] = ("rr", "device", "ecg", "hr")
EcgMode = Literal["always", "on_demand"]

_SUBJECT = re.compile(SUBJECT_PATTERN)
_Text = Annotated[str, Field(max_length=MAX_TEXT_CHARS, pattern=r"^[^\x00]*$")]
_Stream = Annotated[str, Field(min_length=1, max_length=64, pattern=r"^[^\x00]*$")]
_Seq = Annotated[int, Field(ge=0, le=2**53)]
Intervals = Annotated[list[Annotated[float, Field(ge=0, le=1e10)]], Field(max_length=MAX_INTERVALS)]
Samples = Annotated[
    list[Annotated[int, Field(ge=-(2**23), lt=2**23)]], Field(min_length=1, max_length=4096)
]
SamplingRate = Annotated[float, Field(ge=50, le=2000)]


class MessageError(AfwatchError):
    """A payload or a subject id that breaks the wire format."""

    reason = "bad_message"


def is_subject(text: str) -> bool:
    return _SUBJECT.fullmatch(text) is not None


def check_subject(text: str) -> str:
    if not is_subject(text):
        raise MessageError(
            f"{text[:80]!r} is not a subject id: use 1 to 64 letters, digits, '_' or '-'",
            reason="bad_subject",
        )
    return text


def topic(prefix: str, subject: str, channel: Channel) -> str:
    return f"{prefix}/{subject}/{channel}"


def explain(error: ValidationError) -> str:
    """Name the first fault on one line, without the value, which may be a secret."""
    first = error.errors(include_url=False, include_input=False)[0]
    place = ".".join(str(part) for part in first["loc"])
    cause = first["msg"].removeprefix("Value error, ")
    return f"{place}: {cause}" if place else cause


class WireMessage(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    def encode(self) -> bytes:
        return self.model_dump_json(exclude_none=True).encode()


class RRMessage(WireMessage):
    """Intervals, oldest first. `time` is that of the last beat."""

    rr_ms: Intervals
    time: AwareDatetime | None = None
    stream: _Stream | None = None
    seq: _Seq | None = None
    oldest: _Seq = 0
    # The sender's clock at the moment of sending, by which a wrong clock is corrected.
    sent: AwareDatetime | None = None

    @model_validator(mode="after")
    def _numbering_is_whole(self) -> Self:
        if (self.stream is None) != (self.seq is None):
            raise ValueError("stream and seq go together")
        if self.seq is not None and self.oldest > self.seq:
            raise ValueError(f"oldest is above seq: {self.oldest} > {self.seq}")
        return self


class AckMessage(WireMessage):
    """Everything in `stream` up to and including `seq` is committed."""

    stream: _Stream
    seq: _Seq
    # A crowded service asks for a message only this often, until an `ack` comes without it.
    send_every_s: Annotated[int, Field(ge=1)] | None = None


class DeviceMessage(WireMessage):
    """The strap as its bridge sees it. `offline` is the bridge's last will."""

    connection: Literal["connected", "searching", "offline"] | None = None
    contact: bool | None = None
    battery_percent: Annotated[float, Field(ge=0, le=100)] | None = Field(
        default=None, validation_alias=AliasChoices("battery_percent", "battery")
    )
    model: _Text | None = None
    # What is wrong, in words for the wearer.
    problem: _Text | None = None
    # The sensor's intervals are not real beat-to-beat times, so no rhythm can be read from them.
    unsuitable: bool = False
    simulated: bool = False
    # When it sends ECG. None if it is not set up to, or the strap has none.
    ecg_mode: EcgMode | None = None
    # Which of a wearer's receivers this is: the stream of its beats, and a name for people.
    stream: _Stream | None = None
    receiver: _Text | None = None


class EcgMessage(WireMessage):
    """A frame of single-lead ECG. `time` is that of the last sample. Never spooled."""

    samples_uv: Samples
    rate_hz: SamplingRate
    time: AwareDatetime
    stream: _Stream | None = None  # Keeps two receivers' frames apart.


class CommandMessage(WireMessage):
    """From the service. A bridge that hears no more stops the ECG after `duration_s`."""

    ecg: Literal["start", "stop"]
    duration_s: float = Field(default=30, ge=0, le=600)


_M = TypeVar("_M", bound=WireMessage)


def decode(kind: type[_M], payload: bytes) -> _M:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise MessageError(
            f"the payload of {len(payload)} bytes is over the limit of {MAX_PAYLOAD_BYTES} bytes"
        )
    try:
        return kind.model_validate_json(payload)
    except ValidationError as error:
        raise MessageError(explain(error)) from None
