"""The symmetric distance coefficient (SDC) of wavelet coefficients.

N. D. Pah (2014), "T-wave identification in ECG signal using symmetric distance coefficient".
A transient shaped like the wavelet gives coefficients that are even around it, and the SDC
measures how even they are: 1 for even, -1 for odd.

Departures from the paper:

- Its equation 5 integrates the squared difference over the whole support, which gives a range of
  [-3, 1]. The stated range, [-1, 1], needs half the support, and that is used.
- It does not say in what unit its energy threshold is. Energy here is a sum over samples.
"""

from functools import cache

import numpy as np
import pywt
from numpy.typing import NDArray
from scipy import signal

from afwatch.analysis.arrays import Floats

_DB2_SUPPORT = 3


@cache
def _db2_integral() -> tuple[Floats, Floats]:
    _, wavelet, position = pywt.Wavelet("db2").wavefun(level=12)
    return position, np.cumsum(wavelet) * (position[1] - position[0])


def db2_transform(samples: Floats, scale: float) -> Floats:
    """The continuous transform at one scale, in samples, along the last axis.

    The wavelet is centred on its main peak. It is averaged over each sample's width, because db2
    is too jagged for point samples to keep a mean of zero.
    """
    reach = int(np.ceil(_DB2_SUPPORT / 2 * scale))
    edges = (np.arange(-reach, reach + 2) - 0.5) / scale + _DB2_SUPPORT / 2
    kernel = np.diff(np.interp(edges, *_db2_integral())) * np.sqrt(scale)
    padded = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(reach, reach)], mode="edge")
    reversed_kernel = kernel[::-1].reshape((1,) * (samples.ndim - 1) + (-1,))
    return np.asarray(signal.fftconvolve(padded, reversed_kernel, mode="valid", axes=-1))


def symmetric_distance(curve: Floats, half_support: int, min_energy: float = 0.0) -> Floats:
    """The SDC around every sample of the last axis; 0 where the energy is `min_energy` or less.

    `half_support` is in samples.
    """
    length = curve.shape[-1]
    padded = np.pad(curve, [(0, 0)] * (curve.ndim - 1) + [(half_support, half_support)])
    distance, energy = np.zeros(curve.shape), curve**2
    for lag in range(1, half_support + 1):
        left = padded[..., half_support - lag : half_support - lag + length]
        right = padded[..., half_support + lag : half_support + lag + length]
        distance += (left - right) ** 2
        energy += left**2 + right**2
    return 1 - np.divide(distance, energy, out=np.ones(curve.shape), where=energy > min_energy)


def find_symmetric_transients(
    samples: Floats, scale: float, half_support: int, min_energy: float, min_sdc: float
) -> NDArray[np.intp]:
    """The paper's whole procedure: the local maxima of the SDC that pass `min_sdc`.

    `scale`, `half_support` and the result are in samples.
    """
    sdc = symmetric_distance(db2_transform(samples, scale), half_support, min_energy)
    return np.asarray(signal.find_peaks(sdc, height=min_sdc)[0], dtype=np.intp)
