import numpy as np
import pytest

from afwatch.evaluation.marks import match_errors_s


def test_no_mark_is_matched_twice():
    errors_s = match_errors_s(np.array([1, 1.1, 3]), np.array([1.02, 2.9, 2.99, 5]), 0.15)
    assert errors_s == pytest.approx([0.02, -0.01])
