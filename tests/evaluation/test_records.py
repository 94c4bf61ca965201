from pathlib import Path

import pytest

from afwatch.evaluation.records import AF, NOT_AF, UNSCORED, RecordError, find_sets, load_record
from tests.support.annotated import write_annotations

BEATS = [(250 * second, "N", "") for second in range(1, 9)]


def test_an_interval_takes_the_rhythm_in_force_at_its_last_beat(tmp_path):
    rhythms = [(600, "+", "(N"), (1000, "+", "(AFIB\0"), (1300, "+", "(AFL"), (1600, "+", "(B")]
    others = [(1100, "~", ""), (1150, "|", ""), (1200, '"', "MISSB")]
    write_annotations(tmp_path, "a", "atr", BEATS + rhythms + others)
    record = load_record(tmp_path, "a")
    assert record.rr_us.tolist() == [1_000_000] * 7
    assert record.label.tolist() == [UNSCORED, NOT_AF, AF, AF, UNSCORED, NOT_AF, NOT_AF]
    assert record.af_runs() == [(2, 4)]


def test_beats_and_rhythms_may_be_in_different_files(tmp_path):
    write_annotations(tmp_path, "a", "atr", [(10, "+", "(N"), (1600, "+", "(AFIB")])
    write_annotations(tmp_path, "a", "qrs", BEATS)
    assert load_record(tmp_path, "a").af_runs() == [(5, 7)]


def test_a_record_without_rhythm_labels_is_all_not_af(tmp_path):
    write_annotations(tmp_path, "a", "ecg", BEATS)
    assert load_record(tmp_path, "a").label.tolist() == [NOT_AF] * 7


def test_a_folder_is_one_set_or_holds_several(tmp_path):
    write_annotations(tmp_path / "one", "a", "atr", BEATS)
    write_annotations(tmp_path / "two", "a", "atr", BEATS)
    assert list(find_sets(tmp_path)) == ["one", "two"]
    assert find_sets(tmp_path / "two") == {"two": tmp_path / "two"}


def test_a_missing_header_is_named(tmp_path):
    write_annotations(tmp_path, "a", "atr", BEATS)
    (tmp_path / "a.hea").unlink()
    with pytest.raises(RecordError, match=r"a\.hea is needed"):
        load_record(tmp_path, "a")


@pytest.mark.parametrize("content", [b"", b"odd", b"<html>Not found</html>"])
def test_a_file_of_something_else_is_named(tmp_path, content):
    write_annotations(tmp_path, "a", "atr", BEATS)
    (tmp_path / "a.atr").write_bytes(content)
    with pytest.raises(RecordError, match=str(tmp_path / "a")):
        load_record(tmp_path, "a")


def test_a_linked_set_keeps_the_links_name(tmp_path):
    write_annotations(tmp_path / "mirror" / "1.0.0", "a", "atr", BEATS)
    link = tmp_path / "afpdb"
    link.symlink_to(tmp_path / "mirror" / "1.0.0")
    assert find_sets(link) == {"afpdb": link}
    assert load_record(link, "a").database == "afpdb"


@pytest.mark.parametrize("folder", [".", "notes/.."])
def test_a_set_given_by_dots_has_its_folders_name(tmp_path, monkeypatch, folder):
    write_annotations(tmp_path / "svdb", "a", "atr", BEATS)
    (tmp_path / "svdb" / "notes").mkdir()
    monkeypatch.chdir(tmp_path / "svdb")
    assert list(find_sets(Path(folder))) == ["svdb"]
    assert load_record(Path(folder), "a").database == "svdb"
