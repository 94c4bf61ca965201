"""An analysis in seconds since the first beat, as `afwatch analyze` and notebooks give it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path, PurePath
from typing import Any, Literal

from afwatch.alerts.ecg_wording import VERDICT_LABELS
from afwatch.analysis.ecg_rhythm.verdicts import OPINIONS, EcgVerdict, Opinion
from afwatch.engine import events
from afwatch.engine.pause_setting import PauseSetting, setting_of
from afwatch.offline.ecg_verdicts import JudgedStrip
from afwatch.offline.run import Analysis
from afwatch.offline.tidy import Row, row_of
from afwatch.recordings.recording import Recording
from afwatch.recordings.tables.decoding import printable

Finding = Literal["af", "brief_irregularity", "no_af_found", "inconclusive"]


@dataclass(frozen=True)
class Episode:
    """A stretch of rhythm that looks like AF."""

    onset_s: float
    offset_s: float | None  # None if it lasts to the last beat.
    alerted_s: float | None  # When the live service would have alerted; None if it would not.
    duration_s: float
    mean_rate_bpm: float
    # Whether a rhythm unlike AF followed. If not, it lasted at least `duration_s`.
    end_seen: bool = False
    # Where the beats came from an ECG: what it shows in the episode, and so whether it agrees.
    ecg_verdict: EcgVerdict | None = None
    ecg_opinion: Opinion | None = None


@dataclass(frozen=True)
class Alert:
    """An alert as it is raised or, with `resolved_s`, as it ends."""

    kind: events.AlertKind
    onset_s: float
    raised_s: float
    resolved_s: float | None = None


@dataclass(frozen=True)
class PatternSpan:
    """A stretch of readable rhythm that is neither AF nor steady."""

    kind: events.Pattern
    onset_s: float
    offset_s: float  # The last beat, if it lasts to the end.


@dataclass(frozen=True)
class Pause:
    """An interval of 3 s or more that does not look like a strap's fault, though it may be."""

    at_s: float  # The beat before it.
    duration_s: float
    setting: PauseSetting


@dataclass(frozen=True)
class Result:
    """What the engine found in a recording."""

    recording: Recording
    finding: Finding
    af_burden: float | None  # The share of the readable time; None if inconclusive.
    coverage: float  # The share of the recording in which the rhythm could be judged.
    readable_s: float
    episodes: tuple[Episode, ...]
    alerts: tuple[Alert, ...]
    unreadable_s: tuple[tuple[float, float], ...] = field(repr=False)
    verdict: EcgVerdict | None = None  # On an ECG of up to five minutes, as `afwatch ecg` has it.
    patterns: tuple[PatternSpan, ...] = field(default=(), repr=False)
    pauses: tuple[Pause, ...] = ()
    premature_beats: int | None = None  # None if not assessed, as in AF or noise throughout.
    half_minutes: tuple[EcgVerdict, ...] = field(default=(), repr=False)  # Those of `verdict`.

    def to_dict(self) -> dict[str, Any]:
        """What `afwatch analyze --json` prints."""
        recording, start = self.recording, self.recording.start
        return {
            "file": recording.name,
            "intervals": len(recording.rr_ms),
            "mean_rr_ms": round(recording.mean_rr_ms, 3),
            "duration_s": round(recording.duration_s, 3),
            "start": start and start.astimezone(UTC).isoformat().replace("+00:00", "Z"),
            "finding": self.finding,
            "verdict": self.verdict,
            "af_burden": self.af_burden,
            "coverage": self.coverage,
            "episodes": [vars(episode).copy() for episode in self.episodes],
            "warnings": [{"raised_s": a.raised_s} for a in self.alerts if a.kind == "af_warning"],
            "alerts": [vars(alert).copy() for alert in self.alerts],
            "patterns": [vars(stretch).copy() for stretch in self.patterns],
            "pauses": [vars(pause).copy() for pause in self.pauses],
            "premature_beats": self.premature_beats,
        }

    def to_row(self) -> Row:
        """The JSON as one flat row. Where the intervals cannot tell, a count of none is unknown."""
        row = row_of(self.to_dict(), self.recording.cautions)
        if self.af_burden is None:
            row |= {name: row[name] or None for name in ("episodes", "patterns", "pauses")}
        return row

    def plot(self, path: Path | str) -> None:
        """Draw the intervals with their episodes, as PNG, SVG or PDF by the name's ending."""
        draw_results([self], Path(path))


def draw_results(results: Sequence[Result], path: Path) -> None:
    """One panel for each result."""
    from afwatch.offline.plots.tachogram import Panel, draw_tachograms

    panels = [
        Panel(
            title=_title(result),
            recording=result.recording,
            episodes_s=[(e.onset_s, e.onset_s + e.duration_s) for e in result.episodes],
            unreadable_s=result.unreadable_s,
            alerted_s=[e.alerted_s for e in result.episodes if e.alerted_s is not None],
            warned_s=[alert.raised_s for alert in result.alerts if alert.kind == "af_warning"],
        )
        for result in results
    ]
    draw_tachograms(panels, path)


def _title(result: Result) -> str:
    name = printable(PurePath(result.recording.name).name)[-80:]
    if result.verdict:
        return f"{name}\nECG: {VERDICT_LABELS[result.verdict]}"
    if result.af_burden is None:
        return f"{name}\nToo little could be read to say anything"
    burden, coverage = share_in_words(result.af_burden), share_in_words(result.coverage)
    return f"{name}\nAF burden {burden}, coverage {coverage}"


def share_in_words(share: float) -> str:
    """Never rounds a little to none, or nearly all to all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def in_seconds(time_us: int) -> float:
    return round(time_us / 1e6, 3)


def episode_in_seconds(episode: events.DetectedEpisode, ecg: JudgedStrip | None = None) -> Episode:
    return Episode(
        onset_s=in_seconds(episode.onset_us),
        offset_s=None if episode.offset_us is None else in_seconds(episode.offset_us),
        alerted_s=None if episode.alerted_us is None else in_seconds(episode.alerted_us),
        duration_s=in_seconds(episode.last_us - episode.onset_us),
        mean_rate_bpm=episode.mean_rate_bpm,
        end_seen=episode.end_seen,
        ecg_verdict=ecg.judgement.verdict if ecg else None,
        ecg_opinion=OPINIONS[ecg.judgement.verdict] if ecg else None,
    )


@dataclass
class AlertLog:
    """Pairs the engine's raisings with its resolutions."""

    standing: dict[events.AlertKind, Alert] = field(default_factory=dict)

    def note(self, event: events.Event) -> Alert | None:
        """The alert that this event changes, if any, as it now is."""
        if isinstance(event, events.AlertRaised):
            alert = Alert(event.kind, in_seconds(event.onset_us), in_seconds(event.raised_us))
            self.standing[event.kind] = alert
            return alert
        if isinstance(event, events.AlertResolved):
            alert = self.standing.pop(event.kind)
            return Alert(alert.kind, alert.onset_s, alert.raised_s, in_seconds(event.resolved_us))
        return None


def result_of(analysis: Analysis) -> Result:
    """For an analysis whose clock starts at zero."""
    changes = filter(None, map(AlertLog().note, analysis.events))
    alerts = {(alert.kind, alert.raised_s): alert for alert in changes}
    verdict = analysis.short_ecg.verdict if analysis.short_ecg else None
    strips = analysis.episode_strips
    offsets_us = [each.offset_us for each in analysis.episodes if each.offset_us is not None]
    return Result(
        recording=analysis.recording,
        finding=_finding(analysis, verdict),
        af_burden=analysis.af_burden,
        coverage=analysis.figures.coverage,
        readable_s=round(analysis.figures.readable_s, 3),
        episodes=tuple(episode_in_seconds(e, strips.get(e.onset_us)) for e in analysis.episodes),
        alerts=tuple(alerts.values()),
        unreadable_s=tuple((in_seconds(a), in_seconds(b)) for a, b in analysis.unreadable_us),
        verdict=verdict,
        patterns=tuple(
            PatternSpan(each.kind, in_seconds(each.onset_us), in_seconds(each.last_us))
            for each in analysis.stretches
        ),
        pauses=tuple(
            Pause(in_seconds(p.start_us), in_seconds(p.duration_us), setting_of(p, offsets_us))
            for p in analysis.pauses
        ),
        premature_beats=analysis.premature_beats,
        half_minutes=analysis.short_ecg.half_minutes if analysis.short_ecg else (),
    )


def _finding(analysis: Analysis, verdict: EcgVerdict | None) -> Finding:
    """A short ECG's verdict can add to what the intervals found, and never takes from it."""
    if verdict == "af" or any(episode.alerted_us is not None for episode in analysis.episodes):
        return "af"
    if analysis.episodes or analysis.ecg_shows_af:
        return "brief_irregularity"
    is_judged = verdict == "regular" or analysis.figures.af_burden is not None
    return "no_af_found" if is_judged else "inconclusive"
