"""The simulations of RSA gain in Singh et al. (2020), Table 5, and its checks of fit.

Departures from the paper:

- Its equations multiply time by a varying frequency, which does not give that frequency. The phase
  is integrated instead.
- It rescales time by an inverse Gaussian law, without saying how the transform yields one. Here
  the law's mean is the signal rebuilt from its LF and breathing ridges, and its shape is fitted.
- The checks run on the 4 Hz samples: beats 2 s apart could not carry breathing at 0.3 Hz.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from afwatch.analysis.arrays import Floats
from afwatch.analysis.breathing import RESPIRATION_BAND_HZ, ridge, rsa_gain
from afwatch.analysis.morlet import best_beta, morlet_bank, transform_stretch
from afwatch.analysis.tachogram import RATE_HZ
from afwatch.evaluation.stockwell import TIMES_S, with_noise

STEP_AT_S = 100
LAGS = 50
# The 95% limits of the Kolmogorov-Smirnov distance and of white noise's autocorrelation, times √n.
_KS_95, _NORMAL_95 = 1.36, 1.96
_SNR_DB = 30
_LF_HZ, _LF_S, _BREATH = 0.15, 0.1, 0.12
_LF_SEARCH_HZ = (0.04, 0.165)  # The simulation puts its LF wave on the band's very edge.


@dataclass(frozen=True)
class Simulation:
    heart_s: Floats
    respiration: Floats
    noiseless_s: Floats
    gain: Floats  # Seconds per unit of respiration.
    breathing_hz: Floats


class Estimate(NamedTuple):
    beta: float
    gain: Floats
    breathing_hz: Floats
    rebuilt_s: Floats


class Fit(NamedTuple):
    uniform: Floats  # The rescaled observations: uniform and independent if the model is right.
    ks_distance: float
    ks_limit: float  # At 95%, as is the next.
    autocorrelation: Floats
    autocorrelation_limit: float

    @property
    def lags_within(self) -> int:
        return int(np.sum(np.abs(self.autocorrelation) <= self.autocorrelation_limit))


def simulate(varying: bool, seed: int = 0) -> Simulation:
    t, rng = TIMES_S, np.random.default_rng(seed)
    rsa_s = np.where(t < STEP_AT_S, 0.24, np.interp(t, [200, 300], [0.15, 0.24]))
    breathing_hz = np.full(len(t), 0.25)
    if varying:
        breathing_hz = np.where(t < 200, np.interp(t, [0, 100], [0.18, 0.3]), 0.18)
    breath = np.sin(2 * np.pi * np.cumsum(breathing_hz) / RATE_HZ)
    heart_s = (2 if varying else 1.5) + _LF_S * np.sin(2 * np.pi * _LF_HZ * t) + rsa_s * breath
    return Simulation(
        with_noise(heart_s, _SNR_DB, rng),
        with_noise(_BREATH * breath, _SNR_DB, rng),
        heart_s,
        rsa_s / _BREATH,
        breathing_hz,
    )


def estimate(heart_s: Floats, respiration: Floats) -> Estimate:
    """One value for each sample."""
    beta = best_beta([heart_s], RATE_HZ)
    # Fine rows, since a wave rebuilt from a row beside its own frequency comes out too small.
    bank = morlet_bank(beta, rows_per_bandwidth=8)
    heart, breath = (
        transform_stretch(samples, RATE_HZ, bank, 1 / RATE_HZ) for samples in (heart_s, respiration)
    )
    gain, breathing_hz = rsa_gain(bank.density(heart), bank.density(breath), bank)
    rebuilt_s = np.full(len(heart_s), heart_s.mean())
    for guide, band_hz in ((heart, _LF_SEARCH_HZ), (breath, RESPIRATION_BAND_HZ)):
        rows, found_hz = ridge(np.abs(guide) ** 2, bank, band_hz)
        rebuilt_s += np.where(np.isnan(found_hz), 0, heart[rows, np.arange(len(rows))].real)
    return Estimate(beta, gain, breathing_hz, rebuilt_s)


def check_fit(observed_s: Floats, mean_s: Floats) -> Fit:
    """Time rescaling (Brown et al. 2002) under an inverse Gaussian law with this mean."""
    count = len(observed_s)
    shape = 1 / np.mean((observed_s - mean_s) ** 2 / (mean_s**2 * observed_s))
    uniform = stats.invgauss.cdf(observed_s, mean_s / shape, scale=shape)
    normal = stats.norm.ppf(np.clip(uniform, 1e-12, 1 - 1e-12))
    normal -= normal.mean()
    products = np.correlate(normal, normal, "full")[count - 1 : count + LAGS]
    return Fit(
        uniform,
        float(stats.kstest(uniform, "uniform").statistic),
        _KS_95 / count**0.5,
        products[1:] / products[0],
        _NORMAL_95 / count**0.5,
    )


def settling_s(found: Floats, true: Floats) -> float | None:
    """How long after its step the gain first comes within 5% of its new level."""
    close = (TIMES_S >= STEP_AT_S) & (np.abs(found / true - 1) <= 0.05)
    return float(TIMES_S[close.argmax()] - STEP_AT_S) if close.any() else None
