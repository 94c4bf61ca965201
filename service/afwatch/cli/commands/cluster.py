"""`afwatch worker`, `api`, `copy-store` and `remove-streams`: the commands of a cluster."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from afwatch.cli import options
from afwatch.cli.confirming import confirm
from afwatch_bridge.errors import AfwatchError

if TYPE_CHECKING:
    from afwatch.settings import Settings

app = typer.Typer()

_DatabaseUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="postgresql://user:password@host/name")
]
_NatsUrl = Annotated[
    str | None, typer.Option(metavar="URLS", help="nats://host:4222, or several with commas.")
]


def _cluster_settings(who: str, config: Path | None, **flags: str | None) -> "Settings":
    from importlib.util import find_spec

    from afwatch.settings import load_settings

    if find_spec("nats") is None:
        raise AfwatchError(f"{who} needs the cluster extra: pip install '.[cluster]'")
    settings = load_settings(config, **flags)
    if missing := [name for name in flags if getattr(settings, name) is None]:
        raise AfwatchError(f"{who} needs these settings: {', '.join(missing)}")
    return settings


@app.command()
def worker(
    database_url: _DatabaseUrl = None,
    nats_url: _NatsUrl = None,
    broker: options.BrokerUrl = None,
    config: options.Config = None,
) -> None:
    """Run one of a cluster's workers, until stopped."""
    settings = _cluster_settings(
        "a worker", config, database_url=database_url, nats_url=nats_url, broker=broker
    )
    from afwatch.runtime.worker import work
    from afwatch_bridge.stopping import run_until_stopped

    run_until_stopped(work(settings))


@app.command()
def api(
    database_url: _DatabaseUrl = None,
    host: options.Host = None,
    http_port: options.HttpPort = None,
    config: options.Config = None,
) -> None:
    """Serve a cluster's REST routes and web page, until stopped."""
    from afwatch.runtime.api_only import serve_api
    from afwatch.settings import load_settings
    from afwatch_bridge.stopping import run_until_stopped

    settings = load_settings(config, database_url=database_url, host=host, http_port=http_port)
    run_until_stopped(serve_api(settings))


@app.command()
def copy_store(
    database_url: _DatabaseUrl = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Copy SQLite data into PostgreSQL. The service must be stopped, and the target empty."""
    from afwatch.runtime.data_dir import claim
    from afwatch.settings import load_settings
    from afwatch.store.database import Database
    from afwatch.store.upkeep.transfer import copy_store as copy

    settings = load_settings(config, database_url=database_url, data_dir=data_dir)
    if settings.database_url is None:
        raise AfwatchError("name the target with --database-url")
    with (
        Database.open(settings.model_copy(update={"database_url": None}), create=False) as source,
        # Beats that a running service acknowledged after the copy would be in neither place.
        claim(settings.data_dir, "stop it first"),
        Database.open(settings) as target,
    ):
        copy(source, target, lambda table, rows: typer.echo(f"{table}: {rows} rows", err=True))
    typer.echo("Copied. The SQLite data is unchanged.")


@app.command()
def remove_streams(
    database_url: _DatabaseUrl = None,
    nats_url: _NatsUrl = None,
    broker: options.BrokerUrl = None,
    discard_unstored: Annotated[
        bool, typer.Option("--discard-unstored", help="Go ahead even if beats would be lost.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    config: options.Config = None,
) -> None:
    """Remove a cluster's streams from NATS. The workers must be stopped; stored beats are kept."""
    settings = _cluster_settings(
        "remove-streams", config, database_url=database_url, nats_url=nats_url, broker=broker
    )
    import asyncio

    from afwatch.broker.cluster import removal
    from afwatch.store.database import Database

    with Database.open(settings, create=False) as database:
        if not yes and (found := asyncio.run(removal.survey(settings, database))).streams:
            removal.refuse_loss(found, discard_unstored=discard_unstored)
            cost = (
                f"{found.loss}, which will be lost" if found.loss else "All of its beats are stored"
            )
            confirm(f"Remove {found.names}? {cost}.", "nothing was removed")
        found = asyncio.run(removal.remove(settings, database, discard_unstored=discard_unstored))
    if not found.streams:
        typer.echo(f"There is no stream for the prefix {settings.prefix}, so nothing was removed.")
        return
    typer.echo(f"Removed {found.names}" + (f", though {found.loss}." if found.loss else "."))
    typer.echo("Until a worker runs again, NATS confirms messages and keeps none of them.")
