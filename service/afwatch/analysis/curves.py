"""Filtering a sampled curve, and placing its peaks between samples."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from afwatch.analysis.arrays import Floats


def band_pass(ecg: Floats, band_hz: tuple[float, float], rate_hz: float) -> Floats:
    """Filter forwards and backwards, so that no wave moves."""
    return np.asarray(signal.sosfiltfilt(_sections(band_hz, rate_hz), ecg))


@lru_cache
def _sections(band_hz: tuple[float, float], rate_hz: float) -> Floats:
    """Designing a filter takes longer than running it over a strip."""
    return np.asarray(signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos"))


def vertex_offset(curve: Floats, peaks: NDArray[np.intp]) -> Floats:
    """How far the top of a parabola through each peak and its neighbours lies from that sample."""
    before, at, after = (curve[np.clip(peaks + step, 0, len(curve) - 1)] for step in (-1, 0, 1))
    bend = before - 2 * at + after
    offset = np.divide(before - after, 2 * bend, out=np.zeros(len(peaks)), where=bend != 0)
    inside = (peaks > 0) & (peaks < len(curve) - 1)
    return np.where(inside, np.clip(offset, -0.5, 0.5), 0.0)
