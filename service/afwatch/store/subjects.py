"""Subjects: creating, changing, showing and erasing them."""

from collections.abc import Collection, Sequence
from typing import Any, get_args
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from pydantic_core import from_json
from sqlalchemy import Connection

from afwatch.alerts.pattern_wording import PATTERN_LABELS, PATTERN_WORDS
from afwatch.engine.events import AlertKind, Rhythm
from afwatch.store import alerts, counters
from afwatch.store.database import NotFoundError, insert_for, upsert
from afwatch.store.models import StoredAlert, StoredProfile, Subject
from afwatch.store.phones import recipients
from afwatch.store.tables import erasures, snoozes, states, subjects
from afwatch.store.times import DAY_US, to_time
from afwatch_bridge.errors import AfwatchError

# "I am taking it off" is a pause of this length, which the strap's return cuts short.
TAKEN_OFF_US = 366 * DAY_US
IS_TAKEN_OFF = subjects.c.paused_until_us - subjects.c.taken_off_us == TAKEN_OFF_US
_EDITS = "edits"
_ATTENTION = sa.func.coalesce(states.c.attention, 0)
# A crowd's states are shown a thousand times a second, so this reads only what it must.
_SHOWN: sa.Select[Any] = sa.select(
    *subjects.c[
        "key", "id", "name", "time_zone", "intervals", "imported_intervals", "last_beat_us"
    ],
    *subjects.c["paused_until_us", "exercise_until_us"],
    *states.c["rhythm", "attention", "expires_us"],
    sa.cast(states.c.detail, sa.Text).label("detail"),
    IS_TAKEN_OFF.label("is_taken_off"),
).outerjoin_from(subjects, states)
_SHOWN_BY_KEY = _SHOWN.where(subjects.c.key.in_(sa.bindparam("keys")))
_SNOOZES = sa.select(snoozes).where(
    snoozes.c.subject.in_(sa.bindparam("keys")), snoozes.c.until_us > sa.bindparam("now_us")
)
_HEARD: list[Rhythm] = [rhythm for rhythm in get_args(Rhythm) if rhythm != "no_signal"]
_IS_CURRENT = (states.c.expires_us > sa.bindparam("now_us")) & ~states.c.late
# In one pass, because to group would be to sort.
_COUNTS = sa.select(
    sa.func.count(), *(sa.func.count().filter(states.c.rhythm == each) for each in _HEARD)
).outerjoin_from(subjects, states, (states.c.subject == subjects.c.key) & _IS_CURRENT)
# What still holds when the beats have stopped.
_LASTING = ("device", "af_burden_24h", "coverage_24h")


class TooManySubjectsError(AfwatchError):
    def __init__(self, limit: int) -> None:
        super().__init__(f"the limit of {limit} subjects is reached: raise max_subjects")


def row(connection: Connection, subject_id: str) -> sa.Row[Any]:
    found = connection.execute(sa.select(subjects).where(subjects.c.id == subject_id)).first()
    if found is None:
        raise NotFoundError(f"there is no subject {subject_id}")
    return found


def key_of(connection: Connection, subject_id: str) -> int:
    return int(row(connection, subject_id).key)


def profile(connection: Connection, subject_id: str) -> StoredProfile:
    return StoredProfile.model_validate(row(connection, subject_id), from_attributes=True)


def zone_of(time_zone: str | None) -> ZoneInfo | None:
    """None is this machine's own zone, as `datetime.astimezone` takes it."""
    return ZoneInfo(time_zone) if time_zone else None


def count(connection: Connection) -> int:
    return connection.scalar(sa.select(sa.func.count()).select_from(subjects)) or 0


def create(connection: Connection, subject_ids: Sequence[str], limit: int) -> dict[str, int]:
    """The keys of these subjects, creating as many of the new ones as `limit` has room for."""
    keys = sa.select(subjects.c.id, subjects.c.key).where(subjects.c.id.in_(subject_ids))
    known = set(connection.scalars(keys))
    room = limit - count(connection)
    zeros = dict.fromkeys(("strips_wanted", "imported_intervals", "revision", "intervals"), 0)
    new = [name for name in subject_ids if name not in known][: max(room, 0)]
    if new:
        insert = insert_for(connection.dialect.name, subjects).on_conflict_do_nothing()
        connection.execute(
            insert, [{"id": n, "overrides": {}, "positions": {}} | zeros for n in new]
        )
    return dict(connection.execute(keys).all())


def ensure(connection: Connection, subject_id: str, limit: int) -> int:
    key = create(connection, [subject_id], limit).get(subject_id)
    if key is None:
        raise TooManySubjectsError(limit)
    return key


def edit(connection: Connection, key: int, **values: object) -> None:
    """Change columns, if any, and have the pipeline take the subject up and publish it again."""
    changes = values | {"revision": subjects.c.revision + 1}
    connection.execute(subjects.update().where(subjects.c.key == key).values(changes))
    counters.advance(connection, _EDITS)


def edits(connection: Connection) -> int:
    """A number that rises whenever a subject is edited or erased."""
    return counters.read(connection, _EDITS)


def snooze(connection: Connection, key: int, kind: AlertKind, until_us: int) -> None:
    """A time in the past cancels the snooze."""
    edit(connection, key)
    upsert(connection, snoozes, [{"subject": key, "kind": kind, "until_us": until_us}])


def acknowledge(connection: Connection, alert_id: str, now_us: int) -> StoredAlert:
    """Acknowledge an alert, and have its subject published again."""
    edit(connection, key_of(connection, alerts.get(connection, alert_id).subject))
    return alerts.acknowledge(connection, alert_id, now_us)


def erase(connection: Connection, subject_id: str) -> None:
    recipients.forget_subject(connection, subject_id)
    connection.execute(subjects.delete().where(subjects.c.key == key_of(connection, subject_id)))
    upsert(connection, erasures, [{"id": subject_id}])
    counters.advance(connection, _EDITS)


def erased(connection: Connection) -> list[str]:
    return list(connection.scalars(sa.select(erasures.c.id)))


def forget_erased(connection: Connection, subject_id: str) -> None:
    connection.execute(erasures.delete().where(erasures.c.id == subject_id))


def show(connection: Connection, keys: Collection[int], now_us: int) -> list[Subject]:
    return _views(connection, connection.execute(_SHOWN_BY_KEY, {"keys": list(keys)}).all(), now_us)


def show_one(connection: Connection, subject_id: str, now_us: int) -> Subject:
    return show(connection, [key_of(connection, subject_id)], now_us)[0]


def heard_since(connection: Connection, since_us: int) -> list[Subject]:
    """Those whose heartbeats were arriving then or later, by id."""
    query = _SHOWN.where(states.c.rhythm != "no_signal", states.c.expires_us > since_us)
    return _views(connection, connection.execute(query.order_by(subjects.c.id)).all(), since_us)


def listed(
    connection: Connection,
    now_us: int,
    limit: int,
    *,
    subject_ids: Collection[str] | None = None,
    search: str = "",
    by_attention: bool = False,
    after: tuple[int, str] | None = None,
) -> list[Subject]:
    """By id, or those who need attention first. `after` is a subject's `(attention, id)`."""
    order = [_ATTENTION.desc(), subjects.c.id] if by_attention else [subjects.c.id]
    query = _SHOWN.order_by(*order).limit(limit)
    if subject_ids is not None:
        query = query.where(subjects.c.id.in_(subject_ids))
    if search:
        columns = (subjects.c.id, subjects.c.name)
        query = query.where(sa.or_(*(c.icontains(search, autoescape=True) for c in columns)))
    if after is not None:
        later: sa.ColumnElement[bool] = subjects.c.id > after[1]
        if by_attention:
            rank = sa.literal(after[0], sa.BigInteger)
            later = (rank > _ATTENTION) | ((rank == _ATTENTION) & later)
        query = query.where(later)
    return _views(connection, connection.execute(query).all(), now_us)


def versions(connection: Connection, now_us: int) -> dict[int, tuple[int, bool]]:
    """For each subject with a state, a value that differs whenever the state does."""
    query = sa.select(states.c.subject, states.c.updated_us, states.c.expires_us)
    return {key: (at, expires > now_us) for key, at, expires in connection.execute(query)}


def count_by_rhythm(
    connection: Connection, now_us: int, subject_ids: Collection[str] | None
) -> dict[Rhythm, int]:
    """The present rhythm, so a wearer whose beats are late counts as having no signal."""
    query = _COUNTS if subject_ids is None else _COUNTS.where(subjects.c.id.in_(subject_ids))
    total, *counts = connection.execute(query, {"now_us": now_us}).one()
    return dict(zip(_HEARD, counts, strict=True)) | {"no_signal": total - sum(counts)}


def _views(connection: Connection, rows: Sequence[sa.Row[Any]], now_us: int) -> list[Subject]:
    keys = [found.key for found in rows]
    open_alerts = alerts.open_by_subject(connection, keys)
    snoozed: dict[int, dict[str, object]] = {}
    for key, kind, until_us in connection.execute(_SNOOZES, {"keys": keys, "now_us": now_us}):
        snoozed.setdefault(key, {})[kind] = to_time(until_us)
    views = []
    for found in rows:
        rhythm = found.rhythm if (found.expires_us or 0) > now_us else "no_signal"
        detail = from_json(found.detail or "{}")
        if rhythm == "no_signal":
            detail = {name: detail[name] for name in _LASTING if name in detail}
        paused = (found.paused_until_us or 0) > now_us
        exercising = (found.exercise_until_us or 0) > now_us
        known = {
            "id": found.id,
            "name": found.name,
            "time_zone": found.time_zone,
            "rhythm": rhythm,
            "intervals": found.intervals + found.imported_intervals,
            "last_beat": to_time(found.last_beat_us),
            "paused_until": to_time(found.paused_until_us) if paused else None,
            "taken_off": paused and bool(found.is_taken_off),
            "exercising_until": to_time(found.exercise_until_us) if exercising else None,
            "snoozed_until": snoozed.get(found.key, {}),
            "alerts": open_alerts.get(found.key, []),
            "attention": found.attention or 0,
        }
        if rhythm == "regular":
            pattern = detail.get("pattern")
            known["pattern_label"] = PATTERN_LABELS[pattern]
            known["pattern_words"] = PATTERN_WORDS[pattern]
        views.append(Subject.model_validate(detail | known))
    return views
