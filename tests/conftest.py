import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from afwatch.settings import Settings
from afwatch.store.database import Database
from tests.support.brokers import Mosquitto
from tests.support.postgres import Postgres
from tests.support.service import Service

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=6, help="faults in each run of the fault test")
    parser.addoption("--fault-seed", type=int, default=1, help="chooses those faults")


def pytest_collection_modifyitems(items):
    """The long ones first, so that no worker is left to finish one alone."""
    long = ("test_demo.py", "test_live_http.py", "test_cluster.py", "/system/", "/web/", "/api/")
    items.sort(key=lambda item: [part not in item.nodeid for part in long])


def pytest_collection_finish():
    """Otherwise each full collection of garbage walks every library and test."""
    gc.freeze()


def _failing_a_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _failing_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return _failing_a_skip_in_ci((yield))


@pytest.fixture(scope="session", autouse=True)
def _private_home(tmp_path_factory):
    """Keep the tests away from the settings and data of whoever runs them."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AFWATCH_")]:
            patch.delenv(name)
        patch.setenv("XDG_CONFIG_HOME", str(home / "config"))
        patch.setenv("XDG_DATA_HOME", str(home / "data"))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings: $RECORDINGS, or ../shared/data beside the checkout."""
    folder = Path(os.environ.get("RECORDINGS") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"no public recordings in {folder}; set RECORDINGS to their folder")
    return folder


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path / "mosquitto")
    broker.start()
    yield broker
    broker.kill()


@pytest.fixture
def service(tmp_path):
    """A running service with its embedded broker."""
    with Service(tmp_path / "service") as running:
        yield running


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.stop()


@pytest.fixture(params=["sqlite", "postgresql"])
def store_settings(request, tmp_path):
    """Settings for an empty store, on each database in turn."""
    if request.param == "sqlite":
        return Settings(data_dir=tmp_path / "data")
    url = request.getfixturevalue("postgres").new_database()
    return Settings(data_dir=tmp_path / "data", database_url=url)


@pytest.fixture
def database(store_settings):
    with Database.open(store_settings) as opened:
        yield opened
