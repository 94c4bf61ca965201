"""Puts a recording in a subject's history: once, and only where there are no other beats.

It goes in as many short transactions, so that ingest never waits. Each notes how far the import
has come, and importing the same intervals again carries on from there.
"""

import hashlib
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from pathlib import PurePath

import numpy as np

from afwatch.alerts.pattern_wording import worth_saying
from afwatch.alerts.wording import duration_words
from afwatch.engine.events import Pattern
from afwatch.engine.runs import MINUTE_US, SECOND_US, Run
from afwatch.importer.duplicates import find_copy
from afwatch.importer.ecg import add_short_ecg
from afwatch.importer.outcome import ImportOutcome
from afwatch.importer.parts import parts_of
from afwatch.importer.placement import CLEARANCE_US, latest_free_us, settled_until_us
from afwatch.importer.spot_checks import in_free_time
from afwatch.offline.run import Analysis, analyze_recording
from afwatch.recordings.errors import RecordingError
from afwatch.recordings.recording import Recording
from afwatch.recordings.tables.decoding import printable
from afwatch.settings import Settings
from afwatch.store import imports, subjects
from afwatch.store.database import WRITER_PAUSE_S, Database, NotFoundError
from afwatch.store.imports import Begun, Part
from afwatch.store.reading import paging
from afwatch.store.times import DAY_US, YEARS, Span, now_us, to_time, to_us
from afwatch_bridge.errors import AfwatchError

# Files state their start to the second, so one that follows another can seem to touch it.
_EDGE_US = SECOND_US
# A recorder's clock may be this far ahead, so a file may end this far in the future.
_CLOCK_ERROR_US = 5 * MINUTE_US
# A day late, so that it is in that year in every zone.
_EARLIEST_US = to_us(datetime(YEARS[0], 1, 2, tzinfo=UTC))
_REMEDY = (
    "If it was recorded at another time, give that with --start. If those beats came from an Apple"
    " Health export, remove that import, and import the export again after this file."
)


class _OverlapError(AfwatchError):
    def __init__(self, at_us: int) -> None:
        super().__init__("other beats are stored there")
        self.at_us = at_us


class Importer:
    """Imports into one subject, which is created with its first recording.

    `visible` are the only other subjects that a message may name; by default it may name any.
    """

    def __init__(
        self,
        database: Database,
        settings: Settings,
        subject_id: str,
        visible: Collection[str] | None = None,
    ) -> None:
        self._database, self._settings, self._subject_id = database, settings, subject_id
        self._key: int | None = None
        self._heard_until_us: int | None = None
        self.zone: tzinfo | None = None
        self.thresholds = settings.thresholds_for(subject_id, {})
        with database.read() as connection, suppress(NotFoundError):
            alike = imports.ids_differing_by_case(connection, subject_id)
            self.namesake = next((n for n in alike if visible is None or n in visible), None)
            row = subjects.row(connection, subject_id)
            self._key, self.zone = row.key, subjects.zone_of(row.time_zone)
            self._heard_until_us = row.last_beat_us or row.heard_us
            self.thresholds = settings.thresholds_in_force(subject_id, row.overrides)

    @property
    def is_new(self) -> bool:
        return self._key is None

    def offer(
        self, read: Recording | RecordingError, file: str, latest_us: int, *, ask: bool = False
    ) -> ImportOutcome:
        """As `add`, for whatever the reader made of `file`."""
        if isinstance(read, RecordingError):
            return ImportOutcome(name=printable(file), status="unreadable", message=str(read))
        return self.add(read, latest_us, ask=ask)

    def add(self, recording: Recording, latest_us: int, *, ask: bool = False) -> ImportOutcome:
        """A recording without a start time goes in the latest free time up to `latest_us`.

        With `ask`, that time is only offered, and nothing is added.
        """
        if recording.is_spot_checks and recording.start:
            return self._add_spot_checks(recording, to_us(recording.start), latest_us)
        outcome = self._add_beats(recording, latest_us, ask=ask)
        if recording.ecg is None:
            return outcome
        return add_short_ecg(self._database, self._subject_id, recording.ecg, outcome)

    def _add_spot_checks(self, whole: Recording, start_us: int, latest_us: int) -> ImportOutcome:
        """Each export of a watch repeats the earlier ones, and it may be worn beside a strap."""
        runs = whole.runs(start_us)
        taken = self._occupied(Span(start_us, runs[-1].end_us)) if runs else []
        if not taken or self._begun(_digest(runs)):
            return self._add_beats(whole, latest_us, ask=False)
        if (rest := in_free_time(whole, runs, taken)) is None:
            name = printable(whole.name)
            told = f"{self._subject_id} already has beats at the time of each of its series"
            message = f"{name}: {told}. Nothing was added."
            return ImportOutcome(name=name, status="duplicate", message=message)
        return self._add_beats(rest, latest_us, ask=False)

    def _add_beats(self, recording: Recording, latest_us: int, *, ask: bool) -> ImportOutcome:
        runs = recording.runs()
        name = printable(recording.name)
        outcome = ImportOutcome(
            name=name, status="unreadable", message="", reading=recording.describe()
        )

        def end(status: str, message: str, span: Span | None = None) -> ImportOutcome:
            times = {"start": to_time(span.start_us), "end": to_time(span.end_us)} if span else {}
            message = " ".join([f"{name}: {message}", *outcome.warnings])
            return outcome.model_copy(update={"status": status, "message": message, **times})

        if not runs:
            return end("unreadable", "it marks every interval as a dropout, so it has no beats.")
        digest, length_us = _digest(runs), runs[-1].end_us
        begun = self._begun(digest)
        if begun:
            start_us, outcome.start_assumed = begun.start_us, begun.start_assumed
            outcome.id = imports.id_of(digest)
        elif recording.start:
            start_us = to_us(recording.start)
        else:
            start_us = self._latest_free_us(length_us, min(latest_us, now_us()))
            outcome.start_assumed = True
        span = Span(start_us, start_us + length_us)

        if begun is None and (copy := self._copy(runs, span if recording.start else Span())):
            outcome.start_assumed = False
            return end("duplicate", self._already(copy), copy)
        if begun and begun.intervals >= sum(len(run.rr_us) for run in runs):
            is_elsewhen = recording.start and to_us(recording.start) != start_us
            advice = " To move them, remove that import first." if is_elsewhen else ""
            return end("duplicate", self._already(span) + advice, span)
        if start_us < _EARLIEST_US:
            return end(
                "unreadable", f"it would begin before {YEARS[0]}. Give its time with --start."
            )
        if span.end_us > now_us() + _CLOCK_ERROR_US:
            return end(
                "unreadable",
                "it would end in the future, where live beats belong. Check its date and time"
                " zone, and give the time of its first beat with --start.",
            )
        if ask and begun is None and outcome.start_assumed:
            offer = f"it has no start time. The latest free time is {self._period(span)}."
            return end("undated", offer, span)
        try:
            if begun is None:
                self._check_free(recording.runs(start_us), span, digest)
            analysis = analyze_recording(recording, self.thresholds, start_us)
            for part in self._store(analysis, digest, Begun(*span, outcome.start_assumed, 0)):
                outcome.id = imports.id_of(digest)
                outcome.intervals += part.intervals
                outcome.episodes += len(part.episodes)
                outcome.strips += len(part.strips)
        except _OverlapError as overlap:
            added = "Only the part before was added." if outcome.intervals else "Nothing was added."
            return end(
                "overlap",
                f"it runs {self._period(span)}, and {self._subject_id} already has other beats at"
                f" {self._moment(overlap.at_us)}. {added} {_REMEDY}",
                span,
            )
        if not outcome.intervals:
            return end("duplicate", self._already(span), span)
        outcome.warnings = list(self._warnings(span))
        return end(
            "imported", self._added(outcome, analysis, span, resumed=begun is not None), span
        )

    def _begun(self, digest: str) -> Begun | None:
        with self._database.read() as connection:
            return None if self._key is None else imports.begun(connection, self._key, digest)

    def _occupied(self, span: Span) -> list[Span]:
        with self._database.read() as connection:
            return [] if self._key is None else imports.occupied(connection, self._key, span)

    def _copy(self, runs: Sequence[Run], near: Span) -> Span | None:
        if self._key is None:
            return None
        around = Span(near.start_us - DAY_US, near.end_us + DAY_US)
        return find_copy(runs, paging.runs(self._database, self._key, around))

    def _latest_free_us(self, length_us: int, end_us: int) -> int:
        data_dir = self._settings.data_dir
        end_us = min(end_us, settled_until_us(data_dir, self._subject_id, self._heard_until_us))
        return latest_free_us(self._occupied(Span(end_us=end_us + CLEARANCE_US)), length_us, end_us)

    def _check_free(self, runs: Sequence[Run], whole: Span, digest: str) -> None:
        taken = self._occupied(whole)
        # Asked second: what is there may be this very recording, from an import that overtook.
        if self._begun(digest) is None:
            _refuse_overlap(runs, taken, whole)

    def _store(self, analysis: Analysis, digest: str, place: Begun) -> Iterator[Part]:
        """Yields the parts that this call added."""
        whole, done = Span(place.start_us, place.end_us), 0
        name = printable(PurePath(analysis.recording.name).name)
        for part in parts_of(analysis):
            before, done = done, done + part.intervals
            with self._database.write() as connection:
                if self._key is None:
                    limit = self._settings.max_subjects
                    key = subjects.ensure(connection, self._subject_id, limit)
                else:
                    key = self._key
                # This locks the subject, so that two imports at once take turns.
                subjects.edit(connection, key)
                stored = imports.begun(connection, key, digest) or place
                is_due = (stored.start_us, stored.intervals) == (place.start_us, before)
                if is_due:
                    reach = Span(part.runs[0].start_us, part.runs[-1].end_us)
                    _refuse_overlap(part.runs, imports.occupied(connection, key, reach), whole)
                    imports.add(connection, key, digest, name, part, place._replace(intervals=done))
            self._key = key
            if is_due:
                yield part
            time.sleep(WRITER_PAUSE_S)

    def _added(
        self, outcome: ImportOutcome, analysis: Analysis, span: Span, *, resumed: bool
    ) -> str:
        what = f"{outcome.intervals:,} intervals"
        if analysis.af_burden is not None:
            episodes = f"{outcome.episodes} episode{'s' * (outcome.episodes != 1)}"
            what += f" and {episodes} of AF-like rhythm"
        added = f"added {what} to {self._subject_id}, {self._period(span)}."
        text = " ".join([added, *_caveats(analysis)])
        if resumed:
            return f"{text} This completes an import that was cut short."
        if outcome.start_assumed:
            return (
                f"{text} These times are assumed: the file has no start time and --start gave"
                " none, so it was put in the latest free time"
                + (" before the last live beat." if self._heard_until_us else ".")
            )
        return text

    def _warnings(self, span: Span) -> Iterator[str]:
        days = self._settings.retention_days
        if days is not None and span.start_us < (kept_from_us := now_us() - round(days * DAY_US)):
            lost = "all of it" if span.end_us < kept_from_us else "its older part"
            yield (
                f"The service will soon delete {lost}, because retention_days keeps only"
                f" {days:g} day{'s' * (days != 1)}. To keep it, raise that setting first."
            )
        if self.namesake:
            yield (
                f"There is also a wearer {self.namesake}, whose id differs from {self._subject_id}"
                " only by case. If you meant that one, remove this import."
            )

    def _already(self, span: Span) -> str:
        return (
            f"{self._subject_id} already has these beats, {self._period(span)}. Nothing was added."
        )

    def _period(self, span: Span) -> str:
        return f"from {self._moment(span.start_us)} to {self._moment(span.end_us)}"

    def _moment(self, time_us: int) -> str:
        return f"{to_time(time_us).astimezone(self.zone):%Y-%m-%d %H:%M:%S %Z}"


def _caveats(analysis: Analysis) -> Iterator[str]:
    """What a count of episodes would pass over."""
    if analysis.af_burden is None and analysis.short_ecg is None:
        yield "Too little of it could be read to judge the rhythm."
    pattern_s: defaultdict[Pattern, float] = defaultdict(float)
    for each in analysis.stretches:
        pattern_s[each.kind] += (each.last_us - each.onset_us) / SECOND_US
    for label, seconds in worth_saying(pattern_s).items():
        yield f"{label} was found for {duration_words(seconds)}."


def _digest(runs: Sequence[Run]) -> str:
    """Of the intervals, so that neither a file's name nor its format makes it new."""
    digest = hashlib.sha256()
    for run in runs:
        digest.update(np.array(run.rr_us, "<i8").tobytes())
    return digest.hexdigest()


def _refuse_overlap(runs: Sequence[Run], taken: Sequence[Span], whole: Span) -> None:
    ends_us = [run.end_us for run in runs] if taken else []
    for stretch in taken:
        start_us = max(stretch.start_us, whole.start_us + _EDGE_US)
        end_us = min(stretch.end_us, whole.end_us - _EDGE_US)
        at = bisect_right(ends_us, start_us)
        if start_us < end_us and at < len(runs) and runs[at].start_us < end_us:
            raise _OverlapError(max(stretch.start_us, runs[at].start_us))
