"""Messages that wait for the service's acknowledgement.

Memory holds the truth, and each new message is written before it can be sent. If the disk
refuses, the bridge carries on from memory, and the next write that succeeds makes up for all.
"""

import logging
import sqlite3
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Self

from filelock import FileLock
from pydantic import ValidationError

from afwatch_bridge import locks, spool_file
from afwatch_bridge.clock import Clock
from afwatch_bridge.messages import MAX_INTERVALS
from afwatch_bridge.spool_file import Entry, SpoolError, is_damage, new_stream

log = logging.getLogger(__name__)

# A strap makes about one message a second: eleven days on disk, and five hours in memory.
MAX_MESSAGES = 1_000_000
MAX_UNWRITTEN = 20_000
_DELETE_EVERY = 256
# A clock that says it is before 2020 was never set.
_EARLIEST_S = 1_577_836_800
_FAULTS = (sqlite3.DatabaseError, ValidationError, UnicodeDecodeError, OSError)


def spool_path(data_dir: Path, subject: str) -> Path:
    # Ids that differ only in case must not share a file where the file system ignores case.
    name = "".join(f"+{letter}" if letter.isupper() else letter for letter in subject)
    return data_dir / "spool" / f"{name}.spool"


class Spool:
    """A queue that numbers its messages. With no `path` it lives in memory alone."""

    stream: str
    next_seq: int
    last_id: int
    _released_id: int
    _deleted_id: int
    _boot: int
    _written_stream: str
    _written_epoch_s: float | None
    # Each earlier boot that has messages here: its epoch, and its last beat on its own clock.
    _earlier: dict[int, tuple[float, float]]

    def __init__(
        self, path: Path | None, *, clock: Clock | None = None, max_messages: int = MAX_MESSAGES
    ) -> None:
        self.path = path
        self.clock = clock or Clock()
        # What is wrong, in words for the wearer.
        self.problem: str | None = None
        self.dropped = 0
        self._max_messages = max_messages
        self._unwritten: deque[Entry] = deque()
        self._last: Entry | None = None
        self._lock = _lock(path) if path else None
        try:
            try:
                self._load()
            except _FAULTS as error:
                if path is None or not is_damage(error):
                    raise
                spool_file.rescue(path)
                self._load()
        except BaseException as error:
            if self._lock:
                self._lock.release()
            if isinstance(error, _FAULTS):
                raise SpoolError(f"cannot open the spool {path}: {error}") from None
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        """How many messages wait; any that damage destroyed count until they are passed."""
        return self.last_id - self._released_id

    def close(self) -> None:
        if self._unwritten or self._released_id > self._deleted_id:
            self._write()
        if self._unwritten:
            log.error("Lost %d messages that the disk had no room for", len(self._unwritten))
        self._db.close()
        if self._lock:
            self._lock.release()

    def append(self, rr_ms: Sequence[float], time: datetime) -> None:
        """Add intervals whose last beat was at `time`, by the wall clock as it is now."""
        steady_s = time.timestamp() - self.clock.epoch_s()
        self.last_id += 1
        entry = Entry(
            self.last_id, self.stream, self.next_seq, self._boot, steady_s, [*map(float, rr_ms)]
        )
        self.next_seq += 1
        self._unwritten.append(entry)
        if len(self) > self._max_messages:
            self._released_id += 1
            self._count_drop(f"The spool is at its limit of {self._max_messages} messages")
        self._last = entry if self._write() else None
        if self._last is not None:
            return
        if self.stream == self._written_stream:
            # The file would hand out this number again after a crash, so it must not be sent.
            self.stream, self.next_seq = new_stream(), 1
            self._unwritten[-1] = entry._replace(stream=self.stream, seq=0)
        if len(self._unwritten) > MAX_UNWRITTEN:
            self._unwritten.popleft()
            self._count_drop("The spool cannot be written, and its room in memory is used up")

    def extend_last(self, rr_ms: Sequence[float], time: datetime) -> bool:
        """Add to the message just appended, which was never sent. Return whether that worked."""
        last, self._last = self._last, None
        if last is None or len(last.rr_ms) + len(rr_ms) > MAX_INTERVALS:
            return False
        steady_s = time.timestamp() - self.clock.epoch_s()
        longer = last._replace(steady_s=steady_s, rr_ms=[*last.rr_ms, *map(float, rr_ms)])
        self._unwritten.append(longer)
        if self._write():
            self._last = longer
        else:  # The file still has the shorter one under this number.
            self._unwritten.pop()
        return self._last is not None

    def read(self, after_id: int, limit: int) -> list[Entry]:
        """The oldest waiting messages with an id above `after_id`."""
        after_id = max(after_id, self._released_id)
        if after_id >= self.last_id:
            return []
        try:
            entries = self._select(after_id, limit)
        except _FAULTS as error:
            if not self._repair(error):
                raise SpoolError(f"cannot read the spool {self.path}: {error}") from None
            entries = self._select(after_id, limit)
        after_id = entries[-1].id if entries else after_id
        later = (entry for entry in self._unwritten if entry.id > after_id)
        entries += islice(later, limit - len(entries))
        return entries

    def release(self, through_id: int) -> None:
        """Forget the messages up to and including this one."""
        self._released_id = max(self._released_id, through_id)
        while self._unwritten and self._unwritten[0].id <= through_id:
            self._unwritten.popleft()
        # Usually left to the next append, which halves the wear on an SD card. The worst that
        # a crash can then do is to repeat a message.
        if self.problem or self._released_id - self._deleted_id >= _DELETE_EVERY:
            self._write()

    def rename(self, stream: str) -> None:
        """Move a stream's messages to a new one, which the service has never seen."""
        fresh, self._last = new_stream(), None
        try:
            with self._db:
                for table in ("messages", "position"):
                    self._db.execute(
                        f"UPDATE {table} SET stream = ? WHERE stream = ?", (fresh, stream)
                    )
        except _FAULTS as error:
            raise SpoolError(f"cannot write the spool {self.path}: {error}") from None
        if self._written_stream == stream:
            self._written_stream = fresh
            self.stream = fresh if self.stream == stream else self.stream

    def time_s(self, entry: Entry) -> float:
        """The Unix time of a message's last beat, by the wall clock as it is now.

        An earlier boot keeps the dates that its own clock gave, unless they cannot be right.
        Its beats then go just before the next boot, the latest that they can have happened.
        """
        epoch_s = self.clock.epoch_s()
        if entry.boot != self._boot:
            for boot, (own_epoch_s, last_s) in sorted(self._earlier.items(), reverse=True):
                if boot >= entry.boot:
                    credible = _EARLIEST_S < own_epoch_s <= epoch_s - last_s
                    epoch_s = own_epoch_s if credible else epoch_s - last_s
        return epoch_s + entry.steady_s

    def _load(self) -> None:
        db = self._db = spool_file.connect(self.path)
        try:
            position = db.execute("SELECT * FROM position").fetchone() or (new_stream(), 0)
            self.stream, self.next_seq = spool_file.POSITION_ROW.validate_python(position)
            first, last = db.execute("SELECT min(id), max(id) FROM messages").fetchone()
            rows = map(spool_file.BOOT_ROW.validate_python, db.execute("SELECT * FROM boots"))
            boots = {boot: (name, epoch_s) for boot, name, epoch_s in rows}
            ends = [
                spool_file.BOOT_ROW.validate_python(row)
                for row in db.execute("SELECT boot, '', max(steady_s) FROM messages GROUP BY boot")
            ]
        except BaseException:
            db.close()
            raise
        self._written_stream = self.stream
        self._released_id = self._deleted_id = (first or 1) - 1
        self.last_id = last or 0
        newest = max([*boots, *(boot for boot, _, _ in ends)], default=0)
        same_boot = newest in boots and boots[newest][0] == self.clock.boot
        self._boot = newest if same_boot else newest + 1
        self._earlier = {
            boot: (boots[boot][1] if boot in boots else 0.0, last_s)
            for boot, _, last_s in ends
            if boot != self._boot
        }
        self._written_epoch_s = None

    def _select(self, after_id: int, limit: int) -> list[Entry]:
        query = "SELECT * FROM messages WHERE id > ? ORDER BY id LIMIT ?"
        return [*map(spool_file.to_entry, self._db.execute(query, (after_id, limit)).fetchall())]

    def _write(self) -> bool:
        try:
            try:
                self._commit()
            except _FAULTS as error:
                if not self._repair(error):
                    # After a checkpoint SQLite writes over its log, which needs no new space.
                    self._db.execute("PRAGMA wal_checkpoint(RESTART)")
                self._commit()
        except _FAULTS as error:
            if self.problem is None:
                log.error("Cannot write the spool %s: %s. Using memory", self.path, error)
            self.problem = (
                f"The receiver cannot write to its disk ({error}). Free some space: "
                "unsent beats would be lost if it stopped now."
            )
            return False
        if self.problem is not None:
            log.info("The spool can be written again")
        self.problem = None
        return True

    def _commit(self) -> None:
        epoch_s = self.clock.epoch_s()
        with self._db as db:
            db.execute("DELETE FROM position")
            db.execute("INSERT INTO position VALUES (?, ?)", (self.stream, self.next_seq))
            spool_file.insert(db, self._unwritten)
            db.execute("DELETE FROM messages WHERE id <= ?", (self._released_id,))
            if epoch_s != self._written_epoch_s:
                db.execute(
                    "DELETE FROM boots WHERE id < ?", (min(self._earlier, default=self._boot),)
                )
                db.execute(
                    "INSERT OR REPLACE INTO boots VALUES (?, ?, ?)",
                    (self._boot, self.clock.boot, epoch_s),
                )
        self._unwritten.clear()
        self._deleted_id = self._released_id
        self._written_stream, self._written_epoch_s = self.stream, epoch_s

    def _repair(self, error: Exception) -> bool:
        """Rescue the file, if damage caused `error`. The position in memory is still right."""
        if self.path is None or not is_damage(error):
            return False
        try:
            self._db.close()
            spool_file.rescue(self.path)
            self._db = spool_file.connect(self.path)
        except _FAULTS:
            return False
        self._written_epoch_s = None
        return True

    def _count_drop(self, cause: str) -> None:
        if self.dropped % 3600 == 0:
            log.warning("%s: dropping the oldest (%d so far)", cause, self.dropped + 1)
        self.dropped += 1


def _lock(path: Path) -> FileLock:
    refusal = f"another bridge is using the spool {path}: stop it, or choose another --subject"
    try:
        return locks.acquire(path.with_name(f"{path.name}.lock"), refusal)
    except OSError as error:
        raise SpoolError(f"cannot open the spool {path}: {error.strerror}") from None
