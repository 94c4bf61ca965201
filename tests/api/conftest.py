"""The routes, in process, on both databases."""

import pytest
from fastapi.testclient import TestClient

from afwatch.api.app import create_app
from afwatch.api.context import Context
from afwatch.store.times import now_us
from tests.api.calls import RR_MS
from tests.support.bench import Bench


@pytest.fixture
def problems():
    return []


@pytest.fixture
def bench(database, store_settings):
    return Bench(database, store_settings)


@pytest.fixture
def client(bench, problems):
    context = Context(bench.settings, bench.database, lambda: problems, bench.tally)
    return TestClient(create_app(context), base_url="http://127.0.0.1:8000")


@pytest.fixture
def worn(bench):
    """`w` has had two episodes, up to now; `x` has one beat."""
    bench.wall_us = now_us() - sum(RR_MS) * 1000
    bench.live(RR_MS, size=100)
    bench.live([800], subject="x")
