"""Since when a heart has been in view, so that no gap passes for time in which nothing happened."""

from bisect import bisect_left
from dataclasses import dataclass

from afwatch.engine.beats import LONG_GAP_US, Beats, Step
from afwatch.engine.detection import WINDOW_BEATS

PATCHY = "most beats are missing"
# Short gaps that add up to a long one within this time hide more than the beats show.
_RECENT_US = 2 * LONG_GAP_US


@dataclass(slots=True)
class Continuity:
    since_us: int = 0
    patchy: bool = False
    _last_us: int | None = None  # The end of the last readable step, unless a long gap followed.

    def step(self, beats: Beats, step: Step) -> None:
        """Take eight more beats that were readable."""
        at, now_us = step.at, step.end_us
        oldest = at - (WINDOW_BEATS if step.filled > WINDOW_BEATS else step.filled)
        self.patchy = False
        if beats.skipped[oldest:at].tobytes().strip(b"\0"):  # Much faster than `any`.
            from_us = max(beats.start_us(oldest), now_us - _RECENT_US)
            covered_us = sum(beats.rr_us[bisect_left(beats.end_us, from_us, oldest, at) : at])
            self.patchy = now_us - from_us - covered_us > LONG_GAP_US
        if self.patchy:
            self.since_us = now_us
        elif self._last_us is None or now_us - self._last_us - step.span_us > LONG_GAP_US:
            self.since_us = now_us - step.span_us
        self._last_us = now_us

    def gap(self) -> None:
        self._last_us, self.patchy = None, False
