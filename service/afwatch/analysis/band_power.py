"""Power in the HRV bands, breathing rate and RSA gain over time, for one unbroken stretch.

After Singh et al. (2020); see `morlet`. VLF runs from 0.003 to 0.04 Hz, LF to 0.15 and HF to 0.4.
Departures from the paper:

- The spline's damping is undone (see `tachogram`), or fast breathing would lose power.
- A strap records no respiration. Without it, the breathing rate is that of the HF ridge.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from afwatch.analysis.arrays import Floats
from afwatch.analysis.breathing import ridge, rsa_gain
from afwatch.analysis.morlet import EDGES_HZ, Bank, transform_stretch
from afwatch.analysis.tachogram import RATE_HZ, spline_power_gain

BANDS_HZ = dict(zip(("VLF", "LF", "HF"), pairwise(EDGES_HZ), strict=False))
_PULSE_SMOOTHING_S = 30
_LEAST_HF_MS2 = 0.01  # Under this, a ridge is rounding error.


@dataclass(frozen=True)
class BandPower:
    """One column for each of a stretch's equal cells of time."""

    density: Floats  # ms²/Hz, a row for each of the bank's.
    vlf_ms2: Floats
    lf_ms2: Floats
    hf_ms2: Floats
    breathing_hz: Floats  # NaN where there is no ridge.
    rsa_gain_ms: Floats  # Per unit of respiration; NaN without it.


def band_power(
    tachogram_ms: Floats, bank: Bank, max_step_s: float, respiration: Floats | None = None
) -> BandPower:
    """`respiration` is sampled like the tachogram. With it, the breathing rate comes from it."""

    def density_of(samples: Floats) -> Floats:
        return bank.density(transform_stretch(samples - samples.mean(), RATE_HZ, bank, max_step_s))

    damped = density_of(tachogram_ms)
    columns = damped.shape[1]
    middles = ((np.arange(columns) + 0.5) * len(tachogram_ms) / columns).astype(np.intp)
    rr_s = ndimage.uniform_filter1d(tachogram_ms, int(_PULSE_SMOOTHING_S * RATE_HZ))[middles] / 1000
    density = damped / spline_power_gain(bank.frequencies_hz[:, None] * rr_s)
    vlf, lf, hf = (
        bank.spacings_hz[rows] @ density[rows]
        for rows in (bank.rows(*band) for band in BANDS_HZ.values())
    )
    if respiration is None:
        # Undoing the damping would raise broad noise into a false peak at the top of the band.
        breathing_hz = np.where(hf > _LEAST_HF_MS2, ridge(damped, bank, BANDS_HZ["HF"])[1], np.nan)
        gain_ms = np.full(columns, np.nan)
    else:
        gain_ms, breathing_hz = rsa_gain(density, density_of(respiration), bank)
    return BandPower(density, vlf, lf, hf, breathing_hz, gain_ms)
