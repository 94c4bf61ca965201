import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from afwatch.analysis.spectral_entropy import entropy_series, spectral_entropy, trailing_entropy


def by_the_paper(train):
    power = signal.periodogram(train, detrend="constant", return_onesided=False)[1]
    return stats.entropy(power[1 : len(train) // 2 + 1], base=2) / np.log2(len(train) / 2)


def test_a_tone_has_no_entropy_and_an_impulse_has_all():
    assert spectral_entropy(np.sin(np.arange(256) * np.pi / 8)) == pytest.approx(0, abs=1e-6)
    assert spectral_entropy(np.eye(1, 256)[0]) == pytest.approx(1, abs=1e-6)


def test_entropy_does_not_depend_on_scale_offset_or_phase():
    train = (np.random.default_rng(0).random(1024) < 0.04).astype(float)
    changed = np.stack([-30 * train, train + 5, np.roll(train, 100)])
    assert spectral_entropy(changed) == pytest.approx([spectral_entropy(train)] * 3, abs=1e-6)


def test_even_beats_share_their_power_among_the_harmonics():
    # A beat every 32 cells has 16 equal harmonics, of 512 bins.
    assert trailing_entropy(np.full((1, 64), 960.0)) == pytest.approx(4 / 9, abs=1e-6)


@given(st.integers(0, 2**32), st.integers(1, 70))
def test_trailing_windows_equal_the_definition(seed, rows):
    rr_ms = np.random.default_rng(seed).uniform(250, 1500, (rows, 128))
    train = np.zeros(1024)
    ago_ms = np.concatenate([[0], np.cumsum(rr_ms[-1, ::-1])])
    train[-1 - (ago_ms[ago_ms < 30_720] // 30).astype(int)] = 1
    entropy = trailing_entropy(rr_ms)
    assert entropy[-1] == pytest.approx(by_the_paper(train), abs=1e-6)
    assert entropy[-1] == pytest.approx(trailing_entropy(rr_ms[-1:])[0], abs=1e-9)


def test_the_series_has_windows_of_forty_beats_moved_by_ten():
    rr_ms = np.tile([600.0, 900.0, 750.0], 100)
    end_s, entropy = entropy_series(rr_ms)
    assert end_s[:3] == pytest.approx([30, 37.5, 45])
    train = np.zeros(8000)
    train[(np.cumsum(rr_ms) // 30).astype(int)] = 1
    assert entropy[2] == pytest.approx(by_the_paper(train[500:1500]), abs=1e-6)


def test_too_few_beats_give_an_empty_series():
    assert entropy_series(np.full(20, 800.0))[1].size == 0
