import numpy as np
import pytest

from afwatch.analysis.ecg_rhythm import classifier
from afwatch.analysis.ecg_rhythm.verdicts import Judgement
from afwatch.offline.ecg_verdicts import judge_ecg, judge_episode
from afwatch.recordings.recording import Trace
from tests.support.ecgs import af_ecg, sinus_ecg


@pytest.mark.parametrize(
    ("duration_s", "starts_s", "is_whole"),
    [(12, [0], True), (44, [0], True), (61, [0, 30], True), (89.9, [0, 30, 60], False)],
)
def test_every_sample_is_in_one_strip(duration_s, starts_s, is_whole):
    judged = judge_ecg(sinus_ecg(duration_s), 130)
    assert [strip.start_s for strip in judged.strips] == starts_s
    assert [strip.end_s for strip in judged.strips] == pytest.approx([*starts_s[1:], duration_s])
    assert (judged.verdict, judged.whole is not None) == ("regular", is_whole)


def test_an_episode_is_judged_on_its_own_stretch_counted_from_the_first_beat():
    samples = np.concatenate([np.full(60 * 130, np.nan), sinus_ecg(60), af_ecg(60)])
    trace = Trace(samples, 130, "mV", np.array([60.5]))
    assert judge_episode(trace, 0, 59).judgement.verdict == "regular"
    strip = judge_episode(trace, 60, 119)
    assert strip.judgement.verdict == "af"
    assert 120 < strip.start_s < strip.end_s <= 180


def test_an_episode_in_an_ecg_that_is_judged_whole_has_that_verdict():
    samples = np.concatenate([sinus_ecg(40), af_ecg(20)])
    trace = Trace(samples, 130, "mV", np.array([0.5]))
    assert judge_episode(trace, 40, 59) == judge_ecg(samples, 130).whole


def test_a_half_minute_of_af_rules_out_regular_for_the_whole(monkeypatch):
    verdicts = iter(["regular", "af", "regular"])  # Each half, and then the whole.
    monkeypatch.setattr(classifier, "judge", lambda *_: Judgement(next(verdicts), 0.0))
    judged = judge_ecg(np.zeros(60 * 130), 130)
    assert judged.verdict == judged.whole.judgement.verdict == "other"
