"""The subjects that a pipeline has in memory, kept in step with the store."""

from collections.abc import Callable, Iterable, Sequence

from afwatch.engine.runs import SECOND_US
from afwatch.pipeline.recovery import recover
from afwatch.pipeline.set_aside import WHY, SetAside, culprits, is_the_stores
from afwatch.pipeline.subject_state import SubjectState
from afwatch.pipeline.uncommitted import Uncommitted
from afwatch.settings import Settings
from afwatch.store import commit, subjects
from afwatch.store.database import Database

# Enough that no rhythm is claimed, and by default not enough for an alert.
_ASSUMED_SILENCE_US = 30 * SECOND_US
_LOAD_AT_ONCE = 500


class Roster:
    """`owns` picks its subjects. `on_leaving` is told of each that is dropped, and why."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        uncommitted: Uncommitted,
        owns: Callable[[str], bool],
        on_leaving: Callable[[SubjectState, str], None],
    ) -> None:
        self._database, self._settings, self._uncommitted = database, settings, uncommitted
        self._owns, self._on_leaving = owns, on_leaving
        self.tracks: dict[str, SubjectState] = {}
        self.aside = SetAside()
        self.stored = 0  # How many subjects the store has, other pipelines' included.
        self.erased: set[str] = set()  # A broker may still hand out what it retained for them.
        self._edits: int | None = None
        self._steady_s = 0.0

    def begin_step(self, now_us: int, steady_s: float, *, check: bool) -> None:
        """Take up edits if told to `check`, and load those whose next trial is due."""
        self._steady_s = steady_s
        if check:
            self.take_up_edits(now_us)
        self._load(self.aside.to_load(self.tracks, steady_s), now_us)

    def admit(self, subject_ids: list[str], now_us: int) -> None:
        with self._database.write() as connection:
            keys = subjects.create(connection, subject_ids, self._settings.max_subjects)
            self.stored = subjects.count(connection)
        self.erased.difference_update(keys)
        self._load([(key, subject_id) for subject_id, key in keys.items()], now_us)

    def loaded(self, subject_ids: Iterable[str]) -> list[SubjectState]:
        return [track for name in subject_ids if (track := self.tracks.get(name)) is not None]

    def each(self, tracks: Iterable[SubjectState], act: Callable[[SubjectState], None]) -> None:
        for track in tracks:
            try:
                act(track)
            except Exception as error:
                self.set_aside(track.key, track.id, error)

    def set_aside(self, key: int, subject_id: str, error: Exception) -> None:
        if is_the_stores(error):
            raise error
        if (track := self.tracks.get(subject_id)) is not None:
            self._forget(track, WHY)
        self.aside.add(key, subject_id, error, self._steady_s)

    def take_up_edits(self, now_us: int) -> None:
        with self._database.read() as connection:
            if (edits := subjects.edits(connection)) == self._edits:
                return
            stored = {key: (name, rev) for key, name, rev in commit.revisions(connection)}
            self.stored = len(stored)
            self.aside.keep_only(stored)
            self.erased.update(subjects.erased(connection))
            for track in [t for t in self.tracks.values() if t.key not in stored]:
                self.erased.add(track.id)
                self._forget(track, "the wearer has just been erased")
            edited = [t.key for t in self.tracks.values() if t.revision != stored[t.key][1]]
            rows = {row.id: row for row in commit.rows(connection, edited)}

        def edit(track: SubjectState) -> None:
            track.edit(rows[track.id], self._settings, self._uncommitted.changes_of(track), now_us)
            track.snapshot_if_due(self._uncommitted.changes_of(track))

        self.each([self.tracks[subject_id] for subject_id in rows], edit)
        unloaded = [(key, name) for key, (name, _) in stored.items() if name not in self.tracks]
        self._load([(k, n) for k, n in unloaded if n not in self.aside and self._owns(n)], now_us)
        self._edits = edits

    def _load(self, wanted: list[tuple[int, str]], now_us: int) -> None:
        """Each is given by its key and its id."""

        def load(some: Sequence[tuple[int, str]]) -> None:
            with self._database.read() as connection:
                recovered = recover(connection, [key for key, _ in some], self._settings)
            for track, changes in recovered:
                # A clock that starts behind the one that heard the last beat would hide silence.
                if (track.presence.heard_us or 0) > now_us:
                    track.presence.heard_us = now_us - _ASSUMED_SILENCE_US
                self.tracks[track.id] = track
                self._uncommitted.changes[track.id] = changes

        for first in range(0, len(wanted), _LOAD_AT_ONCE):
            for (key, subject_id), error in culprits(wanted[first : first + _LOAD_AT_ONCE], load):
                self.set_aside(key, subject_id, error)

    def _forget(self, track: SubjectState, cause: str) -> None:
        self.tracks.pop(track.id, None)
        self._uncommitted.drop(track.id)
        self._on_leaving(track, cause)
