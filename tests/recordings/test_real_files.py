"""Files as people's devices and apps saved them."""

import gzip
from datetime import UTC, datetime

import numpy as np
import pytest
import wfdb

from afwatch.recordings.errors import RecordingError
from afwatch.recordings.options import ReadOptions
from afwatch.recordings.reader import read_recording
from tests.support.recordings import RR, read, zipped

# Intervals, their mean, and the start: local time, unless it has a zone.
READINGS = {
    "2017-06-29 13-11-53.txt": (4201, 735.43, "2017-06-29 13:11:53"),
    "polarflow_RR.CSV": (6205, 476.47, None),
    "hrv-logger-layout.rr.csv": (11463, 534.28, "2021-06-06 06:11:06Z"),
    "polar_exercise.hrm": (4117, 622.25, "2008-02-08 08:50:31"),
    "polar_noisy.hrm": (3581, 671.05, "2008-01-25 08:57:29"),
    "plain_rest.txt": (910, 1058.72, None),
    "mountain-bike.hrm": (15180, 403.63, "2015-11-01 12:17:52"),
    "garmin_fenix3_hockey.FIT": (8174, 467.53, "2017-01-26 20:58:15Z"),
    "one-line.txt": (100, 1101.73, None),
    "kubios_input_format.txt": (423, 707.54, None),
    "h10_bleak_ibi.csv": (620, 970.27, None),
    "polarsensorlogger_Sense_PPI.txt": (442, 1154.57, "2022-04-25 11:39:40"),
    "h10_ectopy_ecg_rr.csv": (798, 751.19, "2024-05-05 14:50:00Z"),
}
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


@pytest.mark.parametrize("name", READINGS)
def test_it_is_read_rightly(data, name):
    count, mean_ms, start = READINGS[name]
    recording = read_recording(data / "straps" / name)
    assert (len(recording.rr_ms), round(recording.mean_rr_ms, 2)) == (count, mean_ms)
    assert recording.left_out == ()
    assert recording.gaps == ()  # Late and bunched stamps are not gaps.
    assert ["optical" in warning for warning in recording.warnings] == [True] * ("PPI" in name)
    began = recording.start and recording.start.replace(microsecond=0)
    assert began == (start and datetime.fromisoformat(start).astimezone())


@pytest.mark.parametrize(
    "name", ["garmin_fenix3_hockey.FIT", "polar_noisy.hrm", "polarflow_RR.CSV"]
)
def test_the_content_decides_and_not_the_name(data, name):
    content = (data / "straps" / name).read_bytes()
    assert len(read(gzip.compress(content), "download.json").rr_ms) == READINGS[name][0]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("filler-only.hrm", "filler value.*nothing to analyse"),
        ("polar_hr-only_5s.hrm", "heart rate every 5 s.*To record"),
        ("polarsensorlogger_Sense_HR.txt", "heart rates.*To record"),
    ],
)
def test_an_export_without_intervals_is_refused_with_the_remedy(data, name, cause):
    with pytest.raises(RecordingError, match=cause):
        read_recording(data / "straps" / name)


def test_time_offline_is_a_gap_and_never_a_beat(data):
    recording = read_recording(data / "straps" / "polarflow_RR.CSV")
    assert recording.rr_ms[list(recording.dropouts)].tolist() == [4600, 7259, 6234, 4269]
    runs = recording.runs(0)
    assert [len(runs), sum(len(run.rr_us) for run in runs)] == [5, 6201]
    assert runs[1].start_us - runs[0].end_us == 4_600_000


def test_a_fit_file_cut_short_gives_what_it_has_and_says_so(data):
    content = (data / "straps" / "garmin_fenix3_hockey.FIT").read_bytes()
    shorter, longer = read(content[:9000]), read(content[:18_000])
    assert 500 < len(shorter.rr_ms) < len(longer.rr_ms)
    assert np.array_equal(shorter.rr_ms, longer.rr_ms[: len(shorter.rr_ms)])
    assert "cut short" in shorter.warnings[0]


def test_beats_are_detected_in_an_ecg_and_it_says_so(data):
    recording = read_recording(data / "straps" / "movesense_md_ecg.csv")
    assert "detected from ECG" in recording.format
    assert "detected the beats" in recording.warnings[0]
    assert 750 < recording.mean_rr_ms < 830


def test_a_wfdb_signal_without_annotations_gives_the_annotated_rate(data):
    files = {name: (data / "mitdb" / name).read_bytes() for name in ("201.hea", "201.dat")}
    detected = read(zipped(files), "record.zip")
    assert "detected from ECG" in detected.format
    assert len(detected.rr_ms) == pytest.approx(1962, rel=0.03)


def test_the_ecg_can_be_chosen_over_the_intervals_beside_it(data):
    path = data / "straps" / "h10_ectopy_ecg_rr.csv"
    recording = read_recording(path, ReadOptions(format="ecg"))
    assert "detected from ECG" in recording.format
    assert len(recording.rr_ms) == pytest.approx(798, rel=0.05)


@pytest.mark.parametrize(
    ("given", "record", "annotator"),
    [
        ("mitdb/207.atr", "mitdb/207", "atr"),
        ("mitdb/201.dat", "mitdb/201", "atr"),
        ("mitdb/102", "mitdb/102", "atr"),
        ("afdb/00735.atr", "afdb/00735", "qrs"),  # Its .atr has only rhythms.
        ("afpdb/p01.hea", "afpdb/p01", "qrs"),
    ],
)
def test_annotations_agree_with_the_wfdb_package(data, given, record, annotator):
    marks = wfdb.rdann(str(data / record), annotator)
    beats = marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)]
    recording = read_recording(data / given)
    assert (recording.name, recording.column) == (str(data / given), annotator)
    assert recording.rr_ms == pytest.approx(np.diff(beats) * 1000 / marks.fs)


def test_annotations_alone_need_a_rate(data):
    content = (data / "mitdb" / "100.atr").read_bytes()
    with pytest.raises(RecordingError, match=r"\.hea file"):
        read(content, "100.atr")
    assert read(content, "100.atr", rate_hz=360).mean_rr_ms == pytest.approx(794.59, abs=0.01)


@pytest.mark.parametrize(("maker", "count"), [("a recorder", 151), ("afwatch", 150)])
def test_a_zipped_record_keeps_its_start_and_its_loss_of_signal(tmp_path, maker, count):
    samples = np.cumsum([500, *RR[:99], 1, 89_999, *RR[99:]])
    symbols = ["N"] * 100 + ["~"] + ["N"] * 52
    subtypes = np.array([-(symbol == "~") for symbol in symbols])
    wfdb.wrann("r", "atr", samples, symbols, subtypes, fs=1000, write_dir=str(tmp_path))
    files = {
        "r.hea": f"r 0 1000 0 22:30:00 14/03/2025\n# From {maker}. Times are in UTC.\n",
        "r.atr": (tmp_path / "r.atr").read_bytes(),
    }
    recording = read(zipped(files), "export.zip")
    assert recording.start == datetime(2025, 3, 14, 22, 30, 0, 500_000, UTC)
    assert len(recording.rr_ms) == count
    before, after = recording.runs(0)
    assert [rr_us // 1000 for rr_us in (*before.rr_us, *after.rr_us)] == RR
    assert after.start_us - before.end_us == 90_000_000
