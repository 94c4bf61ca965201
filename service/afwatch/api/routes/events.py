"""Server-sent events."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Request
from fastapi.responses import StreamingResponse

from afwatch.api.access import AnyCaller, Token, identify
from afwatch.api.context import Context, Service
from afwatch.api.hub import MAX_CLIENTS, Client, Hub
from afwatch.api.parameters import SubjectFilter
from afwatch.store import outbox
from afwatch.store.database import StoreError

router = APIRouter(prefix="/api/v1", tags=["events"])
_HEARTBEAT_S = 2


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/events", response_class=EventStream)
async def events(
    context: Service,
    request: Request,
    caller: AnyCaller,
    token: Token,
    wanted: SubjectFilter = None,
    states: bool = True,
    last_event_id: Annotated[int | None, Header(ge=0, le=2**62)] = None,
) -> EventStream:
    """`alert` on each change of an alert, `state` with a subject, and `heartbeat` every 2 s.

    With `Last-Event-ID`, the alerts missed in the past day are sent first.
    """
    hub: Hub = request.app.state.hub
    client = Client(caller.narrow(wanted), states)
    newest = await asyncio.to_thread(_newest, context)
    if len(hub.clients) >= MAX_CLIENTS:
        raise HTTPException(429, f"the limit of {MAX_CLIENTS} event-stream clients is reached")

    async def still_allowed() -> bool:
        try:
            return caller == await asyncio.to_thread(identify, context, request, token)
        except StoreError:
            return True  # Nothing but the heartbeat, which names the fault, can flow meanwhile.
        except HTTPException:
            return False

    async def stream() -> AsyncIterator[str]:
        clock_s = asyncio.get_running_loop().time
        sent = newest if last_event_id is None else min(last_event_id, newest)
        joined_after = hub.join(client, newest)
        try:
            yield f"retry: 1000\nid: {sent}\n{_heartbeat(context)}"
            # By itself, so that catching up delays no other client.
            while sent < joined_after and (
                missed := await asyncio.to_thread(_after, context, sent)
            ):
                sent = missed[-1].number
                yield "".join(_alert(e) for e in missed if client.covers(e.alert.subject))
            heartbeat_due_s = clock_s() + _HEARTBEAT_S
            while not client.ended:
                client.news.clear()
                parts = []
                while client.alerts:
                    if (entry := client.alerts.popleft()).number > sent:
                        sent = entry.number
                        parts.append(_alert(entry))
                parts += [_event("state", text) for text in client.states.values()]
                client.states.clear()
                if clock_s() >= heartbeat_due_s:
                    if not await still_allowed():
                        return
                    parts.append(_heartbeat(context))
                    heartbeat_due_s = clock_s() + _HEARTBEAT_S
                if parts:
                    yield "".join(parts)
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(heartbeat_due_s):
                        await client.news.wait()
        finally:
            hub.clients.discard(client)

    return EventStream(stream(), headers={"X-Accel-Buffering": "no"})


def _newest(context: Context) -> int:
    with context.database.read() as connection:
        return outbox.newest(connection)


def _after(context: Context, number: int) -> list[outbox.Entry]:
    with context.database.read() as connection:
        return outbox.after(connection, number)


def _alert(entry: outbox.Entry) -> str:
    return f"id: {entry.number}\n{_event('alert', entry.alert.model_dump_json())}"


def _heartbeat(context: Context) -> str:
    now = datetime.now(UTC).isoformat().replace("+00:00", "Z")
    return _event("heartbeat", json.dumps({"time": now, "problems": context.problems()}))


def _event(name: str, data: str) -> str:
    return f"event: {name}\ndata: {data}\n\n"
