"""Several receivers hear one strap, and every beat is stored once."""

from datetime import timedelta
from itertools import accumulate, pairwise

import pytest
import sqlalchemy as sa

from afwatch.pipeline import batch
from afwatch.recordings import simulator
from afwatch.store import history, subjects, tables
from afwatch.store.database import StoreError
from afwatch.store.times import Span, to_us
from tests.support.bench import START
from tests.support.fake_strap import as_sent


def heart(*parts, seed=1):
    kinds = {"sinus": simulator.sinus(seed), "af": simulator.fibrillation(seed)}
    return [as_sent(rr) for rr in simulator.splice((kinds[kind], s) for kind, s in parts)]


def always(_):
    return True


class Receiver:
    """`hears` and `online` are asked with the second. It keeps what it cannot send yet."""

    def __init__(self, stream, hears=always, online=always, clock_s=0.0):
        self.stream, self.hears, self.online = stream, hears, online
        self.clock = timedelta(seconds=clock_s)
        self.messages, self.heard, self.sent = [], set(), 0

    def tick(self, bench, second, packet):
        if packet and self.hears(second):
            self.heard |= {number for number, _, _ in packet}
            time = START + timedelta(seconds=packet[-1][2]) + self.clock
            numbered = {"stream": self.stream, "seq": len(self.messages), "time": time.isoformat()}
            self.messages.append({"rr_ms": [rr for _, rr, _ in packet], **numbered})
        if self.online(second) and (due := self.messages[self.sent :]):
            bench.send(*(each | {"sent": (bench.now + self.clock).isoformat()} for each in due))
            self.sent = len(self.messages)


def wear(bench, rr_ms, *receivers, every_s=4, restart_s=None):
    """Returns the intervals that any receiver heard."""
    beats = list(zip(range(len(rr_ms)), rr_ms, accumulate(rr / 1000 for rr in rr_ms), strict=True))
    for second in range(every_s, int(beats[-1][2]) + every_s + 1, every_s):
        bench.tick(every_s)
        if second == restart_s:
            bench.restart()
            for each in receivers:
                each.sent = max([q + 1 for _, s, q in bench.acks if s == each.stream], default=0)
        packet = [beat for beat in beats if second - every_s < beat[2] <= second]
        for each in receivers:
            each.tick(bench, second, packet)
    bench.wait(30)
    for each in receivers:
        assert ("w", each.stream, len(each.messages) - 1) in bench.acks
    heard = sorted(set().union(*(each.heard for each in receivers)))
    return pytest.approx([rr_ms[number] for number in heard], abs=0.001)


def breaks(bench):
    beats = bench.beats()
    return sum(b.time_us - a.time_us != b.rr_us for a, b in pairwise(beats))


def worn_s(bench):
    with bench.database.read() as connection:
        day = Span(to_us(START) - 60_000_000, bench.wall_us)
        return history.burden(connection, subjects.key_of(connection, "w"), day).worn_s


@pytest.mark.parametrize("clock_s", [0.4, -40, 25])
def test_a_takeover_in_af_leaves_one_run_one_episode_and_one_alert(bench, clock_s):
    bed = Receiver("bed", hears=lambda s: s < 150)
    phone = Receiver("phone", hears=lambda s: s > 60, clock_s=clock_s)
    heard = wear(bench, heart(("sinus", 40), ("af", 180)), bed, phone)
    assert bench.stored() == heard
    assert (breaks(bench), len(bench.episodes()), len(bench.alerts("af"))) == (0, 1, 1)
    assert not any(state.second_source for state in bench.states)


def test_a_restart_while_two_hear_the_strap_stores_nothing_twice(bench):
    a, b = Receiver("a", hears=lambda s: s < 80), Receiver("b", clock_s=0.7)
    heard = wear(bench, heart(("sinus", 110)), b, a, restart_s=60)
    assert bench.stored() == heard


def test_backlogs_fill_their_own_gaps_while_another_is_live(bench):
    rr_ms = heart(("sinus", 200), ("af", 150), ("sinus", 650), ("af", 160))
    bed = Receiver("bed", hears=lambda s: not 100 < s < 900)
    phone = Receiver("phone", lambda s: 60 < s < 620, online=lambda s: s > 1100, clock_s=3)
    laptop = Receiver("laptop", lambda s: 560 < s < 940, online=lambda s: s > 1100, clock_s=-2)
    heard = wear(bench, rr_ms, bed, phone, laptop, every_s=10)
    assert (bench.stored(), bench.subject().intervals) == (heard, len(rr_ms))

    past, present = bench.episodes()
    assert (past.onset - START).total_seconds() == pytest.approx(200, abs=20)
    assert (past.duration_s, past.end_seen) == (pytest.approx(150, abs=25), True)
    assert present.offset is None
    assert [(a.status, a.late) for a in bench.alerts("af")] == [("active", False)]
    assert worn_s(bench) == pytest.approx(sum(rr_ms) / 1000, abs=5)

    bench.restart()
    bench.live(heart(("af", 30), seed=2))
    assert [episode.onset for episode in bench.episodes()] == [past.onset, present.onset]


def test_af_in_a_gap_is_one_late_alert_and_no_alarm(bench):
    bed = Receiver("bed", hears=lambda s: not 50 < s < 700)
    phone = Receiver("phone", lambda s: 50 < s < 690, online=lambda s: s > 940)
    wear(bench, heart(("sinus", 100), ("af", 200), ("sinus", 700)), bed, phone, every_s=10)
    (alert,) = bench.alerts("af")
    assert (alert.late, alert.status, "closed_by" in alert.evidence) == (True, "resolved", False)
    assert (alert.ended - START).total_seconds() == pytest.approx(300, abs=25)


def test_another_sensor_is_held_back_and_said_to_be(bench):
    ours, theirs = (heart(("sinus", 60), seed=seed) for seed in (1, 2))
    a, b = Receiver("a"), Receiver("b")
    for second, pair in enumerate(zip(ours, theirs, strict=False), 1):
        bench.tick(pair[0] / 1000)
        for receiver, rr in zip((a, b), pair, strict=True):
            receiver.tick(bench, second, [(second, rr, (bench.now - START).total_seconds())])
    count = len(a.messages)
    assert bench.stored() == pytest.approx(ours[:count], abs=0.001)
    assert bench.subject().second_source


@pytest.mark.parametrize("cycle", [[800], [800, 810], [800, 815, 790, 830, 805, 770, 840]])
def test_a_new_stream_that_carries_on_with_the_same_values_loses_none(bench, cycle):
    for stream in "ab":
        bench.tick(sum(cycle * 30) / 1000)
        bench.send({"rr_ms": cycle * 30, "time": bench.now.isoformat(), "stream": stream, "seq": 0})
    assert bench.stored() == cycle * 60


def test_a_store_that_fails_in_the_middle_of_sifting_loses_nothing(bench, monkeypatch):
    rr_ms, read, calls = heart(("sinus", 200)), batch.stored_beats, []

    def flaky(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise StoreError("the database is busy")
        return read(*arguments)

    def part(stream, first, stop):
        time = START + timedelta(milliseconds=sum(rr_ms[:stop]))
        return {"rr_ms": rr_ms[first:stop], "time": time.isoformat(), "stream": stream, "seq": 0}

    bench.tick(sum(rr_ms) / 1000)
    bench.send(part("a", 150, None))
    monkeypatch.setattr(batch, "stored_beats", flaky)
    with pytest.raises(StoreError):
        bench.send(part("b", 0, 100), part("c", 60, 170))
    bench.wait(1)
    assert bench.stored() == pytest.approx(rr_ms, abs=0.001)


def send_old(bench, stream, seq, rr_ms, end_s):
    time = (START + timedelta(seconds=end_s)).isoformat()
    bench.send({"rr_ms": rr_ms, "time": time, "stream": stream, "seq": seq})


def test_a_pause_at_the_end_of_a_filled_gap_is_listed(bench):
    rr_ms = [*heart(("sinus", 120)), 4500, 850, 860]
    bench.tick(1000)
    bench.live(heart(("sinus", 20), seed=2))
    send_old(bench, "phone", 0, rr_ms, sum(rr_ms) / 1000)
    bench.wait(30)
    with bench.database.read() as connection:
        assert connection.scalars(sa.select(tables.pauses.c.duration_us)).all() == [4_500_000]


def test_a_restart_in_a_backfill_keeps_the_af_that_was_seen(bench):
    rr_ms = heart(("sinus", 60), ("af", 400))
    bench.tick(2000)
    bench.live(heart(("sinus", 20), seed=2))
    send_old(bench, "phone", 0, rr_ms, sum(rr_ms) / 1000)
    bench.restart()
    bench.wait(30)
    (episode,) = bench.episodes()
    assert (episode.duration_s, episode.end_seen) == (pytest.approx(400, abs=25), False)


def test_a_backlog_that_repeats_its_own_values_loses_none(bench):
    rr_ms = [*heart(("sinus", 20)), 484, 476, 468, 476, 468, 476, 468, 476, 476, 484, 468]
    bench.tick(1000)
    bench.live(heart(("sinus", 20), seed=2))
    live = bench.stored()
    for seq, (first, stop) in enumerate(pairwise([0, len(rr_ms) - 6, len(rr_ms)])):
        send_old(bench, "phone", seq, rr_ms[first:stop], sum(rr_ms[:stop]) / 1000)
    bench.wait(30)
    assert bench.stored() == pytest.approx(rr_ms + live, abs=0.001)


def test_a_figure_that_comes_again_does_not_undo_what_was_matched(bench):
    figure, before = [695, 421, 890, 703, 660], heart(("af", 30))
    stored = [*before, *figure, 640, 437]
    rr_ms = [*stored, 921, 718, 726, *figure, *heart(("af", 20), seed=2)]
    for stream, part in (("bed", stored), ("phone", rr_ms)):
        bench.tick(sum(part) / 1000 - (bench.now - START).total_seconds())
        send_old(bench, stream, 0, part, sum(part) / 1000)
    bench.wait(30)
    assert bench.stored() == pytest.approx(rr_ms, abs=0.001)


def test_a_twin_that_has_lost_the_floor_does_not_match_its_own_last_beat(bench):
    rr_ms, sent = heart(("af", 400)), {"bed": 0, "phone": 0}
    rr_ms[128] = rr_ms[119]

    def send(stream, first, stop):
        bench.tick(max(sum(rr_ms[:stop]) / 1000 - (bench.now - START).total_seconds(), 0))
        send_old(bench, stream, sent[stream], rr_ms[first:stop], sum(rr_ms[:stop]) / 1000)
        sent[stream] += 1
        bench.wait(10)

    send("bed", 0, 60)
    send("phone", 0, 120)
    send("bed", 300, len(rr_ms))
    send("phone", 120, 300)
    assert bench.stored() == pytest.approx(rr_ms, abs=0.001)


def send_part(bench, stream, rr_ms, first, stop, clock_s=0.0, seq=0):
    """Of a heart that began at `START`, by a clock that is so far ahead."""
    ahead, ended = timedelta(seconds=clock_s), timedelta(milliseconds=sum(rr_ms[:stop]))
    times = {"time": (START + ended + ahead).isoformat(), "sent": (bench.now + ahead).isoformat()}
    bench.send({"rr_ms": rr_ms[first:stop], "stream": stream, "seq": seq, **times})
    bench.wait(10)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("clock_s", [-3, 0.7, 3])
@pytest.mark.parametrize("shared", [0, 1, 2])
def test_where_one_receiver_ends_and_another_begins_the_time_decides(
    bench, shared, clock_s, restarts
):
    """The last values of the one are the first of the other, whether or not they are the same."""
    rr_ms = heart(("sinus", 120))
    rr_ms[57:63] = [rr_ms[60]] * 6
    bench.tick(1000)
    send_part(bench, "bed", rr_ms, 0, 60, clock_s)
    if restarts:
        bench.restart()
    send_part(bench, "phone", rr_ms, 60 - shared, len(rr_ms))
    assert bench.stored() == pytest.approx(rr_ms, abs=0.001)


@pytest.mark.parametrize("island", [(2, 5), (50, 51), (95, 97)])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_few_stray_beats_are_found_among_anothers(bench, island, is_first):
    rr_ms = heart(("af", 120))[:100]
    bench.tick(1000)
    parts = [("bed", rr_ms, *island, 0), ("phone", rr_ms, 0, 100, 3)]
    for part in parts if is_first else reversed(parts):
        send_part(bench, *part)
    assert sorted(bench.stored()) == pytest.approx(sorted(rr_ms), abs=0.001)


@pytest.mark.parametrize("restarts", [False, True])
def test_beats_are_known_again_after_old_ones_took_the_timeline_back(bench, restarts):
    rr_ms, old_ms = heart(("af", 600)), heart(("sinus", 60), seed=2)
    bench.tick(1000)
    send_part(bench, "bed", rr_ms, 0, len(rr_ms))
    send_old(bench, "stale", 0, old_ms, 100)
    bench.wait(10)
    if restarts:
        bench.restart()
    send_part(bench, "phone", rr_ms, 700, 900)
    assert bench.subject().intervals == len(rr_ms) + len(old_ms)


def test_one_beat_of_another_sensor_is_not_taken_for_its_like_some_seconds_away(bench):
    rr_ms = heart(("af", 300))
    other_ms = [*rr_ms[:240], rr_ms[250], *heart(("af", 30), seed=2)]
    bench.tick(1000)
    send_part(bench, "bed", rr_ms, 0, len(rr_ms), clock_s=3)
    send_part(bench, "other", other_ms, 240, 241)
    send_part(bench, "phone", rr_ms, 130, 131)
    assert bench.subject().intervals == len(rr_ms) + 1


def test_what_is_stored_of_another_heart_does_not_reassure(bench):
    ours, theirs = heart(("af", 400)), heart(("sinus", 400), seed=2)
    ticks = [("a", rr, at) for rr, at in zip(ours, accumulate(ours), strict=True)]
    ticks += [("b", rr, at) for rr, at in zip(theirs, accumulate(theirs), strict=True) if at > 9e4]
    sent = {"a": 0, "b": 0}
    for stream, rr, at_ms in sorted(ticks, key=lambda tick: tick[2])[:300]:
        bench.tick(at_ms / 1000 - (bench.now - START).total_seconds())
        # It waits for each answer, so there is never much to judge it by.
        if stream == "a" or not sent["b"] or ("w", "b", sent["b"] - 1) in bench.acks:
            send_old(bench, stream, sent[stream], [rr], at_ms / 1000)
            sent[stream] += 1
    assert bench.subject().intervals > sent["a"]
    assert {state.rhythm for state in bench.states[60:]} == {"af"}
    assert [(alert.kind, alert.status) for alert in bench.alerts()] == [("af", "active")]
    assert [episode.offset for episode in bench.episodes()] == [None]
