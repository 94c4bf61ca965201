"""Sorts intervals by how they differ from the median of their neighbours.

This serves the early warning, which follows the sinus rhythm under the ectopic beats. It must never
be used to clean intervals before AF detection, because it would erase the AF.

Thuraisingham (2016) removes ectopic beats before its two series; see `spectral_entropy`. The rule
here, and the sorting into kinds, follow no paper.
"""

from typing import NamedTuple

import numpy as np

from afwatch.analysis.arrays import Bools, Floats

NEIGHBOURS = 15
CONTEXT = 2  # An interval's kind depends on this many before it.
# The rest are in cycles, a cycle being the local median. Judged against the interval before it
# instead, a normal one that follows an ectopic beat would be rejected too.
NORMAL_BAND = 0.2  # A normal interval is this close to one cycle.
EARLY = 0.85  # A shorter interval ends in an early beat.
_SPLIT_TOLERANCE = 0.15  # The two parts that a false beat leaves are this close to one cycle.
_RESET_CYCLES = (1.3, 1.9)  # An atrial beat and its pause.
_MISSED_TOLERANCE = 0.2  # An interval that spans a missed beat is this close to two cycles.


class Kinds(NamedTuple):
    normal: Bools
    premature: Bools  # It follows an early beat that is probably atrial.
    artefact: Bools  # It spans a missed beat, or completes an interval that a false beat split.


def local_median(rr_ms: Floats) -> Floats:
    """The median of the last `NEIGHBOURS` of each row, as a column."""
    return np.sort(rr_ms[:, -NEIGHBOURS:])[:, NEIGHBOURS // 2, None]


def classify(rr_ms: Floats, median_ms: Floats) -> Kinds:
    """The kind of each interval along the last axis, after the first `CONTEXT`."""
    ratio = rr_ms / median_ms
    early, pairs = ratio[..., :-1] < EARLY, ratio[..., :-1] + ratio[..., 1:]
    split = early & (np.abs(pairs - 1) < _SPLIT_TOLERANCE)
    this, pair = ratio[..., CONTEXT:], pairs[..., 1:]
    # After a ventricular beat the pause makes up two whole cycles. An atrial beat resets the sinus
    # node, so the pair is shorter.
    reset = (this > EARLY) & (pair > _RESET_CYCLES[0]) & (pair < _RESET_CYCLES[1])
    normal = np.abs(ratio - 1) <= NORMAL_BAND
    return Kinds(
        normal=normal[..., CONTEXT:],
        premature=early[..., 1:] & reset & ~split[..., :-1],
        # Only amid normal beats: a fast atrial run also has pairs that make up one cycle.
        artefact=(np.abs(this - 2) < _MISSED_TOLERANCE) | (split[..., 1:] & normal[..., :-CONTEXT]),
    )
