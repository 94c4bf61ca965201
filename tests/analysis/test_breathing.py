import numpy as np
import pytest

from afwatch.analysis.breathing import ridge, rsa_gain
from afwatch.analysis.morlet import morlet_bank

BANK = morlet_bank(0.3)


def peak(at_hz):
    """One column of density."""
    return np.exp(-0.5 * ((BANK.frequencies_hz[:, None] - at_hz) / 0.02) ** 2)


@pytest.mark.parametrize(("heart", "breath", "gain"), [(1, 1, 1), (4, 1, 2), (1, 4, 0.5)])
def test_the_gain_is_a_ratio_of_amplitudes_and_the_rate_has_no_unit(heart, breath, gain):
    found, breathing_hz = rsa_gain(heart * peak(0.27), breath * peak(0.27), BANK)
    assert found == pytest.approx([gain])
    assert breathing_hz == pytest.approx([0.27], abs=0.001)


def test_the_flank_of_a_slower_wave_is_no_ridge():
    assert np.isnan(ridge(peak(0.12), BANK, (0.15, 0.4))[1]).tolist() == [True]
