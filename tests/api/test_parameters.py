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
