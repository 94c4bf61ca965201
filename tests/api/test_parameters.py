import pytest

from tests.api.calls import API, RR_MS, every_page


def test_paging_gives_each_item_once_in_every_list(client, worn):
    for _ in range(3):
        client.post(f"{API}/subjects/w/symptoms", json={"time": "2026-01-01T00:00:00Z"})
    lists = {"/subjects": 2, "/alerts": 2, "/subjects/w/episodes": 2, "/subjects/w/symptoms": 3}
    for path, count in lists.items():
        whole = every_page(client, path)
        assert (len(whole), every_page(client, path, limit=1)) == (count, whole)
    assert [s["id"] for s in every_page(client, "/subjects", order="attention", limit=1)] == [
        "w",
        "x",
    ]
    trends = every_page(client, "/subjects/w/trends", limit=2, step_s=120)
    assert sum(trend["worn_s"] for trend in trends) == pytest.approx(900, abs=70)
    beats = every_page(client, "/subjects/w/beats", limit=500)
    assert [beat["rr_ms"] for beat in beats] == RR_MS
    some = every_page(client, "/subjects/w/beats", start=beats[5]["time"], end=beats[9]["time"])
    assert some == beats[5:9]
    newest, oldest = every_page(client, "/alerts", subject="w")
    assert (newest["status"], oldest["status"]) == ("active", "resolved")
    assert newest["raised"].endswith("Z")


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_a_refused_time_is_quoted(client):
    subject = f"{API}/subjects/w"
    client.patch(subject, json={})
    march, april, earliest = "2026-03-01T00:00:00", "2026-04-01T00:00:00", "0001-01-01T00:00:00"

    def get(path, **params):
        return client.get(f"{subject}/{path}", params=params)

    for response, quoted in [
        (get("beats", start=f"{april}Z", end=f"{march}Z"), march),
        (get("days", first="1970-12-31"), "1970-12-31"),
        (get("days", first="2020-01-01", last="2026-01-01"), "2020-01-01 to 2026-01-01"),
        (get("hrv", start=f"{march}Z", end=f"{april}Z"), "31 days"),
        (get("hrv", end=f"{earliest}+23:00"), earliest),
        (get("hrv", start="2999-01-01T00:00:00Z"), "2999-01-01T00:00:00Z to now"),
        (client.post(f"{subject}/symptoms", json={"time": f"{earliest}+23:00"}), earliest),
        (client.post(f"{subject}/imports", params={"start": "3000-01-01T00:00"}), "3000-01-01"),
    ]:
        assert response.status_code == 422
        assert quoted in response.json()["detail"]
