import pytest

from afwatch.alerts.presence import Presence, battery_is_low
from afwatch.engine.events import Glance
from afwatch.engine.runs import SECOND_US
from afwatch.engine.thresholds import Thresholds

LIMITS = Thresholds()


def at(seconds):
    return (1_700_000_000 + seconds) * SECOND_US


def worn(presence, rhythm, from_s, to_s, late=False):
    reading = Glance(rhythm)
    for second in range(from_s, to_s + 1):
        presence.hear(at(second), SECOND_US, reading, LIMITS, late=late)
    return presence


def lost(presence, second):
    """The cause and the onset."""
    sign = presence.lost(at(second), LIMITS)
    return sign and (sign.evidence["cause"], (sign.onset_us - at(0)) // SECOND_US)


def test_a_wearer_never_heard_is_not_missed():
    assert lost(Presence(), 86_400) is None


def test_silence_is_a_loss_at_its_limit_and_one_beat_is_no_return():
    presence = worn(Presence(), "regular", 0, 10)
    assert (lost(presence, 69), lost(presence, 70)) == (None, ("silence", 10))
    assert not worn(presence, "regular", 501, 507).is_back(at(507), LIMITS)
    assert worn(presence, "regular", 508, 508).is_back(at(508), LIMITS)


def test_a_signal_that_came_back_and_went_again_must_last_a_minute():
    presence = worn(Presence(), "regular", 0, 40)
    presence.start_afresh(on_trial=True)
    assert not worn(presence, "regular", 105, 163).is_back(at(163), LIMITS)
    assert worn(presence, "regular", 164, 164).is_back(at(164), LIMITS)


@pytest.mark.parametrize(
    "rhythm, late, cause",
    [("unreadable", False, "unreadable"), ("warming_up", False, "patchy"), ("af", True, "late")],
)
def test_beats_that_watch_nobody_are_a_loss_in_nine_minutes(rhythm, late, cause):
    presence = worn(Presence(), rhythm, 0, 539, late)
    assert lost(presence, 539) is None
    assert lost(worn(presence, rhythm, 540, 540, late), 540) == (cause, 0)


def test_setting_the_clock_is_not_time_passing():
    presence = worn(Presence(), "unreadable", 0, 10)
    presence.shift(3600 * SECOND_US)
    assert lost(worn(presence, "unreadable", 3611, 4139), 4139) is None
    assert lost(worn(presence, "unreadable", 4140, 4140), 4140) == ("unreadable", 3600)


@pytest.mark.parametrize("readable_s, is_lost", [(1, True), (25, True), (40, False)])
def test_a_readable_moment_does_not_make_up_for_a_long_unreadable_time(readable_s, is_lost):
    presence = Presence()
    for start_s in range(0, 500, 100):
        worn(presence, "unreadable", start_s, start_s + 99 - readable_s)
        worn(presence, "regular", start_s + 100 - readable_s, start_s + 99)
    assert bool(lost(worn(presence, "unreadable", 500, 545), 545)) == is_lost


def test_a_battery_just_above_its_limit_is_neither_low_nor_changed():
    verdicts = [battery_is_low(percent, LIMITS) for percent in (15, 16, 24, 25)]
    assert verdicts == [True, None, None, False]
