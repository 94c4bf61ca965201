"""A store that cannot be written raises no alert, so the phones are told past it."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from afwatch.alerts.recipient import Recipient
from afwatch.delivery.notify import farewell
from afwatch.settings import Settings
from afwatch.store.database import Database, StoreError
from afwatch.store.phones import recipients
from afwatch.store.times import now_us
from tests.support.bench import Bench, rhythm
from tests.support.inboxes import Webhook
from tests.support.processes import wait_for


@pytest.fixture
def hook():
    with Webhook() as hook:
        yield hook


@pytest.fixture
def full(tmp_path, hook):
    """It can only be read, and `w` was being watched."""
    options = {"own": {}, "other": {"subjects": ["x"]}, "second": {"escalate_after_s": 60}}
    with Database.open(settings := Settings(data_dir=tmp_path)) as database:
        with database.write() as connection:
            for name, more in options.items():
                recipients.add(connection, name, Recipient(url=f"{hook.url}&:to={name}", **more))
        bench = Bench(database, settings)
        bench.wall_us = now_us() - 100_000_000
        bench.live(rhythm(("sinus", 100)), size=50)
        yield database.guarded(lambda _, writes: writes and refuse())


def refuse(*_):
    raise StoreError("database: database or disk is full")


@asynccontextmanager
async def watching(monkeypatch, database, who, known=dict):
    monkeypatch.setattr(farewell, "_TURN_S", 0.001)
    task = asyncio.create_task(farewell.tell_of_outages(database, known, who, lambda: None))
    yield
    task.cancel()


async def test_an_outage_is_told_until_it_is_heard_and_then_its_end(monkeypatch, full, hook):
    hook.status = 500
    async with watching(monkeypatch, full, lambda: None if len(hook.accepted) < 2 else []):
        await asyncio.to_thread(wait_for, lambda: hook.requests >= 2)
        hook.status = 200
        await asyncio.to_thread(hook.wait_for, 4)
    assert hook.titles == ["afwatch: stopped watching"] * 2 + ["afwatch: running again"] * 2
    said = {each["to"]: each["message"] for each in hook.accepted[:2]}
    assert "No longer watched: w." in said["own"] and "Nobody is being watched." in said["other"]


async def test_a_short_outage_is_not_told(monkeypatch, full, hook):
    turns = iter(([None] * 10 + [[]] * 10) * 2)
    async with watching(monkeypatch, full, lambda: next(turns, [])):
        await asyncio.to_thread(wait_for, lambda: not turns.__length_hint__())
    assert hook.requests == 0


async def test_a_store_that_cannot_be_read_is_told_to_who_was_known(monkeypatch, full, hook):
    known = {"own": Recipient(url=hook.url)}
    async with watching(monkeypatch, full.guarded(refuse), lambda: None, known.copy):
        said = await asyncio.to_thread(hook.wait_for, 1)
    assert "cannot store heartbeats" in said["message"]


async def test_a_wearer_for_whom_no_alert_can_be_written_is_told_alone(
    monkeypatch, full, hook, tmp_path
):
    bench = Bench(Database(full.engine), Settings(data_dir=tmp_path))
    with bench.database.write() as connection:
        connection.exec_driver_sql(
            "CREATE TRIGGER refusal BEFORE INSERT ON states BEGIN SELECT RAISE(ABORT, 'no'); END"
        )
    bench.wall_us = now_us()
    bench.wait(120)
    assert bench.alerts() == []
    async with watching(
        monkeypatch, full, lambda: [] if hook.accepted else bench.pipeline.stranded
    ):
        await asyncio.to_thread(hook.wait_for, 2)
    assert [each["to"] for each in hook.accepted] == ["own", "own"]
    assert "No longer watched: w." in hook.accepted[0]["message"]


async def test_a_stop_is_told_on_a_full_disk(full, hook):
    await farewell.tell_of_stop(full, {})
    assert [(each["to"], each["title"]) for each in hook.accepted] == [
        ("own", "afwatch: stopped watching")
    ]
