"""Ingest on a real pipeline and store, with messages put straight into its inbox."""

import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from afwatch.broker.connection import BrokerConnection
from afwatch.broker.probe import Probe
from afwatch.broker.source import MqttSource
from afwatch.pipeline import pacing
from afwatch.pipeline.batch import Pipeline
from afwatch.pipeline.deliveries import Delivery
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.runtime import ingest
from afwatch.settings import Settings
from afwatch.store import subjects
from afwatch.store.database import Database
from afwatch.store.times import now_us
from afwatch_bridge.broker import Broker
from tests.support.processes import wait_for


class Running:
    def __init__(self, database, settings, executor):
        self.database, self.tally, self.may_end_step = database, MessageCounts(), threading.Event()
        self.may_end_step.set()
        link = BrokerConnection(Broker("127.0.0.1", 1), "never-connected")
        self.source = MqttSource(link, self.tally)
        self.ingest = ingest.Ingest(
            self.source,
            lambda: Pipeline(database, settings, self.tally, may_gather=True),
            executor,
            ingest.Outlets(link, "afwatch", *[lambda *_: None] * 3),
            Probe(link, self.source.inbox, database, "afwatch"),
            self.tally,
            self.may_end_step.wait,
        )
        self.task = asyncio.create_task(self.ingest.run())

    async def send(self, seq):
        payload = json.dumps({"rr_ms": [800], "stream": "a", "seq": seq}).encode()
        self.source.inbox.put(Delivery("afwatch/w/rr", payload, now_us()), None)
        await until(lambda: self.tally.received > seq)

    async def stop(self):
        self.may_end_step.set()
        self.task.cancel()
        with suppress(asyncio.CancelledError):
            await self.task


async def until(check):
    await asyncio.to_thread(wait_for, check)


@pytest.fixture
async def running(tmp_path):
    settings = Settings(data_dir=tmp_path)
    with Database.open(settings) as database, ThreadPoolExecutor(1) as executor:
        running = Running(database, settings, executor)
        yield running
        await running.stop()


async def test_a_stop_stores_what_a_crowd_has_waiting(running, monkeypatch):
    monkeypatch.setattr(pacing, "_CROWD", 1)
    for seq in range(3):
        await running.send(seq)
    await running.stop()
    with running.database.read() as connection:
        assert subjects.show_one(connection, "w", now_us()).intervals == 3


async def test_a_step_that_never_ends_leaves_everybody_beyond_alerts(running, monkeypatch):
    await until(lambda: running.ingest.beyond_alerts() == [])
    running.may_end_step.clear()
    monkeypatch.setattr(ingest, "_HUNG_S", 2)
    await until(lambda: running.ingest.beyond_alerts() is None)
    running.may_end_step.set()
    await until(lambda: running.ingest.beyond_alerts() == [])
