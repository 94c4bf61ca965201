"""SDNN, RMSSD and pNN50, as the 1996 Task Force on heart rate variability defined them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_NN50_MS = 50


class TimeDomain(NamedTuple):
    mean_rr_ms: float
    sdnn_ms: float
    rmssd_ms: float
    pnn50_percent: float


def time_domain(stretches_ms: Iterable[NDArray[np.float64]]) -> TimeDomain:
    """NaN marks an interval that is not normal. No difference spans one, or two stretches."""
    rr_ms = np.concatenate([np.append(stretch, np.nan) for stretch in stretches_ms])
    normal_ms = rr_ms[np.isfinite(rr_ms)]
    steps_ms = np.diff(rr_ms)
    # Rounded, so that a step of exactly 50 ms does not pass 50 by a floating-point error.
    steps_ms = np.abs(steps_ms[np.isfinite(steps_ms)]).round(6)
    return TimeDomain(
        mean_rr_ms=float(normal_ms.mean()),
        sdnn_ms=float(normal_ms.std(ddof=1)),
        rmssd_ms=float(np.sqrt(np.mean(steps_ms**2))),
        pnn50_percent=float(100 * np.sum(steps_ms > _NN50_MS) / len(normal_ms)),
    )
