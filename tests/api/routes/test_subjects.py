from tests.api.calls import API, every_page


def test_what_people_set_is_kept_as_text_and_checked(client, worn):
    name, subject = "<b>'; DROP TABLE subjects; --", f"{API}/subjects/w"
    client.patch(subject, json={"name": name})
    shown = client.patch(subject, json={"time_zone": "Asia/Kolkata"}).json()
    assert (shown["name"], shown["time_zone"]) == (name, "Asia/Kolkata")
    assert (
        client.patch(f"{subject}/thresholds", json={"low_rate_bpm": 50}).json()["low_rate_bpm"]
        == 50
    )
    for path, body, cause in [
        ("", {"time_zone": "../etc/passwd"}, "'../etc/passwd' is not an IANA time zone"),
        ("", {"name": "a\x00"}, "name"),
        ("/thresholds", {"low_rate_bpm": 99, "high_rate_bpm": 60}, "must be below"),
        ("/thresholds", {"lo_rate": None}, "no threshold 'lo_rate'"),
        ("/thresholds", {"lo_rate": None}, "low_rate_bpm"),
    ]:
        response = client.patch(subject + path, json=body)
        assert (response.status_code, cause in response.json()["detail"]) == (422, True)
    assert client.get(f"{subject}/thresholds").json()["low_rate_bpm"] == 50
    assert (
        client.patch(f"{subject}/thresholds", json={"low_rate_bpm": None}).json()["low_rate_bpm"]
        == 40
    )

    assert list(client.put(f"{subject}/snoozes/af", json={}).json()["snoozed_until"]) == ["af"]
    assert client.delete(f"{subject}/snoozes/af").json()["snoozed_until"] == {}
    assert client.put(f"{subject}/pause", json={"duration_s": 60}).json()["paused_until"]
    assert client.delete(f"{subject}/pause").json()["paused_until"] is None
    for episode in every_page(client, "/subjects/w/episodes"):
        assert sum(day["af_s"] for day in every_page(client, "/subjects/w/days")) > 0
        client.patch(f"{subject}/episodes/{episode['id']}", json={"verdict": "false"})
    assert sum(day["af_s"] for day in every_page(client, "/subjects/w/days")) == 0


def test_overrides_that_no_longer_fit_the_settings_are_not_in_force(client, bench):
    thresholds = f"{API}/subjects/w/thresholds"
    assert client.patch(thresholds, json={"low_rate_bpm": 90}).status_code == 200
    bench.settings.subjects = {"w": {"high_rate_bpm": 80}}
    shown = client.get(thresholds).json()
    assert (shown["low_rate_bpm"], shown["high_rate_bpm"]) == (40, 80)
