"""Asks before something that cannot be undone."""

import sys

import typer

from afwatch_bridge.errors import AfwatchError


def confirm(question: str, otherwise: str) -> None:
    """Return on a yes. `otherwise` says what then did not happen."""
    try:
        typer.confirm(question, abort=True, err=True)
    except typer.Abort:
        hint = "" if sys.stdin.isatty() else ": in a script, add --yes"
        raise AfwatchError(f"{otherwise}{hint}") from None
