"""Guards the figures of docs/integrators/accuracy.md on a quick subset. Each bound is a little
under what was measured on that subset, so a change that makes detection worse fails here."""

import pytest

from afwatch.engine.events import Observation
from afwatch.engine.watcher import Watcher
from afwatch.engine.weights import left_out_by, shipped_network
from afwatch.evaluation import patterns
from afwatch.evaluation.records import load_record, record_names
from afwatch.evaluation.scoring import score, total
from afwatch.evaluation.unseen import in_fit, network_for, watch
from afwatch.recordings.reader import read_recording

STRAP_FILES = [
    "2017-06-29 13-11-53.txt",
    "garmin_fenix3_hockey.FIT",
    "h10_bleak_ibi.csv",
    "h10_ectopy_ecg_rr.csv",
    "hrv-logger-layout.rr.csv",
    "kubios_input_format.txt",
    "mountain-bike.hrm",
    "one-line.txt",
    "plain_rest.txt",
    "polar_exercise.hrm",
    "polar_noisy.hrm",
    "polarflow_RR.CSV",
    "polarsensorlogger_Sense_PPI.txt",
    "suunto_dry_start.txt",
]


def figures(folder, every, fitted):
    records = [load_record(folder, name) for name in record_names(folder)[::every]]
    assert {in_fit(record) for record in records} == {fitted}
    return total(score(each, watch(each, network_for(each))) for each in records).figures()


@pytest.mark.parametrize("name", STRAP_FILES)
def test_no_strap_file_raises_an_af_alert(data, name):
    recording, watcher = read_recording(data / "straps" / name), Watcher()
    events = watcher.feed(recording.runs())
    assert watcher.intervals >= 100
    signs = [sign for each in events if isinstance(each, Observation) for sign in each.signs]
    assert "af" not in {sign.kind for sign in signs}
    assert not [sign for sign in signs if sign.evidence.get("pattern") == "sudden_fast"]


def test_a_person_in_the_fit_is_judged_by_one_member_and_others_by_all(data):
    fitted, new = load_record(data / "svdb", "800"), load_record(data / "mitdb", "100")
    assert network_for(fitted).members == 1
    assert network_for(new) is shipped_network()
    assert set(left_out_by().values()) == set(range(shipped_network().members))


@pytest.mark.parametrize(
    ("name", "every", "fitted", "at_least", "at_most"),
    [
        (
            "afdb",
            5,
            False,
            {"sensitivity": 0.979, "specificity": 0.993, "episodes_alerted": 41},
            {"false_alerts": 1, "median_delay_s": 55},
        ),
        (
            "mitdb",
            1,
            False,
            {"sensitivity": 0.975, "specificity": 0.984, "episodes_alerted": 21},
            {"false_alerts": 3, "median_delay_s": 45},
        ),
        ("ltafdb", 21, True, {"sensitivity": 0.98, "episodes_alerted": 23}, {"false_alerts": 0}),
        ("svdb", 1, True, {"specificity": 0.884, "coverage": 0.985}, {"false_alerts": 12}),
        (
            "vitaldb",
            1,
            True,
            {"sensitivity": 0.94, "specificity": 0.995, "episodes_alerted": 109},
            {"false_alerts": 1},
        ),
        ("mmash", 3, True, {"specificity": 0.9995, "coverage": 0.97}, {"false_alerts": 0}),
        ("nsrdb", 9, True, {"specificity": 0.9999, "coverage": 0.999}, {"false_alerts": 0}),
    ],
)
def test_the_figures_hold(data, name, every, fitted, at_least, at_most):
    found = figures(data / name, every, fitted)
    assert {key: found[key] for key, bound in at_least.items() if found[key] < bound} == {}
    assert {key: found[key] for key, bound in at_most.items() if found[key] > bound} == {}


def test_the_figures_for_premature_beats_hold(data):
    records = [load_record(data / "svdb", name) for name in record_names(data / "svdb")]
    found = patterns.figures([patterns.count(record) for record in records])
    assert found["premature_sensitivity"] > 0.82
    assert found["premature_precision"] > 0.875


def test_little_of_the_af_in_surgery_is_shown_as_steady(data):
    records = [load_record(data / "vitaldb", name) for name in record_names(data / "vitaldb")]
    counts = [patterns.count(record) for record in records if record.af_runs()]
    assert patterns.figures(counts)["af_shown_steady"] <= 0.003
