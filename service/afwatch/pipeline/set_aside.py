"""Keeps a fault that is one subject's from stopping the others.

The subject's state in memory is dropped, with all that it had not committed, and read from the
store again. Its messages are kept here, unacknowledged, and tried again at growing intervals.
Meanwhile it is as silent as any wearer without beats, and is alerted as one.
"""

import logging
from collections import deque
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import sqlalchemy as sa

from afwatch.pipeline.deliveries import Addressed
from afwatch.store.database import StoreConflictError, StoreError

_log = logging.getLogger(__name__)
_T = TypeVar("_T")

WHY = "this wearer's beats cannot be stored just now: see the service's log"
_FIRST_WAIT_S, _LONGEST_WAIT_S = 1, 60
# About a day of a strap's messages. A sender with a spool loses nothing beyond that either.
_MAX_KEPT, _MAX_KEPT_BYTES_IN_ALL = 100_000, 64 * 2**20
_OVERHEAD_BYTES = 300
# Few enough that one step applies them all, so that none is left in a state that is dropped.
_TRIED_AT_ONCE = 50


def is_the_stores(error: Exception) -> bool:
    """Whether it would befall any subject, as a full disk does, so that all have to wait."""
    if not isinstance(error, StoreError) or isinstance(error, StoreConflictError):
        return False
    cause = error.__cause__
    # SQLite reports a damaged page with the base class.
    return not isinstance(cause, sa.exc.DataError) and type(cause) is not sa.exc.DatabaseError


def culprits(
    group: Sequence[_T], attempt: Callable[[Sequence[_T]], None]
) -> Iterator[tuple[_T, Exception]]:
    """Attempt the group, and the halves of whatever fails. Yield those that fail alone."""
    if not group:
        return
    try:
        attempt(group)
    except Exception as error:
        if is_the_stores(error):
            raise
        fault = error
    else:
        return
    if len(group) == 1:
        yield group[0], fault
    else:
        yield from culprits(group[: len(group) // 2], attempt)
        yield from culprits(group[len(group) // 2 :], attempt)


@dataclass(slots=True)
class _Case:
    key: int
    kept: deque[Addressed] = field(default_factory=deque)
    wait_s: float = _FIRST_WAIT_S
    due_s: float = 0.0
    is_on_trial: bool = True
    has_failed: bool = False  # In this step.
    may_load: bool = False
    cause: str = ""


class SetAside:
    def __init__(self) -> None:
        self._cases: dict[str, _Case] = {}
        self._kept_bytes = 0

    def __contains__(self, subject_id: str) -> bool:
        return subject_id in self._cases

    def __iter__(self) -> Iterator[str]:
        return iter(self._cases)

    @property
    def problem(self) -> str | None:
        """For anybody to read, so it names nobody."""
        if not (count := len(self._cases)):
            return None
        who = "one wearer" if count == 1 else f"{count} wearers"
        return f"the beats of {who} cannot be stored: see the log"

    @property
    def is_trying(self) -> bool:
        return any(case.is_on_trial for case in self._cases.values())

    def add(self, key: int, subject_id: str, error: Exception, now_s: float) -> None:
        case = self._cases.setdefault(subject_id, _Case(key))
        if repr(error) != case.cause:
            _log.error("Setting %s aside, and trying again", subject_id, exc_info=error)
        # One that fails even without messages is left alone until its next trial.
        case.may_load = case.is_on_trial
        if case.is_on_trial:
            case.due_s, case.wait_s = now_s + case.wait_s, min(2 * case.wait_s, _LONGEST_WAIT_S)
        case.is_on_trial, case.has_failed, case.cause = False, True, repr(error)

    def keep_only(self, keys: Container[int]) -> None:
        """The others were erased."""
        for subject_id in [name for name, case in self._cases.items() if case.key not in keys]:
            self._kept_bytes -= sum(map(_bytes, self._cases.pop(subject_id).kept))

    def to_load(self, loaded: Container[str], now_s: float) -> list[tuple[int, str]]:
        """Begin the trials that are due, and return who is to be read from the store."""
        for case in self._cases.values():
            if now_s >= case.due_s and not case.has_failed:
                case.is_on_trial = case.may_load = True
        return [
            (c.key, name) for name, c in self._cases.items() if c.may_load and name not in loaded
        ]

    def keep(self, message: Addressed) -> bool:
        """Return whether there was room."""
        kept = self._cases[message[0]].kept
        if len(kept) >= _MAX_KEPT or self._kept_bytes >= _MAX_KEPT_BYTES_IN_ALL:
            return False
        self._hold(message, kept.append)
        return True

    def to_try(self) -> list[Addressed]:
        tried = [
            case.kept.popleft()
            for case in self._cases.values()
            if case.is_on_trial
            for _ in range(min(len(case.kept), _TRIED_AT_ONCE))
        ]
        self._kept_bytes -= sum(map(_bytes, tried))
        return tried

    def settle(self, heard: Sequence[Addressed]) -> None:
        """The step that took in these messages is committed, for all who did not fail in it."""
        if not self._cases:
            return
        for message in reversed(heard):
            if (case := self._cases.get(message[0])) is not None and case.has_failed:
                self._hold(message, case.kept.appendleft)
        for subject_id, case in list(self._cases.items()):
            case.has_failed = False
            if case.is_on_trial and not case.kept:
                _log.info("The beats of %s are stored again", subject_id)
                del self._cases[subject_id]

    def _hold(self, message: Addressed, put: Callable[[Addressed], None]) -> None:
        """Whoever waited for an answer has had it, and ECG is of use only while it is live."""
        subject_id, channel, delivery = message
        if channel != "ecg":
            put((subject_id, channel, delivery._replace(ticket=None)))
            self._kept_bytes += _bytes(message)


def _bytes(message: Addressed) -> int:
    return len(message[2].payload) + _OVERHEAD_BYTES
