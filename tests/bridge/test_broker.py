import pytest

from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError


@pytest.mark.parametrize(
    "url", ["host:1883", "mqtt://", "mqtt://a..b", f"mqtt://{'a' * 64}", "mqtt://u:hunter2/@host"]
)
def test_an_address_that_cannot_be_used_is_refused_without_being_shown(url):
    with pytest.raises(AfwatchError, match="must look like") as raised:
        Broker.parse(url)
    assert raised.value.reason == "bad_url"
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("url", ["mqtt://[::1]:1883", "mqtts://bücher.example:8883"])
def test_an_address_prints_as_it_was_given_but_for_its_login(url):
    assert str(Broker.parse(url.replace("//", "//u:p%2F@"))) == url
