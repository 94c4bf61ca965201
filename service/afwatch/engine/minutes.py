"""Sums beats up into clock minutes."""

from bisect import bisect_right
from dataclasses import dataclass

from afwatch.engine.beats import SLEW_US, STEP_BEATS, Beats, Step
from afwatch.engine.events import Event, Minute
from afwatch.engine.runs import MINUTE_US, SECOND_US
from afwatch.engine.trends import Trends


@dataclass(slots=True)
class Minutes:
    """The minute in progress. An interval that crosses its end is split between the two."""

    _start_us: int = 0
    _worn_us: int = 0
    _readable_us: int = 0
    _beats: float = 0.0
    _verdicts: int = 0
    _hursts: int = 0
    _hurst: float = 0.0
    _af_probability: float = 0.0
    _premature: int | None = None

    def step(
        self, beats: Beats, step: Step, readable: bool, trends: Trends, out: list[Event]
    ) -> None:
        """`cover` for a step's beats, most of which lie well inside the minute."""
        first, start_us = step.at - STEP_BEATS, self._start_us
        if (
            step.end_us - start_us <= MINUTE_US
            and beats.end_us[first] - beats.rr_us[first] >= start_us
        ):
            self._add(step.span_us, STEP_BEATS, readable)
        else:
            self.cover(beats, first, step.at, readable, trends, out)

    def cover(
        self, beats: Beats, start: int, stop: int, readable: bool, trends: Trends, out: list[Event]
    ) -> None:
        """Add `beats[start:stop]`, and emit the minutes that they leave."""
        while start < stop:
            inside = start
            if beats.start_us(start) >= self._start_us:
                inside = bisect_right(beats.end_us, self._start_us + MINUTE_US, start, stop)
                self._add(sum(beats.rr_us[start:inside]), inside - start, readable)
            if inside < stop:
                self._cross(beats.rr_us[inside], beats.end_us[inside], readable, trends, out)
            start = inside + 1

    def judge(self, hurst: float | None, af_probability: float, premature: int | None) -> None:
        """Add the verdict on a readable step, and its premature beats if they were looked for."""
        self._verdicts += 1
        self._af_probability += af_probability
        if hurst is not None:
            self._hursts += 1
            self._hurst += hurst
        if premature is not None:
            self._premature = (self._premature or 0) + premature

    def finish(self, trends: Trends, out: list[Event]) -> None:
        if self._worn_us:
            verdicts = self._verdicts
            # A clock set back can cover the same seconds twice.
            out.append(
                Minute(
                    start_us=self._start_us,
                    worn_s=min(self._worn_us, MINUTE_US) / SECOND_US,
                    readable_s=min(self._readable_us, MINUTE_US) / SECOND_US,
                    heart_rate_bpm=round(self._beats * MINUTE_US / self._worn_us, 1),
                    sd_ms=trends.sd_ms if verdicts else None,
                    se99=trends.se99 if verdicts else None,
                    hurst=round(self._hurst / self._hursts, 3) if self._hursts else None,
                    af_probability=round(self._af_probability / verdicts, 4) if verdicts else None,
                    premature_beats=self._premature,
                )
            )
        self._worn_us = self._readable_us = self._verdicts = self._hursts = 0
        self._beats = self._hurst = self._af_probability = 0.0
        self._premature = None

    def _cross(
        self, rr_us: int, to_us: int, readable: bool, trends: Trends, out: list[Event]
    ) -> None:
        """Add an interval that does not lie wholly in this minute."""
        from_us = to_us - rr_us
        if 0 < self._start_us - from_us <= SLEW_US:  # Not a return to the minute before.
            from_us = self._start_us
        while from_us < to_us:
            if not 0 <= from_us - self._start_us < MINUTE_US:
                self.finish(trends, out)
                self._start_us = from_us - from_us % MINUTE_US
            part_us = min(to_us, self._start_us + MINUTE_US) - from_us
            self._add(part_us, part_us / rr_us, readable)
            from_us += part_us

    def _add(self, span_us: int, beats: float, readable: bool) -> None:
        self._worn_us += span_us
        self._beats += beats
        if readable:
            self._readable_us += span_us
