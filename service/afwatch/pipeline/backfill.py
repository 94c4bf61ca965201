"""Beats that fill a gap in the history, while other beats are watched live.

Each gap gets a watcher of its own, so that the live one never has to go back in time. It lives in
memory alone: after a restart the rest of the gap is judged afresh, and no beat is lost.
"""

from dataclasses import dataclass, field, replace

from afwatch.alerts.life_cycle import LATE_US, OF_THE_HEART
from afwatch.engine.beats import LONG_GAP_US
from afwatch.engine.events import (
    DetectedEpisode,
    Event,
    Minute,
    Observation,
    PatternStretch,
    PossiblePause,
)
from afwatch.engine.runs import MINUTE_US, SECOND_US, Run
from afwatch.engine.thresholds import Thresholds
from afwatch.engine.watcher import Watcher
from afwatch.store.backfill import Filled
from afwatch.store.beats import FIRST_FILLED, Piece

# Longer than a sender waits before it sends again.
_IDLE_US = 20 * SECOND_US
# Beyond what ends an alert, for beats that are unreadable or in doubt.
_AFTER_SPELL_US = 3 * MINUTE_US


@dataclass(slots=True)
class _Gap:
    watcher: Watcher
    start_us: int
    end_us: int
    run_us: int
    fed_us: int = 0
    intervals: int = 0
    # From the first sign of a condition on, and when the last sign was.
    spell: list[Observation] = field(default_factory=list)
    sign_us: int = 0


class Backfill:
    """What a method adds to `filled` is for the store; observations are for the life cycle."""

    def __init__(self) -> None:
        self._gaps: dict[str, _Gap] = {}
        self._minutes: list[Minute] = []

    @property
    def is_open(self) -> bool:
        return bool(self._gaps or self._minutes)

    @property
    def is_filling(self) -> bool:
        return bool(self._gaps)

    def add(
        self, sender: str, run: Run, limits: Thresholds, filled: Filled, now_us: int
    ) -> list[Observation]:
        observations = []
        # Two senders can have the same backlog, and take turns at it.
        owner = next((n for n, gap in self._gaps.items() if gap.end_us == run.start_us), sender)
        if owner != sender or (sender in self._gaps and run.start_us < self._gaps[sender].end_us):
            observations = self.close(sender, filled)
        fresh = _Gap(Watcher(limits), run.start_us, run.start_us, run.start_us)
        gap = self._gaps[sender] = self._gaps.pop(owner, fresh)
        if run.start_us != gap.end_us:
            gap.run_us = run.start_us
        piece = Piece(gap.run_us, FIRST_FILLED + gap.intervals, run.start_us, list(run.rr_us))
        filled.pieces.append(piece)
        gap.end_us, gap.fed_us, gap.intervals = run.end_us, now_us, gap.intervals + len(run.rr_us)
        for event in gap.watcher.feed([run]):
            if isinstance(event, Observation):
                observations += _gather(gap, event, limits, now_us)
            else:
                self._keep(gap, event, filled)
        # As far as it has come, since a restart would not close the gap.
        self._keep(gap, gap.watcher.episode(), filled)
        return observations

    def close(self, sender: str, filled: Filled) -> list[Observation]:
        if (gap := self._gaps.pop(sender, None)) is None:
            return []
        for event in gap.watcher.unfinished():
            if isinstance(event, PatternStretch):
                event = replace(event, offset_us=event.last_us)
            self._keep(gap, event, filled)
        return gap.spell

    def settle(self, live: Watcher, filled: Filled, now_us: int) -> list[Observation]:
        """Call it in each step while `is_open`."""
        idle = [name for name, gap in self._gaps.items() if abs(now_us - gap.fed_us) > _IDLE_US]
        observations = [each for name in idle for each in self.close(name, filled)]
        # The live watcher would write over its own minutes later, so those have to wait for it.
        unfinished = {each.start_us for each in live.pending_minutes()} if self._minutes else set()
        filled.minutes += [each for each in self._minutes if each.start_us not in unfinished]
        self._minutes = [each for each in self._minutes if each.start_us in unfinished]
        return observations

    def _keep(self, gap: _Gap, event: Event | None, filled: Filled) -> None:
        if isinstance(event, Minute):
            self._minutes.append(event)
        elif isinstance(event, PossiblePause):
            filled.pauses.append(event)
        elif gap.end_us - gap.start_us <= LONG_GAP_US:
            return  # The live watcher's episodes and patterns reach across so short a gap.
        elif isinstance(event, DetectedEpisode):
            # Never stored as open: after a restart nothing would close it.
            filled.episodes[event.onset_us] = replace(event, offset_us=event.last_us)
        elif isinstance(event, PatternStretch) and event.offset_us is not None:
            filled.stretches.append(event)


def _gather(gap: _Gap, seen: Observation, limits: Thresholds, now_us: int) -> list[Observation]:
    """An old spell goes to the life cycle whole. In parts, live beats would end it after each."""
    seen = replace(seen, signs=[sign for sign in seen.signs if sign.kind in OF_THE_HEART])
    if seen.signs:
        gap.sign_us = seen.at_us
    if seen.signs or gap.spell:
        gap.spell.append(seen)
    is_over = seen.at_us - gap.sign_us > limits.af_join_s * SECOND_US + _AFTER_SPELL_US
    if not is_over and now_us - seen.at_us > LATE_US:
        return []
    spell, gap.spell = gap.spell, []
    return spell
