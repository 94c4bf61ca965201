"""Numbers that describe each interval of a strip, and the whole of it. All are about 1 in size."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from afwatch.analysis.arrays import Floats
from afwatch.analysis.ecg_rhythm.beats import RATE_HZ, Likeness, StripBeats, cosines

TRACKS = 14
SUMMARY = 44

_USUAL_RR_S = 0.8
_BLOCK = 2 * RATE_HZ
_BAND_EDGES_HZ = (2, 4, 6, 9, 15, 35)  # The atria fibrillate at 4 to 9 Hz.


def interval_rows(beats: StripBeats) -> Floats:
    """A row for each interval, with the beat that ends it."""
    log_rr = np.log(np.diff(beats.r_s) / _USUAL_RR_S)
    step = np.diff(log_rr, prepend=log_rr[0])
    over_two = log_rr - np.concatenate([log_rr[:2], log_rr[:-2]])
    starts = (beats.r_s * RATE_HZ).astype(np.intp).clip(0, len(beats.remainder) - 1)
    columns = [
        np.ones(len(log_rr)),
        3 * log_rr,
        np.arcsinh(10 * (log_rr - np.median(log_rr))),
        np.arcsinh(10 * step),
        np.arcsinh(20 * np.abs(step)),
        np.arcsinh(20 * np.abs(over_two)),
        np.arcsinh(10 * (1 - beats.qrs.each[1:])),
        2 * beats.p_wave.each[1:],
        2 * beats.bare_p_wave.each[1:],
        np.arcsinh(beats.bare_p_wave.gains[1:]),
        2 * cosines(beats.p_wave.shapes[1:], beats.p_wave.shapes[:-1]),
        np.arcsinh(4 * (beats.qrs.gains[1:] - 1)),
        # Noise, or a beat that was not found.
        np.log(np.maximum.reduceat(np.abs(np.gradient(beats.remainder)), starts)[:-1] + 0.005) + 3,
        4 * (np.abs(log_rr[:, None] - log_rr) < 0.04).mean(axis=1) - 2,
    ]
    return np.stack(columns, axis=1)


def strip_summary(beats: StripBeats) -> list[float]:
    rr_s = np.diff(beats.r_s)
    log_rr = np.log(rr_s / _USUAL_RR_S)
    # Ventricular beats disturb AF and sinus rhythm alike, so the rhythm is described without them.
    between_usual = beats.usual[1:] & beats.usual[:-1]
    conducted = log_rr[between_usual] if between_usual.sum() >= 5 else log_rr
    # A beat that comes late shows its P wave, however many others come early.
    late = np.flatnonzero(log_rr >= np.median(log_rr)) + 1
    qrs = beats.qrs
    return [
        *_rate(log_rr),
        *_unevenness(log_rr),
        *_unevenness(conducted),
        np.log(1.01 - np.median(qrs.each)) + 3,
        np.log(1.01 - qrs.each.min()) + 1,
        np.log(qrs.scatter / qrs.size) + 2,
        3 * np.sqrt(1 - beats.usual.mean()),
        *_p_waves(beats.p_wave),
        *_p_waves(Likeness.of(beats.bare_p_wave.shapes[late])),
        *_ripple(beats.remainder),
        3 * rr_s.sum() * RATE_HZ / len(beats.remainder) - 2,
    ]


def _rate(log_rr: Floats) -> list[float]:
    usual = np.median(log_rr)
    # The challenge's labellers called a rate under about 50 or over about 100 "other".
    return [4 * usual, *np.tanh(10 * (usual - np.log(np.array([1.2, 0.6]) / _USUAL_RR_S)))]


def _unevenness(log_rr: Floats) -> list[float]:
    usual = np.median(log_rr)
    steps = np.abs(np.diff(log_rr))
    # In AF no pair of intervals foretells the next; extra beats repeat a few patterns.
    close = np.abs(log_rr[:, None] - log_rr) < 0.04
    pairs = (close[1:, 1:] & close[:-1, :-1]).sum() - len(steps)
    spreads = [
        *np.quantile(steps, [0.25, 0.5, 0.75, 1]),
        np.median(np.abs(log_rr[2:] - log_rr[:-2])),
        np.median(np.abs(log_rr - usual)),
        usual - log_rr.min(),
        log_rr.max() - usual,
    ]
    centred = log_rr - log_rr.mean()
    return [
        *(np.log(np.add(spreads, 0.005) / 0.07)),
        3 * (close.sum() - len(log_rr)) / (len(log_rr) * len(steps)),
        3 * np.sqrt(pairs / (len(steps) * (len(steps) - 1))),
        2 * float(cosines(centred[1:], centred[:-1])),
    ]


def _p_waves(p_wave: Likeness) -> list[float]:
    halves = (np.median(p_wave.shapes[first::2], axis=0) for first in (0, 1))
    return [
        3 * np.median(p_wave.each) - 2,
        np.log(p_wave.size / p_wave.scatter),
        np.log(p_wave.size) + 3.5,
        np.log(1.02 - float(cosines(*halves))) + 2,
    ]


def _ripple(remainder: Floats) -> list[float]:
    """From the median spectrum of short blocks, which a burst of noise does not move."""
    blocks = sliding_window_view(remainder, _BLOCK)[:: _BLOCK // 2]
    power = np.median(np.abs(np.fft.rfft(blocks * np.hanning(_BLOCK))) ** 2, axis=0) + 1e-5
    edges = np.multiply(_BAND_EDGES_HZ, _BLOCK // RATE_HZ)
    levels = np.log(np.add.reduceat(power, edges)[:-1] / np.diff(edges))
    fibrillatory = power[edges[1] : edges[3]]
    return [
        levels[1] / 2 + 1,
        *(np.diff(levels) + 1),
        2 * np.log(fibrillatory.max() / fibrillatory.mean()) - 1,
    ]
