"""On a bad link or with a wrong clock, nobody is reassured wrongly and no alarm is lost."""

from datetime import timedelta

import pytest

from afwatch.alerts.recipient import Recipient
from afwatch.delivery.notify.queue import Queue
from afwatch.pipeline import recovery
from afwatch.pipeline.deliveries import Delivery
from afwatch.recordings.simulator import sinus, take
from afwatch.store import alerts, tables
from afwatch_bridge.messages import RRMessage
from tests.support.bench import rhythm

AF, SINUS = rhythm(("af", 240)), rhythm(("sinus", 400))


class Strap:
    """Sends a message for each few beats, as they happen."""

    def __init__(self, bench, stream="a", slow_s=0, with_sent=False):
        self.bench, self.stream, self.seq = bench, stream, 0
        self.slow, self.with_sent = timedelta(seconds=slow_s), with_sent

    def payload(self, rr_ms, ago_s=0):
        clock = self.bench.now - self.slow
        self.seq += 1
        return RRMessage(
            rr_ms=list(map(float, rr_ms)),
            time=clock - timedelta(seconds=ago_s),
            sent=clock if self.with_sent else None,
            stream=self.stream,
            seq=self.seq - 1,
        ).encode()

    def live(self, rr_ms, is_up=lambda _: True, size=5):
        """`is_up` is asked with the seconds since the first beat."""
        passed_s = 0
        for first in range(0, len(rr_ms), size):
            part = rr_ms[first : first + size]
            passed_s += sum(part) / 1000
            self.bench.tick(sum(part) / 1000)
            self.bench.send(*[self.payload(part)] if is_up(passed_s) else [])

    def backlog(self, rr_ms, ago_s=0):
        """Beats that ended `ago_s` ago, all at once."""
        self.bench.send(
            *(
                self.payload(rr_ms[first : first + 50], ago_s + sum(rr_ms[first + 50 :]) / 1000)
                for first in range(0, len(rr_ms), 50)
            )
        )


class Phones:
    def __init__(self, bench):
        self.bench = bench
        wanted = {
            name: Recipient(url="json://127.0.0.1", kinds={"af", "high_rate"}, escalate_after_s=s)
            for name, s in {"first": 0, "second": 60}.items()
        }
        self.queue = Queue(bench.database, wanted)
        self.queue.take_over(bench.wall_us, bench.wall_us)

    def read(self):
        heard, now_us = [], self.bench.wall_us
        for name in sorted(self.queue.refresh(now_us)[0]):
            while parcel := self.queue.next_parcel(name, now_us):
                self.queue.record(parcel, None, now_us)
                heard.append((name, parcel.say))
        return heard


def standing(bench, kind="af"):
    return [(alert.status, alert.ongoing) for alert in bench.alerts(kind)]


def acknowledge(bench, kind="af"):
    with bench.database.write() as connection:
        alerts.acknowledge(connection, bench.alerts(kind)[-1].id, bench.wall_us)


def beats_at(rate_bpm, duration_s):
    return [round(rr) for rr in take(sinus(1, rate_bpm=rate_bpm), duration_s)]


@pytest.mark.parametrize("up_s, cycle_s", [(40, 105), (30, 120), (15, 60)])
def test_af_over_a_flapping_link_gets_no_all_clear(bench, up_s, cycle_s):
    strap = Strap(bench)
    strap.live(AF)
    strap.live(rhythm(("af", 2400), seed=2), lambda s: s % cycle_s < up_s, size=10)
    assert all(a.resolved is None or "closed_by" in a.evidence for a in bench.alerts("af"))
    assert standing(bench)[-1] == ("active", True)
    assert 1 <= len(bench.alerts("no_signal")) <= 2


def test_regular_beats_before_an_episode_are_no_evidence_of_its_end(bench):
    strap = Strap(bench)
    strap.live(rhythm(("sinus", 900), ("af", 90)), size=50)
    # Four minutes pass, and the beats that arrive cover under three.
    strap.live(rhythm(("sinus", 250), seed=2), lambda s: s % 60 < 40)
    assert (standing(bench), bench.subject().rhythm) == ([("active", True)], "regular")
    strap.live(SINUS[:150])
    assert standing(bench) == [("resolved", False)]


def test_an_end_that_was_not_seen_is_given_as_last_seen_and_at_least(bench):
    strap = Strap(bench)
    bench.edit(time_zone="Europe/Paris")
    strap.live(AF)
    bench.wait(600)
    strap.live(SINUS)
    strap.live(AF + SINUS)
    unseen, seen = bench.alerts("af")
    assert "last seen at 13:03 CET on Sun 1 Mar, and spanned at least 4 min." in unseen.message
    assert (unseen.evidence["end_seen"], unseen.last_seen) == (False, unseen.ended)
    assert seen.message == "The irregular rhythm has ended. It spanned 4 min."


def test_an_acknowledged_late_alert_sounds_and_escalates_once_af_is_current(bench):
    strap, phones = Strap(bench), Phones(bench)
    strap.backlog(AF, ago_s=900)
    acknowledge(bench)
    assert (standing(bench), phones.read()) == ([("acknowledged", False)], [])
    strap.live(AF[:130])
    assert (standing(bench), phones.read()) == ([("active", True)], [("first", "open")])
    strap.live(AF[130:])
    assert phones.read() == [("second", "open")]


@pytest.mark.parametrize("restart", [False, True])
def test_a_new_spell_in_a_backlog_is_not_hidden_by_an_acknowledged_alarm(bench, restart):
    strap = Strap(bench)
    strap.live(AF)
    acknowledge(bench)
    old, new = rhythm(("sinus", 600)), rhythm(("af", 500))
    bench.wait(1100)
    strap.backlog(old, ago_s=500)
    assert standing(bench) == [("acknowledged", True)]
    if restart:
        bench.restart()
    strap.backlog(new)
    assert standing(bench) == [("resolved", False), ("active", True)]
    assert bench.alerts("af")[0].evidence["closed_by"] == "newer"


def test_old_regular_beats_from_a_second_stream_end_no_alarm(bench):
    strap, other = Strap(bench), Strap(bench, "b")
    strap.live(AF)
    other.backlog(SINUS, ago_s=4 * 3600)
    bench.wait(8)
    assert len(bench.beats()) == len(AF + SINUS)
    strap.live(AF[:100])
    assert (standing(bench), bench.subject().rhythm) == ([("active", True)], "af")


def test_a_steady_stream_of_old_beats_does_not_keep_the_floor_from_current_ones(bench):
    strap, other = Strap(bench), Strap(bench, "b", slow_s=4 * 3600)
    strap.live(AF)
    for second in range(300):
        bench.tick(1)
        bench.send(other.payload([980 + 40 * (second % 4 < 2)]))
        if not 60 <= second < 68:
            bench.send(strap.payload([AF[second], 1000 - AF[second]][: second % 2 + 1]))
    assert (standing(bench), bench.subject().late) == ([("active", True)], False)


def test_beats_that_grew_old_at_the_broker_do_not_keep_the_floor_from_current_ones(bench):
    held, strap = Strap(bench, "held"), Strap(bench)
    for second, rr_ms in enumerate(AF):
        bench.tick(rr_ms / 1000)
        payload = held.payload([980 + second % 40], ago_s=360)
        bench.pipeline.accept([Delivery("afwatch/w/rr", payload, bench.wall_us - 360_000_000)])
        bench.send(*[strap.payload([rr_ms])] if second > 20 else [])
    assert (standing(bench), bench.subject().late) == ([("active", True)], False)


@pytest.mark.parametrize("slow_s", [600, 7200])
def test_af_from_a_slow_clock_that_gives_no_sent_sounds_an_alarm(bench, slow_s):
    Strap(bench, slow_s=slow_s).live(rhythm(("af", 120)))
    assert standing(bench) == [("active", True)]
    assert abs(bench.subject().last_beat - bench.now) < timedelta(seconds=1)


def test_a_backlog_without_sent_that_drains_slowly_is_not_taken_for_a_slow_clock(bench):
    strap, left_s = Strap(bench), 3600
    for first in range(0, len(AF), 5):
        span_s = sum(AF[first : first + 5]) / 1000
        bench.tick(span_s / 1.5)
        left_s -= span_s - span_s / 1.5
        bench.send(strap.payload(AF[first : first + 5], left_s))
    assert standing(bench) == [("active", False)]


def test_a_service_that_lags_steadily_says_within_ten_minutes_that_nobody_is_watched(bench):
    strap, rr_ms = Strap(bench, slow_s=600, with_sent=True), rhythm(("af", 590))
    for first in range(0, len(rr_ms), 10):
        bench.tick(sum(part := rr_ms[first : first + 10]) / 1000)
        stored_us = bench.wall_us - 600_000_000
        bench.pipeline.accept([Delivery("afwatch/w/rr", strap.payload(part), stored_us)])
        bench.step()
    (alert,) = bench.alerts("no_signal")
    assert (alert.ongoing, alert.evidence) == (True, {"cause": "late"})
    assert standing(bench) == [("active", False)]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("up_s, cycle_s", [(3, 35), (10, 55)])
def test_a_trickle_is_not_shown_as_regular_and_is_told_of(bench, up_s, cycle_s, restart):
    strap = Strap(bench)
    strap.live(SINUS[:150])
    for half in range(2):
        strap.live(rhythm(("sinus", 295)), lambda s: s % cycle_s > cycle_s - up_s, size=2)
        if restart and not half:
            bench.restart()
    assert standing(bench, "no_signal") == [("active", True)]
    since = bench.now - timedelta(seconds=590 - 2 * cycle_s)
    assert "regular" not in {state.rhythm for state in bench.states if state.last_beat > since}


@pytest.mark.parametrize("no_signal_s", [10, 60])
def test_one_stray_interval_is_not_the_signal_coming_back(bench, no_signal_s):
    bench.edit(overrides={"no_signal_s": no_signal_s})
    strap = Strap(bench)
    strap.live(SINUS[:100])
    for _ in range(3):
        bench.wait(no_signal_s + 10)
        strap.live([800])
        assert bench.subject().rhythm != "regular"
    assert standing(bench, "no_signal") == [("active", True)]
    strap.live(SINUS[:100])
    assert standing(bench, "no_signal") == [("resolved", False)]


def test_fast_af_is_not_shown_as_regular_at_the_start_or_after_a_long_gap(bench):
    strap, fast = Strap(bench), [round(0.55 * rr) for rr in AF]
    for _ in range(2):
        strap.live(fast[:160], size=2)
        assert bench.subject().rhythm == "af"
        bench.wait(120)
    assert "regular" not in {state.rhythm for state in bench.states}


def test_an_open_no_signal_alert_gives_the_cause_that_holds_now(bench):
    strap = Strap(bench)
    strap.live(SINUS[:100])
    bench.wait(70)
    strap.live([800] * 750, size=10)
    (alert,) = bench.alerts("no_signal")
    assert "cannot be read" in alert.message


@pytest.mark.parametrize("kind, then_bpm", [("high_rate", 170), ("low_rate", 32)])
def test_a_rate_from_hours_ago_is_no_alarm_when_ordinary_beats_follow(bench, kind, then_bpm):
    strap = Strap(bench)
    strap.backlog(beats_at(then_bpm, 600), ago_s=7200)
    strap.live(beats_at(62, 150))
    (alert,) = bench.alerts(kind)
    assert not any(each.ongoing for state in bench.states for each in state.alerts)
    assert (alert.status, "at least" in alert.message) == ("resolved", True)


@pytest.mark.parametrize("kind", ["af", "high_rate"])
def test_an_alarm_carries_on_through_a_rebuild_that_has_lost_its_beats(bench, kind):
    strap, spell = Strap(bench), AF if kind == "af" else beats_at(170, 400)
    strap.live(spell, size=20)
    (before,) = bench.alerts(kind)
    with bench.database.write() as connection:
        for table in (tables.snapshots, tables.beat_chunks, tables.fresh_beats):
            connection.execute(table.delete())
    bench.restart()
    strap.live(spell, size=20)
    assert [(a.id, a.status) for a in bench.alerts(kind)] == [(before.id, "active")]
    strap.live(SINUS, size=20)
    assert [(a.id, a.status) for a in bench.alerts(kind)] == [(before.id, "resolved")]


def test_an_episode_that_a_rebuild_dates_differently_stays_one_episode(bench, monkeypatch):
    strap = Strap(bench)
    strap.live(AF * 5, size=100)
    (before,) = bench.episodes()
    with bench.database.write() as connection:
        connection.execute(tables.snapshots.delete())
    for depth in ("_REBUILD_INTERVALS", "_REBUILD_AT_LEAST"):
        monkeypatch.setattr(recovery, depth, 1000)
    for _ in range(2):
        bench.restart()
        strap.live(AF, size=100)
    (after,) = bench.episodes()
    assert (after.onset, after.alerted, after.offset) == (before.onset, before.alerted, None)
    assert after.intervals == pytest.approx(7 * len(AF), rel=0.05)


def test_an_alarm_can_end_after_the_clock_is_set_back(bench):
    Strap(bench).live(AF)
    bench.wall_us -= 86_400_000_000
    bench.live(SINUS)
    assert standing(bench) == [("resolved", False)]


@pytest.mark.parametrize("gap_s, beats", [(50, 1), (100, 40)])
def test_a_gap_inside_a_backlog_counts_as_one_between_arrivals_does(bench, gap_s, beats):
    strap = Strap(bench, with_sent=True)
    strap.backlog(SINUS[:200], ago_s=150)
    assert bench.subject().rhythm == "regular"
    bench.tick(1)
    strap.backlog([500, 504, 508, 496][:beats] * max(beats // 4, 1), ago_s=151 - gap_s - beats / 2)
    assert bench.subject().rhythm == "warming_up"


def test_old_beats_in_between_do_not_make_a_few_current_ones_enough(bench):
    stale, strap = Strap(bench, "stale", with_sent=True), Strap(bench)
    for _ in range(4):
        bench.tick(15)
        stale.backlog(SINUS[:20], ago_s=4 * 3600)
    bench.tick(15)
    strap.backlog([500, 504, 508] * 14)
    bench.restart()
    bench.step()
    assert (bench.subject().rhythm, bench.subject().late) == ("warming_up", False)


def test_a_signal_that_keeps_going_again_is_not_shown_as_well_each_time(bench):
    strap = Strap(bench)
    strap.live(SINUS[:60])
    bench.wait(200)
    strap.live(SINUS[:50])
    assert (bench.subject().rhythm, standing(bench, "no_signal")) == (
        "regular",
        [("resolved", False)],
    )
    bench.tick(65)
    strap.live(SINUS[:50])
    assert bench.subject().rhythm == "warming_up"


def test_live_af_does_not_wait_for_another_receivers_slow_backlog(bench):
    slow, live = Strap(bench, "slow", with_sent=True), Strap(bench, "live", with_sent=True)
    for first in range(0, 150, 3):
        bench.tick(sum(AF[first : first + 3]) / 1000)
        behind = slow.payload([sum(AF[first : first + 3]) / 2] * 2, ago_s=280)
        bench.send(behind, *[live.payload(AF[first : first + 3])] if first else [])
    assert [(alert.status, alert.late) for alert in bench.alerts("af")] == [("active", False)]
