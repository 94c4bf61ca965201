"""Brings subjects back from the store: the snapshot, then the beats that came after it.

Alerts are not replayed. They carry on as they are stored, and the next beats move them.
"""

import logging
from collections.abc import Collection

from sqlalchemy import Connection

from afwatch.engine.events import DetectedEpisode
from afwatch.engine.runs import Run
from afwatch.engine.watcher import SnapshotError, Watcher, feed_many
from afwatch.pipeline.subject_state import SubjectState
from afwatch.settings import Settings
from afwatch.store import beats, commit, history
from afwatch.store.commit import Changes
from afwatch.store.database import Database, StoreError
from afwatch.store.times import Span, to_us

_log = logging.getLogger(__name__)

# About a day for one wearer, which refills the early warning's baseline; less each for a crowd.
_REBUILD_INTERVALS, _REBUILD_AT_LEAST = 100_000, 2000


def recover(
    connection: Connection, keys: Collection[int], settings: Settings
) -> list[tuple[SubjectState, Changes]]:
    """Each track, with whatever must be committed to make the store agree with it."""
    loaded = commit.load(connection, keys)
    depth = max(_REBUILD_INTERVALS // max(len(loaded), 1), _REBUILD_AT_LEAST)
    recovered, jobs = [], []
    for saved in loaded:
        track = SubjectState(saved, settings)
        changes = Changes(track.key, track.id)
        pieces = saved.fresh
        try:
            if saved.snapshot is not None:
                track.watcher = Watcher.restore(saved.snapshot, track.thresholds)
            elif track.intervals > sum(len(piece.rr_us) for piece in pieces):
                raise SnapshotError("it is missing")
        except SnapshotError as error:
            _log.warning(
                "Rebuilding %s from its beats; the snapshot is unusable: %s", track.id, error
            )
            pieces = beats.sealed_since(connection, track.key, track.intervals - depth) + pieces
            changes.rebuilt = True
        recovered.append((track, changes))
        jobs.append((track.watcher, [Run(piece.start_us, piece.rr_us) for piece in pieces]))
    feed_many(jobs)  # What these beats showed was committed with them.
    for (track, changes), saved in zip(recovered, loaded, strict=True):
        if saved.snapshot is None and saved.fresh:
            changes.rebuilt |= _disagrees(connection, track, saved.fresh[0].start_us)
        if changes.rebuilt:
            changes.events += _resumed_episode(connection, track)
            track.snapshot(changes)
    return recovered


def stored_beats(database: Database, key: int, span: Span) -> list[beats.StoredBeat]:
    with database.read() as connection:
        try:
            return list(beats.within(connection, key, span))
        except StoreError as error:  # Damage, which no wait mends, must not stop every subject.
            _log.error("Beats of the subject with key %d may be stored twice: %s", key, error)
            return []


def _disagrees(connection: Connection, track: SubjectState, since_us: int) -> bool:
    """Before the first snapshot, only the open episode can show that the detector has changed."""
    stored = history.episodes_within(connection, track.key, Span(since_us))
    onset_us = track.watcher.onset_us
    return any(each.offset is None and to_us(each.onset) != onset_us for each in stored)


def _resumed_episode(connection: Connection, track: SubjectState) -> list[DetectedEpisode]:
    """Fewer beats, or a newer detector, date an open episode differently. It is the same one."""
    if (found := track.watcher.episode()) is None:
        return []
    if stored := history.episodes_within(
        connection, track.key, Span(found.onset_us, found.last_us)
    ):
        alerted = stored[-1].alerted
        track.watcher.resume_episode(to_us(stored[-1].onset), to_us(alerted) if alerted else None)
    return [track.watcher.episode() or found]
