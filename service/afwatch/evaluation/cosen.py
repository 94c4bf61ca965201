"""A classic AF detector to compare with: the coefficient of sample entropy (CoSEn).

Lake DE, Moorman JR. Accurate estimation of entropy in very short physiological time series: the
problem of atrial fibrillation detection in implanted ventricular devices. Am J Physiol Heart Circ
Physiol 2011;300:H319-H325.

Sample entropy asks how often two intervals that match are followed by two that match as well.
CoSEn corrects it for the tolerance and the heart rate. Here the tolerance is fixed, over 64 beats,
and one is added to both counts, where the original widens the tolerance until there are matches.
"""

import numpy as np

from afwatch.analysis.arrays import Floats
from afwatch.engine.policies import Policy

WINDOW_BEATS = 64
TOLERANCE_MS = 30
# Calibrated on the fit sets by `python -m training.calibrate`.
THRESHOLD = -1.2
# Not tuned for CoSEn, unlike the policies that it is compared with.
POLICY = Policy(lag_beats=24, bias=0, to_open=12, to_close=12, alert_floor=0, to_alert=20)


def cosen(rr_ms: Floats) -> Floats:
    """CoSEn of the last `WINDOW_BEATS` of each row."""
    beats_ms = np.ascontiguousarray(rr_ms[:, -WINDOW_BEATS:].T, np.float32)
    matches, continued = np.ones((2, len(rr_ms)))
    for lag in range(1, WINDOW_BEATS - 1):
        close = np.abs(beats_ms[lag:] - beats_ms[:-lag]) <= TOLERANCE_MS
        matches += close[:-1].sum(axis=0, dtype=np.uint8)
        continued += (close[:-1] & close[1:]).sum(axis=0, dtype=np.uint8)
    return np.asarray(np.log(matches / continued * 2 * TOLERANCE_MS / beats_ms.mean(axis=0)))


def cosen_margin(entropy: Floats, threshold: float = THRESHOLD) -> Floats:
    """The distance above the threshold, on about the scale of log-odds."""
    return np.asarray((10 * (entropy - threshold)).clip(-6, 6))
