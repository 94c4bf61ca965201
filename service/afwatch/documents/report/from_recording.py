"""A report straight from a file. It passes through a store in memory, so both kinds agree."""

from datetime import UTC, date, datetime
from pathlib import PurePath

import sqlalchemy as sa

from afwatch.documents.report.clock import LocalClock
from afwatch.documents.report.document import Heading, render
from afwatch.documents.report.findings import gather
from afwatch.engine.thresholds import Thresholds
from afwatch.offline.ecg_excerpts import Excerpt, excerpts
from afwatch.offline.run import Analysis, analyze_recording
from afwatch.recordings.recording import Recording
from afwatch.recordings.tables.decoding import printable
from afwatch.store import beats, history, strips, subjects, tables
from afwatch.store.database import Database
from afwatch.store.reading.date_range import report_days
from afwatch.store.times import Span, to_us
from afwatch_bridge.errors import AfwatchError

_UNDATED = datetime(2000, 1, 1, tzinfo=UTC)


def report_on(
    recording: Recording,
    thresholds: Thresholds,
    first: date | None = None,
    last: date | None = None,
) -> bytes:
    """The whole recording, unless days are given. Times are in the file's zone, or else local."""
    name = printable(PurePath(recording.name).name)
    if recording.start is None and (first or last):
        raise AfwatchError(f"{name} has no start time, so --first and --last need --start")
    start = recording.start or _UNDATED
    # Many formats keep UTC wherever they were recorded, so that says nothing of the wearer's zone.
    zone = start.tzinfo if start.utcoffset() else None
    clock = LocalClock(zone) if recording.start else LocalClock(UTC, _UNDATED.date())
    span = Span(to_us(start), to_us(start) + round(recording.duration_s * 1e6))
    began, ended = (clock.local(time_us).date() for time_us in span)
    if (first and first > ended) or (last and last < began):
        raise AfwatchError(f"{name} runs from {began} to {ended}: check --first and --last")
    analysis = analyze_recording(recording, thresholds, span.start_us)
    with Database(sa.create_engine("sqlite://")) as database:
        with database.write() as connection:
            tables.metadata.create_all(connection)
            key = subjects.ensure(connection, "file", limit=1)
            beats.add_imported(connection, key, recording.runs(span.start_us))
            history.record(connection, ((key, event) for event in analysis.events))
            strips.add_imported(connection, key, _strips(analysis), None)
        days = max(first or began, began), min(last or ended, ended)
        first, last = report_days(database, key, *days, clock.zone)
        findings = gather(database, key, first, last, clock.zone, span)
    heading = Heading(
        title="Standard input" if name == "-" else name,
        source=f"Recording: {recording.describe().splitlines()[0]}",
        warnings=recording.warnings,
        verdict_words=analysis.short_ecg.words if analysis.short_ecg else None,
    )
    return render(findings, heading, clock, thresholds)


def _strips(analysis: Analysis) -> list[Excerpt]:
    if (trace := analysis.recording.ecg) is None:
        return []
    judged = analysis.short_ecg.pieces if analysis.short_ecg else analysis.episode_strips.values()
    # The report begins with the first beat, and would leave out a strip from the day before.
    return [
        each._replace(start_us=max(each.start_us, analysis.start_us))
        for each in excerpts(trace, judged, analysis.start_us)
    ]
