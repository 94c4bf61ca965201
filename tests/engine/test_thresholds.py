import pytest

from afwatch.engine.thresholds import Thresholds


def test_rates_out_of_order_are_both_named():
    with pytest.raises(ValueError, match="99 is not below 60"):
        Thresholds(low_rate_bpm=99, high_rate_bpm=60)
