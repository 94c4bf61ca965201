"""Plays a record's beats and ECG to the service's own engine, life cycle and second opinion.

A stand-in for the bridge streams the ECG only while the commands ask for it.
"""

from dataclasses import dataclass, field

import numpy as np

from afwatch.alerts.life_cycle import LifeCycle
from afwatch.analysis.arrays import Floats
from afwatch.analysis.ecg_rhythm.classifier import judge
from afwatch.analysis.ecg_rhythm.inputs import RATE_HZ
from afwatch.engine.events import AlertRaised, AlertRevised, Event
from afwatch.engine.runs import SECOND_US, Run
from afwatch.engine.watcher import Watcher
from afwatch.evaluation.records import Record
from afwatch.pipeline.second_opinion import SecondOpinion
from afwatch.store.times import to_time
from afwatch_bridge.messages import EcgMessage

# Also how long the stream takes to start.
_TICK_S = 2


@dataclass
class Played:
    observed: list[Event] = field(default_factory=list)
    revisions: list[tuple[int, AlertRevised]] = field(default_factory=list)


def play(record: Record, ecg_mv: Floats, watcher: Watcher) -> Played:
    """`ecg_mv` is at the classifier's rate, and begins at about the record's first beat."""
    played, alerts, opinion = Played(), LifeCycle(), SecondOpinion()
    end_us, samples_uv = record.end_us, np.round(1000 * ecg_mv).astype(int)
    fed = asked_until_us = 0
    for second in range(_TICK_S, int(end_us[-1]) // SECOND_US, _TICK_S):
        now_us = second * SECOND_US
        frame = samples_uv[(second - _TICK_S) * RATE_HZ : second * RATE_HZ].tolist()
        if now_us <= asked_until_us and frame:
            message = EcgMessage(samples_uv=frame, rate_hz=RATE_HZ, time=to_time(now_us))
            opinion.ring.add(message, now_us)
        first, fed = fed, int(np.searchsorted(end_us, now_us, side="right"))
        if first < fed:
            start_us = int(end_us[first] - record.rr_us[first])
            events = watcher.feed([Run(start_us, record.rr_us[first:fed].tolist())])
            played.observed += events
            for change in alerts.follow(events, watcher.thresholds, now_us):
                if isinstance(change, AlertRaised) and change.kind == "af":
                    opinion.alert_raised()
            opinion.see(watcher.glance(), watcher.onset_us, alerts, now_us)
        if taken := opinion.take(now_us, on_demand=True):
            verdict = judge(taken.strip.samples_uv, taken.strip.rate_hz).verdict
            changes = opinion.judged(taken, verdict, alerts)
            played.revisions += [(now_us, c) for c in changes if isinstance(c, AlertRevised)]
        if command := opinion.command(now_us):
            asked_until_us = now_us + round(command.duration_s * SECOND_US) * (
                command.ecg == "start"
            )
    return played
