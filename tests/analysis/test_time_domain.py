import numpy as np
import pytest

from afwatch.analysis.time_domain import time_domain


def test_time_domain_figures_agree_with_neurokit(data):
    neurokit2 = pytest.importorskip("neurokit2")
    rr_ms = np.loadtxt(data / "straps" / "plain_rest.txt")
    theirs = neurokit2.hrv_time({"RRI": rr_ms, "RRI_Time": np.cumsum(rr_ms) / 1000}).iloc[0]
    expected = [theirs[f"HRV_{name}"] for name in ("MeanNN", "SDNN", "RMSSD", "pNN50")]
    assert list(time_domain([rr_ms])) == pytest.approx(expected, rel=1e-9)


def test_an_offset_moves_only_the_mean():
    rr_ms = np.random.default_rng(0).integers(750, 850, 500).astype(float)
    plain = time_domain([rr_ms])
    moved = plain._replace(mean_rr_ms=plain.mean_rr_ms + 200.1)
    assert time_domain([rr_ms + 200.1]) == pytest.approx(moved)
