import pytest

from afwatch.evaluation import stockwell
from afwatch.evaluation.experiments import beat_detection, pah, singh_age, singh_rsa, t_peaks
from afwatch.evaluation.study import Study


@pytest.fixture
def study(data):
    return Study({folder.name: folder for folder in data.iterdir()})


def test_beats_of_mitdb(study):
    figures = beat_detection.run(study).figures
    assert min(figures["sensitivity"], figures["precision"]) >= 0.99


def test_t_peaks_of_the_left_out_qtdb_records(study):
    figures = t_peaks.score(study, {"afwatch": t_peaks.ours}).figures["left out"]["afwatch"]
    assert figures["within_150_ms"] >= 0.93
    assert figures["within_40_ms"] >= 0.77


def test_every_t_wave_of_aami3a(study):
    found = pah.run(study).figures["afwatch ecg"]
    assert (found["upright"], found["inverted"], found["false"]) == (40, 40, 0)


def test_adapting_the_wavelet_sharpens_slow_chirps():
    plain, adaptive = (
        stockwell.best_concentration(stockwell.METHODS[name], stockwell.slow_chirps(), True)[0]
        for name in ("Morlet", "Adaptive Morlet")
    )
    assert adaptive > 1.2 * plain


def test_rsa_gain_is_tracked_and_the_true_signal_passes_the_check_of_fit():
    figures = singh_rsa.run(Study({})).figures
    for case in (figures["constant"], figures["varying"]):
        assert case["gain_error_median_percent"] < 5
        assert case["fit"]["true signal"]["ks_distance"] < case["fit"]["true signal"]["ks_limit"]


def test_the_young_have_more_lf_and_hf_power(study):
    figures = singh_age.run(study).figures
    assert max(figures[band]["p_value"] for band in ("lf_ms2", "hf_ms2")) < 0.05
