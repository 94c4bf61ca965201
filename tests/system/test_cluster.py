"""A cluster on loopback gives what one process gives, whatever dies."""

import asyncio
import json
import signal

import psycopg
import pytest
from typer.testing import CliRunner

from afwatch.broker.cluster import leases
from afwatch.cli.main import app
from afwatch.settings import Settings
from afwatch.store import subjects
from afwatch.store.access import credentials
from afwatch.store.database import Database
from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.messages import DeviceMessage
from afwatch_bridge.publisher import Publisher
from afwatch_bridge.spool import Spool
from tests.support.bench import Bench, rhythm
from tests.support.bridging import running, until
from tests.support.brokers import Outsider
from tests.support.cluster import STREAM, Cluster
from tests.support.cohort import Cohort, history, wait_until_heard
from tests.support.inboxes import Webhook
from tests.support.processes import wait_for
from tests.support.service import rr_messages


@pytest.fixture
def phone():
    with Webhook() as hook:
        yield hook


@pytest.mark.timeout(600)
def test_workers_and_nodes_come_and_go_and_nothing_changes(
    postgres, stretches, undisturbed, phone, tmp_path
):
    config = "partitions = 4\nlease_s = 4\n[subjects.quiet]\nno_signal_s = 1\n"
    config += f"[recipients.phone]\nurl = '{phone.url}'\nsubjects = ['flat']\n"
    config += "kinds = ['low_battery']"
    with Cluster(tmp_path / "cluster", postgres.new_database(), config) as cluster:
        first, second = cluster.add_worker(), cluster.add_worker()
        api, other_api = cluster.add_api(), cluster.add_api()
        wait_for(lambda: api.is_healthy() and other_api.is_healthy() and cluster.holders() == 2)
        with (
            Outsider(
                cluster.mqtt.port, "afwatch/+/alerts", session="listener", login=cluster.login
            ) as listener,
            Cohort(
                tmp_path / "bridges", stretches, cluster.url(cluster.mqtt.port), size=10
            ) as cohort,
        ):

            def stored():
                return sum(subject["intervals"] for subject in api.items("/subjects"))

            def under_load(share):
                before = stored()
                cohort.allow(share)
                wait_for(lambda: stored() > before)

            listener.publish("afwatch/quiet/rr", {"rr_ms": [800]})
            added = {"name": "added", "url": phone.url, "subjects": ["flat"]}
            api.api("POST", "/recipients", json=added | {"kinds": ["low_battery"]})
            listener.publish("afwatch/flat/device", {"battery_percent": 5})
            wait_for(lambda: [r["status"] for r in other_api.items("/recipients")] == ["ok"] * 2)
            under_load(0.2)
            first.send_signal(signal.SIGSTOP)
            wait_for(lambda: cluster.holders() == 1)
            under_load(0.4)
            first.send_signal(signal.SIGCONT)
            wait_for(lambda: cluster.holders() == 2)

            under_load(0.6)
            second.kill()
            wait_for(lambda: cluster.holders() == 1)
            under_load(0.7)
            cluster.add_worker()
            wait_for(lambda: cluster.holders() == 2)

            under_load(0.9)
            cluster.kill_stream_leader()
            cohort.finish()
            assert history(api, stretches) == undisturbed
            wait_until_heard(listener, undisturbed)

            (silence,) = wait_for(lambda: api.alerts("quiet"))
            with other_api.http.stream("GET", "/api/v1/events?subject=quiet") as events:
                api.api("POST", f"/alerts/{silence['id']}/acknowledge")
                lines = events.iter_lines()
                told = next(json.loads(next(lines)[6:]) for line in lines if line == "event: alert")
            assert (told["id"], told["status"]) == (silence["id"], "acknowledged")
            wait_for(lambda: told in listener.on("afwatch/quiet/alerts"))
            assert {alert["id"] for alert in listener.on("afwatch/quiet/alerts")} == {told["id"]}

            listener.publish("afwatch/flat/rr", {"rr_ms": [800] * 20})
            wait_for(lambda: api.subject("flat")["rhythm"] != "no_signal")

        for worker in (first, cluster.workers[2]):
            assert phone.titles == ["flat: low strap battery"] * 2
            stop(worker)
        assert phone.titles[2:] == ["afwatch: stopped watching"] * 2
        wait_for(lambda: api.http.get("/health").json()["problems"] == ["no worker is running"])


def remove_streams(cluster, *flags, answer=""):
    """What the command says, whether it works or not."""
    result = CliRunner().invoke(app, ["remove-streams", *cluster.flags(), *flags], input=answer)
    assert result.exception is None or isinstance(result.exception, AfwatchError)
    return result.output + str(result.exception or "")


def stop(worker):
    worker.terminate()
    assert worker.wait(60) == 0


def bridge(cluster, wearer, password, rr_ms):
    """Send beats as a bridge does, and return once the service has acknowledged them."""

    async def send():
        with Spool(None) as spool:
            broker = Broker("127.0.0.1", cluster.mqtt.port, wearer, password)
            publisher = Publisher(broker, "afwatch", wearer, spool)
            publisher.set_device(DeviceMessage(connection="connected", battery_percent=5))
            publisher.send(rr_ms, spool.clock.now())
            async with running(publisher.run()):
                await until(lambda: not len(spool))

    asyncio.run(send())


def test_two_shards_carry_their_own_wearers_until_their_streams_are_removed(postgres, tmp_path):
    wearers = ["ben", "anna"]
    settings = Settings(database_url=postgres.new_database())
    with Database.open(settings) as database, database.write() as connection:
        passwords = {w: credentials.create(connection, w, "bridge", [w], 0) for w in wearers}
        family = ("family", credentials.create(connection, "family", "listener", None, 0))
    url = settings.database_url.get_secret_value()
    with Cluster(tmp_path / "cluster", url, "partitions = 4", shards=2) as cluster:

        def kept(stream, subjects, shard):
            asked = {"subjects_filter": subjects}
            state = wait_for(lambda: cluster.ask(f"STREAM.INFO.{stream}", asked, shard))["state"]
            return list(state.get("subjects", ()))

        worker, api = cluster.add_worker(), cluster.add_api()
        wait_for(api.is_healthy)
        assert api.items("/subjects") == []
        with Outsider(cluster.mqtt.port, "afwatch/#", login=family) as listener:

            def is_carried(wearer, shard):
                bridge(cluster, wearer, passwords[wearer], [800] * 20)
                assert api.subject(wearer)["intervals"] == 20
                wait_for(lambda: listener.on(f"afwatch/{wearer}/alerts"))
                wait_for(lambda: any(s["device"] for s in listener.on(f"afwatch/{wearer}/state")))
                return [name.split(".")[2] for name in kept(STREAM, "*.*.*.device", shard)] == [
                    wearer
                ]

            assert is_carried("ben", 0)
            # The first shard is cut off from its bridges. The other carries on, but health fails.
            sources = cluster.replace_sources([], shard=0)
            assert is_carried("anna", 1)

        assert kept("$MQTT_rmsgs", ">", 1) == ["$MQTT.rmsgs.afwatch.anna.device"]
        api.api("DELETE", "/subjects/anna")
        wait_for(lambda: kept("$MQTT_rmsgs", ">", 1) == [])
        assert "a worker is running" in remove_streams(cluster, "--yes", "--discard-unstored")
        cluster.shards = 1
        assert "set shards as it was" in remove_streams(cluster)
        cluster.shards = 2
        wait_for(lambda: "does not pass messages on" in api.problems())
        cluster.replace_sources(sources, shard=0)
        wait_for(api.is_healthy)

        stop(worker)
        assert "All of its beats are stored" in remove_streams(cluster, answer="n\n")
        for wearer in wearers:
            with Outsider(cluster.mqtt.port, login=(wearer, passwords[wearer])) as sender:
                sender.publish(f"afwatch/{wearer}/device", {"battery_percent": 4})
                sender.publish(f"afwatch/{wearer}/rr", {"rr_ms": [800]})
        loss = "NATS holds 2 messages with unstored beats or ECG"
        wait_for(lambda: f"nothing was removed, because {loss}" in remove_streams(cluster, "--yes"))
        said = remove_streams(cluster, "--discard-unstored", answer="y\n")
        assert f"{loss}, which will be lost" in said
        assert f"Removed the stream {STREAM} from 2 shards" in said
        assert "There is no stream" in remove_streams(cluster)
        assert api.subject("ben")["intervals"] == 20


def test_what_is_posted_to_any_process_reaches_the_worker_and_is_answered(postgres, tmp_path):
    with Cluster(tmp_path / "cluster", postgres.new_database(), "partitions = 2") as cluster:
        worker, api = cluster.add_worker(), cluster.add_api()
        stranger = ["worker", *cluster.flags(), "--broker", cluster.mqtt.url]
        assert "NATS refused the login" in str(CliRunner().invoke(app, stranger).exception)
        wait_for(api.is_healthy)
        # Each is longer than one of PostgreSQL's notifications.
        rr_ms = [700 + number % 97 + 1 / 128 for number in range(2000)]
        first, second = rr_messages(rr_ms, size=1000)
        assert api.api("POST", "/subjects/w/beats", json=first) == {"stream": "test", "seq": 0}
        assert api.subject("w")["intervals"] == 1000
        assert api.http.post("/api/v1/subjects/w/beats", json={"rr_ms": "x"}).status_code == 422

        # An upgrade: the stream is as the first release made it, without the logger's topic.
        stop(worker)
        sources = cluster.replace_sources([])
        assert "NATS is not feeding the stream" in remove_streams(cluster, "--yes")
        cluster.replace_sources([each for each in sources if ".hr" not in json.dumps(each)])
        worker = cluster.add_worker()
        wait_for(lambda: cluster.holders() == 1 and api.is_healthy())
        for message in (first, second, second):
            assert api.api("POST", "/subjects/w/beats", json=message)["seq"] == message["seq"]
        assert [b["rr_ms"] for b in api.items("/subjects/w/beats")] == pytest.approx(
            rr_ms, abs=1e-3
        )

        with Outsider(cluster.mqtt.port, "afwatch/w/command", login=cluster.login) as outside:
            api.api("POST", "/subjects/w/symptoms", json={})
            assert wait_for(lambda: outside.on("afwatch/w/command"))[0]["ecg"] == "start"
            assert api.api("POST", "/subjects/w/device", json={})["command"]["ecg"] == "start"
            for qos in (0, 1):
                outside.client.publish("afwatch/app/hr", json.dumps({"hr": 70, "rr": [850]}), qos)
                api.wait_for_intervals("app", qos + 1)

        def feeders():
            names = wait_for(lambda: cluster.ask("CONSUMER.NAMES.$MQTT_msgs"))["consumers"]
            return [name for name in names if name.startswith("JS_SRC")]

        stop(worker)
        assert feeders()
        assert f"Removed the stream {STREAM}." in remove_streams(cluster, "--yes")
        # A consumer that was left would have NATS keep every later message for ever.
        wait_for(lambda: not feeders())
        with psycopg.connect(cluster.database_url) as connection:
            assert connection.execute("SELECT * FROM leases").fetchall() == []
        assert cluster.ask(f"STREAM.CREATE.{STREAM}", {"name": STREAM}, timeout_s=30)
        assert "not made by afwatch" in remove_streams(cluster, "--yes", "--discard-unstored")
        assert cluster.information()["config"]["name"] == STREAM


def test_a_worker_that_lost_its_lease_cannot_commit_even_from_mid_transaction(postgres):
    settings = Settings(database_url=postgres.new_database())
    with Database.open(settings, client="old") as old, Database.open(settings, client="new") as new:
        with old.write() as connection:
            leases.create(connection, ["job", "gone"])
            leases.create(connection, ["job"])
            leases.renew(connection, "old", 60, [])
            (lease,) = leases.take(connection, "old", 1)
            leases.advance(connection, lease, 7)
        with new.write() as connection:
            leases.renew(connection, "new", 60, [])
            assert leases.take(connection, "new", 1) == []

        def take_over():
            with new.write() as connection:
                leases.evict_the_dead(connection)
                return leases.take(connection, "new", 1)

        with pytest.raises(leases.StoreError), old.write() as frozen:
            leases.advance(frozen, lease, 8)
            with new.write() as connection:
                leases.renew(connection, "old", -1, [])
            taken = wait_for(take_over)
        assert taken == [leases.Lease("job", lease.epoch + 1, 7)]

        with pytest.raises(leases.LeaseLostError), old.write() as connection:
            leases.advance(connection, lease, 9)
        fenced = old.guarded(
            lambda connection, writes: leases.check(connection, lease, hold=writes)
        )
        for transaction in (fenced.read, fenced.write):
            with pytest.raises(leases.LeaseLostError), transaction():
                pass


def test_one_command_copies_sqlite_into_postgresql_and_the_engine_carries_on(postgres, tmp_path):
    rr_ms = rhythm(("sinus", 300), ("af", 400), ("sinus", 400))
    local, shared = Settings(data_dir=tmp_path), Settings(database_url=postgres.new_database())
    command = [
        "copy-store",
        "--data-dir",
        str(tmp_path),
        "--database-url",
        shared.database_url.get_secret_value(),
    ]
    with Database.open(local) as source:
        bench = Bench(source, local)
        bench.live(rr_ms[:700], size=50)
        with source.write() as connection:
            token = credentials.create(connection, "admin", "token", None, 0)
        before = (bench.subject(), bench.episodes(), bench.beats())
    assert CliRunner().invoke(app, command).exit_code == 0
    assert "target is in use" in str(CliRunner().invoke(app, command).exception)

    with Database.open(shared) as bench.database:
        assert (bench.subject(), bench.episodes(), bench.beats()) == before
        bench.restart()
        bench.live(rr_ms[700:], size=50)
        assert [(a.id, a.status) for a in bench.alerts("af")] == [
            (before[0].alerts[0].id, "resolved")
        ]
        with bench.database.write() as connection:
            assert credentials.find_token(connection, token).subjects is None
            assert subjects.ensure(connection, "newcomer", 10) == 2
