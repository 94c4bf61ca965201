import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import signal

from afwatch.analysis.ecg_rhythm.classifier import ECG_WEIGHTS_FILE, decide, judge
from afwatch.analysis.ecg_rhythm.verdicts import Judgement
from afwatch.analysis.weights_file import opened_weights
from afwatch.evaluation.ecg_strips import half_minutes, leads
from afwatch_bridge.errors import AfwatchError
from tests.support.ecgs import af_ecg, hand_held, sinus_ecg

RHYTHMS = [(sinus_ecg, "regular"), (af_ecg, "af")]
TIMES_S = np.arange(3900) / 130


def with_values(ecg, first_s, last_s, value):
    return np.where((first_s <= TIMES_S) & (last_s > TIMES_S), value, ecg)


@pytest.mark.parametrize(("make", "verdict"), RHYTHMS)
@pytest.mark.parametrize("rate_hz", [100, 128, 130, 250, 511.7, 1000])
def test_the_sampling_rate_does_not_matter(make, verdict, rate_hz):
    assert judge(make(30, rate_hz), rate_hz).verdict == verdict


@pytest.mark.parametrize(("make", "verdict"), RHYTHMS)
@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1000, 2048), (-1e-3, 0), (1e300, 0)])
def test_unit_offset_and_polarity_do_not_matter(make, verdict, gain, offset):
    plain, changed = judge(make(), 130), judge(make() * gain + offset, 130)
    assert changed == (verdict, pytest.approx(plain.af_probability, abs=0.002))


@pytest.mark.parametrize("mean_rr_s", [0.45, 1.1, 1.4])
def test_af_is_found_at_fast_and_slow_rates(mean_rr_s):
    assert judge(af_ecg(mean_rr_s=mean_rr_s), 130).verdict == "af"


@pytest.mark.parametrize(
    "samples",
    [
        pytest.param([], id="empty"),
        pytest.param(sinus_ecg()[: 8 * 130], id="too short"),
        pytest.param(np.zeros(3900), id="zero"),
        pytest.param(np.full(3900, 7), id="flat"),
        pytest.param(np.full(3900, np.nan), id="missing"),
        pytest.param(with_values(sinus_ecg(), 10, 12, np.nan), id="a beat or two missing"),
        pytest.param(with_values(sinus_ecg(), 10, 20, np.inf), id="infinite"),
        pytest.param(with_values(sinus_ecg(), 15, 30, 0.1), id="half flat"),
        pytest.param(sinus_ecg().clip(-0.15, 0.15), id="clipped"),
        pytest.param(sinus_ecg().clip(max=0.3), id="clipped above"),
        pytest.param(np.random.default_rng(0).normal(size=3900), id="white noise"),
        pytest.param(np.random.default_rng(0).normal(size=3900).cumsum(), id="drift"),
        pytest.param(np.sin(2 * np.pi * 1.2 * TIMES_S), id="a sine at a pulse's rate"),
        pytest.param(signal.sawtooth(2 * np.pi * 1.2 * TIMES_S), id="a sawtooth"),
        pytest.param(np.sin(2 * np.pi * 50 * TIMES_S), id="hum"),
        pytest.param(TIMES_S, id="a ramp"),
    ],
)
def test_what_cannot_be_read_is_unreadable(samples):
    assert judge(samples, 130) == Judgement("unreadable", None)


@pytest.mark.parametrize("rate_hz", [0, -130, 25, float("nan"), float("inf")])
def test_an_impossible_rate_is_unreadable(rate_hz):
    assert judge(sinus_ecg(), rate_hz).verdict == "unreadable"


def test_a_lost_packet_does_not_hide_af():
    assert judge(with_values(af_ecg(), 10, 11.2, np.nan), 130).verdict == "af"


@settings(max_examples=60, deadline=None, derandomize=True)
@given(arrays(np.float64, st.integers(0, 60), fill=st.nothing()), st.integers(1, 200))
@pytest.mark.filterwarnings("error")
def test_arbitrary_steps_are_never_regular_and_never_an_error(values, hold):
    assert judge(np.repeat(values, hold), 130).verdict != "regular"


def test_a_fair_chance_of_af_is_not_regular():
    assert decide(np.array([0.2, 0.7, 0.1, 0]), 0, 0.5, 0.5) == ("other", 0.2)
    assert decide(np.array([0.02, 0.88, 0.1, 0]), 0, 0.5, 0.5) == ("regular", 0.02)


@pytest.mark.parametrize("label", ["af", "regular"])
def test_real_strips_mostly_get_their_label(data, label):
    verdicts = [judge(samples, 130).verdict for samples in hand_held(data, label, 100)]
    assert verdicts.count(label) >= 0.8 * len(verdicts)
    assert verdicts.count("regular" if label == "af" else "af") <= 2


@pytest.mark.parametrize(("record", "verdict"), [("221", "af"), ("232", "other")])
def test_ventricular_beats_do_not_hide_af_and_atrial_runs_do_not_mimic_it(data, record, verdict):
    strips = [*half_minutes(leads(data / "mitdb" / record)[0])][::3]
    assert [judge(samples, 130).verdict for _, samples in strips].count(verdict) >= len(strips) - 1


def test_the_weights_are_small_and_damage_to_them_is_named(tmp_path):
    assert ECG_WEIGHTS_FILE.stat().st_size < 1_000_000
    (tmp_path / "cut.npz").write_bytes(ECG_WEIGHTS_FILE.read_bytes()[:5000])
    with pytest.raises(AfwatchError, match="Reinstall"), opened_weights(tmp_path / "cut.npz"):
        pass
