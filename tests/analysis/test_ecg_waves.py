import numpy as np
import pytest

from afwatch.analysis.ecg_waves import find_waves
from afwatch_bridge.errors import AfwatchError
from tests.support.waveforms import T_DELAY_S, beat_times_s, synthetic_ecg

BEATS_S = beat_times_s(30)


@pytest.mark.parametrize("rate_hz", [128, 130.16, 360, 1000])
@pytest.mark.parametrize(("gain", "t_mv"), [(1, 0.3), (-1000, 0.3), (1e-3, -0.2)])
def test_peaks_are_found_at_any_rate_unit_and_polarity(rate_hz, gain, t_mv):
    waves = find_waves(gain * synthetic_ecg(BEATS_S, rate_hz, 30, t_mv=t_mv), rate_hz)
    assert waves.r_peaks_s == pytest.approx(BEATS_S, abs=0.003)
    assert waves.t_peaks_s == pytest.approx(BEATS_S + T_DELAY_S, abs=0.012)
    assert waves.r_to_t_peak_ms == pytest.approx(T_DELAY_S * 1000, abs=6)


@pytest.mark.parametrize(
    "trouble",
    [{"p_mv": 0.8}, {"t_mv": 1.2}, {"gains": np.resize([1, -2.5], len(BEATS_S))}],
    ids=["tall P", "tall T", "bigeminy"],
)
def test_only_qrs_complexes_are_beats(trouble):
    waves = find_waves(synthetic_ecg(BEATS_S, 250, 30, **trouble), 250)
    assert waves.r_peaks_s == pytest.approx(BEATS_S, abs=0.01)


@pytest.mark.parametrize("lost", [np.nan, 0.0, None], ids=["missing", "flat", "pause"])
def test_no_beat_is_invented_in_a_hole(lost):
    kept_s = BEATS_S[(BEATS_S < 10) | (BEATS_S > 16)]
    ecg = synthetic_ecg(kept_s, 250, 30)
    if lost is not None:
        ecg[11 * 250 : 15 * 250] = lost
    assert find_waves(ecg, 250).r_peaks_s == pytest.approx(kept_s, abs=0.005)


@pytest.mark.parametrize(
    "samples",
    [[], [1, 2], np.zeros(3900), np.full(3900, np.nan), np.random.default_rng(0).normal(size=3900)],
    ids=["empty", "short", "flat", "missing", "noise"],
)
def test_a_signal_without_beats_has_no_waves(samples):
    waves = find_waves(samples, 130)
    assert (waves.r_peaks_s, waves.t_peaks_s, waves.r_to_t_peak_ms) == ([], [], None)


def test_too_slow_a_rate_is_named():
    with pytest.raises(AfwatchError, match="not 50 Hz"):
        find_waves(np.zeros(500), 50)
