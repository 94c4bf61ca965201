"""A pause that the signal does not outlast by much, and what pauses make of the pattern."""

import pytest

from afwatch.engine.events import PossiblePause
from afwatch.engine.runs import Run
from afwatch.engine.watcher import Watcher
from afwatch.offline.run import analyze_recording
from afwatch.store import patterns, pauses, subjects
from afwatch.store.times import Span
from tests.support.bench import Bench, rhythm
from tests.support.history import recording

CALM_MS = rhythm(("sinus", 120))


@pytest.mark.parametrize("after", range(18))
def test_it_is_listed_once_if_a_beat_follows_it_however_the_beats_are_cut(after):
    rr_ms = [*CALM_MS, 5500, *CALM_MS[:after]]
    expected = [PossiblePause(1000 * sum(CALM_MS), 5_500_000, in_af=False)] * (after > 0)
    assert analyze_recording(recording(rr_ms)).pauses == expected

    first = Run(0, [1000 * rr for rr in rr_ms])
    runs = [first, Run(first.end_us + 90_000_000, [260_000, 4_000_000, *first.rr_us[:40]])]
    for batches in ([runs], [[run] for run in runs]):
        watcher = Watcher()
        events = [event for batch in batches for event in watcher.feed(batch)]
        events += watcher.unfinished()
        assert [each for each in events if isinstance(each, PossiblePause)] == expected


def test_it_is_stored_when_the_signal_does_not_come_back(database, store_settings):
    bench = Bench(database, store_settings)
    bench.live([*CALM_MS, 5500, *CALM_MS[:3]])
    bench.wait(30)
    with database.read() as connection:
        found = pauses.within(connection, subjects.key_of(connection, "w"), Span())
    assert [each.duration_s for each in found] == [5.5]


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_a_pulse_that_keeps_pausing_is_not_shown_as_regular(database, store_settings, size):
    pausing = [4000 if at % 10 == 0 else rr for at, rr in enumerate(CALM_MS)]
    bench = Bench(database, store_settings)
    bench.live(CALM_MS, size=50)
    bench.live(pausing, size=size)
    assert bench.subject().pattern == "uneven"
    bench.live(CALM_MS, size=50)
    assert bench.subject().pattern == "steady"
    with database.read() as connection:
        (stretch,) = patterns.within(connection, subjects.key_of(connection, "w"), Span())
    assert stretch.duration_s >= sum(pausing[:-10]) / 1000
    assert bench.alerts() == []
