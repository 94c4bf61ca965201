"""Who may touch which topics, written out for nats-server and for Mosquitto alike."""

import json
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from afwatch.broker.cluster.shards import LISTENERS_ACCOUNT, shard_account, shard_of, shard_user
from afwatch.settings import Settings
from afwatch.store.access import credentials
from afwatch.store.access.credentials import Credential
from afwatch.store.database import Database
from afwatch_bridge.messages import SOURCE_CHANNELS, Channel, topic
from afwatch_bridge.settings import read_password

SERVICE_USER = "afwatch.service"  # No login can take this name: theirs have no dot.
_TO_BRIDGE: tuple[Channel, ...] = ("ack", "command")
_TO_LISTENER: tuple[Channel, ...] = ("state", "alerts", "device")


class Rights(NamedTuple):
    publish: list[str]
    subscribe: list[str]


def status_topic(prefix: str) -> str:
    return f"{prefix}/status"


def rights(login: Credential, settings: Settings) -> Rights:
    prefix = settings.prefix
    if login.role == "bridge":
        own = login.subjects or []
        return Rights(
            [topic(prefix, name, channel) for name in own for channel in SOURCE_CHANNELS],
            [topic(prefix, name, channel) for name in own for channel in _TO_BRIDGE],
        )
    if login.subjects is None:
        return Rights([], [f"{prefix}/#", f"{settings.discovery_prefix}/#"])
    topics = [topic(prefix, name, channel) for name in login.subjects for channel in _TO_LISTENER]
    return Rights([], [*topics, status_topic(prefix)])


def nats_user(name: str, password_hash: str | None, allowed: Rights | None) -> dict[str, Any]:
    """MQTT only, so that the login cannot open the server's own protocol and its JetStream API."""
    user: dict[str, Any] = {"user": name, "allowed_connection_types": ["MQTT"]}
    if password_hash is not None:
        user["password"] = password_hash
    if allowed is not None:
        publish = {"allow": _nats(allowed.publish)} if allowed.publish else {"deny": [">"]}
        user["permissions"] = {"publish": publish, "subscribe": {"allow": _nats(allowed.subscribe)}}
    return user


def nats_users(
    logins: Sequence[Credential], service_hash: str, settings: Settings
) -> list[dict[str, Any]]:
    users = [nats_user(login.name, login.secret_hash, rights(login, settings)) for login in logins]
    return [nats_user(SERVICE_USER, service_hash, None), *users]


def service_password(settings: Settings) -> Path:
    """The file with the service's password for a broker of your own; it is made once."""
    path = settings.broker_password_file or settings.data_dir / "broker-password"
    if not path.exists():
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_private(path, secrets.token_hex(24))
    return path


def write_mosquitto_files(database: Database, settings: Settings, folder: Path) -> Path:
    """Return the file that holds the service's own password."""
    password_file = service_password(settings)
    service_hash = credentials.mosquitto_hash(read_password(password_file))
    passwords, acl = [f"{SERVICE_USER}:{service_hash}"], [f"user {SERVICE_USER}"]
    acl += [f"topic readwrite {top}/#" for top in (settings.prefix, settings.discovery_prefix)]
    with database.read() as connection:
        for login in credentials.valid(connection, credentials.LOGIN_ROLES):
            allowed = rights(login, settings)
            passwords.append(f"{login.name}:{login.mosquitto_hash}")
            acl += ["", f"user {login.name}"]
            acl += [f"topic write {name}" for name in allowed.publish]
            acl += [f"topic read {name}" for name in allowed.subscribe]
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in (("passwords", passwords), ("acl", acl)):
        write_private(folder / name, "\n".join(lines) + "\n")
    return password_file


def write_nats_file(database: Database, settings: Settings, folder: Path) -> Path:
    """For a cluster. Return the file that holds the workers' own password."""
    password_file = service_password(settings)
    with database.read() as connection:
        logins = credentials.valid(connection, credentials.LOGIN_ROLES)
    service_hash = credentials.nats_hash(read_password(password_file))
    if settings.shards == 1:
        # NATS's default account, which cannot have JetStream beside any other.
        section = "authorization"
        rules = {"users": _cluster_users(SERVICE_USER, logins, service_hash, settings)}
    else:
        section, rules = "accounts", _accounts(logins, service_hash, settings)
    folder.mkdir(parents=True, exist_ok=True)
    write_private(folder / "users.conf", f"{section}: {json.dumps(rules, indent=1)}\n")
    return password_file


def _cluster_users(
    worker: str, logins: Sequence[Credential], service_hash: str, settings: Settings
) -> list[dict[str, Any]]:
    users = nats_users(logins, service_hash, settings)
    users[0] |= {"user": worker, "allowed_connection_types": ["MQTT", "STANDARD"]}
    return users


def _accounts(
    logins: Sequence[Credential], service_hash: str, settings: Settings
) -> dict[str, Any]:
    shards = settings.shards
    listeners = [login for login in logins if login.role != "bridge"]
    bridges: list[list[Credential]] = [[] for _ in range(shards)]
    for login in logins:
        if login.role == "bridge":
            assert login.subjects, "a bridge's login is made for one wearer"
            bridges[shard_of(login.subjects[0], shards)].append(login)
    # The service has only MQTT here, so that a worker that knows of no shards is refused.
    users = {LISTENERS_ACCOUNT: nats_users(listeners, service_hash, settings)}
    for shard, own in enumerate(bridges):
        worker = shard_user(SERVICE_USER, shard, shards)
        users[shard_account(shard, shards)] = _cluster_users(worker, own, service_hash, settings)
    return {name: {"jetstream": "enabled", "users": each} for name, each in users.items()}


def write_private(path: Path, text: str) -> None:
    """Replace a file in one step, with one that only its owner can read."""
    draft = path.with_name(f"{path.name}.new")
    draft.touch(mode=0o600)
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def _nats(topics: list[str]) -> list[str]:
    subjects = [name.replace("/", ".").replace("#", ">") for name in topics]
    # For `a/#`, nats-server subscribes to `a` as well as to `a.>`.
    return subjects + [name.removesuffix(".>") for name in subjects if name.endswith(".>")]
