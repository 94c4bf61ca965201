from afwatch.settings import Settings
from afwatch.store.database import Database
from tests.support.processes import run_afwatch


def test_a_folder_that_is_missing_does_not_become_a_file(tmp_path):
    Database.open(Settings(data_dir=tmp_path)).close()
    result = run_afwatch("backup", f"{tmp_path}/disk/", "--data-dir", tmp_path)
    assert (result.returncode, "there is no folder" in result.stderr) == (1, True)
    assert not (tmp_path / "disk").exists()
