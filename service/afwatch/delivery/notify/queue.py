"""The transactions of notifying: from the outbox to the queue, and from the queue to a message."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple

from sqlalchemy import Connection

from afwatch.alerts.policy.decision import decide, note_sent
from afwatch.alerts.policy.facts import URGENCY, Decision, Say, Telling
from afwatch.alerts.recipient import Recipient
from afwatch.delivery.notify import situation, summary, words
from afwatch.delivery.notify.message import Message, linked
from afwatch.engine.runs import MINUTE_US, SECOND_US
from afwatch.store import alerts, outbox, subjects
from afwatch.store.database import Database, NotFoundError
from afwatch.store.models import StoredAlert, Subject
from afwatch.store.phones import alert_links, conversations, notifications, recipients
from afwatch.store.phones.conversations import AT_ONCE
from afwatch.store.phones.recipients import Enrolled
from afwatch.store.times import Span

_log = logging.getLogger(__name__)
MAX_WAITING = 10_000
RETRY_S = (2, 5, 15, 30, 60, 60, 120, 120, 300)
_READER = "notifications"
# While an attempt may still be under way, no other process takes the same conversation.
_CLAIM_US = 2 * MINUTE_US
# A clock that goes back by more was set, and what waits on it is looked at again.
_CLOCK_JUMP_US = 2 * SECOND_US


class Parcel(NamedTuple):
    recipient: str
    to: Recipient
    subject_id: str
    key: int
    telling: Telling
    message: Message

    @property
    def say(self) -> Say:
        return self.telling.say

    @property
    def alert_ids(self) -> tuple[str, ...]:
        return self.telling.alert_ids


class Queue:
    """Every method blocks on the store, and is handed the time.

    `fixed` are the recipients in the settings. `page_url` is where people reach the page, if known.
    """

    def __init__(
        self,
        database: Database,
        fixed: Mapping[str, Recipient],
        page_url: Callable[[], str | None] = lambda: None,
    ) -> None:
        self._database, self._fixed, self._page_url = database, fixed, page_url
        self.enrolled: dict[str, Enrolled] = {}
        self.stops: dict[str, int] = {}  # Who heard that the service had stopped, and when.
        self._place = 0
        self._edits: int | None = None
        self._changes: int | None = None
        self._looked_us = self._calm_until_us = 0

    def take_over(self, started_us: int, now_us: int) -> None:
        """Register the recipients, and try at once whatever an earlier process left."""
        # Ingest starts alongside, so an alert can be moments older than a new recipient's row.
        news = Span(max(started_us, now_us - MINUTE_US), now_us + MINUTE_US)
        with self._write() as connection:
            self.stops |= recipients.take_stops(connection)
            recipients.register(connection, self._fixed, news)
            conversations.adopt(connection)
            self.enrolled = recipients.enrolled(connection, self._fixed)
            self._place = self._skip_the_unwanted(connection)
        self._edits = self._changes = None

    def is_calm(self, now_us: int) -> bool:
        """Whether only a write to the store could give `refresh` anything. It does not block."""
        return self._looked_us <= now_us < self._calm_until_us

    def refresh(self, now_us: int) -> tuple[list[str], bool]:
        """Take in what is new. Return who has something due, and whether there is more to read."""
        self._calm_until_us = 0
        with self._database.read() as connection:
            newest, edits = outbox.newest(connection), subjects.edits(connection)
            set_back = now_us < self._looked_us - _CLOCK_JUMP_US
            found = (newest, edits, recipients.changes(connection), set_back)
            if found == (self._place, self._edits, self._changes, False):
                self._looked_us, due_us = now_us, conversations.next_due_us(connection)
                self._calm_until_us = Span().end_us if due_us is None else due_us
                return conversations.owed(connection, now_us), False
        with self._write() as connection:
            changes = recipients.changes(connection)
            if changes != self._changes:
                self.enrolled = recipients.enrolled(connection, self._fixed)
            place = self._read_outbox(connection)
            if changes != self._changes or edits != self._edits:
                self._begin_summaries(connection)
                conversations.wake_edited(connection)
            if set_back or changes != self._changes:
                conversations.wake_all(connection)
            names = conversations.owed(connection, now_us)
        self._place, self._edits, self._changes, self._looked_us = place, edits, changes, now_us
        return names, place < newest

    def next_parcel(self, name: str, now_us: int) -> Parcel | None:
        """Claim the recipient's most urgent message. None once nothing is due."""
        while True:
            # A subject at a time, so that ingest never waits long for the lock.
            with self._write() as connection:
                key = conversations.most_urgent(connection, name, now_us)
                # A recipient that has just been changed waits for the next refresh.
                if key is None or recipients.changes(connection) != self._changes:
                    return None
                if parcel := self._parcel_about(connection, name, key, now_us):
                    return parcel

    def record(self, parcel: Parcel, problem: str | None, now_us: int) -> None:
        """Note how an attempt went. No `problem` is a success."""
        name, key = parcel.recipient, parcel.key
        with self._write() as connection:
            if (conversation := conversations.get(connection, name, key)) is None:
                return  # The recipient or the wearer is gone.
            memory, failures = conversation
            if problem is None:
                if told := note_sent(memory, parcel.telling, now_us):
                    notifications.mark(connection, name, parcel.alert_ids, told)
                # Due again, because things may have changed while the message was on its way.
                conversations.save(connection, name, key, memory, due_us=AT_ONCE, failures=0)
            else:
                retry_us = now_us + RETRY_S[min(failures, len(RETRY_S) - 1)] * SECOND_US
                conversations.postpone(connection, name, key, retry_us)
            changed = recipients.record_attempt(connection, name, problem, now_us)
            if changed and problem is None:
                conversations.retry_now(connection, name)
        if changed and problem is None:
            _log.info("Notifications reach %s again", name)
        elif changed:
            _log.warning("Cannot notify %s, and will keep trying: %s", name, problem)

    @contextmanager
    def _write(self) -> Iterator[Connection]:
        with self._database.write() as connection:
            conversations.lock(connection)
            yield connection

    def _skip_the_unwanted(self, connection: Connection) -> int:
        """Move our place past what is from before every recipient's time, and return it."""
        joined = (each.joined_after for each in self.enrolled.values())
        first_wanted = min(joined, default=outbox.newest(connection))
        place = max(outbox.place(connection, _READER), first_wanted)
        outbox.move(connection, _READER, place)
        return place

    def _begin_summaries(self, connection: Connection) -> None:
        if not self.enrolled:
            return
        for key, subject_id in conversations.wanting_summaries(connection):
            names = [n for n, e in self.enrolled.items() if e.recipient.follows(subject_id, "af")]
            conversations.begin(connection, key, names)

    def _read_outbox(self, connection: Connection) -> int:
        place, newest = self._skip_the_unwanted(connection), outbox.newest(connection)
        entries = outbox.after(connection, place)
        for number, change, created_us, alert in entries:
            if change in ("raised", "ongoing"):
                names = [
                    name
                    for name, (recipient, joined_after, _) in self.enrolled.items()
                    if number > joined_after and recipient.follows(alert.subject, alert.kind)
                ]
                notifications.add(connection, alert.id, names, created_us)
            conversations.wake(connection, alert.subject, URGENCY[alert.kind])
        if entries:
            for name, count in notifications.trim(connection, MAX_WAITING).items():
                _log.warning("Too many notifications wait for %s: dropped %d", name, count)
        # An erased subject's entries are gone, and leave numbers with nothing to read.
        place = entries[-1].number if entries else newest
        outbox.move(connection, _READER, place)
        return place

    def _parcel_about(
        self, connection: Connection, name: str, key: int, now_us: int
    ) -> Parcel | None:
        conversation = conversations.get(connection, name, key)
        found = situation.of(connection, key, now_us)
        if conversation is None or found is None:
            return None  # Erased since it was chosen.
        # The wearer's state must not be newer than the alerts that are queued beside it.
        if outbox.newest(connection) > self._place:
            self._read_outbox(connection)
        subject, wearer, revision = found
        recipient, memory = self.enrolled[name].recipient, conversation.memory
        followed = situation.followed(connection, name, key)
        everybody = [each.recipient for each in self.enrolled.values()]
        decision = decide(recipient, everybody, wearer, followed, memory, now_us)
        notifications.save(connection, name, followed)
        values: dict[str, object] = {"revision": revision, "waiting": len(decision.tellings)}
        if not decision.tellings:
            has_more = len(followed) == notifications.MAX_AT_ONCE and followed[-1].is_done
            values |= {"due_us": AT_ONCE if has_more else decision.due_us, "failures": 0}
            values["urgency"] = max((URGENCY[a.kind] for a in followed if not a.is_done), default=0)
            conversations.save(connection, name, key, memory, **values)
            return None
        conversations.save(connection, name, key, memory, due_us=now_us + _CLAIM_US, **values)
        message = self._word(connection, key, subject, decision)
        return Parcel(name, recipient, subject.id, key, decision.tellings[0], message)

    def _word(
        self, connection: Connection, key: int, subject: Subject, decision: Decision
    ) -> Message:
        telling, page_url = decision.tellings[0], self._page_url()
        about: list[StoredAlert] = []
        for alert_id in telling.alert_ids:
            with suppress(NotFoundError):  # Retention can delete an alert before its story ends.
                about.append(alerts.get(connection, alert_id))
        if telling.say == "summary":
            message = summary.message(connection, key, subject, decision)
        else:
            message = words.told(subject, decision, about)
        asks = page_url and telling.is_alarm and about and about[0].status == "active"
        secret = alert_links.secret_for(connection, about[0].id) if asks else None
        return linked(message, page_url, subject.id, secret, about)
