"""From intervals to an evenly sampled signal, for HRV only: this cleaning would erase AF.

After Singh et al. (2020), who replace intervals beyond 3 SD of the mean and resample at 4 Hz with
a cubic spline. Departures:

- The mean and SD of a whole day hide every ectopic beat, so both are local, and robust.
- An outlier must also be 10% off, or a steady pulse would lose its ordinary beats. One that is
  30% off always counts, because dense ectopy widens even a robust SD.
- Outliers are replaced along a straight line, since a spline overshoots across a run of them.
- The spline damps fast oscillations, by 16% of their power at 0.35 Hz and 60 beats a minute.
  `spline_power_gain` gives the loss, so that it can be undone.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, ndimage

from afwatch.analysis.arrays import Floats

RATE_HZ = 4.0
_LEVEL_BEATS = 11
_SPREAD_BEATS = 91
_SD_PER_MAD = 1.4826
_OUTLIER_SDS = 3  # The paper's.
_LEAST_SHARE, _CERTAIN_SHARE = 0.1, 0.3


def find_outliers(rr_ms: Floats) -> NDArray[np.bool_]:
    """Which intervals lie too far from their neighbours to count as variability."""

    def running_median(values: Floats, beats: int) -> Floats:
        odd_beats = min(beats, len(values) - 1 | 1)
        return np.asarray(ndimage.median_filter(values, odd_beats, mode="reflect"))

    level_ms = running_median(rr_ms, _LEVEL_BEATS)
    deviation_ms = np.abs(rr_ms - running_median(rr_ms, _SPREAD_BEATS))
    sd_ms = _SD_PER_MAD * running_median(deviation_ms, _SPREAD_BEATS)
    limit_ms = np.clip(_OUTLIER_SDS * sd_ms, _LEAST_SHARE * level_ms, _CERTAIN_SHARE * level_ms)
    return np.asarray(np.abs(rr_ms - level_ms) > limit_ms)


def resample(end_s: Floats, normal_ms: Floats) -> Floats:
    """Intervals at `RATE_HZ`, from the end of the first. NaN marks one to be replaced."""
    known = np.isfinite(normal_ms)
    filled_ms = np.interp(end_s, end_s[known], normal_ms[known])
    times_s = np.arange(end_s[0], end_s[-1], 1 / RATE_HZ)
    return np.asarray(interpolate.CubicSpline(end_s, filled_ms, bc_type="natural")(times_s))


def spline_power_gain(cycles_per_beat: Floats) -> Floats:
    """The share of an oscillation's power that a cubic spline through the beats keeps.

    Beats cannot carry more than half a cycle each. What the spline shows beyond that is an image
    of something slower, so the gain there is infinite: dividing by it removes the image.
    """
    amplitude = 3 * np.sinc(cycles_per_beat) ** 4 / (2 + np.cos(2 * np.pi * cycles_per_beat))
    return np.where(cycles_per_beat <= 0.5, amplitude**2, np.inf)
