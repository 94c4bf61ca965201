"""When an alert is told, held back or dropped."""

from datetime import UTC, datetime

import pytest

from afwatch.store import tables
from afwatch.store.times import to_us
from tests.delivery.notify.told import AF, HOUR_S, count, on_both_stores, only, titles


class TestAcknowledging:
    def test_it_never_comes_back_but_the_all_clear_follows(self, ward):
        alert_id = ward.alert()
        ward.deliver()
        ward.snooze("af", 60)
        ward.deliver()
        ward.acknowledge(alert_id)
        ward.wait(HOUR_S)
        ward.start(kin={})
        assert ward.deliver() == []
        assert titles(ward.recover()) == [f"kin < anna: all clear ({AF})"]

    def test_it_ends_the_retries(self, ward):
        alert_id = ward.alert()
        ward.deliver(failing=["kin"])
        ward.acknowledge(alert_id)
        ward.wait(HOUR_S)
        assert ward.deliver() == []
        assert count(ward, tables.notifications) == 0


class TestEscalation:
    @pytest.fixture(autouse=True)
    def _second_contact(self, ward):
        self.recipients = {"kin": {}, "second": {"escalate_after_s": 600}}
        ward.start(**self.recipients)

    def test_it_comes_after_the_wait_even_across_a_restart(self, ward):
        ward.alert()
        assert ward.titles() == [f"kin < anna: {AF}"]
        ward.wait(599)
        ward.start(**self.recipients)
        assert ward.deliver() == []
        ward.wait(1)
        [(name, message)] = ward.deliver()
        assert name == "second" and "nobody has acknowledged" in message.body
        assert [name for name, _ in ward.recover()] == ["kin", "second"]

    @pytest.mark.parametrize("acknowledged", [True, False])
    def test_the_second_contact_hears_nothing_of_what_was_settled_in_time(self, ward, acknowledged):
        alert_id = ward.alert()
        ward.deliver()
        ward.wait(300)
        if acknowledged:
            ward.acknowledge(alert_id)
            ward.wait(HOUR_S)
            assert ward.deliver() == []
        assert [name for name, _ in ward.recover()] == ["kin"]

    def test_the_wait_starts_again_when_a_snooze_ends(self, ward):
        ward.snooze("af", HOUR_S)
        ward.alert()
        ward.deliver()
        ward.wait(HOUR_S)
        assert ward.titles() == [f"kin < anna: {AF}"]
        ward.wait(600)
        assert ward.titles() == [f"second < anna: {AF}"]

    def test_a_late_alert_is_not_escalated(self, ward):
        ward.alert(ago_s=2 * HOUR_S)
        ward.deliver()
        ward.wait(HOUR_S)
        assert ward.deliver() == []


class TestSnoozes:
    def test_one_holds_across_a_restart_and_only_for_its_kind_and_subject(self, ward):
        ward.snooze("no_signal", HOUR_S)
        ward.alert("no_signal", lead_s=300)
        ward.alert("low_rate")
        ward.alert("no_signal", "ben", lead_s=300)
        assert ward.titles() == ["kin < anna: low heart rate", "kin < ben: no signal"]
        ward.wait(HOUR_S - 1)
        ward.start(kin={})
        assert ward.deliver() == []
        ward.wait(1)
        assert ward.titles() == ["kin < anna: no signal"]

    def test_what_comes_and_goes_within_one_is_never_sent(self, ward):
        ward.snooze("af", HOUR_S)
        ward.alert()
        ward.deliver()
        ward.resolve()
        assert ward.deliver() == []
        ward.wait(2 * HOUR_S)
        assert ward.deliver() == []

    def test_cancelling_releases_the_alert(self, ward):
        ward.snooze("af", HOUR_S)
        ward.alert()
        assert ward.deliver() == []
        ward.snooze("af", 0)
        assert ward.titles() == [f"kin < anna: {AF}"]

    @on_both_stores
    def test_an_announced_alert_that_outlasts_one_is_repeated_once(self, ward):
        ward.alert()
        ward.deliver()
        ward.snooze("af", HOUR_S)
        assert ward.deliver() == []
        ward.wait(HOUR_S)
        assert "snooze is over" in only(ward.deliver()).body
        ward.wait(HOUR_S)
        ward.edit(name="Anna")
        assert ward.deliver() == []

    def test_a_spell_that_began_within_one_is_told_at_its_end(self, ward):
        ward.alert()
        ward.deliver()
        ward.snooze("af", 900)
        ward.resolve()
        ward.deliver()
        ward.wait(300)
        ward.alert()
        assert ward.deliver() == []
        ward.wait(600)
        assert "snooze is over" in only(ward.deliver()).body

    def test_whoever_was_alarmed_still_gets_the_all_clear(self, ward):
        ward.alert()
        ward.deliver()
        ward.snooze("af", HOUR_S)
        ward.deliver()
        assert titles(ward.recover()) == [f"kin < anna: all clear ({AF})"]


@pytest.mark.parametrize("rhythm", ["regular", "unreadable"])
def test_a_pause_that_is_over_is_not_said_to_go_on(ward, rhythm):
    ward.alert("no_signal", lead_s=300)
    ward.deliver()
    ward.resolve("no_signal", closed_by="pause")
    ward.show(rhythm=rhythm)
    body = only(ward.deliver()).body
    assert "is paused" not in body and ("signal is back" in body) == (rhythm == "regular")


class TestQuietHours:
    @pytest.fixture(autouse=True)
    def _night_in_auckland(self, ward):
        # Noon in UTC is 01:00 there.
        ward.edit(time_zone="Pacific/Auckland")
        ward.edit("ben", time_zone="UTC")
        ward.start(kin={"quiet_hours": "22:00-07:00"})

    def test_they_hold_lesser_kinds_until_morning_in_the_wearers_zone(self, ward):
        for kind in ("high_rate", "low_rate", "no_signal", "low_battery"):
            ward.alert(kind, lead_s=300)
        ward.alert("low_battery", "ben")
        assert ward.titles() == [
            "kin < anna: high heart rate",
            "kin < anna: low heart rate",
            "kin < ben: low strap battery",
        ]
        ward.resolve("no_signal")
        ward.wait(6 * HOUR_S - 1)
        assert ward.deliver() == []
        ward.wait(1)
        assert ward.titles() == ["kin < anna: low strap battery"]

    def test_a_lesser_all_clear_waits_too(self, ward):
        ward.wait(20 * HOUR_S)
        ward.alert("no_signal", lead_s=300)
        assert ward.titles() == ["kin < anna: no signal"]
        ward.wait(2 * HOUR_S)
        assert ward.recover("no_signal") == []
        ward.wait(8 * HOUR_S)
        assert ward.titles() == ["kin < anna: all clear (no signal)"]

    def test_they_end_on_time_in_the_night_that_the_clocks_go_forward(self, ward):
        ward.edit(time_zone="Europe/Berlin")
        ward.now_us = to_us(datetime(2026, 3, 29, 0, 0, tzinfo=UTC))
        ward.alert("low_battery")
        for _ in range(10):
            assert ward.deliver() == []
            ward.wait(HOUR_S / 2)
        assert ward.titles() == ["kin < anna: low strap battery"]


class TestLateAlerts:
    def test_a_drained_day_is_one_short_message_about_the_past(self, ward):
        ward.show(late=True)
        for ago_s in range(24 * HOUR_S, 0, -HOUR_S):
            ward.alert(ago_s=ago_s)
            assert ward.deliver() == []
            ward.resolve(ago_s=ago_s - 240)
            ward.wait(3)
        ward.show(rhythm="regular")
        ward.wait(5)
        message = only(ward.deliver())
        assert message.title == "anna: earlier, 24 alerts"
        assert "about the past" in message.body and "18 more" in message.body
        assert len(message.body) < 1000
        assert count(ward, tables.notifications) == 0

    def test_one_found_while_the_message_is_prepared_is_in_it(self, ward):
        ward.show(late=True)
        ward.alert(ago_s=2 * HOUR_S)
        ward.resolve(ago_s=2 * HOUR_S - 240)
        assert ward.queue.refresh(ward.now_us)[0] == ["kin"]
        ward.alert(ago_s=HOUR_S)
        ward.resolve(ago_s=HOUR_S - 240)
        ward.show(rhythm="regular")
        parcel = ward.queue.next_parcel("kin", ward.now_us)
        assert parcel.message.title == "anna: earlier, 2 alerts"
        ward.queue.record(parcel, None, ward.now_us)
        assert ward.deliver() == []

    def test_a_bridge_that_never_catches_up_is_still_reported(self, ward):
        ward.show(late=True)
        ward.alert(ago_s=HOUR_S)
        ward.deliver()
        ward.wait(15 * 60)
        assert "its end has not been seen" in only(ward.deliver()).body

    def test_one_is_news_once_current_beats_show_it(self, ward):
        ward.alert(ago_s=HOUR_S)
        assert ward.titles() == [f"kin < anna: earlier, {AF}"]
        ward.confirm()
        assert ward.titles() == [f"kin < anna: {AF}"]
        assert titles(ward.recover()) == [f"kin < anna: all clear ({AF})"]
