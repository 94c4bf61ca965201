import signal
import sqlite3
import threading
from contextlib import closing
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from playwright.sync_api import expect

from tests.support.browsing import (
    is_sounding,
    notifications,
    press,
    publish,
    rhythm,
    turn_sound_on,
)
from tests.support.processes import run_afwatch, wait_for
from tests.support.service import Service

LOST = "This page has lost the service"


def expect_no_healthy_rhythm(page, words):
    expect(page.locator("#connection")).to_contain_text(words)
    expect(rhythm(page)).to_have_text("Rhythm not known")
    expect(page.get_by_role("img", name="Time between beats: No live beats")).to_be_visible()
    assert words in page.title()


def expect_watching(page):
    expect(rhythm(page)).to_have_text("Regular rhythm")
    expect(page.locator("#connection")).to_be_empty()


def test_a_service_that_hangs_loses_its_broker_or_dies_is_never_shown_as_healthy(
    page, mosquitto, tmp_path, wear
):
    with Service(tmp_path / "service", broker=mosquitto) as service:
        wear(service, "anna")
        page.goto(f"{service.url}/#/wearers/anna")
        turn_sound_on(page)
        expect_watching(page)

        # Stopped, it closes no connection: only the missing heartbeats give it away.
        service.process.send_signal(signal.SIGSTOP)
        try:
            expect_no_healthy_rhythm(page, LOST)
        finally:
            service.process.send_signal(signal.SIGCONT)
        expect_watching(page)

        mosquitto.kill()
        expect_no_healthy_rhythm(page, "The service has a problem")
        assert "broker" not in page.inner_text("body")
        page.get_by_text("For whoever runs it").click()
        assert "broker" in page.inner_text("#connection")
        mosquitto.start()
        expect_watching(page)

        service.kill()
        expect_no_healthy_rhythm(page, LOST)
        page.wait_for_function("() => heard.loops.size")
        assert LOST in notifications(page)
        press(page, "Silence")
        assert not is_sounding(page)
        service.start()
        expect_watching(page)


def test_one_wearers_fault_does_not_hide_anothers_rhythm(site, page, wear):
    wear(site, "anna", af=True)
    page.goto(f"{site.url}/#/wearers/anna")
    with closing(sqlite3.connect(site.data_dir / "afwatch.db", 30, isolation_level=None)) as db:
        db.execute(
            "CREATE TRIGGER refusal BEFORE UPDATE ON subjects"
            " WHEN NEW.id = 'bad' AND NEW.intervals > 0 BEGIN SELECT RAISE(ABORT, 'no'); END"
        )
        try:
            publish(site, "bad", "rr", {"rr_ms": [800]})
            expect(page.locator("#connection")).to_contain_text("Somebody's rhythm is not being")
            expect(rhythm(page)).to_contain_text("Irregular rhythm")
        finally:
            db.execute("DROP TRIGGER refusal")
    expect(page.locator("#connection")).to_be_empty()


@pytest.mark.parametrize("prelude", ["", "delete window.SharedWorker"], ids=["shared", "own"])
def test_a_page_with_no_timers_still_sounds_an_alert(site, page, prelude, wear):
    """A background tab's timers can be a minute late; here they never run."""
    page.add_init_script(f"window.setTimeout = window.setInterval = () => 0; {prelude}")
    page.add_init_script("Object.defineProperty(document, 'hidden', { value: true })")
    page.goto(site.url)
    page.keyboard.press("a")
    subject_id = f"asleep{len(prelude)}"
    wear(site, subject_id, af=True)
    wait_for(lambda: is_sounding(page))
    assert notifications(page) == [f"Irregular rhythm: {subject_id}"]


def test_more_tabs_than_the_browser_has_connections_all_stay_live(site, context, wear):
    wear(site, "tabs")
    tabs = [context.new_page() for _ in range(7)]
    for tab in tabs:
        tab.goto(f"{site.url}/#/")
    for tab in tabs:
        expect(tab.locator(".wearers")).to_contain_text("Regular rhythm")


def test_a_token_signs_in_to_its_own_wearers_until_it_is_revoked(service, page):
    for subject_id in ("anna", "ben"):
        service.api("PATCH", f"/subjects/{subject_id}", json={})
    where = ("--data-dir", service.data_dir)
    token = run_afwatch("access", "token", "family", "--subject", "anna", *where).stdout.strip()

    def sign_in(text):
        page.get_by_label("Token").fill(text)
        press(page, "Sign in")

    page.goto(service.url)
    sign_in("0" * 48)
    expect(page.locator("form")).to_contain_text("The token is unknown or revoked.")
    sign_in("not a token!")
    expect(page.locator("form")).to_contain_text("That is not a token.")
    sign_in(f" {token} ")
    expect(page.get_by_role("heading", level=1)).to_have_text("anna")
    page.get_by_role("link", name="All wearers").click()
    expect(page.locator(".wearers bdi")).to_have_text(["anna"])
    expect(page.get_by_text("Add a wearer")).to_have_count(0)
    assert token not in page.evaluate("document.cookie + JSON.stringify(localStorage)")
    page.goto(f"{service.url}/#/wearers/ben")
    expect(page.get_by_text("You have not been given access to ben.")).to_be_visible()

    press(page, "Sign out")
    page.get_by_label("Token").wait_for()
    page.goto(f"{service.url}/#/wearers/anna")
    page.reload()
    sign_in(token)
    expect(rhythm(page)).to_have_text("No signal yet")

    assert run_afwatch("access", "revoke", "family", *where).returncode == 0
    expect(page.get_by_label("Token")).to_be_visible()
    expect(page.locator("#connection")).to_contain_text("signed out")
    assert "anna" not in page.inner_text("body")
    wait_for(lambda: is_sounding(page))


@pytest.fixture
def elsewhere(tmp_path):
    """The address of a blank page on another port."""
    (tmp_path / "index.html").write_text("<!doctype html><title>Elsewhere</title><body>")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_page_from_another_origin_can_neither_read_nor_change_anything(
    site, context, elsewhere, wear
):
    wear(site, "private", af=True).take_off()
    (alert,) = site.alerts("private", "af")
    attempts = """async ([api, alert]) => {
      const worked = (promise) => promise.then(() => true, () => false);
      const events = new EventSource(`${api}/events`);
      const streamed = await worked(new Promise((onopen, onerror) =>
        Object.assign(events, { onopen, onerror })));
      events.close();
      const read = await worked(fetch(`${api}/subjects`).then((answer) => answer.json()));
      const blindly = { method: "POST", mode: "no-cors" };
      await worked(fetch(`${api}/alerts/${alert}/acknowledge`, blindly));
      await worked(fetch(`${api}/subjects/private`, { method: "DELETE" }));
      return { streamed, read };
    }"""
    arguments = [f"{site.url}/api/v1", alert["id"]]
    page = context.new_page()
    page.goto(elsewhere)
    assert page.evaluate(attempts, arguments) == {"streamed": False, "read": False}
    assert site.alerts("private", "af")[0]["status"] == "active"
    page.set_content(f'<iframe src="{site.url}/"></iframe>')
    assert page.frames[1].locator(".brand").count() == 0

    # The same calls do work from the service's own page.
    page.goto(site.url)
    assert page.evaluate(attempts, arguments) == {"streamed": True, "read": True}
    assert site.subject("private") == {}


def test_the_api_documentation_works_offline(site, page):
    page.goto(f"{site.url}/docs")
    page.get_by_role("button", name="GET /health").first.click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"status": "ok"')
