"""Spectral entropy of a train of beats: 0 for a pure tone, 1 for a flat spectrum.

Thuraisingham RA. Development of an alert system for subjects with paroxysmal atrial fibrillation.
J Arrhythm 2016;32:57-61, section 2.1.

`entropy_series` is the paper's procedure. `trailing_entropy` departs from it for live use: the
paper sizes its window from the mean rate of a whole recording, which a watcher cannot know, so the
window is fixed at what 40 beats take at 78 a minute.
"""

import numpy as np

from afwatch.analysis.arrays import Floats

CELL_MS = 30.0
WINDOW_BEATS = 40
TRAILING_CELLS = 1024
_CACHED_ROWS = 32  # The spectra of this many windows stay in the processor's cache.


def spectral_entropy(trains: Floats) -> Floats:
    """The normalised entropy of each row's power spectrum, with a rectangular window."""
    bins = trains.shape[-1] // 2
    spectrum = np.fft.rfft(trains)
    # The rest costs more than the transform unless it is in single precision. The tiny term lets
    # an empty bin add nothing, instead of NaN.
    power = np.abs(spectrum.astype(np.complex64))
    power *= power
    power += np.float32(1e-30)
    logs = np.log(power)[..., 1:]  # Leaving out the first bin removes the mean.
    power = power[..., 1:].astype(np.float64)
    total = power.sum(axis=-1)
    entropy: Floats = (np.log(total) - np.vecdot(power, logs) / total) / np.log(bins)
    return entropy.clip(0, 1)


def entropy_series(rr_ms: Floats) -> tuple[Floats, Floats]:
    """The end in seconds, and the entropy, of windows of 40 mean beats moved by a quarter."""
    cells = 4 * round(WINDOW_BEATS * float(rr_ms.mean()) / CELL_MS / 4)
    marks = (np.cumsum(rr_ms) // CELL_MS).astype(np.int64)
    train = np.zeros(marks[-1] + 1)
    train[marks] = 1
    if len(train) < cells:
        return np.empty(0), np.empty(0)
    windows = np.lib.stride_tricks.sliding_window_view(train, cells)[:: cells // 4]
    ends_s = (cells + np.arange(len(windows)) * (cells // 4)) * CELL_MS / 1000
    return ends_s, spectral_entropy(windows)


def trailing_entropy(rr_ms: Floats) -> Floats:
    """The entropy of the 30.72 s up to the last beat of each row of intervals."""
    ago_ms = np.cumsum(rr_ms[:, ::-1], axis=1)
    # Time runs backwards, which leaves the power as it is. Older beats fall in one spare cell.
    marks = np.minimum(ago_ms / CELL_MS, TRAILING_CELLS).astype(np.int64)
    entropy = np.empty(len(rr_ms))
    for first in range(0, len(rr_ms), _CACHED_ROWS):
        rows = marks[first : first + _CACHED_ROWS]
        trains = np.zeros((len(rows), TRAILING_CELLS + 1))
        trains[:, 0] = 1
        trains.ravel()[rows + np.arange(0, trains.size, TRAILING_CELLS + 1)[:, None]] = 1
        entropy[first : first + _CACHED_ROWS] = spectral_entropy(trains[:, :TRAILING_CELLS])
    return entropy
