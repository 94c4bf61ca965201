from datetime import UTC, datetime, timedelta
from itertools import accumulate

import pytest

from afwatch_bridge import replay as replay_module
from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.playback import Batch, batches, start_for
from afwatch_bridge.replay import replay
from tests.support.processes import free_port

NOW = datetime(2026, 1, 1, tzinfo=UTC)


def steady(count):
    return zip([500] * count, accumulate([0.5] * count), strict=True)


@pytest.mark.parametrize(
    ("speed", "sizes"), [(0, [1000, 200]), (1, [2] * 600), (100, [200] * 6), (0.1, [1] * 1200)]
)
def test_a_message_holds_a_second_of_playing_time(speed, sizes):
    assert [len(batch.rr_ms) for batch in batches(steady(1200), speed)] == sizes


def test_a_gap_ends_a_message_and_junk_does_not():
    beats = [(500, 0.5), (1_878_949_389, 0.5), (500, 1.0), (500, 9.0)]
    assert [*batches(beats, 0)] == [Batch([500, 1_878_949_389, 500], 1.0), Batch([500], 9.0)]


@pytest.mark.parametrize(("speed", "ago_s"), [(0, 600), (10, 540), (1, 0), (0.5, 0)])
def test_a_recording_starts_as_late_as_keeps_it_out_of_the_future(speed, ago_s):
    assert start_for(600, speed, NOW) == NOW - timedelta(seconds=ago_s)


async def test_no_beat_is_sent_before_its_date(broker, acker):
    done = []
    await replay(broker, "afwatch", "anna", [*batches(steady(1200), 1)][:40], 200, done.append)
    assert done[-1] == len(acker.rr_ms) == 80
    for message in acker.applied:
        early = datetime.fromisoformat(message["time"]) - datetime.fromisoformat(message["sent"])
        assert early < timedelta(milliseconds=5)
    assert acker.device == {}


async def test_it_gives_up_without_a_broker(monkeypatch):
    monkeypatch.setattr(replay_module, "CONNECT_S", 0)
    nobody = Broker("127.0.0.1", free_port())
    with pytest.raises(
        AfwatchError, match=r"cannot reach the broker .* Start `afwatch serve`"
    ) as caught:
        await replay(nobody, "afwatch", "anna", [Batch([500], 0.5)], 0, lambda _: None)
    assert caught.value.reason == "no_broker"


async def test_it_gives_up_without_a_service(broker, monkeypatch):
    monkeypatch.setattr(replay_module, "PATIENCE_S", 0.3)
    with pytest.raises(
        AfwatchError, match=r"no service answers .* 0 of 1 intervals were stored"
    ) as caught:
        await replay(broker, "afwatch", "anna", [Batch([500], 0.5)], 0, lambda _: None)
    assert caught.value.reason == "no_service"
