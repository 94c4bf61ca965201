"""Who is notified and how that goes, kept in the store so that any process can show it.

A recipient is fixed, if it is in the settings of the process that notifies, or else was added over
REST. Only the latter has its URL here.
"""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from afwatch.alerts.recipient import Recipient, Role
from afwatch.engine.events import AlertKind
from afwatch.store import counters, outbox, tables
from afwatch.store.database import NotFoundError, StoreConflictError
from afwatch.store.phones import conversations
from afwatch.store.tables import recipients
from afwatch.store.times import Span, to_time

_CHANGES = "recipients"
_BY_NAME = sa.select(recipients).order_by(recipients.c.name)


class FixedRecipientError(StoreConflictError):
    def __init__(self, name: str) -> None:
        super().__init__(f"{name} is fixed by the settings file or a variable: change it there")


class OwedTrial(NamedTuple):
    number: int
    urgent: bool


class Enrolled(NamedTuple):
    recipient: Recipient
    joined_after: int  # Outbox entries up to this number are from before its time.
    trial: OwedTrial | None


class RecipientStatus(BaseModel):
    name: str
    service: str = Field(description="The scheme of its URL. The rest is never shown.")
    subjects: list[str] | None = Field(description="Null is everybody.")
    kinds: list[AlertKind]
    escalate_after_s: float = Field(description="Above zero for a second contact.")
    quiet_hours: str | None = None
    role: Role = "wearer"
    fixed: bool = Field(
        default=True, description="It is from the settings file or a variable, and is set there."
    )
    status: Literal["untried", "ok", "failing"]
    problem: str | None
    failing_since: datetime | None
    last_success: datetime | None
    waiting: int = Field(description="Notifications that are due and not yet delivered.")


def register(connection: Connection, fixed: Mapping[str, Recipient], news: Span) -> None:
    """Make the table match the settings. They outrank an added recipient of the same name.

    Of what is in the outbox already, a newcomer hears only what was put there during `news`.
    """
    entries = tables.outbox.c
    is_news = entries.created_us.between(*news)
    newest = outbox.newest(connection)
    before_news = connection.scalar(sa.select(sa.func.min(entries.number) - 1).where(is_news))
    known = {row.name: row for row in connection.execute(sa.select(recipients))}
    for name in known.keys() - fixed.keys():
        if (added := known[name].added) is None:
            connection.execute(recipients.delete().where(recipients.c.name == name))
        else:
            _change(connection, name, **_columns(Recipient.model_validate(added)))
    for name, recipient in fixed.items():
        profile = _profile(recipient, fixed=True)
        if name not in known:
            after = newest if before_news is None else before_news
            new = {"name": name, "profile": profile, "joined_after": after}
            connection.execute(recipients.insert().values(new))
        elif known[name].profile != profile:
            _change(connection, name, profile=profile)


def enrolled(connection: Connection, fixed: Mapping[str, Recipient]) -> dict[str, Enrolled]:
    """The registered recipients, but for fixed ones that only another process knows."""
    return {
        row.name: Enrolled(
            fixed.get(row.name) or Recipient.model_validate(row.added),
            row.joined_after,
            OwedTrial(row.trials_wanted, row.profile.get("urgent_trial", False))
            if row.trials_wanted > row.trials_done
            else None,
        )
        for row in connection.execute(sa.select(recipients).order_by(recipients.c.name))
        if row.name in fixed or not row.profile.get("fixed", True)
    }


def in_force(connection: Connection, fixed: Mapping[str, Recipient]) -> dict[str, Recipient]:
    """Those of the settings, registered or not, and those that were added."""
    return dict(fixed) | {name: e.recipient for name, e in enrolled(connection, fixed).items()}


def changes(connection: Connection) -> int:
    """A number that rises whenever a recipient is added, changed, removed or to be tested."""
    return counters.read(connection, _CHANGES)


def add(connection: Connection, name: str, recipient: Recipient) -> None:
    _begin_change(connection)
    if connection.scalar(sa.select(sa.exists().where(recipients.c.name == name))):
        raise StoreConflictError(f"there is a recipient {name} already: choose another name")
    new = {"name": name, "joined_after": outbox.newest(connection)} | _columns(recipient)
    connection.execute(recipients.insert().values(new))


def change(connection: Connection, name: str, values: Mapping[str, object]) -> None:
    _begin_change(connection)
    before = _editable(connection, name)
    after = Recipient.model_validate({**dict(before), **values})
    _change(connection, name, **_columns(after))
    if after.url != before.url:
        _change(connection, name, problem=None, failing_since_us=None, last_success_us=None)


def remove(connection: Connection, name: str) -> None:
    _begin_change(connection)
    _editable(connection, name)
    connection.execute(recipients.delete().where(recipients.c.name == name))


def forget_subject(connection: Connection, subject_id: str) -> None:
    """Take an erased subject from the added recipients, and remove those that followed no other."""
    _begin_change(connection)
    for row in connection.execute(sa.select(recipients)).all():
        if subject_id not in ((row.added or {}).get("subjects") or ()):
            continue
        rest = [each for each in row.added["subjects"] if each != subject_id]
        if row.profile["fixed"]:
            _change(connection, row.name, added=row.added | {"subjects": rest} if rest else None)
        elif rest:
            change(connection, row.name, {"subjects": rest})
        else:
            remove(connection, row.name)


def note_stop(connection: Connection, name: str, now_us: int) -> bool:
    """Return whether the recipient has yet to hear that the service has stopped."""
    untold = (recipients.c.name == name) & recipients.c.stopped_us.is_(None)
    return bool(
        connection.execute(recipients.update().where(untold).values(stopped_us=now_us)).rowcount
    )


def take_stops(connection: Connection) -> dict[str, int]:
    """Who heard that the service had stopped, and when. Each is returned once."""
    told = recipients.c.stopped_us.is_not(None)
    found = connection.execute(sa.select(recipients.c.name, recipients.c.stopped_us).where(told))
    stops: dict[str, int] = dict(found.all())
    connection.execute(recipients.update().where(told).values(stopped_us=None))
    return stops


def ask_for_trial(connection: Connection, name: str, *, urgent: bool) -> int:
    """Return the test's number."""
    _begin_change(connection)
    row = _row(connection, name)
    number = int(row.trials_wanted) + 1
    _change(connection, name, trials_wanted=number, profile=row.profile | {"urgent_trial": urgent})
    return number


def finish_trial(connection: Connection, name: str, number: int) -> None:
    _begin_change(connection)
    is_newer = (recipients.c.name == name) & (recipients.c.trials_done < number)
    connection.execute(recipients.update().where(is_newer).values(trials_done=number))


def trial_outcome(connection: Connection, name: str, number: int) -> tuple[bool, str | None]:
    """Whether that test has been made, and the recipient's problem."""
    row = _row(connection, name)
    return row.trials_done >= number, row.problem


def record_attempt(connection: Connection, name: str, problem: str | None, now_us: int) -> bool:
    """Return whether the outcome differs from the one before. No `problem` is a success."""
    before = connection.scalar(sa.select(recipients.c.problem).where(recipients.c.name == name))
    if problem is None:
        _change(connection, name, problem=None, failing_since_us=None, last_success_us=now_us)
    else:
        since_us = sa.func.coalesce(recipients.c.failing_since_us, now_us)
        _change(connection, name, problem=problem, failing_since_us=since_us)
    return bool(before != problem)


def forget_problem(connection: Connection, problem: str, but_for: Collection[str]) -> None:
    mended = (recipients.c.problem == problem) & recipients.c.name.not_in(but_for)
    connection.execute(
        recipients.update().where(mended).values(problem=None, failing_since_us=None)
    )


def listed(
    connection: Connection, now_us: int, subject_ids: Collection[str] | None = None
) -> list[RecipientStatus]:
    """With `subject_ids`, only who follows one of them, and nothing about any other subject."""
    waiting = conversations.waiting(connection, now_us, subject_ids)
    found = []
    for row in connection.execute(_BY_NAME):
        followed = row.profile["subjects"]
        if followed is not None and subject_ids is not None:
            followed = [name for name in followed if name in subject_ids]
            if not followed:
                continue
        shown = {
            "name": row.name,
            "subjects": followed,
            "status": "failing" if row.problem else "ok" if row.last_success_us else "untried",
            "problem": row.problem,
            "failing_since": to_time(row.failing_since_us),
            "last_success": to_time(row.last_success_us),
            "waiting": waiting.get(row.name, 0),
        }
        found.append(RecipientStatus.model_validate(row.profile | shown))
    return found


def status(connection: Connection, name: str, now_us: int) -> RecipientStatus:
    return next(each for each in listed(connection, now_us) if each.name == name)


def _row(connection: Connection, name: str) -> sa.Row[Any]:
    row = connection.execute(sa.select(recipients).where(recipients.c.name == name)).first()
    if row is None:
        raise NotFoundError(f"there is no recipient {name}")
    return row


def _editable(connection: Connection, name: str) -> Recipient:
    row = _row(connection, name)
    if row.profile.get("fixed", True):
        raise FixedRecipientError(name)
    return Recipient.model_validate(row.added)


def _begin_change(connection: Connection) -> None:
    conversations.lock(connection)
    counters.advance(connection, _CHANGES)


def _profile(recipient: Recipient, *, fixed: bool) -> dict[str, Any]:
    return _options(recipient) | {"service": recipient.service, "fixed": fixed}


def _options(recipient: Recipient) -> dict[str, Any]:
    options = recipient.model_dump(exclude={"url"})
    return {k: sorted(v) if isinstance(v, frozenset | set) else v for k, v in options.items()}


def _columns(recipient: Recipient) -> dict[str, Any]:
    added = _options(recipient) | {"url": recipient.url.get_secret_value()}
    return {"added": added, "profile": _profile(recipient, fixed=False)}


def _change(connection: Connection, name: str, **values: object) -> None:
    connection.execute(recipients.update().where(recipients.c.name == name).values(values))
