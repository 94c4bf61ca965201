"""Two receivers with the bridge's own beat clock, lost packets and unequal clocks; no store."""

from collections import Counter
from random import Random

import pytest

from afwatch.engine.runs import span_us
from afwatch.pipeline.pacing import Turns
from afwatch.pipeline.sequencer import Sequencer
from afwatch.pipeline.timeline import Timeline
from afwatch.recordings import simulator
from afwatch.store.beats import Piece, beats_of
from afwatch.store.times import to_time
from afwatch_bridge.beat_clock import BeatClock
from afwatch_bridge.messages import RRMessage
from tests.support.fake_strap import as_sent

T_S = 1_800_000_000


class Record:
    def __init__(self):
        self.sequencer, self._timeline, self.beats = Sequencer({}, Turns(0)), Timeline(), []

    def step(self, now_us):
        if self._timeline.last_beat_us:
            for _, parts in self.sequencer.sift(self._within, self._timeline, now_us):
                for run in filter(None, parts):
                    self.beats += beats_of(Piece(run.start_us, 0, run.start_us, run.rr_us))
        for arrival in self.sequencer.take(now_us):
            last_us = self._timeline.last_beat_us
            start_us = self._timeline.place(arrival, span_us(arrival.rr_us), 0)
            self._run_us = self._run_us if start_us == last_us else start_us
            self.beats += beats_of(Piece(self._run_us, len(self.beats), start_us, arrival.rr_us))

    def _within(self, span):
        return sorted(b for b in self.beats if span.start_us <= b.time_us < span.end_us)


class Receiver:
    def __init__(self, name, seconds, lost, clock_s, one_at_a_time):
        self.name, self.seconds, self.lost, self.clock_s = name, seconds, lost, clock_s
        self._clock, self._one_at_a_time = BeatClock(), one_at_a_time
        self._kept, self._seq = [], 0

    def second(self, record, second, rr_ms):
        if hears := bool(rr_ms) and second in self.seconds and second not in self.lost:
            self._kept.append((rr_ms, self._clock.advance(rr_ms, second)))
        is_answered = record.sequencer.positions.get(self.name, 0) == self._seq
        if self._kept and (is_answered or not self._one_at_a_time):
            merged = [rr for part, _ in self._kept for rr in part]
            time = to_time(round((T_S + self._kept[-1][1] + self.clock_s) * 1e6))
            message = RRMessage(rr_ms=merged, time=time, stream=self.name, seq=self._seq)
            record.sequencer.offer(message, (T_S + second) * 10**6, (T_S + second) * 10**6)
            self._kept, self._seq = [], self._seq + 1
        return hears


def errors(seed, rhythm, loss, clocks_s, one_at_a_time):
    """How many intervals were heard, and how many of them are stored twice, and not at all."""
    chance, record, heard = Random(seed), Record(), Counter()
    receivers = [
        Receiver(name, seconds, {s for s in seconds if chance.random() < loss}, clock_s, http)
        for name, seconds, clock_s, http in [
            ("bed", range(170), 0, False),
            ("phone", range(80, 200), chance.uniform(-clocks_s, clocks_s), one_at_a_time),
        ]
    ]
    for second, packet in packets(rhythm(seed), 220):
        if sum(each.second(record, second, packet) for each in chance.sample(receivers, 2)):
            heard.update(round(rr * 1000) for rr in packet)
        for _ in range(2):
            record.step((T_S + second) * 10**6)
    stored = Counter(beat.rr_us for beat in record.beats)
    return heard.total(), (stored - heard).total(), (heard - stored).total()


@pytest.mark.parametrize("one_at_a_time", [False, True])
@pytest.mark.parametrize("rhythm", [simulator.sinus, simulator.fibrillation])
@pytest.mark.parametrize(("loss", "clocks_s", "share"), [(0, 2, 0), (0, 50, 0), (0.05, 2, 0.005)])
def test_each_interval_is_stored_once(rhythm, one_at_a_time, loss, clocks_s, share):
    found = [errors(seed, rhythm, loss, clocks_s, one_at_a_time) for seed in range(6)]
    heard, twice, missing = map(sum, zip(*found, strict=True))
    assert max(twice, missing) <= share * heard, found


def packets(intervals, seconds):
    beats = map(as_sent, intervals)
    coming_ms = rr_ms = next(beats)
    for second in range(1, seconds):
        packet = []
        while coming_ms <= second * 1000:
            packet.append(rr_ms)
            coming_ms += (rr_ms := next(beats))
        yield second, packet


@pytest.mark.parametrize("one_at_a_time", [False, True])
@pytest.mark.parametrize(("changes_s", "at_most"), [(0, 24), (80, 60)])
def test_another_heart_is_held_back(one_at_a_time, changes_s, at_most):
    """Also from a receiver that heard the same strap before. At first they pass for lost beats."""
    for seed in range(3):
        record, count = Record(), 0
        bed = Receiver("bed", range(300), set(), 0, False)
        phone = Receiver("phone", range(40, 300), set(), 0, one_at_a_time)
        hearts = (packets(simulator.sinus(each), 260) for each in (seed, seed + 10))
        for (second, ours), (_, theirs) in zip(*hearts, strict=True):
            count += len(ours)
            bed.second(record, second, ours)
            phone.second(record, second, ours if second < changes_s else theirs)
            for _ in range(2):
                record.step((T_S + second) * 10**6)
        assert 0 <= len(record.beats) - count <= at_most
        assert record.sequencer.contested
