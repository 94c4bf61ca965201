"""Runs a command in process. It must succeed, and give the notice once."""

from typer.testing import CliRunner

from afwatch.cli.main import app


def invoke(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    assert result.output.count("not a medical device") == 1
    return result.stdout
