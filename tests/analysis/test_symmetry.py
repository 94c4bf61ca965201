import numpy as np
import pytest

from afwatch.analysis.symmetry import db2_transform, symmetric_distance


def test_symmetric_distance_is_one_for_even_and_minus_one_for_odd():
    at = np.linspace(-3, 3, 61)
    even = np.exp(-(at**2))
    assert symmetric_distance(even, 20)[30] == pytest.approx(1)
    assert symmetric_distance(at * even, 20)[30] == pytest.approx(-1)
    assert symmetric_distance(even * (at > 0), 20)[30] == pytest.approx(0)
    assert symmetric_distance(even / 100, 20, min_energy=0.1)[30] == 0


def test_a_transient_shaped_like_the_wavelet_is_perfectly_symmetric():
    wavelet = db2_transform(np.eye(401)[200], 28)[::-1]
    assert np.sum(wavelet**2) == pytest.approx(1, abs=0.01)
    assert symmetric_distance(db2_transform(wavelet, 28), 56)[200] == pytest.approx(1)


@pytest.mark.parametrize("gain", [-1, 1e3])
def test_symmetric_distance_does_not_depend_on_unit_or_polarity(gain):
    curve = np.random.default_rng(0).normal(size=200)
    assert symmetric_distance(gain * curve, 20) == pytest.approx(symmetric_distance(curve, 20))
