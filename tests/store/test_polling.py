import pytest

from afwatch.settings import Settings
from afwatch.store import counters
from afwatch.store.database import Database, StoreError
from afwatch.store.reading import polling
from afwatch.store.reading.polling import Poll, note_outside_writes


@pytest.fixture
def stores(tmp_path, monkeypatch):
    """Ingest's, the rest of the service's, and a command's."""
    monkeypatch.setattr(polling, "_BELIEVED_S", 60)
    settings = Settings(data_dir=tmp_path)
    with Database.open(settings) as a, Database.open(settings) as b, Database.open(settings) as c:
        note_outside_writes(a, b)
        yield a, b, c


def write(database):
    with database.write() as connection:
        counters.advance(connection, "any")


async def test_a_poll_runs_after_any_write_but_ingest_s(stores):
    ingests, shared, commands = stores
    poll, ran = Poll(shared), []
    for writer in (ingests, ingests, commands, ingests, shared, ingests):
        write(writer)
        note_outside_writes(ingests, shared)
        ran.append(bool(await poll.ask(lambda: True)))
    assert ran == [True, False, True, False, True, False]
    assert await poll.ask(lambda: True, anyway=True)


async def test_it_runs_again_after_a_failure_and_while_ingest_is_held_up(stores, monkeypatch):
    def fail():
        raise StoreError("the disk is full")

    poll = Poll(stores[1])
    await poll.ask(lambda: True)
    with pytest.raises(StoreError):
        await poll.ask(fail, anyway=True)
    assert [await poll.ask(lambda: True) for _ in range(2)] == [True, None]
    monkeypatch.setattr(polling, "_BELIEVED_S", 0)
    assert await poll.ask(lambda: True)
