"""An analysis in words."""

from collections.abc import Iterator
from datetime import timedelta

from afwatch.alerts.ecg_wording import OPINION_LABELS, verdict_in_words
from afwatch.alerts.pattern_wording import PATTERN_LABELS, PAUSE_LABELS
from afwatch.engine.burden import MIN_READABLE_S
from afwatch.offline.ecg_verdicts import WHOLE_S
from afwatch.offline.result import Episode, Result, share_in_words
from afwatch.recordings.errors import HOW_TO_RECORD
from afwatch.recordings.recording import Recording
from afwatch.recordings.tables.decoding import printable

_LISTED_EPISODES, _LISTED_ALERTS, _LISTED_PAUSES = 20, 5, 5
_OTHER_ALERTS = {
    "af_warning": "Early warning (experimental; often false)",
    "high_rate": "Sustained high rate",
    "low_rate": "Sustained low rate",
}


def summary_lines(result: Result) -> Iterator[str]:
    recording = result.recording
    yield printable(recording.name)
    began = f" from {recording.start:%Y-%m-%d %H:%M:%S %z}" if recording.start else ""
    yield (
        f"  {len(recording.rr_ms):,} intervals over {duration(recording.duration_s)}{began},"
        f" mean {recording.mean_rr_ms:.0f} ms"
    )
    if result.verdict:
        yield f"  {verdict_in_words(result.verdict, result.half_minutes)}"
        if not _adds_to_the_verdict(result):
            yield from _pauses(result)
            return
    yield f"  {_finding(result)}"
    coverage = share_in_words(result.coverage)
    judged = f"coverage {coverage} ({duration(result.readable_s)} could be judged)"
    if result.af_burden is None:
        yield f"  AF burden unknown, {judged}"
    else:
        yield f"  AF burden {share_in_words(result.af_burden)}, {judged}"
    yield from _episode_table(result)
    yield from _beside_af(result)
    yield from _pauses(result)
    for kind, title in _OTHER_ALERTS.items():
        if times := [_when(recording, a.raised_s) for a in result.alerts if a.kind == kind]:
            unlisted = len(times) - _LISTED_ALERTS
            more = f" and {unlisted} more" if unlisted > 0 else ""
            yield f"  {title}, at {', '.join(times[:_LISTED_ALERTS])}{more}"


def duration(seconds: float) -> str:
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest_s:02} s" if minutes else f"{rest_s} s"


def _adds_to_the_verdict(result: Result) -> bool:
    """What the intervals show must not play down an ECG's AF, nor be hidden by another verdict."""
    if result.verdict == "af":
        return any(episode.alerted_s is not None for episode in result.episodes)
    is_telling = result.af_burden is not None and result.recording.duration_s > WHOLE_S
    return is_telling or bool(result.episodes)


def _finding(result: Result) -> str:
    count = len(result.episodes)
    episodes = f"{count} episode{'s' * (count != 1)}"
    if any(episode.alerted_s is not None for episode in result.episodes):
        return f"An irregular rhythm that looks like AF: {episodes}. A doctor can tell from an ECG."
    if result.episodes:
        return f"An irregular rhythm, too brief or too uncertain for an alert: {episodes}."
    if result.verdict:
        return "The intervals alone show no episode."
    if result.finding == "no_af_found":
        return "No AF found in the time that could be judged."
    if result.recording.duration_s < 2 * MIN_READABLE_S:
        return f"Too few beats to judge the rhythm: record five minutes or more. {HOW_TO_RECORD}."
    return (
        "Inconclusive: too much is unreadable to judge the rhythm. Noise, or a sensor that does not"
        " time each beat, does this. Moisten the strap, tighten it, and record at rest."
    )


def _episode_table(result: Result) -> Iterator[str]:
    if not result.episodes:
        return
    longest = sorted(result.episodes, key=lambda episode: -episode.duration_s)[:_LISTED_EPISODES]
    rows = [("Onset", "Lasted", "Rate", "Alert", "ECG" if result.recording.ecg else "")]
    rows += [_episode_row(result.recording, e) for e in sorted(longest, key=lambda e: e.onset_s)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "    " + "   ".join(map(str.ljust, row, widths)).rstrip()
    if (unlisted := len(result.episodes) - _LISTED_EPISODES) > 0:
        yield f"    and {unlisted} shorter ones; --json lists them all"


def _beside_af(result: Result) -> Iterator[str]:
    for kind, label in PATTERN_LABELS.items():
        if lengths_s := [p.offset_s - p.onset_s for p in result.patterns if p.kind == kind]:
            stretches = f"{len(lengths_s):,} stretch{'es' * (len(lengths_s) != 1)}"
            yield f"  {label}: {duration(sum(lengths_s))}, in {stretches}"
    if result.premature_beats is not None:
        where = " outside AF" if result.episodes else ""
        yield f"  Premature beats{where}: {result.premature_beats:,}"
    elif result.af_burden is not None:
        yield "  Premature beats: not assessed"


def _pauses(result: Result) -> Iterator[str]:
    if count := len(result.pauses):
        longest = f". The longest {_LISTED_PAUSES}:" if count > _LISTED_PAUSES else ""
        yield f"  Possible pauses, which can also be beats that the sensor missed: {count}{longest}"
        for pause in sorted(result.pauses, key=lambda each: -each.duration_s)[:_LISTED_PAUSES]:
            when = _when(result.recording, pause.at_s)
            yield f"    {when}   {pause.duration_s:.1f} s   {PAUSE_LABELS[pause.setting]}"


def _episode_row(recording: Recording, episode: Episode) -> tuple[str, str, str, str, str]:
    alerted_s = episode.alerted_s
    return (
        _when(recording, episode.onset_s),
        "at least " * (not episode.end_seen)
        + duration(episode.duration_s)
        + ", to the end" * (episode.offset_s is None),
        f"{episode.mean_rate_bpm:.0f} bpm",
        "none" if alerted_s is None else f"after {duration(alerted_s - episode.onset_s)}",
        OPINION_LABELS[episode.ecg_verdict] if episode.ecg_verdict else "",
    )


def _when(recording: Recording, time_s: float) -> str:
    if recording.start:
        return f"{recording.start + timedelta(seconds=time_s):%Y-%m-%d %H:%M:%S}"
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
