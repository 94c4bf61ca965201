"""The verdict on one strip of ECG. `python -m training.ecg` rebuilds the weights."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afwatch.analysis.arrays import Bools, Floats
from afwatch.analysis.ecg_rhythm.convolutions import Committee
from afwatch.analysis.ecg_rhythm.inputs import MIN_BEATS, at_model_rate, strip_inputs
from afwatch.analysis.ecg_rhythm.verdicts import Judgement
from afwatch.analysis.qrs import MAX_RATE_HZ
from afwatch.analysis.spans import true_spans
from afwatch.analysis.weights_file import opened_weights

ECG_WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

MIN_STRIP_S = 9  # The shortest in the fit.
_MIN_RATE_HZ = 50  # Below it, a QRS complex can fall between two samples.
_FLAT_S = 1.0  # No live lead holds one value for so long.
_RAIL_SHARE = 1e-3  # Of the range: a sample so close to either end of it may be clipped.
# Shares of a strip that may be missing, flat or clipped. To speak against AF takes a cleaner one.
_MAX_LOST, _MAX_LOST_UNLESS_AF = 0.1, 0.02

_UNREADABLE = Judgement("unreadable")


def judge(samples: ArrayLike, rate_hz: float) -> Judgement:
    """The rhythm in 9 s to about a minute of one lead, in any unit and either polarity.

    NaN marks a missing sample. What cannot be judged is `unreadable`, and never an error.
    """
    return shipped_classifier().judge(samples, rate_hz)


class Classifier:
    """From the arrays of a weights file: a `Committee`, and the thresholds chosen for it."""

    def __init__(self, arrays: Mapping[str, NDArray[np.floating]]) -> None:
        self._committee = Committee(arrays)
        self._thresholds = arrays["thresholds"].tolist()

    def judge(self, samples: ArrayLike, rate_hz: float) -> Judgement:
        weighed = self.weigh(samples, rate_hz)
        return decide(*weighed, *self._thresholds) if weighed else _UNREADABLE

    def weigh(self, samples: ArrayLike, rate_hz: float) -> tuple[Floats, float] | None:
        """The probability of each verdict and the share of the strip lost, if it can be read."""
        ecg = np.asarray(samples, dtype=np.float64)
        if not _MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ or len(ecg) + 1 < MIN_STRIP_S * rate_hz:
            return None
        known = np.isfinite(ecg)
        if not ecg[known].any():
            return None
        ecg = ecg / np.abs(ecg[known]).max()  # So that no unit can overflow.
        ecg = np.interp(np.arange(len(ecg)), np.flatnonzero(known), ecg[known])
        lost = float(np.mean(~known | _flat_or_clipped(ecg, rate_hz)))
        if lost > _MAX_LOST:
            return None
        strip = strip_inputs(at_model_rate(ecg, rate_hz))
        if len(strip.r_peaks_s) < MIN_BEATS:
            return None
        return self._committee.probabilities(strip), lost


def decide(
    probabilities: Floats,
    lost: float,
    min_af: float,
    min_regular: float,
    max_af_if_regular: float = 0.04,
) -> Judgement:
    """`min_regular` is the share that `regular` needs of itself and `other` together."""
    af, regular, other, unreadable = probabilities.tolist()
    if af >= min_af and af > unreadable:
        return Judgement("af", round(af, 3))
    if unreadable >= max(af, regular, other) or lost > _MAX_LOST_UNLESS_AF:
        return _UNREADABLE
    if regular < min_regular * (regular + other) or af > max_af_if_regular:
        return Judgement("other", round(af, 3))
    return Judgement("regular", round(af, 3))


@cache
def shipped_classifier() -> Classifier:
    with opened_weights(ECG_WEIGHTS_FILE) as arrays:
        return Classifier(arrays)


def _flat_or_clipped(ecg: Floats, rate_hz: float) -> Bools:
    reach = _RAIL_SHARE * np.ptp(ecg)
    lost: Bools = (ecg <= ecg.min() + reach) | (ecg >= ecg.max() - reach)
    for first, last in true_spans(ecg[1:] == ecg[:-1]):
        if last - first >= _FLAT_S * rate_hz:
            lost[first : last + 1] = True
    return lost
