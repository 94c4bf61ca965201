"""The beats of one strip, compared with each other, and what is left when they are taken away."""

from dataclasses import dataclass

import numpy as np

from afwatch.analysis.arrays import Bools, Floats
from afwatch.analysis.curves import band_pass

RATE_HZ = 130  # A Polar H10's.

# Samples from the R peak.
_QRS = np.arange(-10, 11)
_P_WAVE = np.arange(-36, -8)
_P_BAND_HZ = (2, 18)
_MIN_USUAL_LIKENESS = 0.85


@dataclass(frozen=True, slots=True)
class Likeness:
    """The same part of several beats, against the median of them all."""

    shapes: Floats
    each: Floats  # Correlations.
    gains: Floats  # How much of the median shape each holds.
    size: float  # Of the median shape.
    scatter: float  # The usual distance from it.

    @classmethod
    def of(cls, pieces: Floats) -> "Likeness":
        shapes = pieces - pieces.mean(axis=1, keepdims=True)
        usual = np.median(shapes, axis=0)
        return cls(
            shapes,
            cosines(shapes, usual),
            shapes @ usual / (usual @ usual + 1e-9),
            usual.std() + 1e-3,
            np.median((shapes - usual).std(axis=1)) + 1e-3,
        )


@dataclass(frozen=True, slots=True)
class StripBeats:
    r_s: Floats
    qrs: Likeness
    p_wave: Likeness
    bare_p_wave: Likeness  # Without the T wave before it, on which an early P wave lies.
    remainder: Floats  # The wave without its usual P, QRS and T: the ripple of AF, and noise.

    @classmethod
    def of(cls, wave: Floats, r_s: Floats) -> "StripBeats":
        t_end_s = np.clip(np.median(np.diff(r_s)) - 0.24, 0.2, 0.5)
        atrial = without_usual(wave, r_s, np.arange(_QRS[0], round(t_end_s * RATE_HZ)))
        p_waves = (
            Likeness.of(around(band_pass(_bridged(each, r_s), _P_BAND_HZ, RATE_HZ), r_s, _P_WAVE))
            for each in (wave, atrial)
        )
        qrs = Likeness.of(around(wave, r_s, _QRS))
        remainder = _bridged(without_usual(atrial, r_s, _P_WAVE), r_s)
        return cls(r_s, qrs, next(p_waves), next(p_waves), remainder)

    @property
    def usual(self) -> Bools:
        """Whether each QRS complex has the usual shape and size, as a ventricular one has not."""
        return (self.qrs.each > _MIN_USUAL_LIKENESS) & (np.abs(self.qrs.gains - 1.1) < 0.5)


def around(wave: Floats, r_s: Floats, offsets: np.ndarray) -> Floats:
    """A row for each beat, aligned between samples."""
    return np.asarray(np.interp(r_s[:, None] * RATE_HZ + offsets, np.arange(len(wave)), wave))


def without_usual(
    wave: Floats, r_s: Floats, offsets: np.ndarray, of_s: Floats | None = None
) -> Floats:
    """Takes the median of this part of the beats away from each of them, or from those `of_s`."""
    usual = np.median(around(wave, r_s, offsets), axis=0)
    usual -= np.linspace(usual[0], usual[-1], len(usual))
    centres = (r_s if of_s is None else of_s)[:, None] * RATE_HZ
    places = np.rint(centres + offsets).astype(np.intp)
    inside = (places >= 0) & (places < len(wave))
    parts = np.interp(places - centres, offsets, usual)
    return np.asarray(wave - np.bincount(places[inside], parts[inside], len(wave)))


def cosines(rows: Floats, others: Floats) -> Floats:
    sizes = np.linalg.norm(rows, axis=-1) * np.linalg.norm(others, axis=-1)
    return np.asarray((rows * others).sum(axis=-1) / (sizes + 1e-9))


def _bridged(wave: Floats, r_s: Floats) -> Floats:
    """A filter would smear each complex over the place of its P wave, and so invent one."""
    complexes = np.rint(r_s * RATE_HZ).astype(np.intp)[:, None] + np.arange(-8, 9)
    kept = np.ones(len(wave), bool)
    kept[complexes.clip(0, len(wave) - 1)] = False
    return np.asarray(np.interp(np.arange(len(wave)), np.flatnonzero(kept), wave[kept]))
