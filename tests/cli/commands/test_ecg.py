import json

import numpy as np
import pytest

from tests.cli.commands.invoking import invoke
from tests.support.processes import run_afwatch
from tests.support.waveforms import T_DELAY_S, beat_times_s, synthetic_ecg


def test_ecg_lists_and_draws_the_peaks(tmp_path):
    beats_s, path = beat_times_s(20), tmp_path / "ecg.txt"
    np.savetxt(path, synthetic_ecg(beats_s, 130, 20), "%.4f")
    report = json.loads(invoke("ecg", path, "--rate", 130, "--json", "--plot", tmp_path / "a.svg"))
    assert report["r_peaks_s"] == pytest.approx(beats_s, abs=0.003)
    assert report["t_peaks_s"] == pytest.approx(beats_s + T_DELAY_S, abs=0.012)
    assert "R to T peak" in (tmp_path / "a.svg").read_text()
    assert "not the QT interval" in invoke("ecg", path, "--rate", 130)


def test_a_flat_ecg_fails_in_one_line(tmp_path):
    (tmp_path / "flat.csv").write_text("ecg\n" + "0\n" * 2000)
    done = run_afwatch("ecg", tmp_path / "flat.csv", "--rate", 130)
    assert (done.returncode, done.stdout) == (1, "")
    assert "no heartbeats stand out" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


def test_a_drawing_that_would_begin_past_the_end_is_refused_with_both_times(tmp_path):
    np.savetxt(tmp_path / "ecg.txt", synthetic_ecg(beat_times_s(20), 130, 20), "%.4f")
    flags = ("--rate", 130, "--plot", tmp_path / "a.png", "--plot-from", 19.5)
    done = run_afwatch("ecg", tmp_path / "ecg.txt", *flags)
    assert "--plot-from must be from 0 to under 19 s, not 19.5" in done.stderr
