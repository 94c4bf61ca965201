"""`afwatch status`: whether anybody is being watched."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from afwatch.cli import options
from afwatch_bridge.errors import AfwatchError

if TYPE_CHECKING:
    from afwatch.runtime.overview import Overview
    from afwatch.store.models import Subject

app = typer.Typer()
_RHYTHMS = {
    "af": "irregular rhythm, which looks like AF",
    "regular": "no sign of AF",
    "warming_up": "getting started",
    "unreadable": "signal unclear",
    "no_signal": "no signal",
}


@app.command()
def status(
    as_json: options.Json = False,
    data_dir: options.DataDir = None,
    http_port: options.HttpPort = None,
    config: options.Config = None,
) -> None:
    """Say whether the service runs, and how each wearer is. Exits with 1 unless it takes beats."""
    from afwatch.runtime.overview import survey
    from afwatch.settings import load_settings

    found = survey(load_settings(config, data_dir=data_dir, http_port=http_port))
    typer.echo(found.model_dump_json() if as_json else "\n".join(_lines(found)))
    if found.problems:
        some = found.running and any(each.rhythm != "no_signal" for each in found.subjects)
        who = "somebody is not" if some else "nobody is"
        raise AfwatchError(f"{who} being watched: {'; '.join(found.problems)}")


def _lines(found: "Overview") -> Iterator[str]:
    from afwatch.alerts.wording import NOTICE

    if found.running:
        yield f"afwatch is running, at {found.url}"
    else:
        yield f"afwatch is not running on {found.data_dir}"
    yield f"It {'starts' if found.autostart else 'does not start'} at login."
    for subject in found.subjects:
        yield f"  {_plain(_wearer(subject))}"
    if more := found.subject_count - len(found.subjects):
        yield f"  … and {more:,} more, who need less attention"
    if not found.subject_count:
        yield "There is no wearer yet."
    for each in found.recipients:
        if each.status == "failing":
            yield _plain(f"Notifications are not reaching {each.name}: {each.problem}")
    if not found.recipients:
        yield "No phone is notified."
    yield NOTICE


def _wearer(subject: "Subject") -> str:
    facts = ["catching up" if subject.late else _RHYTHMS[subject.rhythm]]
    if subject.pattern_label and subject.pattern not in (None, "steady") and not subject.late:
        facts = [subject.pattern_label.lower()]
    if subject.heart_rate_bpm is not None and not subject.late:
        facts.append(f"{subject.heart_rate_bpm:.0f} beats a minute")
    if subject.rhythm == "no_signal" and subject.last_beat:
        facts.append(f"last beat {subject.last_beat.astimezone():%Y-%m-%d %H:%M %Z}")
    if subject.paused_until:
        facts.append("paused")
    facts += [f"open alert: {alert.kind} ({alert.status})" for alert in subject.alerts]
    if subject.device and subject.device.problem:
        facts.append(subject.device.problem)
    who = f"{subject.name} ({subject.id})" if subject.name else subject.id
    return f"{who}: {', '.join(facts)}"


def _plain(text: str) -> str:
    """Other people choose names, which must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
