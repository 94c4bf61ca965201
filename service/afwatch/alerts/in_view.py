"""Whether enough beats have come since a gap for `regular` to be said of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from afwatch.engine.beats import LONG_GAP_US, MAX_RR_US, MIN_RR_US, SLEW_US
from afwatch.engine.events import Rhythm
from afwatch.engine.runs import SECOND_US, Run, span_us

# Straps deliver up to 4 s late and reconnect in about 10; after this, no rhythm is claimed.
SILENT_S = 20
# About a step. With less since a silence, the last verdict is that on the beats before it.
FRESH_US = 8 * SECOND_US
# After a long gap the engine starts again. A fast heart fills its warm-up before AF can be told.
JUDGED_US = 30 * SECOND_US


def covered_by(rr_us: Sequence[int]) -> int:
    """The time that the plausible ones cover."""
    covered_us = 0
    for each_us in rr_us:  # Most messages hold one or two, for which a loop is the fastest.
        if MIN_RR_US <= each_us <= MAX_RR_US:
            covered_us += each_us
    return covered_us


@dataclass(slots=True)
class InView:
    last_beat_us: int | None = None
    # What beats have yet to cover, after a long gap and after a silence.
    unjudged_us: int = JUDGED_US
    unfresh_us: int = 0

    def shown(self, rhythm: Rhythm) -> Rhythm:
        is_early = self.unjudged_us > 0 or self.unfresh_us > 0
        return "warming_up" if rhythm == "regular" and is_early else rhythm

    def interrupt(self, gap_us: int, judged_us: int = JUDGED_US, since_us: int = 0) -> None:
        """`since_us` is what the beats after it cover."""
        if gap_us >= SILENT_S * SECOND_US:
            self.unfresh_us = max(self.unfresh_us, FRESH_US - since_us)
        if gap_us >= LONG_GAP_US:
            self.unjudged_us = max(self.unjudged_us, judged_us - since_us)

    def see(self, covered_us: int, runs: Sequence[Run], judged_us: int = JUDGED_US) -> None:
        """Take beats that cover `covered_us`. A backlog has gaps that its arrival does not show."""
        if self.unjudged_us or self.unfresh_us:
            self.unjudged_us = max(self.unjudged_us - covered_us, 0)
            self.unfresh_us = max(self.unfresh_us - covered_us, 0)
        if len(runs) == 1:
            start_us, rr_us = runs[0]
            if start_us == self.last_beat_us and covered_us == sum(rr_us):  # It has no gap.
                self.last_beat_us = start_us + covered_us
                return
        for gap_us, before_us in self._gaps(runs):
            self.interrupt(gap_us, judged_us, covered_us - before_us)

    def _gaps(self, runs: Sequence[Run]) -> Iterator[tuple[int, int]]:
        """Each one's length, and what the beats before it cover."""
        before_us = 0
        for time_us, rr_us in runs:
            for part in [rr_us] if covered_by(rr_us) == sum(rr_us) else ([rr] for rr in rr_us):
                start_us, time_us = time_us, time_us + span_us(part)
                if not (covered_us := covered_by(part)):
                    continue
                if self.last_beat_us is not None and (gap_us := start_us - self.last_beat_us):
                    # The engine takes a step back in time for a long gap.
                    yield LONG_GAP_US if gap_us < -SLEW_US else gap_us, before_us
                before_us, self.last_beat_us = before_us + covered_us, time_us
