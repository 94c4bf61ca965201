"""The two series of Thuraisingham 2016, kept live: SD and SE99, and their db4 smoothing.

As in the paper, the SD is of detrended intervals without the ectopic ones. Departures:

- The paper's series accumulate for ever, and so go numb within hours. These cover the last ten
  minutes or so, and start again when AF begins or ends.
- The entropy is of the beats as they came, every 16 beats instead of every 10. Taking a beat
  out would shift the phase of all later ones, which also disturbs the spectrum.
- The series are smoothed in blocks of 64 beats, where level 4 equals the paper's level 10.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from afwatch.analysis.ectopy import CONTEXT, classify, local_median
from afwatch.analysis.running_quantile import RunningQuantile
from afwatch.analysis.running_sd import RunningSD
from afwatch.analysis.smoothing import CausalSmoother
from afwatch.analysis.spectral_entropy import trailing_entropy
from afwatch.engine.beats import STEP_BEATS
from afwatch.engine.windows import Windows

# The paper's number of beats for a reliable estimate. Fading at this rate is as steady as a plain
# window twice as long, which is what the quantile has.
HORIZON_BEATS = 300
QUANTILE_STEPS = 80
QUANTILE = 0.99
DETREND_BEATS = 64
ENTROPY_BEATS = 128  # They fill the entropy's window at any rate up to 250 a minute.
ENTROPY_STEPS = 2  # Its transform is the dearest thing here, and the windows still overlap.
BLOCK_STEPS = 8
SMOOTHING_LEVEL = 4

_FADE = (1 - 1 / HORIZON_BEATS) ** STEP_BEATS


# What the newest eight beats of a window add: the count, mean and sum of squared deviations of
# the normal ones, detrended; the entropy, if due; and the counts of atrial beats and of
# artefacts. A plain tuple, because making a named one would cost as much as using it.
Sample = tuple[int, float, float, float | None, int, int]


class Block(NamedTuple):
    """The series at the end of a block. Counts are of the last `HORIZON_BEATS`, fading."""

    sd_ms: float
    se99: float
    premature: float
    in_runs: float  # The premature beats that came straight after another.
    atrial: float  # Early beats whose pause is too short for a ventricular one.
    artefacts: float


def sample(windows: Windows) -> Iterator[Sample]:
    """A `Sample` for each row, computed for all wearers at once."""
    rr_ms = windows.rr_ms
    kinds = classify(rr_ms[:, -STEP_BEATS - CONTEXT :], local_median(rr_ms))
    trend_ms = rr_ms[:, -DETREND_BEATS:].sum(axis=1, keepdims=True) / DETREND_BEATS
    residuals_ms = (rr_ms[:, -STEP_BEATS:] - trend_ms) * kinds.normal
    normal = kinds.normal.sum(axis=1)
    mean_ms = residuals_ms.sum(axis=1) / np.maximum(normal, 1)
    squares = (((residuals_ms - mean_ms[:, None]) * kinds.normal) ** 2).sum(axis=1)
    artefacts = kinds.artefact | (windows.skipped[:, -STEP_BEATS:] > 0)
    due = windows.filled % (ENTROPY_STEPS * STEP_BEATS) == 0
    entropy = np.full(len(rr_ms), None)
    entropy[due] = trailing_entropy(rr_ms[due, -ENTROPY_BEATS:]).round(6)
    return zip(
        normal.tolist(),
        mean_ms.tolist(),
        squares.tolist(),
        entropy.tolist(),
        kinds.premature.sum(axis=1).tolist(),
        artefacts.sum(axis=1).tolist(),
        strict=True,
    )


def _new_sd() -> RunningSD:
    return RunningSD(HORIZON_BEATS)


def _new_se99() -> RunningQuantile:
    return RunningQuantile(QUANTILE, QUANTILE_STEPS // ENTROPY_STEPS)


def _new_smoother() -> CausalSmoother:
    return CausalSmoother(SMOOTHING_LEVEL)


@dataclass(slots=True)
class Trends:
    sd_smooth_ms: float | None = None
    se99_smooth: float | None = None
    _in_af: bool = False
    _steps: int = 0
    _early: int = 0  # The last step's marks of premature beats.
    _premature: float = 0.0
    _in_runs: float = 0.0
    _atrial: float = 0.0
    _artefacts: float = 0.0
    _sd: RunningSD = field(default_factory=_new_sd)
    _se99: RunningQuantile = field(default_factory=_new_se99)
    _sd_smooth: CausalSmoother = field(default_factory=_new_smoother)
    _se99_smooth: CausalSmoother = field(default_factory=_new_smoother)

    @property
    def sd_ms(self) -> float | None:
        return _rounded(self._sd.get(), 100)

    @property
    def se99(self) -> float | None:
        return _rounded(self._se99.get(), 10_000)

    def step(self, sample: Sample, early: int, in_af: bool) -> Block | None:
        """Take eight more readable beats. Every eighth call ends a block.

        `early` has a bit for each premature beat, as in `Marks`.
        """
        normal, mean_ms, squares, entropy, atrial, artefacts = sample
        if entropy is not None:
            if in_af != self._in_af:  # Only now, so that neither series is ever left empty.
                self._in_af = in_af
                self._sd, self._se99 = _new_sd(), _new_se99()
                self._premature = self._in_runs = self._atrial = self._artefacts = 0.0
            self._se99.update(entropy)
        self._sd.merge(normal, mean_ms, squares)
        self._premature *= _FADE
        self._in_runs *= _FADE
        if early:
            self._premature += early.bit_count()
            self._in_runs += (early & (self._early << STEP_BEATS | early) >> 1).bit_count()
        self._early = early
        self._atrial = self._atrial * _FADE + atrial
        self._artefacts = self._artefacts * _FADE + artefacts
        self._steps = (self._steps + 1) % BLOCK_STEPS
        if self._steps:
            return None

        sd_ms, se99 = self.sd_ms, self.se99
        if sd_ms is None or se99 is None:
            return None
        self._sd_smooth.update(sd_ms)
        self._se99_smooth.update(se99)
        # db4 has negative weights, so a steep change can overshoot the range of the series.
        self.sd_smooth_ms = round(max(self._sd_smooth.get() or 0.0, 0.0), 2)
        self.se99_smooth = round(min(self._se99_smooth.get() or 0.0, 1.0), 4)
        return Block(sd_ms, se99, self._premature, self._in_runs, self._atrial, self._artefacts)


def _rounded(value: float | None, parts: int) -> float | None:
    """To so many parts of one, which is several times faster than to round to digits."""
    return None if value is None else round(value * parts) / parts
