from tests.api.calls import API, RR_MS


def test_health_status_and_metrics_agree(client, worn, problems):
    assert client.get("/health").status_code == 200
    problems.append("the broker is down")
    health = client.get("/health")
    assert (health.status_code, health.json()["problems"]) == (503, problems)
    assert client.get(f"{API}/status").json()["subjects"]["total"] == 2
    lines = client.get("/metrics").text.splitlines()
    assert {"afwatch_up 0.0", 'afwatch_open_alerts{kind="af"} 1.0'} < set(lines)
    assert f"afwatch_intervals_total {len(RR_MS) + 1}.0" in lines
