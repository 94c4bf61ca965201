"""Sensor faults that can be told from a window of intervals by rule.

None of these rules looks at how irregular the intervals are, so none can mistake AF for noise.
Missed and false beats do look like AF, and are left to the network, with two hints.

The rules follow no paper. docs/integrators/accuracy.md lists them, with the share of time that
they leave.
"""

import numpy as np
from numpy.typing import NDArray

from afwatch.analysis.arrays import Bools, Floats

# A strap's tick is 0.98 ms, and some truncate.
_TICK_MS = 1.0
# A strap is blind for about 250 ms after each trigger. False ones come soon after; a heart seldom.
TRIGGER_MS = 300
_EVENED = 1.4
_CONTACT_BEATS, _MIN_SKIPS = 32, 8
# A stuttering sensor repeats about half of its intervals, and most of its changes are jumps.
_MAX_CHANGED_SHARE = 0.55
_JUMP_MS = 25  # Several ticks of a coarse clock: at 128 Hz, one is 8 ms.
_MIN_JUMPS, _MIN_JUMP_SHARE = 12, 0.7
_FROZEN_BEATS = 32
_MIN_ROUGHNESS_MS = 1.5 * _TICK_MS  # The mean size of the second differences.
_RESTING_RR_MS = 600  # A faster heart may really be that smooth.
_MAX_LUCK = 0.002  # The chance that real intervals would all fall on whole rates.


def near_floor(rr_ms: Floats) -> Bools:
    """One of the last 32 intervals is as short as a false trigger's."""
    return np.asarray(rr_ms[:, -_CONTACT_BEATS:].min(axis=1) < TRIGGER_MS)


def evens_out(rr_ms: Floats) -> Bools:
    """Four intervals together vary hardly more than one, as when a steady heart's beats are
    misplaced. In AF they vary twice as much."""
    ends_ms = np.rint(rr_ms).cumsum(axis=1)
    fours_ms = ends_ms[:, 4:] - ends_ms[:, :-4]
    of_fours, of_ones = fours_ms[:, 4:] - fours_ms[:, :-4], np.diff(ends_ms, n=2, axis=1)
    return np.asarray(np.abs(of_fours).mean(axis=1) < _EVENED * np.abs(of_ones).mean(axis=1))


def lost_contact(skipped: NDArray[np.uint8]) -> Bools:
    """Junk or a gap came before a quarter of the last 32 beats."""
    lost: Bools = (skipped[:, -_CONTACT_BEATS:] > 0).sum(axis=1, dtype=np.int8) >= _MIN_SKIPS
    return lost


def stuck(rr_ms: Floats) -> Bools:
    """The sensor repeats its last interval, for good or in between real ones.

    A steady heart on a coarse clock repeats intervals too, but then its changes are single ticks.
    """
    moved = rr_ms[:, 1:] != rr_ms[:, :-1]
    changed = moved.sum(axis=1, dtype=np.int16)
    repeating: Bools = changed <= _MAX_CHANGED_SHARE * moved.shape[1]
    if repeating.any():  # Seldom, and the rest costs far more.
        jumps = np.count_nonzero(np.abs(np.diff(rr_ms, axis=1)) > _JUMP_MS, axis=1)
        repeating &= (jumps >= _MIN_JUMPS) & (jumps >= _MIN_JUMP_SHARE * changed)
    return np.asarray(repeating | ~moved[:, 1 - _FROZEN_BEATS :].any(axis=1))


def smoothed(rr_ms: Floats) -> Bools:
    """The intervals follow a curve more closely than a resting heart does, bar a paced one."""
    # A rough one gives itself away within a few intervals, which spares looking at the rest.
    most_ms = _MIN_ROUGHNESS_MS * (rr_ms.shape[1] - 2)
    found: Bools = _roughness_ms(rr_ms[:, -12:]) < most_ms
    if found.any():
        rest_ms = rr_ms[found]
        found[found] = (_roughness_ms(rest_ms) < most_ms) & (rest_ms.min(axis=1) > _RESTING_RR_MS)
    return found


def _roughness_ms(rr_ms: Floats) -> Floats:
    total_ms: Floats = np.abs(np.diff(rr_ms, n=2, axis=1)).sum(axis=1)
    return total_ms


def from_whole_rates(rr_ms: Floats) -> Bools:
    """Every interval is 60 s over a whole number, and too many distinct ones for it to be luck."""
    # Nearly every row fails within its last few intervals, which spares looking at the rest.
    found = _on_whole_rates(rr_ms[:, -4:])
    if not found.any():
        return found
    found[found] = _on_whole_rates(rr_ms[found])
    rates_bpm = np.sort(np.rint(60_000 / rr_ms[found]), axis=1)
    luck = np.minimum(2 * _TICK_MS * rates_bpm**2 / 60_000, 1)
    distinct = np.diff(rates_bpm, axis=1, prepend=0) > 0
    found[found] = np.prod(luck, axis=1, where=distinct) < _MAX_LUCK
    return found


def _on_whole_rates(rr_ms: Floats) -> Bools:
    return np.asarray((np.abs(60_000 / np.rint(60_000 / rr_ms) - rr_ms) <= _TICK_MS).all(axis=1))
