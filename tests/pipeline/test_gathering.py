"""A crowd's messages wait for the engine's next step, and nobody is the worse for it."""

from random import Random

import pytest

from afwatch.pipeline import pacing
from afwatch.settings import Settings
from afwatch.store.database import Database
from tests.support.bench import Bench, rhythm


class Bridge:
    def __init__(self, bench, stream="a"):
        self.bench, self.stream, self.sent = bench, stream, []

    def message(self, rr_ms):
        self.bench.tick(sum(rr_ms) / 1000 or 1)
        time, seq = self.bench.now.isoformat(), len(self.sent)
        self.sent.append({"rr_ms": rr_ms, "time": time, "stream": self.stream, "seq": seq})
        return self.sent[-1]

    def play(self, rr_ms, subject="w"):
        for each in rr_ms:
            self.bench.send(self.message([each]), subject=subject)


@pytest.fixture
def bridge(bench, monkeypatch):
    """It has just completed a step, in a regular rhythm."""
    monkeypatch.setattr(pacing, "_CROWD", 1)
    bench.restart(may_gather=True)
    bridge = Bridge(bench)
    bridge.play(rhythm(("sinus", 120))[:96])
    assert (len(bench.stored()), bench.subject().rhythm) == (96, "regular")
    return bridge


def test_what_waits_is_neither_stored_nor_acknowledged_until_a_step(bench, bridge):
    bridge.play([800] * 7)
    assert (len(bench.stored()), bench.acks[-1]) == (96, ("w", "a", 95))
    bridge.play([800])
    assert (len(bench.stored()), bench.acks[-1]) == (104, ("w", "a", 103))


def test_an_alert_comes_with_the_same_message_as_without(bench, bridge):
    def messages_to_alert(subject):
        sender = Bridge(bench)
        for each in rhythm(("sinus", 60), ("af", 200)):
            sender.play([each], subject)
            if bench.alerts("af", subject):
                return len(sender.sent), bench.stored(subject)
        return None

    gathered = messages_to_alert("gathered")
    bench.restart()
    assert gathered and gathered == messages_to_alert("alone")


@pytest.mark.parametrize("last", [[], [[]] * 4, [[30]] * 3], ids=["nothing", "empty", "junk"])
def test_silence_counts_from_the_last_heartbeat(bench, bridge, last):
    bridge.play([800] * 2)
    heard = bench.now
    for rr_ms in last:
        bench.send(bridge.message(rr_ms))
    while bench.subject().rhythm != "no_signal":
        bench.wait(0.5)
    assert 20 <= (bench.now - heard).total_seconds() <= 20.5
    assert bench.acks[-1] == ("w", "a", len(bridge.sent) - 1)


def test_it_does_so_too_when_the_sweep_comes_late(bench, bridge):
    bridge.play([800])
    heard = bench.now
    bench.tick(13)
    bench.step()
    bench.wait(50)
    assert bench.alerts("no_signal")[0].onset == heard


def test_a_slow_heart_is_never_taken_for_silence(bench, bridge):
    bench.states.clear()
    bridge.play([2900, 2800] * 20)
    assert bench.states and "no_signal" not in {state.rhythm for state in bench.states}


def test_a_stop_stores_what_waits(bench, bridge):
    bridge.play([800] * 3)
    bench.pipeline.finish()
    assert bench.pipeline.has_backlog
    bench.step()
    assert (len(bench.stored()), bench.pipeline.has_backlog) == (99, False)


def test_what_a_crash_loses_is_stored_once_when_it_is_sent_again(bench, bridge):
    bridge.play([801, 802, 803])
    bench.restart(may_gather=True)
    bridge.play([804])
    bench.send(*bridge.sent[95:])
    assert bench.stored()[96:] == [801, 802, 803, 804]


def test_a_sender_that_asks_again_is_answered_at_once(bench, bridge):
    bridge.play([800] * 3)
    bench.send(bridge.sent[95])
    assert bench.acks[-1] == ("w", "a", 98)


def test_one_that_waits_for_its_answer_is_not_kept(bench, bridge):
    assert bench.post("ticket", bridge.message([800])).ack.seq == 96


def test_nor_is_one_without_numbers_which_could_not_send_again(bench, bridge):
    bench.live([800] * 3, subject="plain", size=1)
    assert len(bench.stored("plain")) == 3


def test_a_second_receiver_finds_nothing_waiting(bench, bridge):
    bridge.play([800] * 3)
    bench.send(Bridge(bench, "b").message([]))
    assert len(bench.stored()) == 99


@pytest.mark.parametrize("seed", range(3))
def test_a_bad_link_gives_the_same_history_as_without(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(pacing, "_CROWD", 1)

    def history(may_gather):
        settings = Settings(data_dir=tmp_path / str(may_gather))
        with Database.open(settings) as database:
            bench, chance, most_waiting = Bench(database, settings), Random(seed), 0
            bench.restart(may_gather=may_gather)
            bridge = Bridge(bench)
            for rr_ms in rhythm(("sinus", 60), ("af", 150), ("sinus", 60), seed=seed):
                (trouble,) = chance.choices(["none", "junk", "gap", "crash"], [200, 3, 1, 2])
                bench.wait(chance.choice([3, 12, 25]) if trouble == "gap" else 0)
                bridge.play([30, rr_ms] if trouble == "junk" else [rr_ms])
                most_waiting = max(most_waiting, len(bridge.sent) - 1 - bench.acks[-1][2])
                if trouble == "crash":
                    bench.restart(may_gather=may_gather)
                    bench.send(*bridge.sent[bench.acks[-1][2] + 1 :])
            bench.wait(70)
            assert (most_waiting > 4) == may_gather
            return bench.beats(), bench.episodes(), bench.alerts()

    beats, episodes, alerts = history(may_gather=True)
    assert [alert.kind for alert in alerts] == ["af", "no_signal"]
    assert (beats, episodes, alerts) == history(may_gather=False)
