import numpy as np
import pytest

from afwatch.evaluation.experiments.corruption import corrupted
from afwatch.evaluation.records import load_record
from tests.support.annotated import write_paroxysm


def test_corruption_spoils_the_share_asked_for_and_keeps_the_clock(tmp_path):
    write_paroxysm(tmp_path, "a", seed=1)
    paroxysm = load_record(tmp_path, "a")
    assert corrupted(paroxysm, 0).rr_us.tolist() == paroxysm.rr_us.tolist()
    faulty = corrupted(paroxysm, 0.3)
    true_us, seen_us = set(np.cumsum(paroxysm.rr_us)), set(np.cumsum(faulty.rr_us))
    # Missed and misplaced beats are lost; false and misplaced ones are new.
    assert len(true_us - seen_us) / len(true_us) == pytest.approx(0.2, abs=0.04)
    assert len(seen_us - true_us) / len(true_us) == pytest.approx(0.2, abs=0.04)
    assert faulty.end_s[faulty.af_runs()[0][0]] == pytest.approx(300, abs=3)
