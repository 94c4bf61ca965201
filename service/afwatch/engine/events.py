"""What comes out of the engine, and the changes to alerts that `alerts.life_cycle` makes of it.

Times are microseconds on the clock of the runs that went in.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

AlertKind = Literal["af", "af_warning", "no_signal", "high_rate", "low_rate", "low_battery"]
Rhythm = Literal["warming_up", "regular", "af", "unreadable", "no_signal"]
Pattern = Literal["steady", "extra_beats", "uneven", "sudden_fast"]
Evidence = Mapping[str, float | int | str | bool | None]
# Why an alert was closed, where that was not its condition being seen to be over.
ClosedBy = Literal["pause", "newer"]


@dataclass(frozen=True, slots=True)
class DetectedEpisode:
    """An AF episode as now known. `onset_us` identifies it and never changes.

    Emitted when it opens, when it is alerted, about once a minute while it lasts, and when it ends.
    """

    onset_us: int
    offset_us: int | None  # None while it lasts.
    last_us: int  # Its latest beat so far; `offset_us` once it has ended.
    alerted_us: int | None  # The beat that raised an alert, or joined it to one still open.
    intervals: int
    mean_rate_bpm: float
    max_rate_bpm: float  # Over a few beats, not a single interval.
    evidence: Evidence  # Why it was called AF.
    end_seen: bool = False  # Regular rhythm closed it, and not a gap or noise.


@dataclass(frozen=True, slots=True)
class PatternStretch:
    """Readable rhythm that is neither AF nor steady. `onset_us` identifies it and never changes.

    Emitted about once a minute while it lasts, and when it ends. Stretches overlap neither each
    other nor an episode.
    """

    kind: Pattern  # Never `steady`.
    onset_us: int
    offset_us: int | None  # None while it lasts.
    last_us: int  # How far it is known to reach; `offset_us` once it has ended.


@dataclass(frozen=True, slots=True)
class PossiblePause:
    """An interval of 3 s or more that does not look like a strap's fault. It raises no alert."""

    start_us: int  # The beat before it.
    duration_us: int
    in_af: bool  # It lies in a rhythm that looks like AF, or ends one.


class Sign(NamedTuple):
    """A condition that is established, and that the latest beats still show."""

    kind: AlertKind
    onset_us: int
    last_us: int  # The last beat that is certain to show it.
    evidence: Evidence


@dataclass(slots=True)
class Observation:
    """What one readable step says of the conditions that alerts are about.

    A condition with no sign and no clear time is in doubt.
    """

    at_us: int
    in_view_since_us: int  # Since then there was no long gap, and no long unreadable stretch.
    signs: list[Sign]
    clear_us: dict[AlertKind, int]  # How much time the beats have positively been free of each.
    premature_us: Sequence[int] = ()  # The beats that this step counted as premature.


@dataclass(frozen=True, slots=True)
class AlertRaised:
    """At most one alert of a kind stands at a time."""

    kind: AlertKind
    onset_us: int
    raised_us: int
    evidence: Evidence
    late: bool = False  # Only old beats show it.


@dataclass(frozen=True, slots=True)
class AlertConfirmed:
    """Current beats show what only old ones did. That is news, whatever was answered before."""

    kind: AlertKind


@dataclass(frozen=True, slots=True)
class AlertRevised:
    """More is known of an open alert. These entries are added to its evidence."""

    kind: AlertKind
    evidence: Evidence


@dataclass(frozen=True, slots=True)
class AlertResolved:
    kind: AlertKind
    ended_us: int  # When the condition ended or, without `end_seen`, when it was last seen.
    resolved_us: int  # When that became certain.
    closed_by: ClosedBy | None = None
    end_seen: bool = True


@dataclass(frozen=True, slots=True)
class Minute:
    """One clock minute in which beats arrived, emitted once a later beat has left it."""

    start_us: int
    worn_s: float  # Time covered by plausible intervals.
    readable_s: float  # The part of that in which the rhythm could be judged.
    heart_rate_bpm: float | None
    sd_ms: float | None
    se99: float | None
    hurst: float | None
    af_probability: float | None
    # Those found in this minute, a few beats after each came. None if no beat was assessed: they
    # are not looked for in AF or noise.
    premature_beats: int | None = None


AlertChange = AlertRaised | AlertConfirmed | AlertRevised | AlertResolved
Event = DetectedEpisode | PatternStretch | PossiblePause | Observation | Minute | AlertChange


@dataclass(slots=True)  # One is made for each message, and a frozen one costs five times as much.
class Glance:
    """What a `Reading` says of the rhythm, without the measures, which cost far more."""

    rhythm: Rhythm
    unreadable_cause: str | None = None
    af_probability: float | None = None
    pattern: Pattern | None = None


@dataclass(slots=True)
class Reading:
    """The present state of a wearer's beats. It knows no clock, so it is never `no_signal`."""

    rhythm: Rhythm
    unreadable_cause: str | None
    heart_rate_bpm: float | None
    sd_ms: float | None = None
    se99: float | None = None
    sd_smooth_ms: float | None = None
    se99_smooth: float | None = None
    hurst: float | None = None
    variability_ms: float | None = None  # The wavelet method's first step.
    af_probability: float | None = None
    pattern: Pattern | None = None  # None unless `rhythm` is `regular`.
