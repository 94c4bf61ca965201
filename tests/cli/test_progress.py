from afwatch.cli import progress
from tests.support.processes import wait_for


def test_only_long_work_shows_progress(capsys, monkeypatch):
    with progress.Progress("Reading"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    with progress.Progress("Reading"):
        wait_for(lambda: capsys.readouterr().err.startswith("Reading ("))
