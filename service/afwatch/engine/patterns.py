"""Says what a readable rhythm is when it is not AF, and draws the stretches that are not steady.

The pattern of the moment comes from the marks on the last 64 beats. A stretch is dated back to its
first mark and ends at its last. An AF episode can be dated back too, and takes precedence, so a
stretch is reported only as far as no episode can still claim it.
"""

from dataclasses import dataclass

from afwatch.analysis.premature import LAG_BEATS
from afwatch.engine.beats import STEP_BEATS, Beats, Step
from afwatch.engine.episodes import Episodes
from afwatch.engine.events import Event, Pattern, PatternStretch
from afwatch.engine.marks import Marks
from afwatch.engine.pauses import recent_pauses
from afwatch.engine.runs import MINUTE_US
from afwatch.engine.sudden_fast import SuddenFast

PATTERN_BEATS = 64
# Each pair is what it takes to leave `steady`, and then to stay away from it.
EXTRA_BEATS = (4, 3)
# Leaps that no premature beat explains. Deep breathing makes many, so fewer count only where the
# detector is not sure that this is no AF.
UNEVEN_LEAPS = (26, 20)
SUSPECT_LEAPS = (10, 7)
SUSPECT_LOG_ODDS = -4.0
DROPS = (3, 2)  # A strap drops a beat now and then, so one or two say nothing.
UNEVEN_LOG_ODDS = (-1.0, -2.5)

_WINDOW = 2**PATTERN_BEATS - 1
# AF and noise are both called for about this long after they end, so these marks still count.
_SINCE = 2 ** (3 * STEP_BEATS) - 1


@dataclass(slots=True)
class Patterns:
    kind: Pattern = "steady"
    _early: int = 0  # A bit for each beat, as in `Marks`.
    _leaps: int = 0
    _drops: int = 0
    _onset_us: int = 0
    _last_us: int = 0  # The latest beat that showed the pattern.
    _reported_us: int | None = None  # How far the open stretch has been reported.
    _free_us: int = 0  # Earlier beats belong to something else.
    _in_af: bool = False

    def note(self, marks: Marks) -> None:
        """Take the marks of eight more beats."""
        self._early = (self._early << STEP_BEATS | marks[0]) & _WINDOW
        self._leaps = (self._leaps << STEP_BEATS | marks[1]) & _WINDOW
        self._drops = (self._drops << STEP_BEATS | marks[2]) & _WINDOW

    def step(
        self,
        beats: Beats,
        step: Step,
        log_odds: float,
        episodes: Episodes,
        fast: SuddenFast,
        events: list[Event],
    ) -> None:
        """Judge a readable step, after the episodes and the fast run have taken it."""
        after_af, self._in_af = self._in_af, episodes.open
        if episodes.open:
            self._end(episodes.onset_us, events)
            self._keep(_SINCE)
            return
        if after_af:
            self._free_us = episodes.ended_us or 0
        # A pause is no beat, so it leaves no mark.
        pauses = recent_pauses(beats, step, PATTERN_BEATS) if beats.long else ()
        kind = "sudden_fast" if fast.active else "uneven" if pauses else self._classify(log_odds)
        if kind == self.kind == "steady":
            return

        marks, newest = self._early | self._leaps, step.at - 1 - LAG_BEATS
        settled_us = episodes.settled_us
        if self.kind == "steady":
            first = max(newest + 1 - max(marks.bit_length(), STEP_BEATS), step.at - step.filled)
            onset_us = fast.since_us if fast.active else beats.start_us(first)
            if pauses and not fast.active:
                onset_us = min(onset_us, pauses[0].start_us)
            self._begin(kind, self._free_us if after_af else onset_us)
        elif kind == "steady":
            self._end(min(self._last_us, settled_us), events)
            return
        elif kind != self.kind:
            turn_us = min(fast.since_us if fast.active else settled_us, settled_us)
            self._begin(kind, self._end(turn_us, events))

        if fast.active or not marks or log_odds > UNEVEN_LOG_ODDS[1]:
            self._last_us = beats.end_us[step.at - 1]
        else:  # Up to the interval that follows the last mark.
            self._last_us = max(
                self._last_us, beats.end_us[newest + 2 - (marks & -marks).bit_length()]
            )
        if pauses:
            self._last_us = max(self._last_us, pauses[-1].start_us + pauses[-1].duration_us)
        sure_us = min(self._last_us, settled_us)
        if sure_us - (self._reported_us or self._onset_us) >= MINUTE_US:
            self._reported_us = sure_us
            events.append(PatternStretch(kind, self._onset_us, None, sure_us))

    def interrupt(self, offset_us: int, resumed_us: int, events: list[Event]) -> None:
        """The beats between these two times are unreadable or missing."""
        self._end(offset_us, events)
        self._keep(_SINCE)
        self._free_us, self._in_af = resumed_us, False

    def restart(self, at_us: int) -> None:
        """The first beats after a long gap, which may be on another clock, begin here."""
        self._keep(0)
        self._free_us = at_us

    def current(self, beats: Beats) -> PatternStretch | None:
        """The open stretch, as if it lasted up to the last beat."""
        if self.kind == "steady":
            return None
        return PatternStretch(self.kind, self._onset_us, None, beats.end_us[-1])

    def _keep(self, bits: int) -> None:
        self._early &= bits
        self._leaps &= bits
        self._drops &= bits

    def _classify(self, log_odds: float) -> Pattern:
        uneven, early = self.kind == "uneven", self._early
        if log_odds > UNEVEN_LOG_ODDS[uneven]:
            return "uneven"
        # A premature beat leaps into its own interval, into its pause, and back from that.
        leaps = (self._leaps & ~(early | early >> 1 | early >> 2)).bit_count()
        if leaps >= (SUSPECT_LEAPS if log_odds > SUSPECT_LOG_ODDS else UNEVEN_LEAPS)[uneven]:
            return "uneven"
        if early.bit_count() >= EXTRA_BEATS[self.kind != "steady"]:
            return "extra_beats"
        drops = (self._drops & ~(early >> 1)).bit_count()
        return "uneven" if drops >= DROPS[uneven] else "steady"

    def _begin(self, kind: Pattern, onset_us: int) -> None:
        self.kind = kind
        self._onset_us = self._last_us = max(onset_us, self._free_us)

    def _end(self, offset_us: int, events: list[Event]) -> int:
        """Close the open stretch, which vanishes if nothing is left of it. Returns its end."""
        if self.kind != "steady":
            offset_us = max(offset_us, self._reported_us or self._onset_us)
            if offset_us > self._onset_us:
                events.append(PatternStretch(self.kind, self._onset_us, offset_us, offset_us))
            self.kind, self._reported_us, self._free_us = "steady", None, offset_us
        return offset_us
