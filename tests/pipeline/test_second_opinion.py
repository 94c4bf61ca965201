"""The real classifier and engine, with a bridge that does as it is told."""

import subprocess
import sys
from concurrent.futures import Executor, Future
from datetime import datetime, timedelta
from itertools import count, pairwise

import numpy as np
import pytest

from afwatch.analysis.ecg_rhythm import classifier
from afwatch.pipeline import pacing
from afwatch.pipeline.judging import judge_stored
from afwatch.store import strips, subjects, tables
from afwatch.store.strips import Strip
from afwatch.store.times import Span
from tests.support.bench import START, rhythm
from tests.support.ecgs import af_ecg, sinus_ecg

AF, SINUS = (np.round(1000 * ecg(600)).astype(int) for ecg in (af_ecg, sinus_ecg))
FLAT = np.zeros_like(AF)


class Wearing:
    def __init__(self, bench, mode="on_demand"):
        self.bench, self.mode, self.streamed_s, self._sample = bench, mode, 0, 0
        bench.send({"connection": "connected", "ecg_mode": mode}, channel="device")

    @property
    def is_streaming(self):
        if self.mode != "on_demand" or not self.bench.commands:
            return self.mode == "always"
        at_us, command = self.bench.commands[-1]
        return command.ecg == "start" and self.bench.wall_us < at_us + command.duration_s * 1e6

    def play(self, rr_ms, ecg):
        bench = self.bench
        for first in range(0, len(rr_ms), 8):
            part, streaming = rr_ms[first : first + 8], self.is_streaming
            bench.tick(sum(part) / 1000)
            if streaming:
                places = self._sample + np.arange(round(sum(part) * 0.13))
                self._sample, self.streamed_s = places[-1] + 1, self.streamed_s + sum(part) / 1000
                samples_uv = ecg.take(places, mode="wrap").tolist()
                frame = {"samples_uv": samples_uv, "rate_hz": 130, "time": bench.now.isoformat()}
                bench.send(frame, channel="ecg")
            bench.send({"rr_ms": part, "time": bench.now.isoformat()})


def kept(bench):
    with bench.database.read() as connection:
        return strips.within(connection, subjects.key_of(connection, "w"), Span())


def verdicts(bench):
    return [(strip.cause, strip.judgement and strip.judgement.verdict) for strip in kept(bench)]


@pytest.mark.parametrize("mode", ["on_demand", "always"])
def test_an_alert_gains_an_agreeing_strip_at_once(bench, mode):
    wearing = Wearing(bench, mode)
    wearing.play(rhythm(("sinus", 120)), SINUS)
    assert bench.commands == []
    wearing.play(rhythm(("af", 200)), AF)

    (alert,), (strip,) = bench.alerts("af"), kept(bench)
    assert (strip.cause, strip.judgement.verdict, len(strip.samples_uv)) == ("af", "af", 3900)
    assert (alert.evidence["ecg_verdict"], alert.evidence["ecg_agreed"]) == ("af", True)
    assert alert.ecg_words.startswith("The ECG agrees")
    assert bench.states[-1].alerts == [alert]
    ended = datetime.fromisoformat(alert.evidence["ecg_at"])
    assert abs((ended - alert.raised).total_seconds()) < 15
    assert (bench.commands[-1][1].ecg, bench.subject().ecg_wanted) == ("stop", False)
    assert mode == "always" or wearing.streamed_s < 75


@pytest.mark.parametrize(("ecg", "verdict"), [(SINUS, "regular"), (FLAT, "unreadable")])
def test_the_alert_is_the_same_whatever_the_ecg_says(bench, ecg, verdict):
    rr_ms, began = rhythm(("sinus", 60), ("af", 150)), bench.now
    Wearing(bench).play(rr_ms, ecg)
    again = bench.now
    bench.live(rr_ms, subject="without", size=8)
    (alert,), (without,) = bench.alerts("af"), bench.alerts("af", subject="without")
    assert (alert.raised - began, alert.status) == (without.raised - again, "active")
    assert (alert.evidence["ecg_verdict"], alert.evidence["ecg_agreed"]) == (verdict, False)
    assert (without.ecg_words, "ecg_verdict" in without.evidence) == (None, False)


def test_it_keeps_looking_often_until_the_ecg_agrees_and_then_seldom(bench):
    wearing = Wearing(bench)
    wearing.play(rhythm(("sinus", 60), ("af", 330)), SINUS)
    bench.restart()
    wearing.play(rhythm(("af", 300), seed=2), AF)
    wearing.play(rhythm(("af", 500), seed=3), FLAT)
    found = [verdict for _, verdict in verdicts(bench)]
    assert found == ["regular"] * 3 + ["af", "unreadable"]
    waits_s = [(b.start_us - a.start_us) / 1e6 for a, b in pairwise(kept(bench))]
    assert max(waits_s[:3]) < 135 < 600 < waits_s[3]
    (alert,) = bench.alerts("af")
    assert (alert.evidence["ecg_verdict"], alert.evidence["ecg_agreed"]) == ("unreadable", True)
    assert alert.ecg_words.startswith("An earlier ECG agreed")


def test_a_regular_strip_after_the_episode_is_not_held_against_its_alert(bench):
    wearing = Wearing(bench)
    wearing.play(rhythm(("sinus", 60), ("af", 100)), AF)
    wearing.play(rhythm(("sinus", 60)), SINUS)
    bench.edit(strips_wanted=1)
    assert bench.subject().ecg_wanted
    wearing.play(rhythm(("sinus", 40), seed=2), SINUS)
    assert verdicts(bench) == [("af", "af"), ("request", "regular")]
    (alert,) = bench.alerts("af")
    assert (alert.status, alert.evidence["ecg_verdict"]) == ("active", "af")


def test_a_sudden_fast_rate_is_recorded(bench):
    rr_ms = rhythm(("sinus", 120)) + [330 + number % 3 for number in range(400)]
    Wearing(bench).play(rr_ms, SINUS)
    assert [(strip.cause, len(strip.samples_uv)) for strip in kept(bench)] == [("request", 3900)]


def test_old_beats_ask_for_no_ecg(bench):
    time, rr_ms = bench.now.isoformat(), rhythm(("sinus", 60), ("af", 200))
    bench.tick(3600)
    bench.send({"rr_ms": rr_ms, "time": time})
    assert (len(bench.alerts("af")), bench.commands) == (1, [])


def test_a_request_that_nobody_answers_runs_out(bench):
    bench.live(rhythm(("sinus", 20)))
    bench.edit(strips_wanted=1)
    bench.wait(60)
    assert [command.ecg for _, command in bench.commands] == ["start"] * 5 + ["stop"]
    assert kept(bench) == []


def test_a_crowd_is_asked_only_where_some_receiver_offers_it(bench, monkeypatch):
    monkeypatch.setattr(pacing, "_CROWD", 1)
    bench.live(rhythm(("sinus", 60), ("af", 70)))
    assert (bench.commands, bench.subject().ecg_wanted) == ([], False)
    bench.send(
        {"connection": "connected", "ecg_mode": "on_demand", "stream": "a"}, channel="device"
    )
    bench.send({"connection": "connected", "stream": "b"}, channel="device")
    bench.wait(1)
    bench.restart()
    bench.wait(1)
    bench.commands.clear()
    bench.live(rhythm(("af", 10), seed=2))
    assert bench.commands[0][1].ecg == "start"


def test_ingest_does_not_wait_for_a_verdict(bench):
    class Stuck(Executor):
        def submit(self, *job):
            jobs.append((Future(), *job))
            return jobs[-1][0]

    jobs, bench.judges = [], Stuck()
    bench.restart()
    rr_ms = rhythm(("sinus", 60), ("af", 80))
    Wearing(bench).play(rr_ms, AF)
    assert (bench.stored(), kept(bench), bench.pipeline.has_backlog) == (rr_ms, [], True)
    assert bench.alerts("af")[0].ecg_words is None
    for future, function, *arguments in jobs:
        future.set_result(function(*arguments))
    bench.wait(1)
    assert bench.alerts("af")[0].evidence["ecg_agreed"]


def test_a_strip_outlives_a_classifier_that_fails_and_is_judged_later(bench, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(classifier, "judge", lambda *_: 1 / 0)
        Wearing(bench, "always").play(rhythm(("sinus", 40)), SINUS)
        bench.edit(strips_wanted=tables.subjects.c.strips_wanted + 1)
        assert judge_stored(bench.database, judge_stored(bench.database, (0, 0))) is None
    assert verdicts(bench) == [("request", None)]
    with bench.database.write() as connection:
        for start_us in range(25):
            strip = Strip(start_us, 130, "af", AF[:3900].tolist())
            strips.add(connection, subjects.key_of(connection, "w"), strip)
    place = (0, 0)
    while place:
        place = judge_stored(bench.database, place)
    assert verdicts(bench) == [("af", "af")] * 25 + [("request", "regular")]


def test_a_service_that_sees_no_ecg_does_not_load_the_classifier():
    code = "import sys, afwatch.runtime.serve; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "afwatch.pipeline.judging" in loaded
    assert not {"scipy.signal", classifier.__name__} & {*loaded}


def frames(ecg, start, seconds, **fields):
    """Two seconds each."""
    for second in range(2, seconds + 1, 2):
        time = start + timedelta(seconds=second)
        samples_uv = ecg[(second - 2) * 130 : second * 130].tolist()
        yield {"samples_uv": samples_uv, "rate_hz": 130, "time": time.isoformat(), **fields}


def test_an_ecg_that_has_stopped_no_longer_speaks_against_the_alert(bench):
    Wearing(bench).play(rhythm(("sinus", 60), ("af", 90)), SINUS)
    assert bench.alerts("af")[0].evidence["ecg_verdict"] == "regular"
    bench.live(rhythm(("af", 150), seed=2))
    (alert,) = bench.alerts("af")
    assert (alert.status, alert.evidence["ecg_verdict"]) == ("active", "unreadable")


def test_ecg_that_a_broker_kept_is_not_taken_for_the_present(bench):
    earlier = bench.now - timedelta(hours=1)
    bench.live(rhythm(("sinus", 60), ("af", 70)))
    assert bench.subject().ecg_wanted
    bench.send(*frames(SINUS, earlier, 60), channel="ecg")
    bench.live(rhythm(("af", 60), seed=2))
    assert (kept(bench), bench.alerts("af")[0].ecg_words) == ([], None)


def test_ecg_with_a_wrong_clock_is_dated_by_its_arrival(bench):
    bench.live(rhythm(("sinus", 20)))
    for frame in frames(SINUS, bench.now - timedelta(hours=1), 34):
        bench.tick(2)
        bench.send(frame, channel="ecg")
    bench.edit(strips_wanted=1)
    (strip,) = kept(bench)
    assert strip.judgement.verdict == "regular"
    assert (bench.wall_us - strip.start_us) / 1e6 == pytest.approx(31, abs=0.1)


def test_the_ecg_of_another_heart_is_no_opinion_on_this_one(bench):
    ours, theirs = rhythm(("sinus", 40), ("af", 120)), rhythm(("sinus", 200), seed=2)
    their_frames = zip(frames(SINUS, bench.now, 200, stream="theirs"), count(2, 2), strict=False)
    frame, due_s = next(their_frames)
    for seq, first in enumerate(range(0, len(ours), 4)):
        bench.tick(sum(ours[first : first + 4]) / 1000)
        place = {"time": bench.now.isoformat(), "seq": seq}
        bench.send({"rr_ms": ours[first : first + 4], "stream": "ours", **place})
        bench.send({"rr_ms": theirs[3 * seq : 3 * seq + 3], "stream": "theirs", **place})
        while due_s <= (bench.now - START).total_seconds():
            bench.send(frame, channel="ecg")
            frame, due_s = next(their_frames)
    assert bench.subject().second_source
    assert (kept(bench), bench.alerts("af")[0].ecg_words) == ([], None)
