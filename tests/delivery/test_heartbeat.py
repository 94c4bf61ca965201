"""The dead man's switch is fed only while the service is healthy."""

import asyncio

import pytest

from afwatch.alerts.recipient import Recipient
from afwatch.delivery import heartbeat
from afwatch.settings import Settings
from afwatch.store import subjects
from afwatch.store.database import Database
from afwatch.store.phones import recipients
from afwatch.store.times import now_us
from tests.support.inboxes import SECRET, Webhook
from tests.support.processes import wait_for
from tests.support.service import Service


async def test_it_is_not_fed_while_there_is_a_problem_and_no_log_has_the_url(monkeypatch, caplog):
    monkeypatch.setattr(heartbeat, "EVERY_S", 0.01)
    monkeypatch.setattr(heartbeat, "_CHECK_S", 0.01)
    requests_when_asked = []

    with Webhook(404) as switch:

        def problems():
            requests_when_asked.append(switch.requests)
            return ["the disk is full"] if 2 < len(requests_when_asked) < 6 else []

        task = asyncio.create_task(
            heartbeat.beat(f"http://u:p@{switch.address}/{SECRET}", problems)
        )
        await asyncio.to_thread(wait_for, lambda: len(requests_when_asked) > 6)
        task.cancel()
    assert requests_when_asked[:7] == [0, 1, 2, 2, 2, 2, 3]
    assert caplog.text.count("answered 404") == 1 and SECRET not in caplog.text


@pytest.mark.parametrize(
    "failed_s, other, is_fed",
    [
        (90, None, False),
        (10, None, True),
        (90, {}, True),
        (90, {"kinds": {"low_battery"}}, False),
        (90, {"subjects": {"ben"}}, False),
        (90, {"subjects": {"anna", "ben"}}, True),
    ],
)
async def test_it_is_not_fed_while_nobody_can_be_told_of_af(
    tmp_path, caplog, failed_s, other, is_fed
):
    with Webhook() as switch, Database.open(Settings(data_dir=tmp_path)) as database:
        with database.write() as connection:
            subjects.create(connection, ["anna", "ben"], 2)
            recipients.add(connection, "phone", Recipient(url="json://127.0.0.1"))
            recipients.record_attempt(connection, "phone", "refused", now_us() - failed_s * 10**6)
            if other is not None:
                recipients.add(connection, "other", Recipient(url="json://127.0.0.1", **other))
        task = asyncio.create_task(heartbeat.beat(f"http://{switch.address}/a", list, database))
        await asyncio.to_thread(wait_for, lambda: switch.requests or "held back" in caplog.text)
        task.cancel()
    assert bool(switch.requests) == is_fed


def test_a_healthy_service_feeds_it(tmp_path):
    with (
        Webhook() as switch,
        Service(tmp_path, config=f'heartbeat_url = "http://{switch.address}/a"'),
    ):
        assert wait_for(lambda: switch.requests)
