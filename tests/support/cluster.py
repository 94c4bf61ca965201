"""Three NATS nodes, workers and API processes on loopback, over a real PostgreSQL."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import nats
import psycopg

from afwatch.broker.cluster.shards import shard_user
from afwatch.broker.embedded import find_nats_server
from afwatch.broker.permissions import SERVICE_USER, write_nats_file
from afwatch.settings import Settings
from afwatch.store.database import Database
from tests.support.processes import AFWATCH, free_port, listening, wait_for
from tests.support.relay import Relay
from tests.support.service import Service

STREAM = "beats_afwatch"


class Cluster:
    def __init__(self, folder, database_url, config="", shards=1):
        self.folder, self.database_url, self.config = folder, database_url, config
        self.shards = shards
        self.ports = [{kind: free_port() for kind in ("nats", "mqtt", "route")} for _ in range(3)]
        self.nats_urls = [f"nats://127.0.0.1:{ports['nats']}" for ports in self.ports]
        self.nodes, self.workers, self.apis = {}, [], []
        folder.mkdir(parents=True)
        shutil.copy(
            Path(__file__).parents[2] / "config" / "nats-cluster.conf", folder / "nats.conf"
        )
        self.write_rules()
        self.login = (SERVICE_USER, (folder / "broker-password").read_text())
        # In turn: nodes that start together often split their first vote, and take 5 s longer.
        for number in range(3):
            self.start_node(number)
        self.mqtt = Relay(*(ports["mqtt"] for ports in self.ports))

    def write_rules(self):
        settings = Settings(
            data_dir=self.folder, database_url=self.database_url, shards=self.shards
        )
        with Database.open(settings) as database:
            write_nats_file(database, settings, self.folder / "rules")

    def start_node(self, number):
        ports = self.ports[number]
        variables = {
            "NODE_NAME": f"n{number}",
            "CLIENT_ADDRESS": f"127.0.0.1:{ports['nats']}",
            "MQTT_ADDRESS": f"127.0.0.1:{ports['mqtt']}",
            "ROUTE_ADDRESS": f"127.0.0.1:{ports['route']}",
            "STORE_DIR": str(self.folder / f"n{number}"),
        }
        for count, other in enumerate(self.ports, 1):
            variables[f"ROUTE_{count}"] = f"nats://127.0.0.1:{other['route']}"
        self.nodes[number] = subprocess.Popen(
            [
                find_nats_server(None),
                "-c",
                self.folder / "nats.conf",
                "-l",
                self.folder / f"n{number}.log",
            ],
            env={name: json.dumps(value) for name, value in variables.items()},
        )
        wait_for(lambda: listening(ports["mqtt"]))

    def url(self, port):
        return "mqtt://{}:{}@127.0.0.1:{}".format(*self.login, port)

    def shard_login(self, shard):
        return shard_user(SERVICE_USER, shard, self.shards), self.login[1]

    def ask(self, what, body=None, shard=0, timeout_s=2):
        """JetStream's answer to a request, or None if it has none or an error just now."""

        async def ask():
            live = [self.nats_urls[n] for n, node in self.nodes.items() if node.poll() is None]
            user, password = self.shard_login(shard)
            client = await nats.connect(live, user=user, password=password)
            try:
                payload = json.dumps(body).encode() if body else b""
                reply = await client.request(f"$JS.API.{what}", payload, timeout_s)
            except nats.errors.Error:
                return None
            finally:
                await client.close()
            return None if "error" in (answer := json.loads(reply.data)) else answer

        return asyncio.run(ask())

    def information(self, stream=STREAM, shard=0):
        return wait_for(lambda: self.ask(f"STREAM.INFO.{stream}", shard=shard))

    def leader_of(self, stream=STREAM, shard=0):
        return int(wait_for(lambda: self.information(stream, shard)["cluster"].get("leader"))[1:])

    def kill_node(self, number):
        self.nodes[number].kill()
        self.nodes[number].wait()
        return number

    def kill_stream_leader(self):
        return self.kill_node(self.leader_of())

    def replace_sources(self, sources, shard=0):
        """Change what feeds the stream, and return what did."""
        config = self.information(shard=shard)["config"]
        assert self.ask(f"STREAM.UPDATE.{STREAM}", config | {"sources": sources}, shard, 30)
        return config.get("sources")

    def flags(self):
        """The settings of a worker."""
        # A new file each time, since a worker that is starting may be reading the last.
        config = self.folder / f"worker{len(self.workers)}.toml"
        config.write_text(f"shards = {self.shards}\n{self.config}")
        return [
            *("--database-url", self.database_url, "--nats-url", ",".join(self.nats_urls)),
            *("--broker", self.url(self.mqtt.port), "--config", str(config)),
        ]

    def add_worker(self):
        with (self.folder / f"worker{len(self.workers)}.log").open("ab") as log:
            self.workers.append(subprocess.Popen([*AFWATCH, "worker", *self.flags()], stderr=log))
        return self.workers[-1]

    def add_api(self):
        api = Service(self.folder / f"api{len(self.apis)}")
        api.command = [
            *AFWATCH,
            "api",
            "--http-port",
            api.http_port,
            "--database-url",
            self.database_url,
        ]
        self.apis.append(api.start(wait=False))
        return api

    def holders(self):
        """How many live workers hold the leases; 0 while any lease has none."""
        with psycopg.connect(self.database_url) as connection:
            query = (
                "SELECT workers.name FROM leases LEFT JOIN workers ON workers.name = owner "
                "AND expires_us > extract(epoch FROM now()) * 1e6"
            )
            names = {name for (name,) in connection.execute(query)}
        return 0 if None in names else len(names)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in (*self.workers, *(api.process for api in self.apis), *self.nodes.values()):
            if process.poll() is None:
                os.kill(process.pid, signal.SIGKILL)
            process.wait()
        self.mqtt.__exit__()
