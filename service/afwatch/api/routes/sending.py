"""Beats, device status and ECG over HTTP, for a source that has no MQTT."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, Field

from afwatch.api.access import SendingFor
from afwatch.api.context import Context, Service
from afwatch.pipeline.deliveries import Fault
from afwatch_bridge.messages import Channel, CommandMessage, DeviceMessage, EcgMessage, RRMessage

router = APIRouter(prefix="/api/v1/subjects/{id}", tags=["sending"])

_STATUS: dict[Fault, int] = {"malformed": 422, "refused": 429, "waiting": 409}


class Received(BaseModel):
    command: CommandMessage | None = Field(
        default=None, description="Present while ECG is wanted. Without it, stop the ECG."
    )


class Committed(Received):
    """Everything in `stream` up to `seq`. Both are left out for a message without a number."""

    stream: str | None = None
    seq: int | None = None
    send_every_s: int | None = Field(
        default=None, description="Present while a crowded service asks for fewer, longer messages."
    )


def _takes(message: type[BaseModel]) -> dict[str, Any]:
    """The body is described here, and read by the pipeline, exactly as if MQTT had brought it."""
    content = {"application/json": {"schema": message.model_json_schema()}}
    body = {"requestBody": {"required": True, "content": content}}
    return {"openapi_extra": body, "response_model_exclude_none": True}


@router.post("/beats", **_takes(RRMessage))
async def send_beats(context: Service, request: Request, subject_id: SendingFor) -> Committed:
    """Answers once they are committed. After 409, 429 or 503, send the same number again."""
    return await _post(context, request, subject_id, "rr")


@router.post("/device", **_takes(DeviceMessage))
async def send_device(context: Service, request: Request, subject_id: SendingFor) -> Received:
    """A receiver counts as offline after 30 s with neither this nor beats."""
    return await _post(context, request, subject_id, "device")


@router.post("/ecg", **_takes(EcgMessage))
async def send_ecg(context: Service, request: Request, subject_id: SendingFor) -> Received:
    """Send the frames in order. Only strips are stored."""
    return await _post(context, request, subject_id, "ecg")


async def _post(context: Context, request: Request, subject_id: str, channel: Channel) -> Committed:
    if context.post is None:
        raise HTTPException(503, "this process takes no beats")
    if not (payload := await request.body()):
        raise HTTPException(422, "body: it is empty; send the message as JSON")
    answer = await context.post(subject_id, channel, payload)
    if answer.fault is not None:
        raise HTTPException(_STATUS[answer.fault], answer.cause)
    return Committed(command=answer.command, **(answer.ack.model_dump() if answer.ack else {}))
