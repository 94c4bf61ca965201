"""What a watcher says of a rhythm that is not AF."""

from itertools import cycle

import numpy as np
import pytest

from afwatch.alerts.wording import message
from afwatch.engine.events import Observation, PossiblePause
from afwatch.engine.runs import SECOND_US, Run
from afwatch.engine.watcher import Watcher
from afwatch.recordings.simulator import ectopic, fibrillation, sinus
from tests.support.wearing import START_US, Wearing, intervals_us


def seconds(at_us):
    return (at_us - START_US) / SECOND_US


def wavering(intervals_ms, spread_ms=3):
    random = np.random.default_rng(1)
    return (rr_ms + random.normal(0, spread_ms) for rr_ms in intervals_ms)


def fixed(rate_bpm):
    return wavering(cycle([60_000 / rate_bpm]))


def pattern(wearing):
    return wearing.watcher.reading().pattern


def pauses(wearing):
    return [event for event in wearing.events if isinstance(event, PossiblePause)]


def premature(wearing):
    return [minute.premature_beats for minute in wearing.minutes()]


@pytest.mark.parametrize("rate_bpm", [50, 70, 130])
def test_a_healthy_rhythm_is_steady_and_has_no_premature_beats(rate_bpm):
    wearing = Wearing().beat(sinus(1, rate_bpm=rate_bpm), 1800)
    assert pattern(wearing) == "steady"
    assert wearing.stretches() == []
    assert set(premature(wearing)[1:]) == {0}


def test_nothing_is_assessed_in_warm_up_af_or_noise():
    warming = Wearing().beat(sinus(1), 15)
    noisy = Wearing().beat(iter([812.5] * 300), 200)
    in_af = Wearing().beat(fibrillation(1), 400)
    for wearing in (warming, noisy, in_af):
        assert pattern(wearing) is None
        assert set(premature(wearing)) == {None}


def test_bigeminy_is_a_stretch_of_extra_beats_from_its_first_to_its_last():
    heart = sinus(1)
    wearing = Wearing().beat(heart, 200).beat(wavering(cycle([540, 1170]), 12), 300)
    assert (wearing.rhythm, pattern(wearing)) == ("regular", "extra_beats")
    assert wearing.stretches()[0].offset_us is None
    assert pattern(wearing.beat(heart, 120)) == "steady"
    [stretch] = wearing.stretches()
    assert stretch.kind == "extra_beats"
    assert [seconds(stretch.onset_us), seconds(stretch.offset_us)] == pytest.approx(
        [200, 500], abs=5
    )
    assert wearing.standing == set()


def test_a_pulse_that_drops_beats_is_uneven():
    wearing = Wearing().beat(sinus(1), 100).beat(wavering(cycle([850, 850, 850, 1500]), 10), 200)
    assert (wearing.rhythm, pattern(wearing)) == ("regular", "uneven")


@pytest.mark.parametrize("origin", ["atrial", "ventricular"])
def test_premature_beats_are_counted_and_dated(origin):
    rr_us = np.array(intervals_us(ectopic(1, origin=origin), 1800))
    early_us = np.cumsum(rr_us)[rr_us < 0.77 * np.median(rr_us)]
    watcher = Watcher()
    events = watcher.feed([Run(0, rr_us.tolist())])
    found_us = [at_us for e in events if isinstance(e, Observation) for at_us in e.premature_us]
    assert np.isin(found_us, early_us).mean() > 0.97
    assert np.isin(early_us, found_us).mean() > 0.9
    assert sum(filter(None, premature(Wearing().send(rr_us.tolist())))) == len(found_us)


def test_a_stretch_gives_way_to_an_episode_and_resumes_after_it():
    beats = ectopic(1, share=0.2)
    wearing = Wearing().beat(beats, 300).beat(fibrillation(1), 300).beat(beats, 300)
    [episode], stretches = wearing.episodes(), wearing.stretches()
    ends_us = [each.offset_us for each in stretches]
    assert episode.onset_us in ends_us
    assert stretches[ends_us.index(episode.onset_us) + 1].onset_us == episode.offset_us


@pytest.mark.parametrize(("before_bpm", "rate_bpm"), [(70, 140), (95, 130), (60, 175)])
def test_a_sudden_fast_rate_is_named_at_once_and_alerted_when_sustained(before_bpm, rate_bpm):
    heart, flutter = sinus(1, rate_bpm=before_bpm), fixed(rate_bpm)
    wearing = Wearing().beat(heart, 200).beat(flutter, 20)
    assert (pattern(wearing), wearing.standing) == ("sudden_fast", set())
    [alert] = wearing.beat(flutter, 600).raised("high_rate")
    assert wearing.standing == {"high_rate"}
    assert alert.evidence["pattern"] == "sudden_fast"
    assert "jumped suddenly" in message("high_rate", alert.evidence, live=True, spell=None)
    assert alert.evidence["heart_rate_bpm"] == pytest.approx(rate_bpm, abs=1)
    assert [seconds(alert.onset_us), seconds(alert.raised_us)] == pytest.approx([200, 500], abs=6)
    assert (pattern(wearing.beat(heart, 200)), wearing.standing) == ("steady", set())
    [stretch] = [each for each in wearing.stretches() if each.kind == "sudden_fast"]
    assert [seconds(stretch.onset_us), seconds(stretch.offset_us)] == pytest.approx(
        [200, 820], abs=15
    )


def test_af_that_turns_into_fixed_flutter_is_not_called_steady():
    wearing = Wearing().beat(fibrillation(1, rate_bpm=135), 300).beat(fixed(140), 420)
    assert (pattern(wearing), wearing.standing) == ("sudden_fast", {"high_rate"})


def test_a_sudden_fast_rate_outlasts_a_lost_link():
    wearing = Wearing().beat(sinus(1), 200).beat(fixed(140), 400).wait(300).beat(fixed(140), 200)
    assert (pattern(wearing), wearing.standing) == ("sudden_fast", {"high_rate"})


@pytest.mark.parametrize("ramp_beats", [15, 60, 300])
def test_exercise_is_not_sudden(ramp_beats):
    ramp_ms = 420 + 430 * np.exp(-3 * np.arange(1500) / ramp_beats)
    wearing = Wearing().beat(sinus(1), 200).beat(wavering(ramp_ms), 600)
    assert "sudden_fast" not in {each.kind for each in wearing.stretches()}
    assert wearing.raised("high_rate") == []


@pytest.mark.parametrize("hidden_by", ["a gap", "missed beats", "false triggers"])
def test_a_rise_that_the_strap_hid_is_not_sudden(hidden_by):
    wearing = Wearing()
    if hidden_by == "a gap":
        wearing.beat(sinus(1), 200).wait(40)
    elif hidden_by == "missed beats":
        wearing.beat(fixed(140), 200).beat(fixed(70), 20)
    else:
        wearing.beat(cycle([600, 610, 590, 605, 595, 600, 610, 260, 340, 590, 605, 595]), 40)
    assert pattern(wearing.beat(fixed(140), 400)) == "steady"


@pytest.mark.parametrize("duration_us", [3_000_000, 6_000_000, 15_000_000])
def test_a_pause_at_rest_is_listed_without_an_alert(duration_us):
    heart = sinus(1)
    wearing = Wearing().beat(heart, 100)
    expected = PossiblePause(wearing.now_us, duration_us, in_af=False)
    assert pauses(wearing.send([duration_us]).beat(heart, 60)) == [expected]
    assert wearing.standing == set()


def test_pauses_that_end_an_episode_are_listed_as_such():
    wearing = Wearing().beat(fibrillation(1, rate_bpm=130), 200).send([6_000_000, 3_400_000])
    found = pauses(wearing.beat(sinus(1, rate_bpm=50), 100))
    assert [(each.duration_us, each.in_af) for each in found] == [(6e6, True), (3.4e6, True)]


@pytest.mark.parametrize(
    "lose",
    [
        lambda wearing: wearing.wait(5),
        lambda wearing: wearing.wait(5).send([5_000_000]),
        lambda wearing: wearing.send([380_000, 5_000_000]),
        lambda wearing: wearing.send([260_000, 290_000, 255_000, 270_000, 900_000, 5_000_000]),
        lambda wearing: wearing.send([2_900_000]),
        lambda wearing: wearing.send([40_000_000]),
    ],
)
def test_lost_beats_are_no_pause(lose):
    heart = sinus(1)
    assert pauses(lose(Wearing().beat(heart, 100)).beat(heart, 60)) == []


def test_beats_lost_during_exercise_are_no_pause():
    heart = sinus(1, rate_bpm=140)
    assert pauses(Wearing().beat(heart, 100).send([4_000_000]).beat(heart, 60)) == []
