"""`afwatch erase`: everything about one wearer."""

from typing import Annotated

import typer

from afwatch.cli import options
from afwatch.cli.confirming import confirm
from afwatch_bridge.errors import AfwatchError

app = typer.Typer()


@app.command()
def erase(
    wearer: Annotated[
        str | None, typer.Argument(metavar="ID", help="The wearer's id, from `afwatch status`.")
    ] = None,
    subject: options.Subject = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Erase a wearer's beats, alerts and settings, and others' access to them, for good."""
    from afwatch.computer.erasing import erase_wearer
    from afwatch.runtime.data_dir import as_served, is_serving
    from afwatch.settings import load_settings
    from afwatch.store import subjects
    from afwatch.store.database import Database
    from afwatch.store.times import now_us
    from afwatch_bridge.messages import check_subject

    named = {each for each in (wearer, subject) if each is not None}
    if len(named) != 1:
        raise AfwatchError("name one wearer, as in `afwatch erase anna`")
    subject_id = check_subject(named.pop())
    settings = as_served(load_settings(config, data_dir=data_dir))
    with Database.open(settings, create=False) as database:
        with database.read() as connection:
            beats = subjects.show_one(connection, subject_id, now_us()).intervals
        if not yes:
            question = f"Erase {subject_id} and their {beats:,} beats? This cannot be undone."
            confirm(question, "nothing was erased")
        erase_wearer(settings, database, subject_id, for_good=True)
    typer.echo(f"Erased {subject_id}. Backups and exports that you made are not touched.")
    if settings.nats_url is None and not is_serving(settings):
        typer.echo("The remaining files are cleaned when `afwatch serve` next runs.")
