"""`afwatch analyze`: what the live service would have made of a recording."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from afwatch.cli import options, reading
from afwatch.cli.pictures import check_picture
from afwatch.recordings.options import ReadOptions
from afwatch_bridge.errors import AfwatchError

if TYPE_CHECKING:
    from afwatch.cli.batch import Outcomes, Status
    from afwatch.engine.thresholds import Thresholds
    from afwatch.offline.result import Result
    from afwatch.recordings.archives import Member

app = typer.Typer()

_MAX_PANELS = 12


@app.command()
def analyze(
    files: reading.Files,
    as_json: options.Json = False,
    as_csv: reading.Csv = False,
    detector: Annotated[
        Literal["learned", "duverney"] | None,
        typer.Option(help="Default: learned. duverney is the published wavelet method."),
    ] = None,
    sensitivity: Annotated[
        Literal["sensitive", "default", "specific"] | None,
        typer.Option(help="Trades missed episodes against false alerts."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the intervals and episodes.")
    ] = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    format: reading.Format = None,
    start: reading.Start = None,
    rate: reading.Rate = None,
    jobs: reading.Jobs = None,
    config: options.Config = None,
) -> None:
    """Look for AF in recordings. It uses the engine of the live service."""
    from afwatch.cli.batch import FileBatch
    from afwatch.offline.result import Result, draw_results

    check_picture(plot)
    batch = FileBatch[Result](as_json, as_csv, jobs, keep=_MAX_PANELS if plot else 0)
    thresholds = _thresholds(config, detector=detector, sensitivity=sensitivity)
    how = reading.read_options(column, unit, format, start, rate)
    batch.run(files, partial(_analysed, how, thresholds, as_json))
    if batch.done and not as_json:
        notice = "afwatch is not a medical device: it can miss AF, and can raise false alarms."
        typer.echo(notice, err=as_csv)
    if plot and (drawn := batch.kept):
        draw_results(drawn, plot)
        which = f"the first {len(drawn)} recordings" if batch.done > len(drawn) else "the intervals"
        typer.echo(f"Drew {which} in {plot}", err=True)
    batch.exit("analysed")


def _thresholds(config: Path | None, **flags: str | None) -> "Thresholds":
    from afwatch.settings import load_settings

    given = {name: value for name, value in flags.items() if value}
    return load_settings(config).thresholds.model_copy(update=given)


def _analysed(
    how: ReadOptions, thresholds: "Thresholds", as_json: bool, member: "Member", tell: "Status"
) -> "Outcomes[Result]":
    from afwatch.cli.batch import Shown
    from afwatch.cli.summary import summary_lines
    from afwatch.offline.result import result_of
    from afwatch.offline.run import analyze_recording
    from afwatch.recordings.reader import read_member

    def show(count: int, done: int) -> None:
        tell(f"Analysing: {done / count:.0%}")

    for recording in read_member(member, how):
        if isinstance(recording, AfwatchError):
            yield recording
            continue
        progress = partial(show, len(recording.rr_ms))
        result = result_of(analyze_recording(recording, thresholds, progress=progress))
        text = json.dumps(result.to_dict()) if as_json else "\n".join([*summary_lines(result), ""])
        yield Shown(reading.reading_of(recording), text, result.to_row(), result)
