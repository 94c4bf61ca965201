import pytest

from tests.support.bench import rhythm


def report(bench, stream, connection, **more):
    named = {"stream": stream, "receiver": stream.title()} if stream else {}
    bench.send({"connection": connection, **named, **more}, channel="device")


def beat(bench, stream, seconds, first_seq=0):
    for seq, rr in enumerate(rhythm(("sinus", seconds), seed=ord(stream[0])), first_seq):
        bench.tick(rr / 1000)
        bench.send({"rr_ms": [rr], "time": bench.now.isoformat(), "stream": stream, "seq": seq})


def shown(bench):
    device = bench.subject().device
    return device.receiver, device.connection, device.problem


@pytest.mark.parametrize("idle", ["searching", "offline"])
def test_an_idle_receiver_never_masks_the_one_that_has_the_strap(bench, idle):
    report(bench, "bed", "connected", battery_percent=80)
    report(bench, "phone", idle, problem="No strap was found.")
    beat(bench, "bed", 40)
    bench.restart()
    report(bench, "phone", idle, problem="No strap was found.")
    devices = [state.device for state in bench.states if state.device]
    assert {(each.receiver, each.connection) for each in devices} == {("Bed", "connected")}

    report(bench, "bed", "searching", problem="Lost the link.")
    assert shown(bench) == ("Bed", "searching", "Lost the link.")
    report(bench, "phone", "connected")
    report(bench, "bed", "offline")
    assert (*shown(bench), bench.subject().device.battery_percent) == (
        "Phone",
        "connected",
        None,
        80,
    )


def test_of_two_that_have_the_strap_the_one_whose_beats_are_used_is_shown(bench):
    report(bench, "bed", "connected")
    report(bench, "phone", "connected", unsuitable=True)
    beat(bench, "bed", 5)
    assert shown(bench)[0] == "Bed"
    beat(bench, "phone", 10)
    assert (shown(bench)[0], bench.subject().unreadable_cause) == ("Phone", "unsuitable_sensor")


def test_among_released_bridges_the_beats_show_that_one_is_connected(bench):
    report(bench, "", "connected", model="Polar H10", unsuitable=True)
    report(bench, "", "offline")
    assert shown(bench)[1] == "offline"
    beat(bench, "a", 3)
    assert (shown(bench)[1], bench.subject().device.unsuitable) == ("connected", True)
    bench.wait(15)
    assert shown(bench)[1] == "connected"
    bench.wait(10)
    assert shown(bench)[1] == "offline"


def test_a_connection_whose_last_will_was_lost_gives_way_to_news(bench):
    report(bench, "bed", "connected")
    bench.wait(40)
    assert shown(bench)[:2] == ("Bed", "connected")
    report(bench, "phone", "searching")
    assert shown(bench)[:2] == ("Phone", "searching")


def test_a_receiver_without_a_last_will_is_offline_once_it_is_quiet(bench):
    bench.post("1", {"connection": "connected", "stream": "p", "receiver": "P"}, channel="device")
    beat(bench, "p", 40)
    bench.wait(25)
    assert shown(bench)[:2] == ("P", "connected")
    bench.restart()
    bench.wait(10)
    assert shown(bench)[:2] == ("P", "offline")
