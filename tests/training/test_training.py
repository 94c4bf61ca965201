from dataclasses import replace

import numpy as np

from afwatch.analysis.network import HINDSIGHT, HINDSIGHT_STEPS, NOW
from afwatch.evaluation.records import AF, NOT_AF, UNSCORED, Record
from afwatch.recordings.simulator import ectopic, fibrillation, sinus
from tests.support.wearing import intervals_us
from training import rhythms
from training.batches import draw_batch
from training.clips import CLIP_BEATS, Clips
from training.labels import NOISE, fit_labels
from training.people import split
from training.sensors import sense, with_dry_contact
from training.stress import weak_kinds


def person(name, database="ltafdb", seed=0):
    parts = [
        (intervals_us(sinus(seed), 2000), NOT_AF),
        (intervals_us(fibrillation(seed), 1500), AF),
        (intervals_us(ectopic(seed, share=0.3), 2000), NOT_AF),
    ]
    rr_us = np.concatenate([part for part, _ in parts])
    label = np.concatenate([np.full(len(part), rhythm, np.int8) for part, rhythm in parts])
    return Record(database, name, rr_us, label, np.full(len(rr_us), "N"))


def test_all_records_of_a_person_fall_in_one_fold():
    names = [f"p{number:02}{tail}" for number in range(1, 7) for tail in ("", "c")]
    folds = split([person(name, "afpdb") for name in names])
    found = sorted([record.name for record in fold] for fold in folds)
    assert found == [names[:4], names[4:8], names[8:]]


def test_clips_are_whole_plausible_and_seeded():
    first, second = (Clips([person("a")], np.random.default_rng(1)) for _ in range(2))
    clips = [first.draw() for _ in range(200)]
    rr_us = np.stack([clip.rr_us for clip in clips])
    assert rr_us.shape == (200, CLIP_BEATS)
    assert 200_000 <= rr_us.min() < rr_us.max() <= 3_000_000
    assert 0.2 < np.mean([clip.label == AF for clip in clips]) < 0.5
    assert second.draw().rr_us.tolist() == clips[0].rr_us.tolist()


def test_hindsight_is_the_target_of_some_steps_before():
    random = np.random.default_rng(1)
    batch = draw_batch(Clips([person("a")], random), 30, random)
    now, hindsight = batch.targets[..., NOW], batch.targets[..., HINDSIGHT]
    assert np.ptp(now, axis=1).max() > 0.9
    assert hindsight[:, HINDSIGHT_STEPS:].tolist() == now[:, :-HINDSIGHT_STEPS].tolist()
    assert np.isfinite(batch.beats).all()


def test_flutter_keeps_to_multiples_of_its_atrial_cycle():
    random = np.random.default_rng(1)
    cycles = np.concatenate([rhythms.flutter(random, 500, 0.25) / 0.25 for _ in range(20)])
    assert np.median(np.abs(cycles - np.rint(cycles))) < 0.17  # By chance it would be 0.25.
    assert np.mean(np.abs(np.diff(cycles)) > 0.5) > 0.5


def test_a_faulty_sensor_marks_what_it_changed():
    random, rr_s = np.random.default_rng(1), np.full(600, 0.8)
    sensed = [sense(random, rr_s, np.zeros(600, np.int8), faulty=True) for _ in range(50)]
    rr_us, _, wrong = map(np.concatenate, zip(*sensed, strict=True))
    assert np.abs(rr_us[~wrong] - 800_000).max() < 50_000
    assert np.mean((rr_us >= 250_000) & (rr_us < 320_000)) > 0.05


def test_only_a_healthy_wearers_strap_is_labelled_as_noise():
    rr_us = np.array([800, 810, 790, 260, 540, 800, 805, 795]) * 1000
    strap, holter = (
        Record(database, "a", rr_us, np.zeros(8, np.int8), np.full(8, "N"))
        for database in ("mmash", "nsrdb")
    )
    assert np.flatnonzero(fit_labels(strap) == NOISE).tolist() == [2, 3, 4, 5]
    assert NOISE not in fit_labels(holter)


def test_an_even_pulse_that_is_labelled_as_af_is_withheld():
    af_us = intervals_us(fibrillation(1), 300)
    rr_us = np.array([*af_us, *[430_000, 438_000] * 200])
    record = Record(
        "ltafdb", "a", rr_us, np.full(len(rr_us), AF, np.int8), np.full(len(rr_us), "N")
    )
    label = fit_labels(record)
    assert set(label[: len(af_us) - 33]) == {AF}
    assert set(label[len(af_us) + 33 :]) == {UNSCORED}


def test_a_dry_strap_keeps_the_true_band_and_never_fires_while_blind():
    random = np.random.default_rng(1)
    drawn = [with_dry_contact(random, np.full(600, 0.5)) for _ in range(50)]
    rr_s, lost = map(np.concatenate, zip(*drawn, strict=True))
    assert set(rr_s[~lost]) == {0.5}
    assert 0.3 < lost.mean() < 0.7
    assert 0.21 < rr_s[lost].min() < np.quantile(rr_s[lost], 0.05) < 0.3


def test_the_weak_kinds_are_cut_from_the_rhythm_that_they_name():
    plain = person("a")
    typed = person("b", seed=1)
    typed = replace(typed, symbols=np.where(np.arange(len(typed.rr_us)) % 6, "N", "V"))
    kinds = weak_kinds([plain, typed], np.random.default_rng(1))
    assert {source for source, _ in kinds["AF, ventricular"]} == {typed.checksum}
    assert {source for source, _ in kinds["AF, grafted"]} == {plain.checksum, typed.checksum}
    assert all(np.mean(each.label == AF) > 0.98 for _, each in kinds["AF, paced"])
    assert {int(label) for _, each in kinds["ectopy"] for label in each.label} == {NOT_AF}
    assert not kinds["strap noise"]
