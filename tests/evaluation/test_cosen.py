import numpy as np
import pytest

from afwatch.evaluation.cosen import cosen


def test_cosen_equals_its_definition():
    rr_ms = np.random.default_rng(0).integers(600, 900, 64).astype(float)
    pairs = [(i, j) for j in range(63) for i in range(j) if abs(rr_ms[i] - rr_ms[j]) <= 30]
    continued = [(i, j) for i, j in pairs if abs(rr_ms[i + 1] - rr_ms[j + 1]) <= 30]
    entropy = -np.log((len(continued) + 1) / (len(pairs) + 1))
    assert cosen(rr_ms[None]) == pytest.approx([entropy + np.log(60) - np.log(rr_ms.mean())])
