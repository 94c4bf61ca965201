"""Judges a record once, so that many detectors and policies can be tried on it cheaply.

It takes the engine's own steps, windows, verdicts and episodes, and leaves out only what has no
bearing on AF alerts. A test holds its events equal to a watcher's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afwatch.alerts.life_cycle import LifeCycle
from afwatch.analysis.arrays import Floats
from afwatch.analysis.hurst import Scaling
from afwatch.analysis.network import Network
from afwatch.engine.beats import Beats, Step
from afwatch.engine.continuity import Continuity
from afwatch.engine.detection import WINDOW_BEATS, Memory, Share, Verdict, assess, warmed_up
from afwatch.engine.episodes import Episodes
from afwatch.engine.events import Event, Observation
from afwatch.engine.policies import Policy
from afwatch.engine.thresholds import Thresholds
from afwatch.engine.windows import stack
from afwatch.evaluation.cosen import cosen
from afwatch.evaluation.records import Record

_BLOCK_STEPS = 1024


@dataclass(frozen=True)
class Judged:
    """All but `beats` and `steps` have an entry for each step that is not a gap."""

    beats: Beats
    steps: Sequence[Step]
    verdicts: Sequence[Verdict]
    wavelets: Scaling
    cosen: Floats

    def decided_by(self, margins: Floats) -> list[Verdict]:
        """The verdicts with another detector's margins in place of the network's log-odds."""
        pairs = zip(margins.tolist(), self.verdicts, strict=True)
        return [
            Verdict(margin, margin, verdict.unreadable_cause, verdict.hurst, verdict.variability_ms)
            for margin, verdict in pairs
        ]

    def events(
        self, verdicts: Sequence[Verdict], limits: Thresholds, policy: Policy | None = None
    ) -> list[Event]:
        episodes, continuity, remaining = Episodes(), Continuity(), iter(verdicts)
        events: list[Event] = []
        for step in self.steps:
            if step.gap:
                episodes.gap(self.beats, step, events)
                continuity.gap()
                continue
            verdict = next(remaining)
            if not warmed_up(step.filled, limits):
                continue
            episodes.step(self.beats, step, verdict, limits, events, policy)
            if verdict.unreadable_cause is None:
                continuity.step(self.beats, step)
                at_us, signs = step.end_us, episodes.signs()
                events.append(
                    Observation(at_us, continuity.since_us, signs, {"af": episodes.clear_us})
                )
        return LifeCycle().follow(events, limits)


def judge(record: Record, network: Network) -> Judged:
    beats, memory, limits = Beats(), Memory(), Thresholds()
    steps: list[Step] = []
    for run in record.runs():
        beats.take(*run, steps)
    due = [step for step in steps if not step.gap]
    verdicts: list[Verdict] = []
    entropies = [np.empty(0)]
    for first in range(0, len(due), _BLOCK_STEPS):
        windows = stack([(beats, due[first : first + _BLOCK_STEPS])], WINDOW_BEATS)
        verdicts += assess(windows, [Share(memory, limits, len(windows.filled), network)])
        entropies.append(cosen(windows.rr_ms))
    wavelets = Scaling(
        np.array([verdict.variability_ms for verdict in verdicts], np.float64),
        np.array([verdict.hurst for verdict in verdicts], np.float64),
    )
    return Judged(beats, steps, verdicts, wavelets, np.concatenate(entropies))
