import itertools

import pytest

from afwatch.engine.runs import MINUTE_US, Run
from afwatch.store import beats
from afwatch.store.database import StoreError
from afwatch.store.tables import beat_chunks
from afwatch.store.times import DAY_US, Span
from tests.store.rows import HOUR_US, T


def test_beats_come_back_whole_by_any_range_and_any_page(connection, key):
    long = [400_000 + number % 977 for number in range(20_000)]
    beats.append_fresh(connection, [(key, beats.Piece(T, 0, T, long[:15_000]))])
    beats.seal(connection, [key])
    rest = beats.Piece(T, 15_000, T + sum(long[:15_000]), long[15_000:])
    # The clock was set back: this run overlaps the first.
    again = beats.Piece(T + HOUR_US, 20_000, T + HOUR_US, [999_000] * 5)
    beats.append_fresh(connection, [(key, rest), (key, again)])
    beats.add_imported(connection, key, [Run(T - DAY_US, [777_000] * 3)])

    everything = list(beats.within(connection, key, Span()))
    assert [beat.rr_us for beat in everything] == [777_000] * 3 + long + [999_000] * 5
    for span in (Span(T + HOUR_US, T + HOUR_US + MINUTE_US), Span(T + 2 * HOUR_US), Span(0, T)):
        expected = [beat for beat in everything if span.start_us <= beat.time_us < span.end_us]
        assert list(beats.within(connection, key, span)) == expected != []
    paged, after = [], None
    while page := list(itertools.islice(beats.within(connection, key, Span(), after), 3001)):
        paged, after = paged + page, page[-1][:2]
    assert paged == everything
    assert [len(run.rr_us) for run in beats.runs_within(connection, key, Span())] == [3, 20_000, 5]


def test_a_damaged_chunk_costs_a_rebuild_only_its_own_beats(connection, key, caplog):
    pieces = [beats.Piece(T + n * HOUR_US, 2 * n, T + n * HOUR_US, [800_000] * 2) for n in range(3)]
    beats.append_fresh(connection, [(key, piece) for piece in pieces])
    beats.seal(connection, [key])
    connection.execute(beat_chunks.update().where(beat_chunks.c.first == 2).values(data=b"\x01?"))
    assert beats.sealed_since(connection, key, 0) == [pieces[0], pieces[2]]
    assert "damaged" in caplog.text
    # An export must not pass for whole.
    with pytest.raises(StoreError, match="damaged"):
        list(beats.within(connection, key, Span()))


def test_two_backlogs_that_begin_at_the_same_moment_are_both_kept(connection, key):
    for rr_us in ([800_000, 810_000], [600_000, 610_000]):
        beats.add_sealed(connection, key, [beats.Piece(T, beats.FIRST_FILLED, T, rr_us)])
    stored = [(beat.time_us - T, beat.rr_us) for beat in beats.within(connection, key, Span())]
    assert sorted(stored) == [
        (600_000, 600_000),
        (800_000, 800_000),
        (1_210_000, 610_000),
        (1_610_000, 810_000),
    ]


def test_a_run_is_found_from_a_time_at_which_its_beats_have_been_deleted(connection, key):
    """As retention leaves it: the run began long before its oldest chunk."""
    beats.add_sealed(connection, key, [beats.Piece(T, 5000, T + 2 * HOUR_US, [800_000] * 3)])
    assert len(list(beats.within(connection, key, Span(T + HOUR_US, T + DAY_US)))) == 3
