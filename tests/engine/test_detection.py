"""What a watcher makes of simulated rhythms and of faulty sensors."""

from itertools import islice

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from afwatch.analysis.quality import evens_out
from afwatch.evaluation.corruption import corrupt
from afwatch.recordings.simulator import ectopic, fibrillation, sinus
from tests.support.wearing import START_US, Wearing, intervals_us


def coverage(wearing):
    minutes = wearing.minutes()
    return sum(each.readable_s for each in minutes) / sum(each.worn_s for each in minutes)


def with_faults(rr_us, missed=0.0, extra=0.0, shifted=0.0):
    random = np.random.default_rng(0)
    faulty = corrupt(np.array(rr_us), random, missed=missed, extra=extra, shifted=shifted)
    return faulty.rr_us.tolist()


@pytest.mark.parametrize("rate_bpm", [50, 75, 110, 150, 185])
def test_af_at_any_rate_is_alerted_and_not_written_off_as_noise(rate_bpm):
    wearing = Wearing().beat(sinus(1), 300).beat(fibrillation(1, rate_bpm=rate_bpm), 600)
    [episode] = wearing.episodes()
    assert (episode.onset_us - START_US) / 1e6 == pytest.approx(300, abs=20)
    assert 30 <= (episode.alerted_us - episode.onset_us) / 1e6 <= 120
    assert coverage(wearing) > 0.96


@pytest.mark.parametrize("origin", ["atrial", "ventricular"])
@pytest.mark.parametrize("share", [0.06, 0.3])
def test_ectopy_is_neither_af_nor_noise(origin, share):
    wearing = Wearing().beat(ectopic(2, origin=origin, share=share), 3600)
    assert not wearing.episodes()
    assert coverage(wearing) > 0.98


@pytest.mark.parametrize("breath_beats", [3.3, 5, 10])
def test_deep_sinus_arrhythmia_is_not_af(breath_beats):
    breathing = np.exp(0.2 * np.sin(2 * np.pi * np.arange(2000) / breath_beats))
    wearing = Wearing().beat(iter(list(islice(sinus(3, rate_bpm=55), 2000)) * breathing), 1800)
    assert not wearing.episodes()
    assert coverage(wearing) > 0.97


@pytest.mark.parametrize("rate_bpm", [65, 160])
@pytest.mark.parametrize("fault", ["missed", "extra", "shifted"])
@pytest.mark.parametrize("share", [0.05, 0.2, 0.5])
def test_a_slipping_strap_raises_no_alert(rate_bpm, fault, share):
    rr_us = with_faults(intervals_us(sinus(4, rate_bpm=rate_bpm), 900), **{fault: share})
    assert not Wearing().send(rr_us).raised("af")


def test_misplaced_beats_even_out_and_those_of_af_do_not():
    def share(rr_us):
        return evens_out(sliding_window_view(np.array(rr_us) / 1000, 64)).mean()

    assert share(with_faults(intervals_us(sinus(1), 900), shifted=0.5)) > 0.9
    assert share(intervals_us(fibrillation(1), 900)) < 0.05


def test_heavy_noise_is_unreadable_until_it_stops():
    heart = sinus(5, rate_bpm=130)
    wearing = Wearing().beat(heart, 120).send(with_faults(intervals_us(heart, 120), 0.35, 0.1, 0.2))
    assert wearing.watcher.reading().unreadable_cause == "missed or false beats"
    assert wearing.beat(heart, 30).rhythm == "regular"


def test_af_is_found_through_a_few_faults():
    wearing = Wearing().send(with_faults(intervals_us(fibrillation(6), 600), 0.02, 0.02, 0.02))
    assert len(wearing.raised("af")) == 1
    assert coverage(wearing) > 0.9


@pytest.mark.parametrize(
    ("sensor", "cause"),
    [
        (lambda rr_ms: np.full(len(rr_ms), 812.5), "repeats"),
        (lambda rr_ms: np.repeat(rr_ms[::2], 2), "repeats"),
        (lambda rr_ms: np.floor(61_440 / np.rint(60_000 / rr_ms)) / 1.024, "sends a rate"),
        (lambda rr_ms: np.rint(np.convolve(rr_ms, np.hanning(31) / 15, "valid")), "smoothed"),
        (lambda rr_ms: np.where(np.arange(len(rr_ms)) % 3, rr_ms, 28), "implausible"),
    ],
)
def test_a_sensor_that_would_hide_af_is_unreadable(sensor, cause):
    rr_ms = sensor(np.array(list(islice(fibrillation(7, rate_bpm=80), 600))))
    wearing = Wearing().beat(iter(rr_ms), 3600)
    assert cause in wearing.watcher.reading().unreadable_cause
    assert coverage(wearing) < 0.05


def test_a_steady_heart_on_a_coarse_clock_is_readable():
    beats_s = np.cumsum(np.random.default_rng(0).normal(0.5, 0.002, 2000))
    assert coverage(Wearing().beat(iter(np.diff(np.rint(beats_s * 128)) / 0.128), 3600)) > 0.98


def test_af_from_the_first_beat_is_dated_to_it():
    wearing = Wearing().beat(fibrillation(8), 45)
    assert wearing.rhythm == "af"
    assert wearing.episodes()[0].onset_us == START_US


def test_a_stricter_setting_waits_longer():
    def raised_us(level, seed):
        wearing = Wearing(sensitivity=level).beat(sinus(seed), 200).beat(fibrillation(seed), 200)
        return wearing.raised("af")[0].raised_us

    levels = ("sensitive", "default", "specific")
    waits_us = np.diff([[raised_us(level, seed) for level in levels] for seed in range(6, 12)])
    # Two settings can both be held back by the least duration.
    assert waits_us.min() >= 0
    assert waits_us.sum(axis=0).min() > 0


def test_a_dry_straps_false_triggers_are_unreadable_and_raise_no_alert():
    random = np.random.default_rng(1)
    true_us = np.cumsum(intervals_us(sinus(1, rate_bpm=110), 600))
    fired_us = [0]
    for at_us in np.sort([*true_us, *random.integers(0, true_us[-1], 1500)]).tolist():
        if at_us - fired_us[-1] >= 250_000:
            fired_us.append(at_us)
    wearing = Wearing().send(np.diff(fired_us).tolist())
    assert not wearing.raised("af")
    assert coverage(wearing) < 0.1


def test_flutter_with_varying_conduction_is_alerted():
    random = np.random.default_rng(1)
    rr_ms = 240 * random.choice([2, 3, 4], 600, p=[0.4, 0.35, 0.25]) + random.normal(0, 12, 600)
    assert len(Wearing().beat(sinus(1), 200).beat(iter(rr_ms), 300).raised("af")) == 1


def test_an_alert_explains_itself_with_figures_that_can_be_checked():
    rr_us = intervals_us(sinus(10), 200) + intervals_us(fibrillation(10), 200)
    [alert] = Wearing().send(rr_us).raised("af")
    evidence = alert.evidence
    stop = np.searchsorted(np.cumsum(rr_us), alert.raised_us - START_US) + 1
    described_ms = np.array(rr_us[stop - evidence["beats"] : stop]) / 1000
    change_ms = np.median(np.abs(np.diff(described_ms)))
    assert evidence["typical_change_ms"] == pytest.approx(change_ms, abs=0.5)
    assert evidence["heart_rate_bpm"] == pytest.approx(60_000 / described_ms.mean(), abs=0.05)
    assert f"about {evidence['typical_change_percent']:.0f}%" in evidence["reason"]


def test_evidence_gives_the_hurst_exponent_only_once_its_window_lies_in_the_episode():
    wearing = Wearing().beat(sinus(11), 200).beat(fibrillation(11), 300)
    assert wearing.raised("af")[0].evidence["hurst"] is None
    assert wearing.episodes()[0].evidence["hurst"] == pytest.approx(0.5, abs=0.25)


@pytest.mark.parametrize("rate_bpm", [125, 145])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_band_of_true_beats_amid_false_triggers_raises_nothing(rate_bpm, seed):
    random, heart = np.random.default_rng(seed), sinus(seed, rate_bpm=rate_bpm)
    rr_ms = np.array(list(islice(heart, 700)))
    false = np.repeat(random.random(140) < 0.7, 5)
    rr_ms[false] = 250 + random.exponential(rr_ms.mean() - 200, false.sum())
    wearing = Wearing().beat(iter(rr_ms), 3600)
    assert coverage(wearing) < 0.3
    wearing.beat(heart, 420)
    assert not wearing.raised("af") + wearing.raised("high_rate")


@pytest.mark.parametrize("share", [0.1, 0.2])
@pytest.mark.parametrize("spread", [0.6, 1])
def test_af_with_frequent_ventricular_beats_is_one_episode(share, spread):
    random = np.random.default_rng(1)
    rr_ms = 750 + spread * (np.array(list(islice(fibrillation(3, rate_bpm=80), 800))) - 750)
    early = random.random(800) < share
    rr_ms[np.roll(early, 1)] *= 1.25
    rr_ms[early] = random.normal(490, 20, early.sum())
    [episode] = Wearing().beat(iter(rr_ms), 3600).episodes()
    assert episode.alerted_us is not None
    assert episode.onset_us - START_US < 20e6
    assert episode.offset_us is None


def test_af_under_a_pacemaker_is_not_written_off_as_noise():
    rr_ms = np.minimum(list(islice(fibrillation(4, rate_bpm=65), 600)), 1000)
    wearing = Wearing().beat(iter(rr_ms + np.random.default_rng(1).normal(0, 3, 600)), 3600)
    assert len(wearing.raised("af")) == 1
    assert coverage(wearing) > 0.9
