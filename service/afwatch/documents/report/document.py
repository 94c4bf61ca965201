"""Puts the report together: one HTML file with its style and pictures inside, and no script."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from itertools import pairwise
from typing import IO, TypeVar, get_args

import jinja2

from afwatch.alerts import ecg_wording
from afwatch.alerts.pattern_wording import PATTERN_LABELS, worth_saying
from afwatch.alerts.wording import NOTICE
from afwatch.analysis.ecg_rhythm.verdicts import OPINIONS, EcgVerdict
from afwatch.documents.report import charts, ecg_paper, histograms, rates, tachograms, timelines
from afwatch.documents.report.clock import LocalClock, length, percent
from afwatch.documents.report.findings import MAX_TIMELINES, Findings, gather, is_near_continuous
from afwatch.engine.burden import BRIEF_S
from afwatch.engine.runs import MINUTE_US
from afwatch.engine.thresholds import Thresholds
from afwatch.settings import Settings
from afwatch.store import subjects
from afwatch.store.database import Database
from afwatch.store.models import DiaryEntry, MomentKind, Symptom, SymptomKind
from afwatch.store.reading.date_range import report_days
from afwatch.store.times import Span, now_us

_Logged = TypeVar("_Logged", Symptom, DiaryEntry)
_PRINTED_ENTRIES = 6
_PRESSING = ("chest_pain", "cardioversion", "ablation")
_UNSUITABLE = "The sensor last used does not seem to send true beat-to-beat intervals."
# Each class of episode, and the length at which the next begins.
_LENGTHS_S = {
    f"Under {BRIEF_S} s": BRIEF_S,
    f"{BRIEF_S} s to 6 min": 360,
    "6 min to 1 h": 3600,
    "1 to 6 h": 6 * 3600,
    "6 to 24 h": 24 * 3600,
    "24 h or more": float("inf"),
}


@dataclasses.dataclass(frozen=True)
class Heading:
    """Whom or what the report is about."""

    title: str
    source: str
    is_simulated: bool = False
    has_diary: bool = False
    birth_date: date | None = None
    medication: str | None = None
    warnings: Sequence[str] = ()
    verdict_words: str | None = None  # If the report is of one short ECG.


def write_report(
    database: Database,
    out: IO[bytes],
    settings: Settings,
    subject_id: str,
    first: date | None,
    last: date | None,
) -> None:
    with database.read() as connection:
        row = subjects.row(connection, subject_id)
        device = subjects.show_one(connection, subject_id, now_us()).device
    thresholds = settings.thresholds_in_force(subject_id, row.overrides)
    zone = subjects.zone_of(row.time_zone)
    first, last = report_days(database, row.key, first, last, zone)
    # A replay can run ahead of the clock.
    so_far = Span(end_us=max(now_us(), row.last_beat_us or 0))
    strap = f" · {device.model}" if device and device.model else ""
    heading = Heading(
        title=(row.name or "").strip() or subject_id,
        source=f"Wearer {subject_id}{strap}",
        is_simulated=device is not None and device.simulated,
        has_diary=True,
        birth_date=row.birth_date,
        medication=(row.medication or "").strip(),
        warnings=[_UNSUITABLE] if device and device.unsuitable else [],
    )
    findings = gather(database, row.key, first, last, zone, so_far)
    out.write(render(findings, heading, LocalClock(zone), thresholds))


def render(
    findings: Findings, heading: Heading, clock: LocalClock, thresholds: Thresholds
) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(length_words=length, percent=percent)
    environment.tests.update(near_continuous=is_near_continuous)
    is_short = len(findings.days) <= MAX_TIMELINES
    minutes = findings.minutes
    rate_chart = None
    if minutes.rated.any():
        worn = Span(int(minutes.start_us[0]), int(minutes.start_us[-1]) + MINUTE_US)
        span = worn if is_short else charts.period(findings, clock)
        rate_chart = charts.heart_rate(findings, clock, span, episodes=is_short)
    page = environment.get_template("report.html").render(
        found=findings,
        heading=heading,
        clock=clock,
        thresholds=thresholds,
        notice=NOTICE,
        version=version("afwatch"),
        made=LocalClock(None if clock.day_one else clock.zone).moment(now_us()),
        is_short=is_short,
        lengths=_count_by_length(findings),
        episode_rate_bpm=_episode_rate_bpm(findings),
        af_rates=rates.in_af(minutes),
        other_rates=rates.outside_af(minutes),
        by_rhythm=_by_rhythm(findings.symptoms),
        printed_symptoms=_most_pressing(findings.symptoms),
        printed_diary=_most_pressing(findings.diary),
        opinions=Counter(OPINIONS[each] for each in _ecg_verdicts(findings)),
        brief_s=BRIEF_S,
        pattern_labels=PATTERN_LABELS,
        suspect_s=worth_saying(findings.pattern_s),
        rate_chart=rate_chart,
        charts=charts,
        histograms=histograms,
        rates=rates,
        timelines=timelines,
        tachograms=tachograms,
        ecg=ecg_paper,
        ecg_wording=ecg_wording,
    )
    # A file's name can hold bytes that are no text.
    return page.encode(errors="replace")


def _count_by_length(findings: Findings) -> dict[str, int]:
    lengths_s = [each.duration_s for each in findings.counted]
    bounds_s = pairwise([0, *_LENGTHS_S.values()])
    return {
        label: sum(low <= length_s < high for length_s in lengths_s)
        for label, (low, high) in zip(_LENGTHS_S, bounds_s, strict=True)
    }


def _episode_rate_bpm(findings: Findings) -> float | None:
    """Each episode weighs by its length."""
    total_s = sum(each.duration_s for each in findings.counted)
    beats = sum(each.duration_s * each.mean_rate_bpm for each in findings.counted)
    return beats / total_s if total_s else None


def _ecg_verdicts(findings: Findings) -> list[EcgVerdict]:
    """One for each episode that counts and has a strip."""
    verdicts = findings.ecg.of_episodes
    return [verdicts[each.id] for each in findings.counted if each.id in verdicts]


def _by_rhythm(symptoms: Sequence[Symptom]) -> dict[str, Counter[SymptomKind]]:
    """For each rhythm, in words, the symptoms that were felt in it."""
    order = get_args(MomentKind)
    found: dict[str, Counter[SymptomKind]] = {}
    for each in sorted(symptoms, key=lambda each: order.index(each.then.kind)):
        found.setdefault(each.then.label, Counter())[each.kind] += 1
    return found


def _most_pressing(logged: Sequence[_Logged]) -> list[_Logged]:
    """Those of a pressing kind first, then the latest. In order of time."""
    ranked = sorted(logged, key=lambda each: (each.kind in _PRESSING, each.time))
    return sorted(ranked[-_PRINTED_ENTRIES:], key=lambda each: each.time)
