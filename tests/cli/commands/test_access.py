import pytest
from typer.testing import CliRunner

from afwatch.cli.main import app


def access(data_dir, *arguments):
    done = CliRunner().invoke(app, ["access", *map(str, arguments), "--data-dir", str(data_dir)])
    assert done.exit_code == 0, done.output
    return done


@pytest.mark.parametrize("broker", ["mosquitto", "nats"])
def test_rules_are_counted_and_none_at_all_is_warned_of(tmp_path, broker):
    access(tmp_path / "data", "init", "--subject", "anna")
    right = access(tmp_path / "data", broker, tmp_path / "rules")
    assert ("for 2 logins" in right.stdout, right.stderr) == (True, "")
    mistyped = access(tmp_path / "dta", broker, tmp_path / "rules")
    assert "for 0 logins" in mistyped.stdout
    assert f"{tmp_path / 'dta'} has no logins" in mistyped.stderr
