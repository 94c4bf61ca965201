"""What a notification says."""

from afwatch.store import tables
from tests.delivery.notify.told import AF, count, only


def test_an_alert_is_told_once_and_its_all_clear_has_the_duration(ward):
    ward.edit(name="Anna Müller", time_zone="Asia/Tokyo")
    ward.alert()
    alert = only(ward.deliver())
    assert alert.title == f"Anna Müller: {AF}"
    assert "Tue 3 Mar at 20:59 JST" in alert.body
    assert alert.body.count("not a medical device") == 1
    ward.wait(41 * 60)
    ward.start(kin={})
    assert ward.deliver() == []
    ward.resolve()
    clear = only(ward.deliver())
    assert (clear.title, clear.tone) == (f"Anna Müller: all clear ({AF})", "success")
    assert "42 min" in clear.body
    assert count(ward, tables.notifications) == 0


def test_the_early_warning_goes_only_to_who_asked_and_is_marked(ward):
    ward.start(kin={}, keen={"kinds": ["af_warning"]})
    ward.alert("af_warning")
    assert ward.titles() == ["keen < anna: experimental early warning"]
    ward.resolve("af_warning")
    assert ward.titles() == ["keen < anna: all clear (experimental early warning)"]


def test_a_pause_closes_an_alert_without_calling_it_clear(ward):
    ward.alert("no_signal")
    ward.deliver()
    ward.resolve("no_signal", closed_by="pause")
    assert ward.titles() == ["kin < anna: alert closed (no signal)"]
