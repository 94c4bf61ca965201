"""A file that no signature fits: guess at its layout, then check the guess against the rest."""

import re
from dataclasses import replace
from functools import partial

from afwatch.recordings import checks, row_checks
from afwatch.recordings.ecg.lead import detect_beats, with_short_ecg
from afwatch.recordings.ecg.signals import Content
from afwatch.recordings.ecg.text_table import read_signal_table
from afwatch.recordings.errors import EcgFoundError, RecordingError
from afwatch.recordings.formats.json_text import is_json, parse_json
from afwatch.recordings.options import ReadOptions
from afwatch.recordings.recording import Recording
from afwatch.recordings.source import Source
from afwatch.recordings.tables.column_choice import choose
from afwatch.recordings.tables.column_names import role_of
from afwatch.recordings.tables.columns import Table
from afwatch.recordings.tables.intervals import read_table
from afwatch.recordings.tables.json_lists import json_table
from afwatch.recordings.tables.layout import parse_table

_ONE_PAGE = "This is one page of a longer list; the rest is not in the file."


def read_unknown(source: Source, options: ReadOptions) -> Content:
    text = source.text
    if options.format == "json" or (options.format != "table" and is_json(text)):
        documents = parse_json(text)
        is_page = isinstance(documents[-1], dict) and bool(documents[-1].get("next"))
        content = read_json_documents(source.name, documents, options)
        return replace(content, warnings=content.warnings + (_ONE_PAGE,) * is_page)
    if text[:100].lstrip().startswith("[") and text[-100:].rstrip().endswith("]"):
        text = re.sub(r"[\[\]]", " ", text)
    return _read_table(source.name, parse_table(text, as_list=options.format == "list"), options)


def read_json_documents(name: str, documents: list[object], options: ReadOptions) -> Content:
    content = _read_table(name, json_table(documents, options), options, "JSON")
    return replace(content, numbering="item") if isinstance(content, Recording) else content


def _read_table(name: str, table: Table, options: ReadOptions, format: str = "") -> Content:
    """Intervals where the table has them, or else the beats in its ECG."""
    row_checks.check_one_person(table)
    if options.format == "ecg":
        return read_signal_table(name, table, options.rate_hz)
    table = row_checks.rows_of_beats(table)
    try:
        recording = _checked_intervals(name, table, options, format)
    except RecordingError as refusal:
        if options.format not in (None, "json") or options.unit:
            raise
        try:
            return _detected_beats(name, table, options)
        except RecordingError as error:
            if not isinstance(refusal, EcgFoundError):
                roles = {column.role for column in table.columns}
                is_ecg = "ecg" in roles and "interval" not in roles and options.column is None
                raise error if is_ecg else refusal from None
            raise RecordingError(
                f"{refusal}, and it could not be read as an ECG: {error}. If it is intervals, give"
                " their --unit"
            ) from None
    if all(column.role != "ecg" for column in table.columns):
        return recording
    return with_short_ecg(recording, partial(read_signal_table, name, table, options.rate_hz))


def _checked_intervals(name: str, table: Table, options: ReadOptions, format: str) -> Recording:
    table = row_checks.join_slots(table)
    choice = choose(table, options)
    recording = read_table(name, table, choice, options, format)
    checks.check_enough(recording)
    if not choice.is_times:
        checks.check_one_series(recording.rr_ms, choice.column.label)
        recording = checks.against_rate(recording, table, choice.column, options)
    stated_s = checks.stated_duration_s(list(table.preamble))
    return replace(
        recording,
        warnings=recording.warnings
        + row_checks.against_sources(table, choice.column)
        + row_checks.against_leftovers(table, choice.column)
        + checks.against_physiology(recording.rr_ms)
        + checks.against_duration(recording.duration_s, stated_s),
    )


def _detected_beats(name: str, table: Table, options: ReadOptions) -> Recording:
    file = read_signal_table(name, table, options.rate_hz)
    if options.column is None and all(role_of(each.name) == "other" for each in file.channels):
        raise RecordingError(f"its signals are named as other quantities ({file.listing})")
    return detect_beats(name, file, options)
