import json
from collections import defaultdict
from datetime import timedelta
from itertools import pairwise

import pytest

from afwatch.pipeline import pacing
from afwatch.pipeline.deliveries import Delivery
from afwatch.pipeline.pacing import Pace, Sweep
from tests.support.bench import rhythm


@pytest.mark.parametrize(
    ("sending", "every_s"), [(1, None), (3000, None), (3001, 2), (4501, 3), (6001, 4)]
)
def test_only_a_crowd_is_asked_to_send_less_often(sending, every_s):
    assert Pace.of(10**5, sending).send_every_s == every_s


def test_a_crowd_that_hovers_at_the_limit_is_asked_the_same():
    assert [Pace.of(10**5, n, 2).send_every_s for n in (2999, 2500)] == [2, None]


@pytest.mark.parametrize("step_us", [10_000, 90_000, 700_000])
def test_a_sweep_reaches_everybody_in_time_and_never_all_at_once(step_us):
    sweep, everybody, seen = Sweep(), [str(n) for n in range(3000)], defaultdict(list)
    sweep.due(everybody, -step_us, 0)
    for now_us in range(0, 10_000_000, step_us):
        due = sweep.due(everybody, now_us, 2_500_000)
        assert len(due) < 1000
        for name in due:
            seen[name].append(now_us)
    for name in everybody:
        waits_us = [b - a for a, b in pairwise([*seen[name], 10_000_000])]
        assert max(waits_us) <= 2_500_000 + 2 * step_us
        assert 3 <= len(seen[name]) <= 4


class TestInACrowd:
    @pytest.fixture(autouse=True)
    def _two_are_a_crowd(self, bench, monkeypatch):
        monkeypatch.setattr(pacing, "_ASKED_ABOVE", (1, 2, 3))
        bench.send({"rr_ms": [800]}, subject="other")
        self.bench, self.seqs = bench, defaultdict(int)

    def asked(self, stream="a"):
        self.bench.tick(1)
        message = {"rr_ms": [1000], "stream": stream, "seq": self.seqs[stream]}
        self.seqs[stream] += 1
        answer = self.bench.post(f"{stream}{message['seq']}", message)
        return answer and answer.ack.send_every_s

    def test_the_request_ends_when_the_crowd_has_gone(self, bench):
        assert self.asked() == 2
        bench.wait(310)
        self.asked()
        assert self.asked() is None

    def test_a_new_request_does_not_wait_for_the_next_turn(self, bench, monkeypatch):
        monkeypatch.setattr(pacing, "_ACKS_PER_S", 0.2)
        heard = []
        for seq in range(3):
            if seq == 2:
                bench.send({"rr_ms": [800]}, subject="third")
            bench.tick(0.001)
            message = json.dumps({"rr_ms": [800], "stream": "a", "seq": seq}).encode()
            bench.pipeline.accept([Delivery("afwatch/w/rr", message, bench.wall_us)])
            heard += [(ack.seq, ack.send_every_s) for _, ack in bench.step().acks]
        assert heard == [(0, 2), (2, 3)]

    def test_a_wearer_with_two_receivers_is_not_asked(self):
        assert self.asked() == 2
        self.asked("b")
        assert self.asked() is None

    def test_nor_is_one_whose_silence_is_alerted_within_seconds(self, bench):
        bench.edit(overrides={"no_signal_s": 3})
        assert self.asked() is None


@pytest.mark.parametrize(
    ("gap_s", "ago_s", "shown"), [(25, 0, ("warming_up", False)), (0, 301, ("regular", True))]
)
def test_a_regular_rhythm_is_withdrawn_without_waiting_for_its_turn(
    bench, monkeypatch, gap_s, ago_s, shown
):
    """Once for beats that skip a gap, and once for beats that have fallen behind."""

    def send(rr_ms):
        time = bench.now - timedelta(seconds=behind_s)
        bench.send({"rr_ms": rr_ms, "time": time.isoformat()})

    behind_s, rr_ms = 290 if ago_s else gap_s, rhythm(("sinus", 100))
    send(rr_ms)
    monkeypatch.setattr(pacing, "_STATES_PER_S", 1e-6)
    monkeypatch.setattr(pacing, "_SLOWEST_STATE_US", 10**12)
    bench.edit(name="Anna")
    assert (bench.subject().rhythm, bench.subject().late) == ("regular", False)
    behind_s = ago_s
    bench.tick(11)
    send([800])
    assert (bench.subject().rhythm, bench.subject().late) == shown


def test_every_change_of_rhythm_is_shown_without_waiting_for_its_turn(bench, monkeypatch):
    monkeypatch.setattr(pacing, "_STATES_PER_S", 1e-6)
    monkeypatch.setattr(pacing, "_SLOWEST_STATE_US", 10**12)
    shown = []
    for rr_ms in (rhythm(("sinus", 60)), rhythm(("af", 90)), [150] * 10):
        bench.live(rr_ms)
        shown.append(bench.subject().rhythm)
    assert shown == ["regular", "af", "unreadable"]
