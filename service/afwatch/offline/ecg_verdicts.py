"""Verdicts on an ECG of any length: on all of it, on each half-minute, and on an episode."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from afwatch.alerts.ecg_wording import verdict_in_words
from afwatch.analysis.ecg_rhythm.verdicts import (
    STRIP_S,
    EcgVerdict,
    Judgement,
    overall,
    prevailing,
)
from afwatch.recordings.recording import Floats, Trace

WHOLE_S = 61  # An ECG of up to this length is judged in one piece.
_EPISODE_STRIPS = 9  # Spread over a long episode, so that a day of AF takes no longer.
_MIN_EPISODE_STRIP_S = 15


class JudgedStrip(NamedTuple):
    """Times are seconds from the first sample."""

    start_s: float
    end_s: float
    judgement: Judgement


@dataclass(frozen=True)
class JudgedEcg:
    verdict: EcgVerdict
    strips: tuple[JudgedStrip, ...]  # One for each half-minute.
    whole: JudgedStrip | None  # If it was judged in one piece.

    @property
    def half_minutes(self) -> tuple[EcgVerdict, ...]:
        return tuple(each.judgement.verdict for each in self.strips)

    @property
    def words(self) -> str:
        return verdict_in_words(self.verdict, self.half_minutes)

    @property
    def pieces(self) -> tuple[JudgedStrip, ...]:
        """Those from which the verdict comes."""
        return (self.whole,) if self.whole else self.strips


def judge_ecg(
    samples: Floats, rate_hz: float, progress: Callable[[float], None] | None = None
) -> JudgedEcg:
    """`progress` is told the share that is done. A last piece under 15 s joins the one before."""
    duration_s = len(samples) / rate_hz
    starts_s = range(0, STRIP_S * max(1, int(duration_s / STRIP_S + 0.5)), STRIP_S)
    strips = []
    for start_s, end_s in pairwise([*starts_s, duration_s]):
        strips.append(_judged(samples, rate_hz, start_s, end_s))
        if progress:
            progress(len(strips) / len(starts_s))
    if duration_s > WHOLE_S:
        return JudgedEcg(overall([each.judgement.verdict for each in strips]), tuple(strips), None)
    whole = strips[0] if len(strips) == 1 else _judged(samples, rate_hz, 0, duration_s)
    if whole.judgement.verdict == "regular" and any(s.judgement.verdict == "af" for s in strips):
        whole = whole._replace(judgement=whole.judgement._replace(verdict="other"))
    return JudgedEcg(whole.judgement.verdict, tuple(strips), whole)


def judge_if_short(trace: Trace | None) -> JudgedEcg | None:
    """A short ECG has too few beats for the intervals to tell, so its verdict is the finding."""
    return judge_ecg(trace.samples, trace.rate_hz) if trace and trace.is_short else None


def judge_episode(trace: Trace, onset_s: float, end_s: float) -> JudgedStrip:
    """A strip of the episode that has its prevailing verdict. Its times are from the first beat."""
    if len(trace.samples) / trace.rate_hz <= WHOLE_S:  # It has but one verdict.
        return judge_ecg(trace.samples, trace.rate_hz).pieces[0]
    first_s, lasted_s = trace.beats_s[0] + onset_s, end_s - onset_s
    count = int(np.clip(lasted_s // STRIP_S, 1, _EPISODE_STRIPS))
    half_s = np.clip(lasted_s, _MIN_EPISODE_STRIP_S, STRIP_S) / 2
    middles_s = first_s + lasted_s * (np.arange(count) + 0.5) / count
    strips = [_judged(trace.samples, trace.rate_hz, at - half_s, at + half_s) for at in middles_s]
    verdict = prevailing([each.judgement.verdict for each in strips])
    # Strips that are part AF and part regular add up to "other", which none of them may have.
    typical = next((each for each in strips if each.judgement.verdict == verdict), None)
    return typical or max(strips, key=lambda each: each.judgement.af_probability or 0)


def _judged(samples: Floats, rate_hz: float, start_s: float, end_s: float) -> JudgedStrip:
    # Imported late: SciPy takes a second to load, and most recordings have no ECG.
    from afwatch.analysis.ecg_rhythm.classifier import judge

    first, stop = max(round(start_s * rate_hz), 0), min(round(end_s * rate_hz), len(samples))
    return JudgedStrip(first / rate_hz, stop / rate_hz, judge(samples[first:stop], rate_hz))
