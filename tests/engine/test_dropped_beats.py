from itertools import count

import pytest

from afwatch.recordings.simulator import sinus
from tests.support.wearing import Wearing


def dropping(every, cycles):
    heart = sinus(1, rate_bpm=70)
    return (next(heart) * (1 if beat % every else cycles) for beat in count(1))


@pytest.mark.parametrize(("every", "cycles"), [(7, 2), (15, 2), (15, 3)])
def test_a_pulse_that_keeps_dropping_beats_is_uneven_until_it_stops(every, cycles):
    wearing = Wearing().beat(dropping(every, cycles), 300)
    assert wearing.watcher.reading().pattern == "uneven"
    assert wearing.standing == set()
    assert wearing.beat(sinus(2, rate_bpm=70), 120).watcher.reading().pattern == "steady"
    [stretch] = wearing.stretches()
    assert stretch.offset_us - stretch.onset_us > 240e6


def test_a_beat_dropped_once_a_minute_leaves_the_rhythm_steady():
    wearing = Wearing().beat(dropping(70, 2), 600)
    assert wearing.watcher.reading().pattern == "steady"
    assert wearing.stretches() == []
