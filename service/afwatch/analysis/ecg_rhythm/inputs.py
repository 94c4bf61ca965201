"""What the classifier is shown of one lead: its wave, each beat, and a summary of the beats.

None of it depends on the unit or the sampling rate, and only the wave on the polarity.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from afwatch.analysis.arrays import Floats
from afwatch.analysis.curves import band_pass
from afwatch.analysis.ecg_rhythm.beats import RATE_HZ as RATE_HZ
from afwatch.analysis.ecg_rhythm.beats import StripBeats
from afwatch.analysis.ecg_rhythm.summary import SUMMARY, TRACKS, interval_rows, strip_summary
from afwatch.analysis.qrs import find_r_peaks

BAND_HZ = (0.7, 40)
STEP = 16  # Samples of the wave to one column of the beat tracks.
MIN_BEATS = 4

Singles = NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class StripInputs:
    wave: Singles  # At `RATE_HZ`, with the usual QRS complex about 1 high.
    tracks: Singles  # Shaped (steps, `TRACKS`): the interval that each step lies in.
    summary: Singles
    r_peaks_s: Floats


def at_model_rate(samples: Floats, rate_hz: float) -> Floats:
    ratio = Fraction(RATE_HZ / rate_hz).limit_denominator(1000)
    if ratio == 1:
        return samples
    centred = samples - np.median(samples)
    return np.asarray(signal.resample_poly(centred, *ratio.as_integer_ratio(), padtype="line"))


def strip_inputs(samples: Floats) -> StripInputs:
    """From some seconds of finite samples at `RATE_HZ`, which are not all the same."""
    wave = band_pass(samples, BAND_HZ, RATE_HZ)
    blocks = wave[: len(wave) // (2 * RATE_HZ) * 2 * RATE_HZ].reshape(-1, 2 * RATE_HZ)
    wave /= max(np.median(np.abs(blocks).max(axis=1)), 1e-3 * np.abs(wave).max())
    r_s = find_r_peaks(wave, RATE_HZ)
    tracks = np.zeros((-(-len(wave) // STEP), TRACKS), np.float32)
    summary = np.zeros(SUMMARY, np.float32)
    if len(r_s) >= MIN_BEATS:
        beats = StripBeats.of(wave, r_s)
        interval = np.searchsorted(r_s, np.arange(len(tracks)) * STEP / RATE_HZ) - 1
        inside = (interval >= 0) & (interval < len(r_s) - 1)
        tracks[inside] = interval_rows(beats)[interval[inside]]
        summary[:] = strip_summary(beats)
    return StripInputs(wave.astype(np.float32), tracks, summary, r_s)


def compressed(wave: Singles) -> Singles:
    """P waves and the ripple of AF are a tenth the size of a QRS complex, and matter as much."""
    return np.asarray(np.arcsinh(6 * wave))
