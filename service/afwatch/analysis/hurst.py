"""Wavelet variability and the Hurst exponent: the two steps of Duverney et al.

Duverney D et al. High accuracy of automatic detection of atrial fibrillation using wavelet
transform of heart rate intervals. PACE 2002;25:457-462.

Departures from the paper:

- It names a quadratic spline wavelet and gives no filter. This is Mallat and Zhong's, whose fifth
  scale spans 62 beats and so fits the paper's minimum of 64.
- The transform is not decimated and uses no coefficient that overhangs the window, because a live
  window is short and has no future to pad with.
- Each scale has unit energy, and the bias of the logarithm of a variance from few coefficients is
  removed. Without these, white noise would not give the 0.5 that the paper's formula expects.
- Its thresholds take breathing and ectopy for AF in unedited beats, since both flatten the
  spectrum too. The engine has its own, in `engine.detection`.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from afwatch.analysis.arrays import Floats

SCALES = 5
MIN_BEATS = 64
# The paper's thresholds: AF varies by more than the first and has an exponent below the second.
PAPER_VARIABILITY_MS = 6.0
PAPER_HURST = 0.7

# The weights that give a least-squares slope over the scales.
_SLOPE = np.linalg.pinv(np.vander(np.arange(SCALES), 2))[0]
# Far below any clock's tick. It gives a constant series a finite logarithm.
_VARIANCE_FLOOR_MS2 = 1e-6


class Scaling(NamedTuple):
    variability_ms: Floats  # RMS of the finest details.
    hurst: Floats


def detail_variances(rr_ms: Floats) -> Floats:
    """The variance in ms² at each scale, for windows that run along the last axis."""
    energies = [np.vecdot(details, details) for details in _details(rr_ms)]
    variances: Floats = np.stack(energies, axis=-1) / _white_noise(rr_ms.shape[-1]).energies
    return variances


def scaling(rr_ms: Floats) -> Scaling:
    """Both steps, for windows of some hundreds of beats at most that run along the last axis."""
    variances = detail_variances(rr_ms)
    log_variances = np.log2(np.maximum(variances, _VARIANCE_FLOOR_MS2))
    log_variances -= _white_noise(rr_ms.shape[-1]).log2_bias
    return Scaling(np.sqrt(variances[..., 0]), (np.vecdot(log_variances, _SLOPE) + 1) / 2)


def _details(rr_ms: Floats) -> Iterator[Floats]:
    """The coefficients of each scale, finest first and not yet normalised.

    The high-pass filter is [1, -1] and the low-pass one [1, 3, 3, 1], or [1, 1] three times over.
    The windows are filtered as one long series, and what crosses from one into the next is cut off.
    """
    beats = rr_ms.shape[-1]
    if beats < MIN_BEATS:
        raise ValueError(f"the Hurst exponent needs {MIN_BEATS} beats or more, not {beats}")
    smooth = np.concatenate([rr_ms.ravel(), np.zeros(MIN_BEATS)])
    for scale in range(SCALES):
        step = 2**scale
        details = smooth[: rr_ms.size] - smooth[step : rr_ms.size + step]
        yield details.reshape(rr_ms.shape)[..., : beats - step]
        if scale < SCALES - 1:
            for _ in range(3):
                smooth = smooth[:-step] + smooth[step:]
            beats -= 3 * step


class _WhiteNoise(NamedTuple):
    """What each scale makes of a window of white noise with unit variance."""

    energies: Floats
    log2_bias: Floats


@cache
def _white_noise(beats: int) -> _WhiteNoise:
    spectra = [np.linalg.eigvalsh(details.T @ details) for details in _details(np.eye(beats))]
    energies = np.array([spectrum.sum() for spectrum in spectra])
    biases = [_mean_log(spectrum / spectrum.sum()) for spectrum in spectra]
    return _WhiteNoise(energies, np.array(biases) / np.log(2))


def _mean_log(weights: Floats) -> float:
    """The mean logarithm of a weighted sum of squared normal variables (Frullani's integral)."""
    log_t = np.linspace(-20, 20, 201)
    t = np.exp(log_t)
    laplace = np.exp(-0.5 * np.log1p(2 * np.outer(t, weights.clip(0))).sum(axis=1))
    return float(np.trapezoid(np.exp(-t) - laplace, log_t))
