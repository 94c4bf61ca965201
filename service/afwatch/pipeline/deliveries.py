"""A message as it reaches the pipeline, and the answer to one whose sender waits for it."""

from typing import Literal, NamedTuple

from pydantic import BaseModel

from afwatch.pipeline.sensor_logger import LoggerBeats, LoggerFrame, is_logger_frame
from afwatch_bridge.messages import (
    AckMessage,
    CommandMessage,
    DeviceMessage,
    EcgMessage,
    RRMessage,
    decode,
)

Message = RRMessage | DeviceMessage | EcgMessage | LoggerBeats | LoggerFrame
# `waiting` and `refused` may go better when it is sent again, and `malformed` never will.
Fault = Literal["malformed", "refused", "waiting"]


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    received_us: int
    retained: bool = False
    ticket: str | None = None  # Its sender waits for an `Answer` under this name.


Addressed = tuple[str, str, Delivery]  # With its subject's id and its channel.


class Answer(BaseModel):
    """Without a `fault`, the message is committed."""

    ack: AckMessage | None = None
    command: CommandMessage | None = None
    fault: Fault | None = None
    cause: str = ""


def read(channel: str, delivery: Delivery) -> Message | None:
    """None for a message that is to be passed over."""
    payload = delivery.payload
    if channel == "device":
        # An empty payload is how a retained message is cleared.
        return decode(DeviceMessage, payload) if payload else None
    # Retained beats and ECG come again on every connection, even after their subject is erased.
    if delivery.retained:
        return None
    if channel == "ecg":
        return (
            decode(LoggerFrame, payload)
            if is_logger_frame(payload)
            else decode(EcgMessage, payload)
        )
    if channel == "rr":
        return decode(RRMessage, payload)
    return decode(LoggerBeats, payload) if channel == "hr" else None


def introduces(message: Message | None) -> bool:
    """Whether a message is reason to start watching a subject that we do not know."""
    if isinstance(message, DeviceMessage):
        return message.connection != "offline"
    return isinstance(message, RRMessage | LoggerBeats)
