from afwatch.engine.events import AlertRaised, AlertResolved
from afwatch.engine.presence import Presence
from afwatch.engine.runs import SECOND_US
from afwatch.engine.thresholds import Thresholds

LIMITS = Thresholds(no_signal_s=60, unreadable_s=600, low_battery_percent=15)


def at(seconds):
    return (1_700_000_000 + seconds) * SECOND_US


def worn(presence, rhythm, from_s, to_s):
    for second in range(from_s, to_s + 1):
        presence.hear(at(second))
        presence.saw(rhythm, at(second))
    return presence


def check(presence, second, paused=False):
    return presence.check_signal(at(second), LIMITS, paused=paused)


def lost(cause, onset_s, raised_s):
    return [AlertRaised("no_signal", at(onset_s), at(raised_s), {"cause": cause})]


def test_a_wearer_never_heard_is_not_missed():
    assert check(Presence(), 86_400) == []


def test_silence_alerts_once_at_its_limit_and_a_beat_resolves_it():
    presence = worn(Presence(), "regular", 0, 10)
    assert check(presence, 69) == []
    assert check(presence, 70) == lost("silence", 10, 70)
    assert check(presence, 500) == []
    worn(presence, "regular", 501, 501)
    assert check(presence, 501) == [AlertResolved("no_signal", at(501), at(501))]


def test_a_pause_resolves_the_alert_and_keeps_it_away():
    presence = worn(Presence(), "regular", 0, 0)
    assert check(presence, 60) == lost("silence", 0, 60)
    assert check(presence, 61, paused=True) == [AlertResolved("no_signal", at(61), at(61))]
    assert check(presence, 9000, paused=True) == []


def test_setting_the_clock_is_not_time_passing():
    presence = worn(Presence(), "unreadable", 0, 10)
    presence.shift(3600 * SECOND_US)
    assert check(presence, 3611) == []
    assert check(worn(presence, "unreadable", 3611, 4199), 4199) == []
    assert check(worn(presence, "unreadable", 4200, 4200), 4200) == lost("unreadable", 3600, 4200)


def test_silence_does_not_count_as_unreadable_time():
    presence = worn(worn(Presence(), "unreadable", 0, 300), "unreadable", 350, 649)
    assert check(presence, 649) == []
    assert check(worn(presence, "unreadable", 650, 650), 650) == lost("unreadable", 50, 650)


def test_a_readable_beat_restarts_the_count_of_unreadable_time():
    presence = worn(worn(Presence(), "unreadable", 0, 590), "af", 591, 591)
    assert check(worn(presence, "unreadable", 592, 1191), 1191) == []


def test_a_wandering_battery_alerts_once_until_it_is_changed():
    presence = Presence()
    events = [presence.check_battery(each, at(0), LIMITS) for each in (16, 15, 24, 14, 25)]
    kinds = [[type(event) for event in each] for each in events]
    assert kinds == [[], [AlertRaised], [], [], [AlertResolved]]
