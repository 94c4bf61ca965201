import numpy as np
import pytest

from afwatch.analysis.band_power import band_power
from afwatch.analysis.morlet import morlet_bank
from afwatch.analysis.tachogram import RATE_HZ


def test_three_times_the_swing_has_nine_times_the_power_and_the_same_breathing():
    times_s = np.arange(0, 600, 1 / RATE_HZ)
    swing_ms = sum(10 * np.sin(2 * np.pi * hz * times_s) for hz in (0.02, 0.1, 0.25))
    small, large = (band_power(800 + gain * swing_ms, morlet_bank(0.3), 2) for gain in (1, 3))
    for band in ("vlf_ms2", "lf_ms2", "hf_ms2"):
        assert getattr(large, band) == pytest.approx(9 * getattr(small, band), rel=0.01)
    assert large.breathing_hz == pytest.approx(small.breathing_hz)
    assert np.median(small.breathing_hz) == pytest.approx(0.25, rel=0.01)
