"""Marks the beats that break a steady rhythm, for all wearers at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from afwatch.analysis.premature import LAG_BEATS, WINDOW_BEATS
from afwatch.engine.beats import STEP_BEATS, Beats
from afwatch.engine.detection import LIKE_AF_LOG_ODDS, Share, Verdict, by_network
from afwatch.engine.windows import Windows

# An interval leaps if it or the one before is this many times the other. Breathing seldom does so.
LEAP = 1.15
# A beat was dropped, by the heart or the strap, in an interval this many times both its neighbours.
DROP = 1.6

# Three bytes, for the premature beats, the leaps and the drops among a step's worth of beats. The
# lowest bit is the beat that came `LAG_BEATS` before the newest.
Marks = tuple[int, int, int]

_MARKED = slice(-STEP_BEATS - LAG_BEATS, -LAG_BEATS)
_BEFORE = slice(_MARKED.start - 1, _MARKED.stop - 1)
_AFTER = slice(_MARKED.start + 1, _MARKED.stop + 1)
_AGO = np.arange(-_MARKED.start, -_MARKED.stop, -1)


def mark(windows: Windows, shares: Sequence[Share], verdicts: Sequence[Verdict]) -> Iterator[Marks]:
    rr_ms, skipped = windows.rr_ms, windows.skipped
    # In AF no beat is premature, and half of them would have to be looked at.
    wanted = np.array([verdict.log_odds <= LIKE_AF_LOG_ODDS for verdict in verdicts])
    early = np.zeros((len(rr_ms), STEP_BEATS), np.bool_)
    for network, _, rows in by_network(shares):
        chosen = rows.start + np.flatnonzero(wanted[rows])
        early[chosen] = network.premature.find(rr_ms[chosen, -WINDOW_BEATS:])
    now_ms, before_ms = rr_ms[:, _MARKED], rr_ms[:, _BEFORE]
    leaps = np.maximum(now_ms, before_ms) > LEAP * np.minimum(now_ms, before_ms)
    # Intervals on the two sides of a gap are not neighbours.
    joined = (skipped[:, _MARKED] == 0) & (windows.filled[:, None] > _AGO)
    early &= joined & (skipped[:, _AFTER] == 0)
    leaps &= joined
    drops = joined & (now_ms > DROP * np.maximum(before_ms, rr_ms[:, _AFTER]))
    return zip(*(np.packbits(each).tolist() for each in (early, leaps, drops)), strict=True)


def marked_us(beats: Beats, at: int, bits: int) -> list[int]:
    """When the beats came that one byte of the step at `at` marks."""
    ends_us = beats.end_us[at + _MARKED.start : at + _MARKED.stop]
    return [end_us for index, end_us in enumerate(ends_us) if bits << index & 0x80]
