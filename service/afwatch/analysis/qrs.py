"""R peaks of one ECG lead.

Pan J, Tompkins WJ. A real-time QRS detection algorithm. IEEE Trans Biomed Eng 1985;32:230-236.

SleepECG's detector, a variant of theirs, proposes the beats. Around it:

- The lead is turned so that its QRS complexes point up, since the detector follows upward peaks.
- Missing and flat stretches are cut out, and each piece between them is searched on its own.
- It takes tall P waves for beats, loses small beats among large ones, and lowers its threshold
  until it finds something even in noise. `qrs_review` corrects its proposals.
- Each peak is placed between samples: at 130 Hz, whole samples would add 3 ms of jitter to the
  intervals.
"""

import numpy as np
from numpy.typing import ArrayLike

from afwatch.analysis.arrays import Floats
from afwatch.analysis.curves import band_pass, vertex_offset
from afwatch.analysis.qrs_review import review
from afwatch.analysis.spans import true_spans
from afwatch_bridge.errors import AfwatchError

MIN_RATE_HZ = 100  # The detector's own lower limit.
MAX_RATE_HZ = 20_000
_MIN_PIECE_S = 2.5  # It learns its thresholds from the first two seconds.
_FLAT_S = 1.0  # No live lead holds one value for so long.
_QRS_BAND_HZ = (5, 30)  # As in the detector.
_STEEP_BAND_HZ = (10, 30)  # P and T waves have little here.
_OWN_WAVES_S = (0.5, 0.3)  # A beat's T wave and the next one's P wave lie within these.
_STILL_SIZE = 0.25  # Of the smaller of two beats. The P waves of a heart block stay under it.


def find_r_peaks(samples: ArrayLike, rate_hz: float) -> Floats:
    """Times of the R peaks, in seconds from the first sample.

    The unit and the polarity do not matter. NaN marks a missing sample.
    """
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise AfwatchError(
            f"finding beats needs an ECG sampled at {MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz, "
            f"not {rate_hz:g} Hz"
        )
    ecg = np.asarray(samples, dtype=np.float64)
    peaks = [first + _search(ecg[first:stop], rate_hz) for first, stop in live_pieces(ecg, rate_hz)]
    return np.concatenate([np.empty(0), *peaks]) / rate_hz


def live_pieces(ecg: Floats, rate_hz: float) -> list[tuple[int, int]]:
    """Index ranges that are neither missing nor flat, and long enough to search."""
    live = np.isfinite(ecg)
    held = ecg[1:] == ecg[:-1]
    edges = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)
    for first, last in edges[edges[:, 1] - edges[:, 0] >= _FLAT_S * rate_hz]:
        live[first : last + 1] = False
    return [span for span in true_spans(live) if span[1] - span[0] >= _MIN_PIECE_S * rate_hz]


def is_still(ecg: Floats, rate_hz: float, beat_s: float, next_beat_s: float) -> bool:
    """Whether the lead is live between two beats far apart, and holds nothing that could hide one.

    So a pause of the heart is told from beats that were lost in noise or with the signal.
    """
    after, before = (round(each * rate_hz) for each in _OWN_WAVES_S)
    piece = ecg[max(round(beat_s * rate_hz) - before, 0) : round(next_beat_s * rate_hz) + before]
    if live_pieces(piece, rate_hz) != [(0, len(piece))]:
        return False
    size = np.abs(band_pass(piece / np.abs(piece).max(), _QRS_BAND_HZ, rate_hz))
    beat, between, next_beat = np.split(size, [before + after, len(size) - 2 * before])
    return bool(between.max() < _STILL_SIZE * min(beat.max(), next_beat.max()))


def _search(ecg: Floats, rate_hz: float) -> Floats:
    try:
        from sleepecg import detect_heartbeats
    except ModuleNotFoundError:
        raise AfwatchError(
            "finding beats in an ECG needs the package sleepecg, which has no build for Windows "
            "on ARM: there, install afwatch with a Python for x64"
        ) from None
    ecg = ecg / np.abs(ecg).max()
    qrs = band_pass(ecg, _QRS_BAND_HZ, rate_hz)
    polarity = _polarity(qrs, rate_hz)
    qrs *= polarity
    proposed = detect_heartbeats(ecg * polarity, rate_hz)
    peaks = review(proposed, band_pass(ecg, _STEEP_BAND_HZ, rate_hz), qrs, rate_hz)
    return peaks + vertex_offset(qrs, peaks)


def _polarity(qrs: Floats, rate_hz: float) -> int:
    """Whether the largest deflection of most two-second blocks points up (1) or down (-1)."""
    width = round(2 * rate_hz)
    blocks = qrs[: len(qrs) // width * width].reshape(-1, width)
    return 1 if np.median(blocks.max(axis=1) + blocks.min(axis=1)) >= 0 else -1
