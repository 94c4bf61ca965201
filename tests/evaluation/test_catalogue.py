import pytest

from afwatch.evaluation.catalogue import choose
from afwatch.evaluation.experiments import t_peaks
from afwatch.evaluation.records import RecordError
from afwatch.evaluation.study import Study

SYNTHETIC = ["singh-concentration", "singh-rsa"]


def test_synthetic_experiments_run_by_name_without_any_database():
    chosen = choose(Study({}), SYNTHETIC)
    assert [each.name for each in chosen] == SYNTHETIC
    assert {each.needs for each in chosen} == {"no data: any folder will do"}


def test_unnamed_they_run_only_beside_the_rest_of_their_paper(tmp_path):
    assert [each.name for each in choose(Study({"qtdb": tmp_path}), [])] == ["t-peaks"]
    assert set(SYNTHETIC) < {each.name for each in choose(Study({"fantasia": tmp_path}), [])}


def test_the_advice_names_the_files_that_an_ecg_experiment_reads():
    with pytest.raises(RecordError, match=r"t-peaks needs qtdb.*dat,q1c"):
        choose(Study({}), ["t-peaks"])


def test_t_peaks_says_which_files_are_missing(tmp_path):
    [table] = t_peaks.run(Study({"qtdb": tmp_path})).tables
    assert ".dat and .q1c" in table.note
