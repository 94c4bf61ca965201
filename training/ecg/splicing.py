"""New rhythms from the beats of a real strip.

All labelled AF in the fit comes from one hand-held device, so a network could learn that other
leads never show it. Here the beats of any lead are laid out again: as AF, without their P waves,
and as sinus rhythm and extra beats, with them, so that the seams tell nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from afwatch.analysis.arrays import Floats
from afwatch.analysis.ecg_rhythm.beats import without_usual
from afwatch.analysis.ecg_rhythm.inputs import RATE_HZ, StripInputs
from training.ecg.noise import band_noise, log_uniform
from training.ecg.timing import BeatTiming

_DURATION_S = 30
_P_ONSET, _QRS_ONSET, _QRS_END = -36, -9, 10  # Samples from the R peak.
_MIN_RR_S = 0.66  # In a faster rhythm, the P wave lies on the T wave before it.


@dataclass(frozen=True)
class Donor:
    p_waves: list[Floats]
    beats: list[Floats]  # From the start of the QRS complex to the end of the T wave.
    ventricular: list[Floats]
    rr_s: float


def donor(strip: StripInputs, times_s: Floats, symbols: np.ndarray) -> Donor | None:
    """The pieces of a strip whose beats have these WFDB symbols, if it has enough clean ones."""
    rr_s = np.diff(times_s)
    if len(rr_s) < 12 or (usual_s := float(np.median(rr_s))) < _MIN_RR_S:
        return None
    t_end = round(RATE_HZ * min(0.04 + 0.4 * np.sqrt(usual_s), usual_s - 0.26))
    found = Donor([], [], [], usual_s)
    for index in range(1, len(rr_s) - 1):
        at = round(times_s[index] * RATE_HZ)
        if at < -_P_ONSET or at + t_end + 8 > len(strip.wave):
            continue
        if symbols[index] == "N" and min(rr_s[index - 1 : index + 1]) > 0.9 * usual_s:
            found.p_waves.append(_level(strip.wave[at + _P_ONSET : at + _QRS_ONSET + 1]))
            found.beats.append(_level(strip.wave[at + _QRS_ONSET : at + t_end]))
        elif symbols[index] == "V" and rr_s[index] > 0.7:
            found.ventricular.append(_level(strip.wave[at + _QRS_ONSET - 3 : at + t_end + 8]))
    return found if len(found.beats) >= 8 else None


def spliced(
    rng: Generator, source: Donor, timing: BeatTiming, ventricular: Sequence[Floats]
) -> Floats:
    """N and S beats have a P wave, that of S a changed one. F and V beats have none."""
    count = _DURATION_S * RATE_HZ
    wave = np.zeros(count + 4 * RATE_HZ)
    t_stretch = np.clip(np.sqrt(np.median(timing.rr_s) / source.rr_s), 0.55, 1.15)
    # An atrial beat starts at one of a few places, each with its own P wave and delay.
    foci = [
        (rng.choice([-1, 1]) * rng.uniform(0.4, 1.3), rng.integers(-6, 6))
        for _ in range(rng.integers(1, 4))
    ]
    times_s = np.cumsum(timing.rr_s) - timing.rr_s[0] + rng.uniform(0.4, 1)
    places = np.rint(times_s * RATE_HZ).astype(int)
    for at, kind in zip(places[places < count + RATE_HZ], timing.kinds, strict=False):
        pick = rng.integers(len(source.beats))
        beat = ventricular[rng.integers(len(ventricular))] if kind == "V" else source.beats[pick]
        qrs = _QRS_END - _QRS_ONSET
        times = np.r_[:qrs, np.arange(qrs, len(beat), 1 / t_stretch)]
        wave[at + _QRS_ONSET :][: len(times)] += np.interp(times, np.arange(len(beat)), beat)
        if kind in "NS":
            gain, shift = foci[rng.integers(len(foci))] if kind == "S" else (1, 0)
            wave[at + _P_ONSET + shift :][: len(source.p_waves[pick])] += (
                gain * source.p_waves[pick]
            )
    floor = log_uniform(rng, 0.003, 0.02) * band_noise(rng, count, 0.5, 40)
    ripple = _ripple(rng, count) if "F" in timing.kinds else 0
    return wave[RATE_HZ : RATE_HZ + count] + floor + ripple


def with_ventricular(
    rng: Generator, strip: StripInputs, ventricular: Sequence[Floats]
) -> Floats | None:
    """A real strip in which two or more beats give way to earlier ventricular ones, if any can."""
    r_s = strip.r_peaks_s
    if len(rr_s := np.diff(r_s)) < 12:
        return None
    coupling_s = rng.uniform(0.42, 0.6) * np.sqrt(rr_s.mean() / 0.8)
    chosen = np.flatnonzero((rng.random(len(rr_s)) < rng.uniform(0.08, 0.4)) & (rr_s > coupling_s))
    chosen = chosen[np.diff(chosen, prepend=-2) > 1]
    if len(chosen) < 2:
        return None
    beat = np.arange(_QRS_ONSET, round(RATE_HZ * np.clip(0.55 * rr_s.mean(), 0.25, 0.45)))
    wave = without_usual(strip.wave.astype(np.float64), r_s, beat, r_s[chosen + 1])
    for at_s in r_s[chosen] + rng.normal(coupling_s, 0.02, len(chosen)):
        place = wave[round(at_s * RATE_HZ) + _QRS_ONSET :]
        shape = ventricular[rng.integers(len(ventricular))][: len(place)]
        place[: len(shape)] += shape
    return wave


def _ripple(rng: Generator, count: int) -> Floats:
    phase = 2 * np.pi * rng.uniform(4, 8.5) * np.arange(count) / RATE_HZ
    phase += rng.uniform(1, 4) * band_noise(rng, count, 0.1, 1)
    ripple = np.sin(phase) + 0.4 * np.sin(2 * phase) + 0.15 * np.sin(3 * phase)
    ripple *= 1 + 0.4 * band_noise(rng, count, 0.1, 1)
    ripple += rng.uniform(0.2, 1) * band_noise(rng, count, 3, 10)
    return log_uniform(rng, 0.003, 0.06) * ripple


def _level(piece: np.ndarray) -> Floats:
    return piece - np.linspace(piece[:2].mean(), piece[-2:].mean(), len(piece))
