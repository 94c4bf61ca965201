"""Trailing windows of beats, stacked over time and over wearers for one vectorised call."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afwatch.analysis.arrays import Floats, Ints
from afwatch.engine.beats import Beats, Step


class Windows(NamedTuple):
    """One row an evaluation, oldest beat first.

    Where fewer beats than a row holds have come since a long gap, they repeat to fill its left.
    """

    rr_ms: Floats
    skipped: NDArray[np.uint8]  # Implausible intervals and short gaps just before each beat.
    filled: Ints  # How many beats have come since a long gap.


def stack(due: Sequence[tuple[Beats, Sequence[Step]]], length: int) -> Windows:
    """The window of `length` beats at each step that is not a gap, in order."""
    ends: list[int] = []
    fills: list[int] = []
    offset = 0
    for beats, steps in due:
        for step in steps:
            if not step.gap:
                ends.append(offset + step.at)
                fills.append(step.filled)
        offset += len(beats.rr_us)
    # The padding gives the first beats a whole window to be cut from.
    rr_us = np.frombuffer(b"".join([bytes(4 * length), *(each.rr_us for each, _ in due)]), np.int32)
    skipped = np.frombuffer(b"".join([bytes(length), *(each.skipped for each, _ in due)]), np.uint8)

    real, firsts = np.array(fills, np.int64), np.array(ends, np.int64)
    rows_us, rows_skipped = (_every_window(each, length)[firsts] for each in (rr_us, skipped))
    if (short := np.flatnonzero(real < length)).size:
        index = firsts[short, None] + length - 1 - np.arange(length)[::-1] % real[short, None]
        rows_us[short], rows_skipped[short] = rr_us[index], skipped[index]
    return Windows(rows_us / 1000, rows_skipped, real)


def _every_window(values: NDArray[Any], length: int) -> NDArray[Any]:
    """`sliding_window_view` without its checks, which cost more than a live batch's copying."""
    shape = len(values) - length + 1, length
    return np.ndarray(shape, values.dtype, values, strides=2 * values.strides)
