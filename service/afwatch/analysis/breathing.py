"""Breathing rate and respiratory sinus arrhythmia (RSA) from ridges of a Morlet transform.

After Singh et al. (2020); see `morlet`. The paper does not say how it finds the breathing
frequency. Here it is the highest local maximum across frequency, at each time on its own.
"""

import numpy as np
from numpy.typing import NDArray

from afwatch.analysis.arrays import Floats
from afwatch.analysis.morlet import Bank

# Six to thirty breaths a minute. Without a respiration signal only the HF band can be searched,
# since blood-pressure waves share the rest.
RESPIRATION_BAND_HZ = (0.09, 0.5)


def ridge(
    density: Floats, bank: Bank, band_hz: tuple[float, float]
) -> tuple[NDArray[np.intp], Floats]:
    """For each column, the row of the highest peak in a band, and the peak's frequency.

    The frequency is NaN where there is only the flank of something outside the band.
    """
    level = np.log(np.maximum(density, np.finfo(float).tiny))
    is_peak = np.zeros(level.shape, dtype=bool)
    is_peak[1:-1] = (level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:])
    band = bank.rows(*band_hz)
    rows = band.start + np.where(is_peak[band], level[band], -np.inf).argmax(axis=0)
    columns = np.arange(level.shape[1])
    found = is_peak[rows, columns]
    # A Gaussian response is a parabola in the logarithm.
    below, at, above = (level[rows + step, columns] for step in (-1, 0, 1))
    bend = np.where(found, below - 2 * at + above, np.nan)
    position = rows + (below - above) / (2 * bend)
    return rows, np.interp(position, np.arange(len(level)), bank.frequencies_hz)


def rsa_gain(heart: Floats, respiration: Floats, bank: Bank) -> tuple[Floats, Floats]:
    """From two densities: their ratio of amplitudes at the breathing frequency, and that frequency.

    The ratio is in the heart's unit (ms) per unit of respiration, and the frequency in hertz.
    Both are NaN where the respiration shows no breathing.
    """
    rows, breathing_hz = ridge(respiration, bank, RESPIRATION_BAND_HZ)
    columns = np.arange(len(rows))
    breath = np.where(np.isnan(breathing_hz), np.nan, respiration[rows, columns])
    return np.sqrt(heart[rows, columns] / breath), breathing_hz
