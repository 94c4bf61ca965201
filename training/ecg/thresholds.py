"""Chooses the thresholds of `afwatch.analysis.ecg_rhythm.classifier.decide`."""

from collections.abc import Sequence

import numpy as np

from afwatch.analysis.arrays import Floats
from afwatch.analysis.ecg_rhythm.classifier import decide
from afwatch.evaluation.ecg_scoring import Confusion

Weighed = tuple[Floats, float] | None

# AF's threshold is set by the strips without it, of which there are ten times as many.
_AF_SPECIFICITY = 0.983
_CHOICES = np.linspace(0.2, 0.8, 31)
# So few strips of AF look regular that they cannot set a threshold. What caution costs can.
_AF_IF_REGULAR = np.linspace(0.01, 0.1, 19)
_F1_FOR_CAUTION = 0.004


def confusion(labels: Sequence[str], weighed: Sequence[Weighed], *thresholds: float) -> Confusion:
    verdicts = [decide(*each, *thresholds).verdict if each else "unreadable" for each in weighed]
    return Confusion(zip(labels, verdicts, strict=True))


def choose(labels: Sequence[str], weighed: Sequence[Weighed]) -> tuple[float, float, float]:
    """The lowest threshold for AF that is specific enough, and then the best mean F1.

    Last, `regular` is allowed as little chance of AF as leaves that F1 nearly whole.
    """
    specific = (
        each
        for each in _CHOICES
        if confusion(labels, weighed, each, 0.5).af_specificity >= _AF_SPECIFICITY
    )
    min_af = next(specific, _CHOICES[-1])
    scores = [confusion(labels, weighed, min_af, each, 1).mean_f1 for each in _CHOICES]
    # Smoothed, since a single strip moves the top of so flat a curve.
    best = np.convolve(scores, np.hanning(11), "same").argmax()
    cheap = (
        each
        for each in _AF_IF_REGULAR
        if confusion(labels, weighed, min_af, _CHOICES[best], each).mean_f1
        >= scores[best] - _F1_FOR_CAUTION
    )
    return float(min_af), float(_CHOICES[best]), float(next(cheap, _AF_IF_REGULAR[-1]))
