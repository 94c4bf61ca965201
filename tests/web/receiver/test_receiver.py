"""The page as a receiver: real Chromium, its real Web Bluetooth, a fake radio, a real service."""

import json
import os
import subprocess
import time
from datetime import datetime
from itertools import accumulate, pairwise

import pytest
import wfdb
from playwright.sync_api import expect

from tests.support.axe import violations
from tests.support.brokers import Outsider
from tests.support.browsing import (
    is_sounding,
    present,
    press,
    region,
    regular,
    rhythm,
    turn_sound_on,
)
from tests.support.fake_strap import as_sent, h10_ecg
from tests.support.processes import AFWATCH, run_afwatch, wait_for
from tests.support.service import Service

PHONE = {"width": 390, "height": 844}
START = "Use this device's Bluetooth"
# ltafdb 104 is labelled as sinus rhythm until 1,467 s, and as AF from then on.
RECORD, FIRST_S, ONSET_S, LAST_S = "104", 1397, 1467, 1617
# Minutes of a recording are played in seconds. So the page's clocks are set, for as long as it
# handles a packet, to when that packet would have come.
FAST_STRAP = """async (lastMs) => {
  const { Wearer } = await import("/web/receiver/rules/wearer.js");
  const { parseMeasurement } = await import("/web/receiver/rules/packets.js");
  const hear = Wearer.prototype.measurement;
  window.played = { atMs: lastMs ?? Date.now(), rrMs: [] };
  Wearer.prototype.measurement = function (packet) {
    const rrMs = parseMeasurement(packet)?.rrMs ?? [];
    played.rrMs.push(...rrMs);
    played.atMs += rrMs.reduce((sum, rr) => sum + rr, 0);
    const [wall, steady] = [Date.now, performance.now()];
    const shiftMs = played.atMs - wall();
    Date.now = () => played.atMs;
    performance.now = () => steady + shiftMs;
    hear.call(this, packet);
    Date.now = wall;
    delete performance.now;
  };
}"""
KEPT = """async () => {
  const { SpoolFile } = await import("/web/receiver/spool-file.js");
  return (await new SpoolFile("anna").read()).entries.flatMap(({ rrMs }) => rrMs);
}"""
KEEP = """async (entries) => {
  const { SpoolFile } = await import("/web/receiver/spool-file.js");
  const position = { stream: "night", seq: 0, throughId: null };
  await new SpoolFile("anna").write(JSON.parse(entries), 0, position, "relaxed");
}"""
SHOWN_AGAIN = "document.dispatchEvent(new Event('visibilitychange'))"
# The real wake lock, with a note of each one given.
WAKE_LOCKS = """
window.locks = [];
const { request } = WakeLock.prototype;
WakeLock.prototype.request = async function (kind) {
  locks.push(await request.call(this, kind));
  return locks.at(-1);
};
"""


def open_receiver(page, service, url=None, wearer="anna"):
    page.set_viewport_size(PHONE)
    page.goto(f"{url or service.url}/#/wearers/{wearer}/receiver")


def sign_in(page, service, url, token):
    page.context.add_cookies([{"name": f"afwatch_{service.http_port}", "value": token, "url": url}])
    open_receiver(page, service, url)


def add_anna(service):
    service.api("PATCH", "/subjects/anna", json={"name": "Anna"})


def choose(page, strap, button=START):
    """Picks the strap in the browser's own list."""
    devtools, lists = page.context.new_cdp_session(page), []
    devtools.on("DeviceAccess.deviceRequestPrompted", lambda prompt: lists.append(prompt))
    devtools.send("DeviceAccess.enable")
    press(page, button)

    def listed():
        page.evaluate("0")  # Events are delivered only during a call.
        return [d["id"] for shown in lists for d in shown["devices"] if d["name"] == strap.name]

    device_id = wait_for(listed)[0]
    devtools.send("DeviceAccess.selectPrompt", {"id": lists[-1]["id"], "deviceId": device_id})
    devtools.detach()


def connect(page, strap, button=START):
    choose(page, strap, button)
    expect(here(page)).to_contain_text("Connected")


def here(page):
    return region(page, "Use this phone or computer")


def trouble(page):
    return region(page, "This device")


def stored(service):
    return [beat["rr_ms"] for beat in service.items("/subjects/anna/beats")]


def device(service):
    return service.subject("anna").get("device") or {}


def holds_screen(page):
    return page.evaluate("locks.some((lock) => !lock.released)")


def check_view(page):
    assert violations(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    for word in ("bridge", "subject", "broker"):
        assert word not in page.locator("body").inner_text().lower()


@pytest.fixture
def page(page):
    page.context.grant_permissions(["screen-wake-lock"])
    page.add_init_script(f"if (isSecureContext) {{ {WAKE_LOCKS} }}")
    page.on("dialog", lambda dialog: dialog.accept())
    return page


def test_a_real_af_onset_survives_a_kill_a_reload_and_a_change_of_receiver(
    page, strap, radio, data, tmp_path
):
    marks = wfdb.rdann(str(data / "ltafdb" / RECORD), "atr")
    beats_s = [
        at / marks.fs for at, mark in zip(marks.sample, marks.symbol, strict=True) if mark in "NAVQ"
    ]

    def between(first_s, last_s):
        return [as_sent(1000 * (b - a)) for a, b in pairwise(beats_s) if first_s <= a < last_s]

    def play(rr_ms):
        before = page.evaluate("played.rrMs")
        for first in range(0, len(rr_ms), 2):
            assert strap.beat(*rr_ms[first : first + 2])
        wait_for(lambda: page.evaluate("played.rrMs") == before + rr_ms)

    watched, unwatched = between(FIRST_S, ONSET_S - 10), between(ONSET_S - 10, ONSET_S + 50)
    at_night, on_the_board = between(ONSET_S + 50, LAST_S), between(LAST_S, LAST_S + 5)
    with Service(tmp_path / "service", config="[thresholds]\nno_signal_s = 3600\n") as service:
        add_anna(service)
        open_receiver(page, service)
        connect(page, strap)
        page.evaluate(FAST_STRAP, page.evaluate("Date.now()") - 1000 * (LAST_S - FIRST_S))
        play(watched)
        service.wait_for_intervals("anna", len(watched))
        wait_for(lambda: page.evaluate(KEPT) == [])

        service.kill()
        play(unwatched)
        expect(trouble(page)).to_contain_text("Nobody is watching")
        expect(trouble(page)).to_contain_text("The beats are being kept on this device (60")
        wait_for(lambda: page.evaluate(KEPT) == unwatched)
        check_view(page)
        played_ms = page.evaluate("played.atMs")

        # While the service is still away, so that only IndexedDB has these beats.
        with pytest.raises(Exception, match="ERR_CONNECTION_REFUSED"):
            page.reload()
        service.start()
        open_receiver(page, service)
        service.wait_for_intervals("anna", len(watched + unwatched))
        expect(trouble(page)).to_contain_text("This device has stopped listening to the strap")
        connect(page, strap, "Choose the strap again")
        expect(trouble(page)).to_be_hidden()
        page.get_by_role("link", name="Night view").click()
        turn_sound_on(page)
        page.evaluate(FAST_STRAP, played_ms)
        play(at_night)
        expect(rhythm(page).last).to_have_text("Irregular rhythm")
        wait_for(lambda: is_sounding(page))
        check_view(page)
        service.wait_for_intervals("anna", len(watched + unwatched + at_night))

        page.get_by_role("link", name="Leave the night view").click()
        press(page, "Stop using this device")
        wait_for(lambda: not strap.connected)
        command = [*AFWATCH, "bridge", "--subject", "anna", "--strap", strap.address]
        command += ["--broker", service.broker_url, "--data-dir", tmp_path, "--receiver", "Bedside"]
        with subprocess.Popen(command, env=os.environ | radio.env) as board:
            try:
                wait_for(lambda: strap.subscribed)
                assert strap.beat(*on_the_board)
                received = watched + unwatched + at_night + on_the_board
                service.wait_for_intervals("anna", len(received))
                expect(region(page, "Receiver in use")).to_contain_text("Bedside")
            finally:
                board.terminate()

        assert stored(service) == pytest.approx(received, abs=0.001)
        assert [alert["kind"] for alert in service.alerts("anna")] == ["af"]
        assert page.evaluate(KEPT) == []


def test_it_reports_the_strap_reconnects_and_holds_the_screen(page, site, strap):
    add_anna(site)
    open_receiver(page, site)
    expect(here(page).get_by_role("button", name=START)).to_be_visible()
    assert not holds_screen(page)
    connect(page, strap)
    wait_for(lambda: holds_screen(page))
    page.context.clear_permissions()
    page.context.grant_permissions(["notifications"])  # This denies all the others.
    page.evaluate("locks[0].release()")  # As the browser does when the page is hidden.
    page.evaluate(SHOWN_AGAIN)
    expect(trouble(page)).to_contain_text("The screen may turn off")
    page.context.grant_permissions(["screen-wake-lock"])
    page.evaluate(SHOWN_AGAIN)
    wait_for(lambda: holds_screen(page))

    strap.beat(750, contact=True)
    strap.beat(400, contact=False)
    expect(here(page)).to_contain_text("no skin contact")
    wait_for(lambda: device(site).get("contact") is False)
    wait_for(lambda: device(site)["battery_percent"] == 80)
    strap.set_battery(55)
    expect(here(page)).to_contain_text("55%")
    for count, rr_ms in enumerate([875, 875, 1000], 2):
        strap.drop_link()
        wait_for(lambda: strap.subscribed)
        expect(here(page)).to_contain_text("Connected")
        strap.beat(rr_ms)
        site.wait_for_intervals("anna", count)
    assert stored(site) == [750, 875, 875, 1000]
    expect(here(page)).to_contain_text(strap.name)
    expect(region(page, "Receiver in use")).to_contain_text("Chrome on Linux")
    check_view(page)

    # The system still calls the link connected, and only the silence shows that it is dead.
    strap.in_range = False
    strap.go_dead()
    expect(trouble(page)).to_contain_text("This device does not hear the strap")
    check_view(page)
    strap.in_range = True
    wait_for(lambda: strap.subscribed)
    expect(trouble(page)).to_be_hidden()

    press(page, "Stop using this device")
    wait_for(lambda: device(site)["connection"] == "offline" and not strap.connected)
    assert not holds_screen(page)


def test_ecg_streams_only_while_it_is_asked_for(page, site, strap, data):
    add_anna(site)
    open_receiver(page, site)
    connect(page, strap)
    strap.beat(750)
    wait_for(lambda: device(site).get("ecg_mode") == "on_demand")
    assert strap.ecg_commands == []
    site.api("POST", "/subjects/anna/symptoms", json={"kind": "palpitations"})
    wait_for(lambda: strap.ecg_running)
    strap_ns, samples_uv = h10_ecg(data, seconds=1)[0]
    with page.expect_response("**/anna/ecg") as posted:
        strap.send_ecg(strap_ns, samples_uv)
    assert posted.value.ok
    assert posted.value.request.post_data_json["samples_uv"] == samples_uv

    strap.beat(contact=False)
    wait_for(lambda: not strap.ecg_running)
    strap.beat(750, contact=True)
    wait_for(lambda: strap.ecg_running)
    press(page, "Stop using this device")
    wait_for(lambda: not strap.connected)
    assert not strap.ecg_running


def test_the_night_view_stops_reassuring_when_beats_do_not_get_through(page, site, strap, wear):
    wear(site, "ben")
    open_receiver(page, site, wearer="ben")
    connect(page, strap)
    page.get_by_role("link", name="Night view").click()
    expect(present(page).locator(".good")).to_be_visible()
    check_view(page)
    page.route("**/ben/device", lambda route: route.abort())
    expect(trouble(page)).to_contain_text("Nobody is watching")
    expect(rhythm(page).last).to_have_text("Rhythm not known")
    check_view(page)


def test_a_night_of_kept_beats_is_sent_with_its_gap_by_the_next_page(page, site):
    add_anna(site)
    open_receiver(page, site)
    rr_ms = [round(rr) for rr in regular(8 * 3600)]
    half = len(rr_ms) // 2
    first_s = time.time() - sum(rr_ms) / 1000 - 600
    entries = [
        {"id": n, "rrMs": [rr], "beatS": first_s + end_ms / 1000 + 300 * (n > half)}
        for n, (rr, end_ms) in enumerate(zip(rr_ms, accumulate(rr_ms), strict=True), 1)
    ]
    page.evaluate(KEEP, json.dumps(entries))
    page.reload()
    site.wait_for_intervals("anna", len(rr_ms))
    beats = site.items("/subjects/anna/beats", limit=10_000)
    assert [beat["rr_ms"] for beat in beats] == rr_ms
    assert [datetime.fromisoformat(beat["time"]).timestamp() for beat in beats] == pytest.approx(
        [entry["beatS"] for entry in entries], abs=0.01, rel=0
    )
    wait_for(lambda: page.evaluate(KEPT) == [])


def test_it_sends_less_often_while_the_service_asks_for_that(page, site, strap):
    posted = []

    def ask(route):
        posted.append(route.request.post_data_json["rr_ms"])
        route.fulfill(json=route.fetch().json() | {"send_every_s": 2})

    def is_all_posted():
        page.evaluate("0")  # Routes are served only during a call.
        return sum(map(len, posted)) == len(rr_ms)

    page.route("**/cora/beats", lambda r: ask(r) if r.request.method == "POST" else r.fallback())
    site.api("PATCH", "/subjects/cora", json={"name": "Cora"})
    open_receiver(page, site, wearer="cora")
    connect(page, strap)
    rr_ms = [as_sent(300 + 3 * number) for number in range(6)]
    for rr in rr_ms:
        page.wait_for_timeout(rr)
        strap.beat(rr)
    wait_for(is_all_posted)
    assert [rr for message in posted for rr in message] == rr_ms
    assert len(posted) <= 4
    page.unroute_all(behavior="ignoreErrors")  # One may still be on its way.


def test_a_second_tab_cannot_take_the_spool(page, site, strap):
    add_anna(site)
    open_receiver(page, site)
    connect(page, strap)
    with page.context.new_page() as other:
        open_receiver(other, site)
        choose(other, strap)
        expect(other.locator("#toast")).to_contain_text("Another tab of this browser")
    strap.beat(750)
    site.wait_for_intervals("anna", 1)


@pytest.mark.parametrize(
    ("script", "advice"),
    [
        ("", "Open this page in Chrome or Edge"),
        (
            "for (const [name, value] of [['userAgent', 'iPhone'], ['maxTouchPoints', 5]])"
            "  Object.defineProperty(navigator, name, { value })",
            "An iPhone or iPad cannot",
        ),
    ],
    ids=["other browser", "iPhone"],
)
def test_without_web_bluetooth_it_says_what_to_use(page, site, script, advice):
    add_anna(site)
    page.add_init_script(f"delete Navigator.prototype.bluetooth; {script}")
    open_receiver(page, site)
    expect(here(page)).to_contain_text(advice)
    expect(here(page).get_by_role("button")).to_have_count(0)


def test_the_app_s_login_works_and_insecure_or_invited_browsers_cannot_send(page, service):
    where = ["--data-dir", service.data_dir]
    token = run_afwatch("access", "token", "own", *where).stdout.strip()
    service.http.headers["Authorization"] = f"Bearer {token}"
    add_anna(service)
    sign_in(page, service, f"http://insecure.test:{service.http_port}", token)
    expect(here(page)).to_contain_text("only at an address that begins with https://")

    press(page, "Show what to type into the app")
    press(page, "Make it")
    values = region(page, "Use an Android app").locator("dd code")
    expect(values).to_have_count(5)
    _, port, topic, user, password = values.all_inner_texts()
    check_view(page)
    # The first login restarts the broker.
    rules = service.data_dir / "broker" / "nats.conf"
    wait_for(lambda: "anyone" not in rules.read_text() and service.is_healthy())
    with Outsider(int(port), login=(user, password)) as app:
        now_ms = round(1000 * time.time())
        names = {"clientId": "phone", "deviceId": "A1B2C3D4", "sessionId": 1}
        app.publish(f"{topic}/hr", names | {"timeStamp": now_ms, "hr": 80, "rr": [750, 760]})
        service.wait_for_intervals("anna", 2)

    invited = run_afwatch("access", "token", "son", "--subject", "anna", *where).stdout.strip()
    with page.context.new_page() as other:
        sign_in(other, service, service.url, invited)
        expect(here(other)).to_contain_text("This browser was invited to watch")
        expect(region(other, "Use an Android app").get_by_role("button")).to_have_count(0)


def test_a_receiver_that_went_without_a_last_will_is_not_named_as_in_use(page, service):
    add_anna(service)
    open_receiver(page, service)
    with Outsider(service.mqtt_port) as board:
        board.publish("afwatch/anna/device", {"connection": "connected", "receiver": "Bedside"})
        board.publish("afwatch/anna/rr", {"rr_ms": [750]})
        expect(region(page, "Receiver in use")).to_contain_text("Bedside")
    service.api("PATCH", "/subjects/anna/thresholds", json={"no_signal_s": 1})
    expect(region(page, "Receiver in use")).to_contain_text("None is passing beats on.")
    assert service.subject("anna")["device"]["connection"] == "connected"
