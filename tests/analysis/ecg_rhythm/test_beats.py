import numpy as np
import pytest

from afwatch.analysis.ecg_rhythm.beats import StripBeats
from afwatch.analysis.ecg_rhythm.summary import interval_rows, strip_summary
from afwatch.analysis.qrs import find_r_peaks
from tests.support.ecgs import af_ecg, sinus_ecg


def beats_of(ecg):
    return StripBeats.of(ecg, find_r_peaks(ecg, 130))


def test_the_ripple_of_af_remains_when_the_beats_are_taken_away():
    power = np.abs(np.fft.rfft(np.diff(beats_of(af_ecg()).remainder)))
    assert power.argmax() / 30 == pytest.approx(6.3, abs=1.2)


def test_a_beat_of_another_shape_is_not_usual():
    ecg = sinus_ecg()
    r_s = find_r_peaks(ecg, 130)
    ecg[round(r_s[9] * 130) - 10 :][:21] *= -1
    assert np.flatnonzero(~StripBeats.of(ecg, r_s).usual).tolist() == [9]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "r_s", [[0, 0.2, 0.4, 8.999], [0.5, 3, 3.2, 3.4], [-0.003, 4, 8.7, 8.9], [1, 2, 4, 8]]
)
def test_the_fewest_beats_are_described_wherever_they_lie(r_s):
    beats = StripBeats.of(sinus_ecg(9), np.array(r_s, float))
    assert np.isfinite([*interval_rows(beats).ravel(), *strip_summary(beats)]).all()
