import pytest

from tests.api.calls import API, every_page


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:8000", "origin": "http://localhost:8000"}, 200),
        ({"host": "[::1]:8000"}, 200),
        ({"host": "rebound.example:8000"}, 403),
        ({"host": "127.0.0.1.example"}, 403),
        ({"origin": "http://elsewhere.example"}, 403),
        ({"origin": "http://127.0.0.1:9999"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site", "sec-fetch-dest": "script"}, 403),
    ],
)
@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_a_page_from_elsewhere_can_neither_read_nor_change(client, headers, status):
    assert client.get(f"{API}/subjects", headers=headers).status_code == status
    assert client.patch(f"{API}/subjects/w", json={}, headers=headers).status_code == status
    assert len(every_page(client, "/subjects")) == (status == 200)
