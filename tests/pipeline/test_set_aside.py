"""A fault that is one subject's stops nobody else, loses nothing, and shows."""

import json

import pytest

from afwatch.pipeline import batch, set_aside
from afwatch.pipeline.deliveries import Delivery
from afwatch.pipeline.subject_state import SubjectState
from afwatch.store import subjects, tables
from tests.support.bench import Bench, rhythm

BAD_MS = 777


def together(bench, **messages):
    bench.pipeline.accept(
        Delivery(f"afwatch/{name}/rr", json.dumps(message).encode(), bench.wall_us)
        for name, message in messages.items()
    )
    bench.send()


def play(bench, rr_ms):
    """Three wearers in every batch. `w` has no spool."""
    for first in range(0, len(rr_ms), 10):
        message = {"rr_ms": rr_ms[first : first + 10]}
        bench.tick(sum(message["rr_ms"]) / 1000)
        together(bench, a=message, w=message, z=message)


def block_the_next_row(bench):
    """Returns what mends it."""
    table, last = tables.fresh_beats, bench.beats()[-1]
    with bench.database.write() as connection:
        mine = table.c.subject == subjects.key_of(connection, "w")
        row = connection.execute(table.select().where(mine)).first()._asdict()
        connection.execute(table.insert(), row | {"first": last.number + 1})

    def mend():
        with bench.database.write() as connection:
            connection.execute(table.delete().where(mine, table.c.first == last.number + 1))

    return mend


def break_method(monkeypatch, name):
    method = getattr(SubjectState, name)

    def broken(track, *given, **named):
        result = method(track, *given, **named)
        if track.id == "w":
            raise ZeroDivisionError
        return result

    monkeypatch.setattr(SubjectState, name, broken)


def test_a_row_that_cannot_be_written_stops_only_its_subject(database, store_settings, caplog):
    bench, rr_ms = Bench(database, store_settings), rhythm(("sinus", 330))
    play(bench, rr_ms[:60])
    mend = block_the_next_row(bench)
    play(bench, rr_ms[60:])
    assert bench.stored("a") == bench.stored("z") == rr_ms
    assert bench.pipeline.problem == "the beats of one wearer cannot be stored: see the log"
    assert caplog.text.count("Setting w aside") == 1
    assert (bench.subject().rhythm, bench.subject("a").rhythm) == ("no_signal", "regular")
    assert [alert.status for alert in bench.alerts("no_signal")] == ["active"]
    mend()
    bench.wait(65)
    assert (bench.stored(), bench.pipeline.problem) == (rr_ms, None)


@pytest.mark.parametrize("name", ["date", "follow", "check_clock", "state", "__init__"])
def test_so_does_a_fault_in_the_code(bench, monkeypatch, name):
    rr_ms = rhythm(("sinus", 80))
    play(bench, rr_ms[:40])
    break_method(monkeypatch, name)
    bench.restart()
    for first in range(40, len(rr_ms), 10):
        play(bench, rr_ms[first : first + 10])
        assert bench.pipeline.problem
    assert (bench.stored("z"), bench.stored()) == (rr_ms, rr_ms[:40])
    assert bench.subject().rhythm == "no_signal"
    monkeypatch.undo()
    bench.wait(65)
    assert (bench.stored(), bench.pipeline.problem) == (rr_ms, None)


def test_a_fault_in_the_call_for_all_watchers_is_traced_to_one(bench, monkeypatch):
    feed_many = batch.feed_many

    def broken(jobs):
        events = feed_many(jobs)
        if any(BAD_MS * 1000 in run.rr_us for _, runs in jobs for run in runs):
            raise ZeroDivisionError
        return events

    monkeypatch.setattr(batch, "feed_many", broken)
    together(bench, a={"rr_ms": [800]}, w={"rr_ms": [BAD_MS]})
    bench.wait(2)
    assert (bench.stored("a"), bench.stored()) == ([800], [])
    assert "one wearer" in bench.pipeline.problem


def test_nothing_is_acknowledged_before_it_is_stored(bench, monkeypatch):
    break_method(monkeypatch, "follow")
    monkeypatch.setattr(set_aside, "_MAX_KEPT", 2)
    messages = [{"rr_ms": [800 + seq], "stream": "s", "seq": seq} for seq in range(3)]
    answers = [bench.post(str(each["seq"]), each).fault for each in messages]
    bench.wait(5)
    assert (answers, bench.acks) == (["waiting", "waiting", "refused"], [])
    monkeypatch.undo()
    bench.wait(5)
    bench.send(*messages)
    assert (bench.stored(), bench.acks[-1]) == ([800, 801, 802], ("w", "s", 2))


def test_an_erasure_takes_what_was_kept(bench, monkeypatch):
    break_method(monkeypatch, "follow")
    bench.send({"rr_ms": [800]})
    monkeypatch.undo()
    with bench.database.write() as connection:
        subjects.erase(connection, "w")
    bench.wait(5)
    bench.send({"rr_ms": [900]})
    assert (bench.stored(), bench.pipeline.problem) == ([900], None)
