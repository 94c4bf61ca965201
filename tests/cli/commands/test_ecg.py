import csv
import json

import numpy as np
import pytest
import wfdb
from typer.testing import CliRunner

from afwatch.cli.main import app
from tests.cli.commands.invoking import invoke
from tests.recordings.makers import BEATS_S, apple_watch, beat_series, health_export
from tests.support.ecgs import af_ecg, sinus_ecg, write_ecg
from tests.support.processes import run_afwatch
from tests.support.recordings import START, plain, zipped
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


def test_a_flat_ecg_fails_alone_in_every_form_and_never_among_others(tmp_path):
    flat = str(write_ecg(tmp_path / "flat.csv", np.zeros(3900)))
    done = CliRunner().invoke(app, ["ecg", flat, "--json"])
    assert (done.exit_code, json.loads(done.stdout)["verdict"]) == (1, "unreadable")
    assert "no heartbeats stand out" in done.stderr
    both = ("ecg", flat, write_ecg(tmp_path / "af.csv", af_ecg()), "--jobs", 1)
    assert "atrial fibrillation" in invoke(*both)
    row, _ = csv.DictReader(invoke(*both, "--csv").splitlines())
    assert (row["verdict"], row["error"][:13]) == ("unreadable", "no heartbeats")


def test_a_drawing_that_would_begin_past_the_end_is_refused_with_both_times(tmp_path):
    np.savetxt(tmp_path / "ecg.txt", synthetic_ecg(beat_times_s(20), 130, 20), "%.4f")
    flags = ("--rate", 130, "--plot", tmp_path / "a.png", "--plot-from", 19.5)
    done = run_afwatch("ecg", tmp_path / "ecg.txt", *flags)
    assert "--plot-from must be from 0 to under 19 s, not 19.5" in done.stderr


def test_every_file_gets_a_line_and_a_missing_one_does_not_stop_the_rest(tmp_path):
    ecgs = {"af": af_ecg(), "regular": sinus_ecg(), "unreadable": np.zeros(3900)}
    files = [write_ecg(tmp_path / f"{name}.csv", samples) for name, samples in ecgs.items()]
    done = run_afwatch("ecg", tmp_path / "absent.csv", *files, "--json")
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(line["file"], line["verdict"]) for line in lines] == [
        (str(file), file.stem) for file in files
    ]
    assert (done.returncode, "1 of 4 files" in done.stderr) == (1, True)


def test_the_verdict_comes_first_and_af_in_a_long_file_is_placed(tmp_path):
    path = write_ecg(tmp_path / "long.csv", np.r_[sinus_ecg(90), af_ecg(60)])
    lines = invoke("ecg", path).splitlines()
    assert lines[0].startswith("The ECG looks like atrial fibrillation")
    assert "  Like AF from second 90, for 60 s" in lines
    strips = json.loads(invoke("ecg", path, "--json"))["strips"]
    assert [(each["start_s"], each["verdict"]) for each in strips[2:4]] == [
        (60, "regular"),
        (90, "af"),
    ]


def test_the_signal_named_as_an_ecg_is_read_from_a_wfdb_record(tmp_path):
    signals = np.column_stack([np.sin(np.arange(3900) / 80), af_ecg()])
    wfdb.wrsamp("bed", 130, ["mV"] * 2, ["RESP", "II"], signals, fmt=["16"] * 2, write_dir=tmp_path)
    line = json.loads(invoke("ecg", tmp_path / "bed", "--json"))
    assert (line["signal"], line["verdict"]) == ("II", "af")


def test_a_folder_with_a_zip_and_a_bad_file_gives_a_row_for_each_ecg(tmp_path):
    write_ecg(tmp_path / "a.csv", af_ecg())
    (tmp_path / "b.txt").write_text(plain())
    inner = {
        "h/export.xml": health_export(beat_series()),
        "h/electrocardiograms/e.csv": apple_watch(),
    }
    (tmp_path / "c.zip").write_bytes(zipped(inner))
    done = run_afwatch("ecg", tmp_path, "--csv")
    af, bad, watch = csv.DictReader(done.stdout.splitlines())
    assert (af["verdict"], af["af_strips"], af["error"]) == ("af", "1", "")
    assert "seems to hold intervals" in bad["error"]
    assert watch["file"].endswith("c.zip/h/electrocardiograms/e.csv")
    assert (watch["r_peaks"], watch["start"]) == (str(len(BEATS_S)), START.isoformat())
    assert done.returncode == 1


def test_a_flat_ecg_is_refused_for_its_flatness_and_not_for_its_times(tmp_path):
    (tmp_path / "flat.csv").write_text(
        "time,ecg\n" + "".join(f"{n / 130},0\n" for n in range(3900))
    )
    done = run_afwatch("analyze", tmp_path / "flat.csv")
    assert done.returncode == 1 and "no heartbeats stand out in 'ecg'" in done.stderr
