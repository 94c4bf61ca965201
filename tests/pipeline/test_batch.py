"""From messages to the store: alerts' life cycle, bad input, and carrying on after a fault."""

import json
import random
import sqlite3

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from afwatch.pipeline.deliveries import Delivery
from afwatch.store import alerts, outbox, subjects, tables
from afwatch.store import database as store
from tests.support.bench import START, Bench, rhythm
from tests.support.service import rr_messages

TWO_EPISODES = rhythm(("sinus", 300), ("af", 200), ("sinus", 120), ("af", 200), ("sinus", 500))


def changes(bench):
    with bench.database.read() as connection:
        return [(e.alert.kind, e.change, e.alert.status) for e in outbox.after(connection, 0)]


def test_close_episodes_share_one_alert_that_is_raised_acknowledged_and_resolved(bench):
    bench.live(TWO_EPISODES[:600])
    (alert,) = bench.alerts("af")
    assert (bench.subject().rhythm, alert.late, alert.ongoing) == ("af", False, True)
    with bench.database.write() as connection:
        for _ in range(2):
            alerts.acknowledge(connection, alert.id, bench.wall_us)
    bench.live(TWO_EPISODES[600:])
    assert [step[1:] for step in changes(bench) if step[0] == "af"] == [
        ("raised", "active"),
        ("acknowledged", "acknowledged"),
        ("resolved", "resolved"),
    ]
    assert [round(episode.duration_s, -2) for episode in bench.episodes()] == [200, 200]
    assert bench.subject().rhythm == "regular"
    bench.edit()  # Refreshes the burden, which is otherwise up to five minutes old.
    assert bench.subject().af_burden_24h == pytest.approx(400 / 1320, abs=0.06)


def test_restarts_repeats_and_any_cut_give_the_same_history(database, store_settings):
    calm = Bench(database, store_settings)
    calm.tick(sum(TWO_EPISODES) / 1000)
    calm.send(*rr_messages(TWO_EPISODES, start=START, size=1000))
    expected = (calm.episodes(), calm.alerts("af"), calm.beats())
    assert len(expected[0]) == 2
    with database.write() as connection:
        subjects.erase(connection, "w")

    rough, chance = Bench(database, store_settings), random.Random(1)
    rough.tick(sum(TWO_EPISODES) / 1000)
    messages = rr_messages(TWO_EPISODES, start=START, size=13)
    for number in range(len(messages)):
        if chance.random() < 0.15:
            rough.restart()
        rough.send(*messages[max(number - 2, 0) : number + 1][::-1])
    assert (rough.episodes(), rough.alerts("af"), rough.beats()) == expected


@pytest.mark.parametrize("damage", [{"data": b"from another version"}, None])
def test_an_unusable_snapshot_is_rebuilt_from_the_beats(bench, damage):
    bench.live(TWO_EPISODES[:620])
    (before,) = bench.alerts("af")
    with bench.database.write() as connection:
        table = tables.snapshots
        assert connection.execute(
            table.update().values(damage) if damage else table.delete()
        ).rowcount
    bench.restart()
    bench.live(TWO_EPISODES[620:])
    assert [(a.id, a.status) for a in bench.alerts("af")] == [(before.id, "resolved")]
    assert [episode.offset is not None for episode in bench.episodes()] == [True, True]
    assert bench.stored() == TWO_EPISODES


def test_old_beats_raise_a_late_alert_that_becomes_news_only_if_af_goes_on(bench):
    rr_ms = rhythm(("sinus", 100), ("af", 900))
    messages = rr_messages(rr_ms, end=bench.now)
    bench.send(*messages[:5])
    (alert,) = bench.alerts("af")
    assert (alert.late, alert.ongoing, bench.subject().late) == (True, False, True)
    assert "does not describe the present" in alert.message
    bench.send(*messages[5:])
    (alert,) = bench.alerts("af")
    assert (alert.late, alert.ongoing, bench.subject().late) == (True, True, False)
    assert [step[1] for step in changes(bench) if step[0] == "af"] == ["raised", "ongoing"]


def test_a_backlog_does_not_hold_up_another_subject(bench):
    backlog = rr_messages([800] * 100_000, end=bench.now, size=1000)
    bench.send({"rr_ms": [800]}, subject="live")
    step = bench.step
    seen = []
    bench.step = lambda: seen.append(outcome := step()) or outcome
    bench.send(*backlog)
    assert len(seen) >= 20
    assert bench.subject().intervals == 100_000


def test_coverage_takes_in_a_backlog_at_once(bench):
    bench.send({"connection": "connected"}, channel="device")
    bench.wait(1)
    bench.send(*rr_messages(rhythm(("sinus", 3600)), end=bench.now, size=1000))
    bench.wait(1)
    assert bench.subject().coverage_24h == pytest.approx(1 / 24, abs=0.002)


def test_a_flood_is_refused_past_the_limit_and_touches_nobody_else(bench):
    bench.send(*[{"rr_ms": [0] * 1000}] * 520, subject="flood")
    bench.send({"rr_ms": [800]})
    assert bench.tally.refused == 29
    assert bench.stored() == [800]


MALFORMED = [
    (b"", "Invalid JSON"),
    (b"\xff\xfe", "Invalid JSON"),
    (b"[" * 5000, "recursion limit"),
    (b" " * 70_000, "over the limit"),
    (b"{}", "rr_ms: Field required"),
    (b'{"rr_ms": ["800"]}', "rr_ms.0"),
    (b'{"rr_ms": [true]}', "rr_ms.0"),
    (b'{"rr_ms": [NaN]}', "finite"),
    (b'{"rr_ms": [-1]}', "greater than or equal"),
    (json.dumps({"rr_ms": [800] * 1001}).encode(), "at most 1000"),
    (b'{"rr_ms": [800], "time": "2026-01-01T00:00:00"}', "timezone"),
    (b'{"rr_ms": [800], "seq": 1}', "stream and seq go together"),
    (b'{"rr_ms": [800], "stream": "a", "seq": 1, "oldest": 2}', "oldest is above seq"),
]


def test_a_malformed_message_is_counted_logged_with_its_cause_and_dropped(bench, caplog):
    for count, (payload, cause) in enumerate(MALFORMED, 1):
        bench.send(payload, {"rr_ms": [800]})
        assert bench.tally.malformed == count
        assert cause in caplog.messages[-1]
    bench.send({"rr_ms": [800]}, subject="no spaces")
    assert "not a subject id" in caplog.messages[-1]
    bench.send(b"junk", subject="stranger")
    assert bench.stored() == [800] * len(MALFORMED)
    with bench.database.read() as connection:
        assert subjects.count(connection) == 1


_ANY = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    st.lists,
    max_leaves=4,
)
_TIME = st.datetimes().map(lambda time: time.isoformat() + "+23:59")
_FIELDS = {
    "time": _TIME,
    "sent": _TIME,
    "battery_percent": st.floats(-1, 101),
    "model": st.text(max_size=5) | _ANY,
    "samples_uv": st.lists(st.integers(-9, 9), max_size=3),
    "rate_hz": st.just(130),
}
_PAYLOAD = st.fixed_dictionaries(
    {"rr_ms": st.lists(st.floats(0, 1e10) | st.floats(0, 4e6), max_size=20) | _ANY},
    optional=_FIELDS,
)


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(_PAYLOAD, st.sampled_from(["rr", "device", "ecg"]), st.none() | st.integers(0, 3))
def test_no_payload_stops_the_pipeline(bench, payload, channel, seq):
    numbered = {} if seq is None else {"stream": "a", "seq": seq, "oldest": seq}
    before = bench.tally.received
    bench.tick(3)
    bench.send(payload | numbered, channel=channel)
    assert bench.tally.received == before + 1
    assert all(state.model_dump_json() for state in bench.states[-1:])


def test_a_number_without_beats_is_not_waited_for_again_after_a_restart(bench):
    bench.send({"rr_ms": [], "stream": "a", "seq": 0})
    bench.restart()
    bench.send({"rr_ms": [800], "stream": "a", "seq": 1})
    assert bench.stored() == [800]


def test_a_retained_message_without_a_number_is_not_stored_again(bench):
    bench.send({"rr_ms": [800]})
    bench.send({"rr_ms": [800]}, retained=True)
    assert bench.stored() == [800]


def test_subjects_past_the_limit_are_refused_by_name_of_the_setting(bench, caplog):
    bench.settings.max_subjects = 1
    bench.send({"rr_ms": [800]})
    bench.send({"rr_ms": [800]}, subject="second")
    assert bench.tally.refused == 1
    assert "max_subjects" in caplog.messages[-1]


def test_nothing_is_acknowledged_while_the_store_is_locked_and_nothing_is_lost(bench, monkeypatch):
    first, second = rr_messages([800] * 20, end=bench.now, size=10)
    bench.send(first)
    bench.tick(1)
    monkeypatch.setattr(store, "LOCK_WAIT_S", 0.01)
    bench.database.close()
    other = sqlite3.connect(bench.settings.data_dir / store.FILE_NAME, isolation_level=None)
    other.execute("BEGIN IMMEDIATE")
    with pytest.raises(store.StoreError, match="locked"):
        bench.send(second)
    assert bench.acks == [("w", "test", 0)]
    other.close()
    bench.step()
    assert bench.acks == [("w", "test", 0), ("w", "test", 1)]
    assert bench.stored() == [800] * 20


def test_a_subject_erased_in_mid_stream_starts_afresh(database, store_settings):
    bench = Bench(database, store_settings)
    bench.live(TWO_EPISODES[:600])
    with database.write() as connection:
        subjects.erase(connection, "w")
    # Too soon for the pipeline to have noticed: its commit fails, and is dropped.
    bench.send({"rr_ms": [700]})
    assert bench.pipeline.problem is None
    bench.send({"rr_ms": [900]})
    assert (bench.stored(), bench.alerts(), bench.episodes()) == ([900], [], [])


def test_a_subject_overrides_thresholds_and_they_survive_a_restart(bench):
    bench.edit(overrides={"high_rate_bpm": 60, "rate_duration_s": 30})
    bench.restart()
    for subject in ("w", "other"):
        bench.live(rhythm(("sinus", 120)), subject=subject)
    assert len(bench.alerts("high_rate")) == 1
    assert bench.alerts("high_rate", subject="other") == []


def test_a_threshold_changed_with_the_deciding_beats_survives_a_restart(bench):
    bench.live(TWO_EPISODES[:350])
    with bench.database.write() as connection:
        subjects.edit(connection, subjects.key_of(connection, "w"), overrides={"af_join_s": 200})
    bench.live(TWO_EPISODES[350:500], size=150)
    bench.restart()
    bench.live(TWO_EPISODES[500:600])
    assert [alert.status for alert in bench.alerts("af")] == ["active"]


def test_af_days_after_an_alert_that_silence_left_open_is_a_new_alert(bench):
    bench.live(rhythm(("sinus", 60), ("af", 120)))
    bench.tick(3 * 86_400)
    bench.live(rhythm(("sinus", 60), ("af", 120)))
    old, new = bench.alerts("af")
    assert (old.status, new.status) == ("resolved", "active")
    assert "A new alert follows" in old.message


def test_a_stream_that_waits_for_a_missing_number_says_so_once(bench, caplog):
    for seq in range(1, 60):
        bench.tick(1)
        bench.send({"rr_ms": [1000], "stream": "esp", "seq": seq})
    assert (bench.stored(), bench.tally.refused) == ([], 1)
    assert "stream 'esp' waits for seq 0" in caplog.text


def test_a_damaged_row_becomes_a_gap_and_stops_nothing(bench):
    bench.live([800] * 65, size=20)
    with bench.database.write() as connection:
        table = tables.fresh_beats
        connection.execute(table.update().where(table.c.first == 20).values(data=b"?"))
        connection.execute(tables.subjects.update().values(tail=b"?"))
    bench.restart()
    bench.live([900] * 600, size=300)
    assert bench.stored() == [800] * 40 + [900] * 600


def test_each_beat_is_stored_once_and_in_time_wherever_a_restart_or_a_snapshot_falls(bench):
    chance, sent = random.Random(1), []
    for number in range(60):
        rr_ms = [chance.randrange(700, 900) for _ in range(chance.choice([1, 1, 2, 5, 30]))]
        bench.tick(chance.choice([0, 0, 0, 15]))
        start_us = bench.wall_us
        bench.live(rr_ms, size=30)
        sent += [(start_us + 1000 * sum(rr_ms[:n]), rr) for n, rr in enumerate(rr_ms, 1)]
        if number % 7 == 0:  # New thresholds bring a snapshot forward.
            bench.edit(overrides={"no_signal_s": 100 + number})
            bench.tick(5)
        if number % 3 == 0:
            bench.restart()
        assert [(beat.time_us, beat.rr_us // 1000) for beat in bench.beats()] == sent
    bench.step()
    assert bench.pipeline._tracks["w"].watcher.intervals == len(sent)


@pytest.mark.parametrize("topic", ["afwatc/anna/rr", "afwatcx/anna/rr", "afwatch2/anna/rr"])
def test_a_message_under_another_prefix_is_refused_and_makes_no_subject(bench, topic):
    bench.pipeline.accept([Delivery(topic, b'{"rr_ms": [800]}', bench.wall_us)])
    bench.step()
    with bench.database.read() as connection:
        assert (subjects.count(connection), bench.tally.refused) == (0, 1)


def test_beats_that_an_erasure_drops_are_not_acknowledged(database, store_settings):
    bench = Bench(database, store_settings)
    first, second = rr_messages([800, 700], start=START, size=1)
    for subject in ("w", "other"):
        bench.send(first, subject=subject)
    with database.write() as connection:
        subjects.erase(connection, "w")
    bench.acks.clear()
    bench.tick(0.1)
    bench.pipeline.accept(
        [Delivery("afwatch/other/rr", json.dumps(second).encode(), bench.wall_us)]
    )
    bench.send(second)
    assert (bench.acks, bench.stored("other")) == ([("other", second["stream"], 1)], [800, 700])
    bench.send(second | {"oldest": 1})
    assert (bench.acks[-1], bench.stored()) == (("w", second["stream"], 1), [700])


@pytest.mark.parametrize("restarts", [False, True])
def test_a_retained_report_does_not_bring_an_erased_subject_back(bench, restarts):
    report = {"connection": "connected"}
    bench.send(report, channel="device", retained=True)
    with bench.database.write() as connection:
        subjects.erase(connection, "w")
        if not restarts:
            subjects.forget_erased(connection, "w")
    if restarts:
        bench.restart()
    bench.tick(1)
    bench.send(report, channel="device", retained=True)
    with bench.database.read() as connection:
        assert (subjects.count(connection), bench.tally.refused) == (0, 0)
    bench.send(report, channel="device")
    assert bench.subject().device.connection == "connected"


def test_the_time_at_which_af_was_last_seen_is_stored_with_every_step(bench):
    rr_ms = rhythm(("sinus", 60), ("af", 150))
    settled = len(rr_ms) // 8 * 8 - 48
    bench.live(rr_ms[:settled], size=8)
    seen = []
    for first in range(settled, settled + 48, 8):
        bench.live(rr_ms[first : first + 8], size=8)
        seen.append(bench.alerts("af")[0].last_seen)
    assert len(set(seen)) == 6
