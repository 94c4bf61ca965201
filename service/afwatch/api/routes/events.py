"""Server-sent events."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Depends, Header, HTTPException, Request, Response
from fastapi.sse import EventSourceResponse, ServerSentEvent

from afwatch.api.access import AnyCaller, Caller, Token, identify
from afwatch.api.context import Context, Service
from afwatch.api.hub import MAX_CLIENTS, Client, Hub
from afwatch.api.parameters import SubjectFilter
from afwatch.store import outbox
from afwatch.store.database import StoreError

router = APIRouter(prefix="/api/v1", tags=["events"])
_HEARTBEAT_S = 2
_RETRY_MS = 1000


class _Seat(NamedTuple):
    client: Client
    newest: int  # The outbox entry that was the last when the client came.
    joined_after: int  # The hub gives it the entries after this one.


async def _take_seat(
    context: Service,
    request: Request,
    response: Response,
    caller: AnyCaller,
    wanted: SubjectFilter = None,
    states: bool = True,
) -> AsyncIterator[_Seat]:
    """Apart from the stream, because a refusal must come before its first byte."""
    hub: Hub = request.app.state.hub
    client = Client(caller, caller.narrow(wanted), states)
    newest = await asyncio.to_thread(_newest, context)
    if not caller.has_room((each.caller for each in hub.clients), MAX_CLIENTS):
        raise HTTPException(429, "too many event streams are open; close one and try again")
    response.headers["Cache-Control"] = "no-store"
    try:
        yield _Seat(client, newest, hub.join(client, newest))
    finally:
        hub.clients.discard(client)


@router.get("/events", response_class=EventSourceResponse)
async def events(
    context: Service,
    request: Request,
    token: Token,
    seat: Annotated[_Seat, Depends(_take_seat)],
    last_event_id: Annotated[int | None, Header(ge=0, le=2**62)] = None,
) -> AsyncIterator[ServerSentEvent]:
    """`alert` on each change of an alert, `state` with a subject, and `heartbeat` every 2 s.

    With `Last-Event-ID`, the alerts missed in the past day are sent first.
    """
    client, clock_s = seat.client, asyncio.get_running_loop().time
    sent = seat.newest if last_event_id is None else min(last_event_id, seat.newest)
    yield _heartbeat(context).model_copy(update={"id": str(sent), "retry": _RETRY_MS})
    # By itself, so that catching up delays no other client.
    while sent < seat.joined_after and (missed := await asyncio.to_thread(_after, context, sent)):
        sent = missed[-1].number
        for entry in missed:
            if client.covers(entry.alert.subject):
                yield _alert(entry)
    heartbeat_due_s = clock_s() + _HEARTBEAT_S
    while not client.ended:
        client.news.clear()
        if clock_s() >= heartbeat_due_s:
            if not await _still_allowed(context, request, token, client.caller):
                return
            yield _heartbeat(context)
            heartbeat_due_s = clock_s() + _HEARTBEAT_S
        elif client.alerts:
            if (entry := client.alerts.popleft()).number > sent:
                sent = entry.number
                yield _alert(entry)
        elif client.states:
            longest_waiting = next(iter(client.states))
            yield ServerSentEvent(event="state", raw_data=client.states.pop(longest_waiting))
        else:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(heartbeat_due_s):
                    await client.news.wait()


async def _still_allowed(
    context: Context, request: Request, token: str | None, caller: Caller
) -> bool:
    try:
        return caller == await asyncio.to_thread(identify, context, request, token)
    except StoreError:
        return True  # Nothing but the heartbeat, which names the fault, can flow meanwhile.
    except HTTPException:
        return False


def _newest(context: Context) -> int:
    with context.database.read() as connection:
        return outbox.newest(connection)


def _after(context: Context, number: int) -> list[outbox.Entry]:
    with context.database.read() as connection:
        return outbox.after(connection, number)


def _alert(entry: outbox.Entry) -> ServerSentEvent:
    return ServerSentEvent(event="alert", id=str(entry.number), data=entry.alert)


def _heartbeat(context: Context) -> ServerSentEvent:
    now = datetime.now(UTC).isoformat().replace("+00:00", "Z")
    partly = {"partly": True} if context.is_partly_down() else {}
    data = {"time": now, "problems": context.problems(), **partly}
    return ServerSentEvent(event="heartbeat", data=data)
