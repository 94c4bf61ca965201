import numpy as np
import pytest

from afwatch.analysis.ectopy import classify, local_median


@pytest.mark.parametrize("scale", [0.5, 1, 2])
@pytest.mark.parametrize(
    "beats, abnormal, premature, artefacts",
    [
        pytest.param([950, 1080], 0, 0, 0, id="sinus"),
        pytest.param([650, 1100], 1, 1, 0, id="atrial premature beat"),
        pytest.param([650, 1350], 2, 0, 0, id="ventricular beat with its pause"),
        pytest.param([2010], 1, 0, 1, id="missed beat"),
        pytest.param([380, 620], 2, 0, 1, id="false beat"),
        pytest.param([700, 500, 500, 500, 500], 5, 0, 0, id="atrial run"),
    ],
)
def test_each_disturbance_is_counted_once_as_what_it_is_at_any_rate(
    beats, abnormal, premature, artefacts, scale
):
    rr_ms = scale * np.array([[1000.0] * 12 + beats + [1000.0] * 2])
    kinds = classify(rr_ms, local_median(rr_ms))
    counts = (~kinds.normal).sum(), kinds.premature.sum(), kinds.artefact.sum()
    assert counts == (abnormal, premature, artefacts)
