"""Judges windows of beats: how likely AF is, and whether the signal can be read at all."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from afwatch.analysis import quality, rhythm_features
from afwatch.analysis.arrays import Floats
from afwatch.analysis.hurst import MIN_BEATS, Scaling, scaling
from afwatch.analysis.network import HINDSIGHT, NOISE, NOW, Network
from afwatch.engine.beats import STEP_BEATS
from afwatch.engine.thresholds import Thresholds
from afwatch.engine.weights import shipped_network
from afwatch.engine.windows import Windows

WINDOW_BEATS = 128
# Until then, most of the network's window is padding.
WARM_UP_BEATS = 32
QUALITY_BEATS = 64

# Duverney's two thresholds as calibrated on the fit sets. The paper has 6 ms and 0.7.
CALIBRATED_VARIABILITY_MS = 75.0
CALIBRATED_HURST = 0.9
# These put its two margins on the scale of log-odds, and bound what one step can add to them.
_VARIABILITY_GAIN, _HURST_GAIN, _MAX_MARGIN = 6, 25, 6
_LEAST_VARIABILITY_MS = 0.1  # Gives a constant series a finite logarithm.

# Above this, beats are taken for AF's although no episode may be open yet.
LIKE_AF_LOG_ODDS = 2.0

# Above these log-odds of noise, those of AF are held to zero. Below, they may rise this steeply.
_SUSPECT, _SUSPECT_IF_EVENED, _NOISE_GAIN = -2.0, -4.5, 2
# Without a false trigger's short intervals, what looks like noise is often paced or very wild AF.
_SURE_NOISE_LOG_ODDS = 3.5

# In order of precedence.
CAUSES = (
    "implausible intervals",
    "the sensor repeats its intervals",
    "the sensor sends a rate, not real intervals",
    "the intervals are smoothed or paced",
    "missed or false beats",
)


@dataclass(slots=True)
class Verdict:
    log_odds: float  # Of AF in the newest beats.
    hindsight: float  # The same for the step that is `Policy.lag_beats` older, and so surer.
    unreadable_cause: str | None
    hurst: float | None  # None until there are enough beats for the wavelet transform.
    variability_ms: float | None


@dataclass(slots=True)
class Memory:
    """What the detector carries from one of a wearer's steps to the next."""

    network: "array[float]" = field(default_factory=lambda: array("f"))


class Share(NamedTuple):
    """One wearer's part of a stack of windows: consecutive rows, in order of time."""

    memory: Memory
    thresholds: Thresholds
    rows: int
    network: Network | None = None  # In place of the shipped one.


def warmed_up(filled: int, limits: Thresholds) -> bool:
    """Whether so many beats since a long gap are enough for a verdict to be acted on."""
    return filled >= (MIN_BEATS if limits.detector == "duverney" else WARM_UP_BEATS)


def assess(windows: Windows, shares: Sequence[Share]) -> list[Verdict]:
    """A verdict for each row. A wearer has one share at most.

    The network runs whichever detector is chosen, because it also judges noise. Values are
    rounded, because BLAS may sum a row differently in a stack of another height.
    """
    counts = [share.rows for share in shares]
    log_odds = _learned(windows, shares)
    _discount_noise(windows, log_odds)
    variability_ms, hurst = scaling(windows.rr_ms)
    variability_ms, hurst = variability_ms.round(2), hurst.round(3)
    by_wavelets = np.repeat([share.thresholds.detector == "duverney" for share in shares], counts)
    if by_wavelets.any():
        wavelets = Scaling(variability_ms, hurst)
        margins = duverney_margin(wavelets, CALIBRATED_VARIABILITY_MS, CALIBRATED_HURST)
        log_odds[by_wavelets, NOW] = log_odds[by_wavelets, HINDSIGHT] = margins[by_wavelets]
    verdicts = list(
        map(
            Verdict,
            log_odds[:, NOW].tolist(),
            log_odds[:, HINDSIGHT].tolist(),
            _causes(windows, log_odds[:, NOISE]),
            hurst.tolist(),
            variability_ms.tolist(),
        )
    )
    for row in np.flatnonzero(windows.filled < MIN_BEATS).tolist():
        verdicts[row].hurst = verdicts[row].variability_ms = None
    return verdicts


def by_network(shares: Sequence[Share]) -> Iterator[tuple[Network, list[Share], slice]]:
    """Each series of shares that the same network judges, with their rows."""
    stop = 0
    for network, same in groupby(shares, lambda share: share.network):
        group = list(same)
        start, stop = stop, stop + sum(share.rows for share in group)
        yield network or shipped_network(), group, slice(start, stop)


def duverney_margin(wavelets: Scaling, variability_ms: float, hurst: float) -> Floats:
    """The paper's rule is yes or no. The nearer of its two margins stands in for log-odds."""
    varied = np.log(np.maximum(wavelets.variability_ms, _LEAST_VARIABILITY_MS) / variability_ms)
    nearer = np.minimum(_VARIABILITY_GAIN * varied, _HURST_GAIN * (hurst - wavelets.hurst))
    margin: Floats = nearer.clip(-_MAX_MARGIN, _MAX_MARGIN).round(3)
    return margin


def _discount_noise(windows: Windows, log_odds: Floats) -> None:
    """What may well be noise is no evidence for an alert, nor for an all-clear."""
    now, noise = log_odds[:, NOW], log_odds[:, NOISE]
    rows = np.flatnonzero((now > 0) & (now > _NOISE_GAIN * (_SUSPECT_IF_EVENED - noise)))
    if rows.size:
        evened = quality.evens_out(windows.rr_ms[rows, -QUALITY_BEATS:])
        room = np.where(evened, _SUSPECT_IF_EVENED, _SUSPECT) - noise[rows]
        now[rows] = (_NOISE_GAIN * room).round(3).clip(0, now[rows])


def _causes(windows: Windows, noise_log_odds: Floats) -> list[str | None]:
    rr_ms = windows.rr_ms[:, -QUALITY_BEATS:]
    faults = np.stack(
        [
            quality.lost_contact(windows.skipped),
            quality.stuck(rr_ms),
            quality.from_whole_rates(rr_ms),
            quality.smoothed(rr_ms),
            noise_log_odds > np.where(quality.near_floor(rr_ms), 0, _SURE_NOISE_LOG_ODDS),
            np.ones(len(rr_ms), np.bool_),
        ]
    )
    names = (*CAUSES, None)
    return [names[first] for first in faults.argmax(axis=0).tolist()]


def _learned(windows: Windows, shares: Sequence[Share]) -> Floats:
    """The networks' log-odds for each row. Leaves each wearer's memory as after their last."""
    windows_us = _network_windows(windows)
    afresh = windows.filled == STEP_BEATS
    log_odds = np.empty((len(windows_us), 3))
    for network, group, rows in by_network(shares):
        starts = np.cumsum([0, *(share.rows for share in group)])
        # The beats after a long gap are run as if they were another wearer's.
        cuts = np.union1d(starts, np.flatnonzero(afresh[rows]))
        memories = np.zeros((len(cuts) - 1, network.memory_size), np.float32)
        stretches = np.searchsorted(cuts, starts).tolist()
        for share, first in zip(group, stretches, strict=False):
            if len(share.memory.network) == network.memory_size:
                memories[first] = share.memory.network
        memories[afresh[rows][cuts[:-1]]] = 0
        log_odds[rows], after = network.run(windows_us[rows], np.diff(cuts).tolist(), memories)
        for share, following in zip(group, stretches[1:], strict=True):
            share.memory.network = array("f", after[following - 1].tobytes())
    return log_odds


def _network_windows(windows: Windows) -> Floats:
    """Short windows are padded with their first beat: repeating them all would make a pattern."""
    length = rhythm_features.WINDOW_BEATS
    windows_us = windows.rr_ms[:, -length:] * 1000  # Whole again once in single precision.
    if (short := np.flatnonzero(windows.filled < length)).size:
        columns = np.maximum(np.arange(length), length - windows.filled[short, None])
        windows_us[short] = windows_us[short[:, None], columns]
    return windows_us
