import numpy as np
import pytest

from afwatch.analysis.tachogram import RATE_HZ, find_outliers, resample, spline_power_gain


@pytest.mark.parametrize("scale", [0.5, 1, 2])
def test_the_same_beats_are_outliers_at_any_rate(scale):
    rr_ms = 800 + 30 * np.sin(np.arange(300))
    rr_ms[[100, 101, 200]] = 550, 1050, 1600
    assert np.flatnonzero(find_outliers(scale * rr_ms)).tolist() == [100, 101, 200]


def test_the_spline_loses_the_power_that_is_stated():
    end_s = np.arange(2000.0)
    samples = resample(end_s, np.sin(2 * np.pi * 0.35 * end_s))
    tone = np.exp(2j * np.pi * 0.35 * np.arange(len(samples)) / RATE_HZ)
    kept = np.abs(2 * np.mean(samples * tone)) ** 2
    assert kept == pytest.approx(spline_power_gain(np.array(0.35)), rel=0.005)
    assert kept == pytest.approx(0.84, abs=0.005)
