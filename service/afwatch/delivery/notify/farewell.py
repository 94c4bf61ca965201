"""Tells the recipients that the service has stopped watching, and then that it is running again.

These go past the queue, which needs a service that runs and a store that can be written.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from afwatch.alerts.recipient import Recipient
from afwatch.alerts.wording import duration_words
from afwatch.delivery.notify.message import Message, name_of, plain
from afwatch.engine.runs import MINUTE_US, SECOND_US
from afwatch.store import subjects
from afwatch.store.database import Database, StoreError
from afwatch.store.models import Subject
from afwatch.store.phones import conversations, recipients
from afwatch.store.times import now_us

_log = logging.getLogger(__name__)
# Service managers allow a stop some tens of seconds, and Windows' console about five.
_STOP_PATIENCE_S = 4
# Ingest stops first, and can take a while over it.
_LATELY_US = MINUTE_US
_MAX_NAMED = 5
# Counted in turns, so that a machine that slept does not take that time for an outage.
_TURN_S, _TOLD_AFTER_TURNS, _RETRY_TURNS, _OVER_AFTER_TURNS = 10, 12, 6, 3

_Parcels = dict[str, tuple[Recipient, Message]]


async def tell_of_stop(database: Database, fixed: Mapping[str, Recipient]) -> None:
    """It is tried once, since a stopped service cannot try again."""
    try:
        parcels = await asyncio.to_thread(_stop_messages, database, fixed)
    except StoreError as error:
        _log.warning("Nobody is told of this stop: %s", error)
    else:
        await _send(parcels, _STOP_PATIENCE_S)


async def tell_of_outages(
    database: Database,
    known: Callable[[], Mapping[str, Recipient]],
    beyond_alerts: Callable[[], list[str] | None],
    page_url: Callable[[], str | None],
) -> None:
    """Run until cancelled.

    `beyond_alerts` are the subjects for whom not even a missing signal can be raised, and None is
    everybody. `known` are the recipients as last read, for a store that cannot be read either.
    """
    while True:
        await asyncio.sleep(_TURN_S)
        began_us, turns, good_turns, due_turn = now_us(), 0, 0, _TOLD_AFTER_TURNS
        # By name and words, because an outage can spread from one wearer to more.
        told: dict[tuple[str, str], Recipient] = {}
        while (who := beyond_alerts()) != [] or (turns and good_turns < _OVER_AFTER_TURNS):
            turns, good_turns = turns + 1, good_turns + 1 if who == [] else 0
            if not good_turns and turns > due_turn:
                due_turn = turns + _RETRY_TURNS
                due = await asyncio.to_thread(_outage_messages, database, known(), who, began_us)
                due = {name: p for name, p in due.items() if (name, p[1].body) not in told}
                told |= {(name, due[name][1].body): due[name][0] for name in await _send(due)}
            await asyncio.sleep(_TURN_S)
        to = {name: recipient for (name, _), recipient in told.items()}
        await tell_of_start(dict.fromkeys(to, began_us), to, page_url())


async def tell_of_start(
    stops: Mapping[str, int], enrolled: Mapping[str, Recipient], page_url: str | None
) -> None:
    def message(stopped_us: int) -> Message:
        lasted = duration_words((now_us() - stopped_us) / SECOND_US)
        line = f"afwatch is running again, after {lasted}. If no heartbeats arrive, it will say so."
        return plain("afwatch: running again", [line], "info", "quiet").with_page(page_url)

    await _send({n: (enrolled[n], message(at)) for n, at in stops.items() if n in enrolled})


def _stop_messages(database: Database, fixed: Mapping[str, Recipient]) -> _Parcels:
    with database.read() as connection:
        everybody = recipients.in_force(connection, fixed)
        watched = subjects.heard_since(connection, now_us() - _LATELY_US) if everybody else []
    parcels = {
        name: (recipient, _stopped(own, "afwatch has stopped."))
        for name, recipient in everybody.items()
        if (own := _followed(recipient, watched)) and not recipient.escalate_after_s
    }
    try:
        with database.write() as connection:
            conversations.lock(connection)
            # Of several workers that stop together, only one finds a recipient untold.
            return {
                n: p for n, p in parcels.items() if recipients.note_stop(connection, n, now_us())
            }
    except StoreError:
        return parcels  # A full disk is no reason to stop in silence.


def _outage_messages(
    database: Database, known: Mapping[str, Recipient], who: list[str] | None, began_us: int
) -> _Parcels:
    """For those too whose wearers had no strap on, because nothing will notice one put on."""
    everybody, watched = dict(known), None
    # A damaged row may be what stops ingest too.
    with suppress(StoreError, ValueError), database.read() as connection:
        everybody = recipients.in_force(connection, {}) | everybody
        watched = subjects.heard_since(connection, began_us - _LATELY_US)
    parcels = {}
    for name, recipient in everybody.items():
        own = [s for s in _followed(recipient, watched or []) if who is None or s.id in who]
        ids = [each for each in who or () if each in (recipient.subjects or [each])]
        if recipient.escalate_after_s or not (who is None or ids):
            continue
        advice = "Check whether its computer's disk is full" if who is None else "See its log"
        message = _stopped(own, f"afwatch cannot store heartbeats. {advice}.", ids)
        may_wait = watched is not None and not own
        parcels[name] = recipient, message._replace(loudness="normal") if may_wait else message
    return parcels


def _followed(recipient: Recipient, watched: list[Subject]) -> list[Subject]:
    return [s for s in watched if recipient.subjects is None or s.id in recipient.subjects]


def _stopped(watched: list[Subject], cause: str, further_ids: Sequence[str] = ()) -> Message:
    by_id = {each: each for each in further_ids} | {s.id: name_of(s)[:64] for s in watched}
    names = ", ".join([*by_id.values()][:_MAX_NAMED])
    names += f" and {len(by_id) - _MAX_NAMED} more" if len(by_id) > _MAX_NAMED else ""
    lines = [
        f"{cause} No longer watched: {names}." if names else f"{cause} Nobody is being watched.",
        "No alert can come until it runs again.",
    ]
    if any(alert.kind == "af" and alert.ongoing for each in watched for alert in each.alerts):
        lines.append("An AF alert was open, and its end will not be seen meanwhile.")
    return plain("afwatch: stopped watching", lines, "warning")


async def _send(parcels: _Parcels, patience_s: float | None = None) -> list[str]:
    """Return who was reached."""
    if not parcels:
        return []
    from afwatch.delivery.notify.channel import PATIENCE_S, send_within

    sending = (send_within(to, said, patience_s or PATIENCE_S) for to, said in parcels.values())
    problems = dict(zip(parcels, await asyncio.gather(*sending), strict=True))
    for name, problem in problems.items():
        if problem:
            _log.warning("Cannot notify %s: %s", name, problem)
    return [name for name, problem in problems.items() if not problem]
