import runpy
import sys

import numpy as np
import pytest

from afwatch.analysis.ecg_rhythm.classifier import judge
from afwatch.analysis.ecg_rhythm.inputs import STEP, TRACKS, strip_inputs
from afwatch.evaluation.ecg_strips import cinc_part
from afwatch.evaluation.records import AF, NOT_AF, UNSCORED, Record
from tests.support.ecgs import af_ecg, sinus_ecg
from training.ecg import splicing, timing
from training.ecg.batches import BATCH, batches
from training.ecg.examples import (
    FIT_SETS,
    FOLDS,
    SHARES,
    Example,
    is_left_out,
    qtdb_may_be_fitted,
    svdb_may_be_fitted,
    without_fold,
)
from training.ecg.thresholds import choose

_TIMES_S = np.arange(60) / 130
VENTRICULAR = [
    np.exp(-(((_TIMES_S - 0.3) / 0.07) ** 2)) / 2 - np.exp(-(((_TIMES_S - 0.09) / 0.035) ** 2))
]


def test_nobody_from_mitdb_or_from_the_rest_of_svdb_is_fitted_on():
    records = ["sel100", "sel221", "sel808", "sel36", "sel302", "sel16265", "sele0104"]
    assert list(filter(qtdb_may_be_fitted, records)) == records[-3:]
    assert list(filter(svdb_may_be_fitted, ["800", "804", "806"])) == ["800"]
    assert not {"afdb", "mitdb", "straps"} & set(FIT_SETS)


def test_no_strip_is_in_two_folds_and_the_test_part_is_in_none():
    for name in (f"A{number:05}" for number in range(500)):
        folds = sum(is_left_out(name, fold) for fold in range(FOLDS))
        assert folds <= (cinc_part(name) != "test")
        assert is_left_out(name, 0) == (cinc_part(name) == "validation")


def test_a_member_sees_nothing_that_was_made_from_its_fold():
    strip, names = strip_inputs(sinus_ecg(10)), [f"A{number:05}" for number in range(40)]
    kept = without_fold({"spliced af": [Example(strip, ("af",), name) for name in names]}, 0)
    others = [name for name in names if cinc_part(name) != "validation"]
    assert [each.record for each in kept["spliced af"]] == others != names


@pytest.mark.parametrize(
    ("make", "verdict"),
    [
        (timing.fibrillation, "af"),
        (lambda rng: timing.interrupted(rng, timing.fibrillation(rng)), "af"),
        (timing.sinus, "regular"),
        (timing.extra_beats, "other"),
    ],
)
def test_spliced_strips_have_the_rhythm_that_they_are_labelled_with(make, verdict):
    strip = strip_inputs(sinus_ecg())
    donor = splicing.donor(strip, strip.r_peaks_s, np.full(len(strip.r_peaks_s), "N"))
    rng = np.random.default_rng(0)
    waves = [splicing.spliced(rng, donor, make(rng), VENTRICULAR) for _ in range(10)]
    assert [judge(wave, 130).verdict for wave in waves].count(verdict) >= 8


@pytest.mark.parametrize(("make", "verdict"), [(af_ecg, "af"), (sinus_ecg, "other")])
def test_ventricular_beats_take_the_place_of_others_and_do_not_hide_af(make, verdict):
    strip = strip_inputs(make())
    wave = splicing.with_ventricular(np.random.default_rng(0), strip, VENTRICULAR)
    assert np.sum(wave < -0.8) > np.sum(strip.wave < -0.8)
    assert len(strip_inputs(wave).r_peaks_s) == pytest.approx(len(strip.r_peaks_s), abs=1)
    assert judge(wave, 130).verdict == verdict


def test_recorded_timing_is_uneven_and_of_one_scored_rhythm():
    rng = np.random.default_rng(0)
    parts = [rng.uniform(0.4, 0.7, 300), [0.8] * 300, [0.9, 1.4] * 150, rng.uniform(1.5, 2, 300)]
    labels = np.repeat([AF, AF, NOT_AF, UNSCORED], 300).astype(np.int8)
    rr_us = (np.concatenate(parts) * 1e6).astype(np.int64)
    symbols = np.where(rr_us == 900_000, "A", "N")
    found = timing.recorded([Record("made", "up", rr_us, labels, symbols)], rng)
    (af,), (others,) = found[AF], found[NOT_AF]
    assert all(set(each.kinds) == {"F"} and each.rr_s.min() < 0.7 for each in af)
    assert all(set(zip(*each, strict=True)) == {(0.9, "S"), (1.4, "N")} for each in others)


def test_batches_follow_the_seed_and_fill_out_short_strips():
    groups = dict.fromkeys(
        SHARES, (Example(strip_inputs(sinus_ecg(10)), ("regular", "other"), "800"),)
    )
    first, second = (next(batches(groups, np.random.default_rng(3))) for _ in range(2))
    assert all(map(np.array_equal, first, second))
    assert first.tracks.shape == (BATCH, first.waves.shape[1] // STEP, TRACKS)
    assert first.allowed[0].tolist() == [False, True, True, False]
    shown = first.summaries.any(axis=1)
    assert 0 < shown.sum() < BATCH
    assert np.array_equal(shown, first.tracks.any(axis=(1, 2)))


def test_the_threshold_for_af_clears_the_strips_without_it():
    labels = ["other"] * 20 + ["af"] * 5
    weighed = [(np.array([af, 0, 1 - af, 0]), 0) for af in [0.41] * 20 + [0.7] * 5]
    assert choose(labels, weighed)[0] == pytest.approx(0.42)


def test_regular_is_allowed_no_more_chance_of_af_than_regular_strips_have():
    labels = ["regular"] * 20 + ["other"] * 20
    weighed = [(np.array(each), 0) for each in [[0.028, 0.9, 0.072, 0]] * 20 + [[0, 0, 1, 0]] * 20]
    assert choose(labels, weighed)[2] == pytest.approx(0.03)


def test_a_missing_database_is_named_before_any_work(tmp_path, monkeypatch, capsys):
    (tmp_path / "svdb").mkdir()
    monkeypatch.setattr(sys, "argv", ["training.ecg", str(tmp_path)])
    with pytest.raises(SystemExit):
        runpy.run_module("training.ecg", run_name="__main__")
    assert "lacks cinc2017, qtdb, ltafdb, vitaldb" in capsys.readouterr().err
