import json

import numpy as np
import pytest

from afwatch.recordings.simulator import fibrillation, sinus, splice, take
from tests.cli.commands.invoking import invoke
from tests.support.waveforms import beat_times_s, synthetic_ecg, tones_ms


@pytest.mark.parametrize(
    "tones",
    [
        {"vlf_ms2": (0.02, 50), "lf_ms2": (0.1, 40), "hf_ms2": (0.25, 30)},
        {"vlf_ms2": (0.015, 30)},
        {"lf_ms2": (0.1, 50)},
        {"hf_ms2": (0.3, 50)},
    ],
    ids="+".join,
)
def test_hrv_gives_the_power_of_known_sinusoids(tmp_path, tones):
    np.savetxt(tmp_path / "rr.txt", tones_ms(600, 900, *tones.values()), "%.2f")
    report = json.loads(invoke("hrv", tmp_path / "rr.txt", "--json"))
    for band, (_, amplitude_ms) in tones.items():
        assert report[band] == pytest.approx(amplitude_ms**2 / 2, rel=0.05)
    assert 0 < report["beta"] < 1
    assert report["masked"] == []


def test_hrv_masks_af_and_says_so(tmp_path):
    rhythm = splice([(sinus(1), 400), (fibrillation(2), 300), (sinus(3), 400)])
    np.savetxt(tmp_path / "rr.txt", list(take(rhythm, 1090)), "%.1f")
    text = invoke("hrv", tmp_path / "rr.txt", "--plot", tmp_path / "a.png")
    assert "Masked: AF" in text
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    series = json.loads(invoke("hrv", tmp_path / "rr.txt", "--series"))["series"]
    assert {point["hf_ms2"] for point in series if 420 < point["time_s"] < 680} == {None}
    assert all(point["hf_ms2"] > 0 for point in series if 5 < point["time_s"] < 300)


def test_hrv_finds_the_respiration_beside_an_ecg(tmp_path):
    times_s = np.arange(200 * 128) / 128
    ecg = synthetic_ecg(beat_times_s(200), 128, 200)
    columns = np.column_stack([times_s, ecg, 2 * np.sin(2 * np.pi * 0.25 * times_s)])
    np.savetxt(tmp_path / "a.csv", columns, "%.4f", ",", header="time,ecg,resp", comments="")
    report = json.loads(invoke("hrv", tmp_path / "a.csv", "--json"))
    assert report["rsa_gain_ms"] == pytest.approx(40 / 2, rel=0.05)
