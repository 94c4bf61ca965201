import numpy as np
import pytest

from afwatch.analysis.morlet import BETAS, best_beta, morlet_bank, transform_stretch


@pytest.mark.parametrize("beta", [0.05, 0.5, 0.95])
def test_calibration_does_not_depend_on_beta(beta):
    bank = morlet_bank(beta)
    tone = 3 * np.sin(2 * np.pi * 0.1 * np.arange(2400) / 4)
    density = bank.density(transform_stretch(tone, 4, bank, 2))
    assert bank.spacings_hz @ density.mean(axis=1) == pytest.approx(4.5, rel=0.02)


def test_power_does_not_depend_on_the_sampling_rate():
    bank = morlet_bank(0.3)

    def density(rate_hz):
        tone = 3 * np.sin(2 * np.pi * 0.1 * np.arange(0, 600, 1 / rate_hz))
        return bank.density(transform_stretch(tone, rate_hz, bank, 2)).mean(axis=1)

    assert density(8) == pytest.approx(density(4), abs=0.001 * density(4).max())


def test_the_best_beta_does_not_depend_on_unit_or_offset():
    times_s = np.arange(0, 300, 1 / 4)
    chirp = np.sin(2 * np.pi * (0.1 + times_s / 3000) * times_s)
    assert BETAS[0] < best_beta([chirp], 4) < BETAS[-1]
    assert best_beta([3 * chirp + 100], 4) == best_beta([chirp], 4)


def test_a_beta_of_zero_is_refused_with_one_that_does_the_same():
    with pytest.raises(ValueError, match=r"beta cannot be 0.*0\.001"):
        morlet_bank(0)
    bank = morlet_bank(0.001)
    assert 2 * np.pi * bank.frequencies_hz * bank.widths_s == pytest.approx(6, rel=0.01)
