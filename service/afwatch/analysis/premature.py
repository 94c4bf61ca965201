"""Finds premature beats, atrial and ventricular alike, from the intervals around each.

A short interval alone does not tell a premature beat from a breath or a false trigger. So a plain
rule proposes the short ones, and a committee of small networks judges each by what came before
and after. It follows no paper; docs/integrators/model-card.md describes the fit.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from afwatch.analysis.arrays import Bools, Floats, Ints
from afwatch.analysis.exact_layers import Layer, Matrix, rounded
from afwatch.analysis.rhythm_features import STEP_BEATS

# A beat is judged once this many more have come, and by this many intervals in all.
LAG_BEATS = 3
CONTEXT_BEATS = 33
WINDOW_BEATS = CONTEXT_BEATS + STEP_BEATS - 1
FEATURES = 52
LAYERS = ("early", "compared", "premature")

LEAST_LOG_ODDS = -1.5  # The fit sets leave many early beats untyped.

_SHORT = 0.93  # Of the interval before, or of the window's mean.
_AT = CONTEXT_BEATS - 1 - LAG_BEATS  # Where a context has the interval in question.
_CONTEXT = np.arange(CONTEXT_BEATS)


class PrematureBeats:
    """Each of `LAYERS` is shaped (members, inputs, outputs), with a bias (members, 1, outputs)."""

    def __init__(self, arrays: Mapping[str, NDArray[np.floating]]) -> None:
        self.arrays = {key: arrays[key] for name in LAYERS for key in (name, f"{name}_bias")}
        self._layers = [Layer(arrays[name], arrays[f"{name}_bias"]) for name in LAYERS]

    def find(self, rr_ms: Floats) -> Bools:
        """For each row of `WINDOW_BEATS`, which beats of the step being judged came early."""
        found = np.zeros((len(rr_ms), STEP_BEATS), np.bool_)
        rows, beats = short_intervals(rr_ms)
        if not len(rows):
            return found
        features = describe(rr_ms, rows, beats)
        early, compared, verdict = self._layers
        log_odds = verdict(compared.rectified(early.rectified(rounded(features)))).sum(axis=(0, 1))
        found[rows, beats] = log_odds > LEAST_LOG_ODDS * len(verdict.weights)
        return found


def short_intervals(rr_ms: Floats) -> tuple[Ints, Ints]:
    """The row of each candidate, and its place in the step that ends `LAG_BEATS` ago."""
    usual_ms = np.maximum(
        rr_ms[:, _AT - 1 : -LAG_BEATS - 1], np.rint(rr_ms).sum(axis=1)[:, None] / WINDOW_BEATS
    )
    rows, beats = np.nonzero(rr_ms[:, _AT:-LAG_BEATS] < _SHORT * usual_ms)
    return rows, beats


def describe(rr_ms: Floats, rows: Ints, beats: Ints) -> Matrix:
    """A column of `FEATURES` for each candidate."""
    logs = np.log(rr_ms[rows[:, None], beats[:, None] + _CONTEXT].astype(np.float32))
    ranked = np.sort(logs).T
    steps = logs[:, 1:] - logs[:, :-1]
    median = ranked[CONTEXT_BEATS // 2]
    ratios = np.concatenate(
        [
            logs.T[-20:] - median,
            ranked[[1, 4, 8, 12, 20, 24, 28, 31]] - median,
            ranked[[4, 12, 24]] - logs[:, _AT],
            2 * steps.T[-12:],
            3 * np.sort(np.abs(steps)).T[[3, 8, 13, 18, 23, 28]],
        ]
    )
    pair = np.log(np.exp(logs[:, _AT]) + np.exp(logs[:, _AT + 1])) - median
    levels = np.stack([median - 6.6, logs[:, _AT] - 6.3, pair - 0.6])
    return 2 * np.concatenate([ratios / (np.abs(ratios) + 0.25), levels])
