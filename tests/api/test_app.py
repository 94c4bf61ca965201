from tests.api.calls import API


def test_requests_past_a_limit_are_refused_with_the_cause(client, bench):
    bench.settings.max_subjects = 1
    assert client.patch(f"{API}/subjects/a", json={}).status_code == 200
    for response, status, cause in [
        (client.patch(f"{API}/subjects/b", json={}), 409, "max_subjects"),
        (client.get(f"{API}/subjects/b"), 404, "no subject b"),
        (client.get(f"{API}/alerts?limit=10001"), 422, "10000"),
        (client.patch(f"{API}/subjects/a", json={"name": "x" * 70_000}), 413, "65536 bytes"),
    ]:
        assert (response.status_code, cause in response.json()["detail"]) == (status, True)
    nested = client.patch(
        f"{API}/subjects/a", content=b"[" * 60_000, headers={"content-type": "application/json"}
    )
    assert nested.status_code == 400


def test_a_body_that_curl_labels_as_a_form_is_told_what_to_send(client):
    form = {"content-type": "application/x-www-form-urlencoded"}
    response = client.patch(f"{API}/subjects/a", content=b'{"name": "A"}', headers=form)
    assert response.status_code == 422
    assert "Content-Type: application/json" in response.json()["detail"]
