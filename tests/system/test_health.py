"""`/health` is 200 only while a beat can get from the broker into the store."""

import os
import resource
import signal
import socket
import sqlite3
import subprocess
from contextlib import ExitStack, closing, suppress

import pytest

from tests.support.bench import rhythm
from tests.support.brokers import Mosquitto, Outsider
from tests.support.cohort import Cohort
from tests.support.processes import listening, wait_for
from tests.support.service import Service


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    # Only CI, which says that it needs them, uses more rights than the tests were started with.
    as_root = ["sudo", "-n"] if os.environ.get("CI") and os.geteuid() else []
    options = f"size=8m,mode=700,uid={os.geteuid()}"
    if subprocess.run([*as_root, "mount", "-t", "tmpfs", "-o", options, "none", folder]).returncode:
        pytest.skip("mounting a small disk needs root")
    yield folder
    subprocess.run([*as_root, "umount", "--lazy", folder], check=True)


def fill(path):
    with suppress(OSError), path.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def test_after_a_full_disk_beats_are_stored_again_and_none_is_lost(small_disk, tmp_path):
    beats, ballast = {"w": rhythm(("sinus", 2000))}, small_disk / "ballast"
    (tmp_path / "s").mkdir()
    (tmp_path / "s" / "data").symlink_to(small_disk)
    with (
        Service(tmp_path / "s") as service,
        Cohort(tmp_path / "bridge", beats, service.broker_url) as cohort,
    ):
        cohort.allow(0.1)
        wait_for(lambda: service.subject("w").get("intervals"))
        broken = service.broker_pid()
        fill(ballast)
        cohort.allow(0.9)
        # The broker drops a client whose message it could not store.
        wait_for(lambda: "lost the broker" in (tmp_path / "bridge" / "w.log").read_text())
        wait_for(service.problems)
        ballast.unlink()

        wait_for(lambda: service.broker_pid() != broken)
        wait_for(service.is_healthy)
        cohort.finish()
        stored = service.items("/subjects/w/beats", limit=10_000)
        assert [beat["rr_ms"] for beat in stored] == beats["w"]
        wait_for(service.is_healthy)


def test_a_service_that_starts_on_a_full_disk_says_so_and_then_carries_on(small_disk, tmp_path):
    (tmp_path / "data").symlink_to(small_disk)
    with Service(tmp_path) as service:
        service.kill()
        fill(ballast := small_disk / "ballast")
        service.start(wait=False)
        wait_for(lambda: service.process.poll() or listening(service.http_port))
        assert service.problems()
        ballast.unlink()
        wait_for(service.is_healthy)


def test_a_broker_that_is_connected_and_stores_nothing_is_noticed_and_restarted(service):
    broken = service.broker_pid()
    resource.prlimit(broken, resource.RLIMIT_FSIZE, (0, 0))
    # It may also hang up, and `/health` then gives that as the cause.
    wait_for(lambda: "broker" in service.problems())
    wait_for(lambda: service.broker_pid() != broken)
    wait_for(service.is_healthy)
    assert "which passes nothing on" in service.log.read_text()
    with Outsider(service.mqtt_port) as sender:
        sender.publish("afwatch/w/rr", {"rr_ms": [800]})
    service.wait_for_intervals("w", 1)
    status = service.get("/status")
    assert (status["subjects"]["total"], status["messages"]["received"]) == (1, 1)


def test_a_store_that_cannot_be_written_is_noticed_with_nobody_wearing_a_strap(service):
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, -1))
    assert "database" in wait_for(service.problems)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
    wait_for(service.is_healthy)


def test_rules_that_keep_beats_from_the_service_in_silence_are_noticed(tmp_path):
    (rules := tmp_path / "acl").write_text("topic write afwatch/#\n")
    broker = Mosquitto(tmp_path / "mosquitto", f"allow_anonymous true\nacl_file {rules}")
    broker.start()
    try:
        with Service(tmp_path / "s", broker=broker).start(wait=False) as service:
            wait_for(lambda: listening(service.http_port))

            def is_named():
                problems = service.problems()
                assert problems
                return "afwatch/~probe/rr" in problems

            wait_for(is_named)
            rules.write_text("topic readwrite afwatch/#\n")
            broker.process.send_signal(signal.SIGHUP)
            wait_for(service.is_healthy)
    finally:
        broker.kill()


def test_one_wearers_bad_row_shows_and_stops_nobody_else(tmp_path):
    refusal = (
        "CREATE TRIGGER refusal BEFORE UPDATE ON subjects"
        " WHEN NEW.id = 'bad' AND NEW.intervals > 0 BEGIN SELECT RAISE(ABORT, 'no'); END"
    )
    with (
        Service(tmp_path) as service,
        closing(sqlite3.connect(service.data_dir / "afwatch.db", 30, isolation_level=None)) as db,
        Outsider(service.mqtt_port, "afwatch/+/ack") as sender,
    ):
        db.execute(refusal)
        for name in ("bad", "good"):
            sender.publish(f"afwatch/{name}/rr", {"rr_ms": [800]})
        service.wait_for_intervals("good", 1)
        wait_for(lambda: "the beats of one wearer cannot be stored" in service.problems())
        assert not service.is_healthy()
        db.execute("DROP TRIGGER refusal")
        service.wait_for_intervals("bad", 1)
        wait_for(service.is_healthy)


def test_idle_connections_cannot_take_the_files_that_beats_need(tmp_path):
    service = Service(tmp_path)
    service.command = ["prlimit", "--nofile=200", *service.command]
    with service, ExitStack() as stack:
        address = ("127.0.0.1", service.http_port)
        idle = [stack.enter_context(socket.create_connection(address, 90)) for _ in range(300)]
        with Outsider(service.mqtt_port, "afwatch/w/ack") as sender:
            sender.publish("afwatch/w/rr", {"rr_ms": [800], "stream": "s", "seq": 0})
            wait_for(lambda: sender.on("afwatch/w/ack"))
        assert {connection.recv(1) for connection in idle} == {b""}
        wait_for(service.is_healthy)
    assert "Too many open files" not in service.log.read_text()
