from datetime import date
from zoneinfo import ZoneInfo

import pytest

from afwatch.engine import events
from afwatch.engine.runs import MINUTE_US
from afwatch.store import history
from afwatch.store.times import DAY_US, Span
from tests.store.rows import HOUR_US, T


def minute(start_us, rate=60):
    return events.Minute(start_us, 60, 30, rate, None, None, None, None)


def episode(onset_us, offset_us):
    return events.Episode(onset_us, offset_us, offset_us, None, 10, 100, 120, {})


def test_daily_burden_follows_the_wearers_zone_across_a_change_of_clocks(connection, key):
    found = [minute(T + number * MINUTE_US) for number in range(25 * 60)]
    found += [
        episode(T + 22 * HOUR_US, T + 24 * HOUR_US),
        episode(T + 22 * HOUR_US + 5, T + 23 * HOUR_US),
    ]
    history.record(connection, [(key, event) for event in found])

    def days():
        return history.days(
            connection, key, date(2026, 3, 28), date(2026, 3, 30), ZoneInfo("Europe/Berlin")
        )

    assert [(day.worn_s / 3600, day.af_s / 3600, day.coverage) for day in days()] == [
        (0, 0, 0),
        (23, 1, 0.5),
        (2, 1, pytest.approx(1 / 24, abs=1e-4)),
    ]
    assert days()[0].af_burden is None
    history.judge(connection, key, T + 22 * HOUR_US, "false")
    assert days()[2].af_s == 0


def test_a_verdict_outlives_the_engines_updates_to_its_episode(connection, key):
    history.record(connection, [(key, episode(T, T + 10))])
    history.judge(connection, key, T, "confirmed")
    history.record(connection, [(key, episode(T, T + MINUTE_US))])
    (found,) = history.episodes_within(connection, key, Span())
    assert (found.verdict, found.duration_s) == ("confirmed", 60)


def test_trends_average_steps_and_skip_empty_ones(connection, key):
    starts = [(T, 60), (T + MINUTE_US, 80), (T + 400 * DAY_US, 50), (T + 800 * DAY_US, 40)]
    history.record(connection, [(key, minute(*each)) for each in starts])
    found = history.trends(connection, key, Span(), HOUR_US, 2)
    assert [(t.heart_rate_bpm, t.worn_s, t.sd_ms) for t in found] == [
        (70, 120, None),
        (50, 60, None),
    ]
