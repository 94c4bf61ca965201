"""Alerts as `alerts.life_cycle` decides them. Each change of status goes to the outbox."""

import hashlib
import itertools
from collections.abc import Collection, Mapping
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from afwatch.alerts import wording
from afwatch.alerts.ecg_wording import opinion_of_alert
from afwatch.alerts.life_cycle import OF_THE_HEART, OpenAlert, Phase
from afwatch.engine.events import AlertChange, AlertConfirmed, AlertKind, AlertRaised, AlertRevised
from afwatch.store import outbox
from afwatch.store.database import NotFoundError, execute_many
from afwatch.store.models import AlertStatus, StoredAlert
from afwatch.store.tables import alerts, subjects
from afwatch.store.times import to_time

_ALL = sa.select(alerts, subjects.c.id.label("subject_id"), subjects.c.time_zone).join(subjects)
_IS_OPEN = alerts.c.resolved_us.is_(None)
_OPEN_OF = _ALL.where(_IS_OPEN, alerts.c.subject.in_(sa.bindparam("keys"))).order_by(
    alerts.c.raised_us.desc()
)
# Building a statement costs several times what running it does, and an alert waits for these.
_WITH_ID = _ALL.where(alerts.c.id == sa.bindparam("alert_id"))
_OPEN_OF_KIND = _ALL.where(
    _IS_OPEN, alerts.c.subject == sa.bindparam("key"), alerts.c.kind == sa.bindparam("of_kind")
)
_ADD, _CHANGE = alerts.insert(), alerts.update().where(alerts.c.id == sa.bindparam("alert_id"))
_SAVE_STANDING = alerts.update().where(
    _IS_OPEN, alerts.c.subject == sa.bindparam("key"), alerts.c.kind == sa.bindparam("of_kind")
)
_COUNT_OPEN = sa.select(alerts.c.kind, sa.func.count()).where(_IS_OPEN).group_by(alerts.c.kind)
_WITH_STATUS: dict[AlertStatus, sa.ColumnElement[bool]] = {
    "active": _IS_OPEN & alerts.c.acknowledged_us.is_(None),
    "acknowledged": _IS_OPEN & alerts.c.acknowledged_us.is_not(None),
    "resolved": ~_IS_OPEN,
}


def get(connection: Connection, alert_id: str) -> StoredAlert:
    return _view(_row(connection, alert_id))


def newest_first(
    connection: Connection,
    limit: int,
    *,
    subject_ids: Collection[str] | None = None,
    kind: AlertKind | None = None,
    status: AlertStatus | None = None,
    before: tuple[int, str] | None = None,
) -> list[StoredAlert]:
    query = _ALL.order_by(alerts.c.raised_us.desc(), alerts.c.id.desc()).limit(limit)
    if subject_ids is not None:
        query = query.where(subjects.c.id.in_(subject_ids))
    if kind is not None:
        query = query.where(alerts.c.kind == kind)
    if status is not None:
        query = query.where(_WITH_STATUS[status])
    if before is not None:
        query = query.where(sa.tuple_(alerts.c.raised_us, alerts.c.id) < before)
    return [_view(row) for row in connection.execute(query)]


def open_by_subject(connection: Connection, keys: Collection[int]) -> dict[int, list[StoredAlert]]:
    found: dict[int, list[StoredAlert]] = {}
    for row in connection.execute(_OPEN_OF, {"keys": list(keys)}):
        found.setdefault(row.subject, []).append(_view(row))
    return found


def count_open(connection: Connection, subject_ids: Collection[str] | None) -> dict[AlertKind, int]:
    query = _COUNT_OPEN
    if subject_ids is not None:
        query = query.join(subjects).where(subjects.c.id.in_(subject_ids))
    return dict.fromkeys(wording.SEVERITY, 0) | dict(connection.execute(query).all())


def standing(
    connection: Connection, keys: Collection[int]
) -> dict[int, dict[AlertKind, OpenAlert]]:
    """Each subject's open alerts, as their life cycle holds them."""
    found: dict[int, dict[AlertKind, OpenAlert]] = {}
    for row in connection.execute(_OPEN_OF, {"keys": list(keys)}):
        alarm = Phase.OVERTAKEN if row.overtaken else Phase.LIVE
        phase = alarm if row.confirmed_live else Phase.PAST
        alert = OpenAlert(phase, row.seen_us or row.raised_us, row.evidence)
        found.setdefault(row.subject, {})[row.kind] = alert
    return found


def save_standing(
    connection: Connection, by_subject: Mapping[int, Mapping[AlertKind, OpenAlert]]
) -> None:
    """The part of a life cycle that moves with the beats, and is no news."""
    rows = [
        {"key": key, "of_kind": kind}
        | {"seen_us": alert.seen_us, "overtaken": alert.phase is Phase.OVERTAKEN}
        for key, open_alerts in by_subject.items()
        for kind, alert in open_alerts.items()
    ]
    execute_many(connection, _SAVE_STANDING, rows)


def record(
    connection: Connection, key: int, subject_id: str, change: AlertChange, now_us: int
) -> None:
    outbox.lock(connection)
    row = _open(connection, key, change.kind)
    if isinstance(change, AlertRaised):
        if row is None:
            _insert(connection, key, subject_id, change, now_us)
    elif row is None:
        return
    elif isinstance(change, AlertConfirmed):
        _change(connection, row, "ongoing", now_us, confirmed_live=True, acknowledged_us=None)
    elif isinstance(change, AlertRevised):
        evidence = row.evidence | dict(change.evidence)
        connection.execute(_CHANGE, {"alert_id": row.id, "evidence": evidence})
    else:
        evidence = row.evidence | ({"closed_by": change.closed_by} if change.closed_by else {})
        evidence |= {} if change.end_seen else {"end_seen": False}
        times = {"ended_us": change.ended_us, "resolved_us": change.resolved_us}
        times |= {"seen_us": change.ended_us} if change.kind in OF_THE_HEART else {}
        _change(connection, row, "resolved", now_us, evidence=evidence, **times)


def acknowledge(connection: Connection, alert_id: str, now_us: int) -> StoredAlert:
    """Acknowledging twice, or after the alert was resolved, changes nothing."""
    outbox.lock(connection)
    row = _row(connection, alert_id)
    if row.acknowledged_us is not None or row.resolved_us is not None:
        return _view(row)
    return _change(connection, row, "acknowledged", now_us, acknowledged_us=now_us)


def _insert(
    connection: Connection, key: int, subject_id: str, raised: AlertRaised, now_us: int
) -> None:
    # The id follows from the beats alone, so a run that was interrupted gives the same one.
    for attempt in itertools.count():
        seed = f"{subject_id}/{raised.kind}/{raised.raised_us}/{attempt}"
        alert_id = hashlib.sha256(seed.encode()).hexdigest()[:20]
        if connection.scalar(_WITH_ID, {"alert_id": alert_id}) is None:
            break
    connection.execute(
        _ADD,
        {
            "id": alert_id,
            "subject": key,
            "kind": raised.kind,
            "onset_us": raised.onset_us,
            "raised_us": raised.raised_us,
            "seen_us": raised.raised_us if raised.kind in OF_THE_HEART else None,
            "late": raised.late,
            "confirmed_live": not raised.late,
            "evidence": dict(raised.evidence),
        },
    )
    outbox.append(connection, key, "raised", get(connection, alert_id), now_us)


def _row(connection: Connection, alert_id: str) -> sa.Row[Any]:
    row = connection.execute(_WITH_ID, {"alert_id": alert_id}).first()
    if row is None:
        raise NotFoundError(f"there is no alert {alert_id}")
    return row


def _open(connection: Connection, key: int, kind: AlertKind) -> sa.Row[Any] | None:
    return connection.execute(_OPEN_OF_KIND, {"key": key, "of_kind": kind}).first()


def _change(
    connection: Connection, row: sa.Row[Any], change: outbox.Change, now_us: int, **values: object
) -> StoredAlert:
    connection.execute(_CHANGE, {"alert_id": row.id, **values})
    alert = get(connection, row.id)
    outbox.append(connection, row.subject, change, alert, now_us)
    return alert


def _view(row: sa.Row[Any]) -> StoredAlert:
    is_open = row.resolved_us is None
    status: AlertStatus = "resolved"
    if is_open:
        status = "active" if row.acknowledged_us is None else "acknowledged"
    onset, ended = to_time(row.onset_us), to_time(row.ended_us)
    spell = None if is_open else wording.Spell(onset, ended, row.time_zone)
    return StoredAlert(
        id=row.id,
        subject=row.subject_id,
        kind=row.kind,
        severity=wording.SEVERITY[row.kind],
        status=status,
        onset=onset,
        raised=to_time(row.raised_us),
        acknowledged=to_time(row.acknowledged_us),
        ended=ended,
        last_seen=to_time(row.seen_us),
        resolved=to_time(row.resolved_us),
        late=row.late,
        ongoing=is_open and row.confirmed_live,
        experimental=row.kind == "af_warning",
        message=wording.message(row.kind, row.evidence, live=row.confirmed_live, spell=spell),
        ecg_words=opinion_of_alert(row.evidence),
        evidence=row.evidence,
    )
