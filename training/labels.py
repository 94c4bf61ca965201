"""The labels that are fitted on. Scoring uses the reference labels as they were published.

Those that are probably wrong are withheld, and a strap's faults are marked by rule.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from afwatch.evaluation.records import AF, UNSCORED, Record

NOISE = 2  # Beside the labels of `Record`: not AF, and not the heart's own interval either.

_LAPSE_BEATS = 48
_AROUND_BEATS = 65
_BEFORE_ONSET_BEATS = 400
# A lapse is still AF if it is too short to judge, or its median step is this share of an interval.
_JUDGED_BEATS, _IRREGULAR_STEP = 8, 0.05
_MOVING_SHARE = 0.25  # In AF, far more of the steps than this are that large.
# A stretch is unmarked AF if many of its steps between normal beats are leaps, of this share of an
# interval, and few of its beats are typed as premature.
_LEAP = 0.1
_LEAPING_SHARE, _PREMATURE_SHARE = 0.25, 0.12
_LEAST_STEPS = 16  # Fewer between normal beats count as this many, so a few leaps decide nothing.
# A healthy young heart does not beat this fast, or change by this log ratio from beat to beat.
_FASTEST_US, _WILDEST_STEP = 300_000, 0.3


def trusted_labels(record: Record) -> NDArray[np.int8]:
    doubtful = np.zeros(len(record.label), np.bool_)
    # ltafdb relabels AF for a few beats wherever it is slow, or a ventricular run interrupts it.
    runs = record.af_runs()
    for (_, stop), (start, _) in pairwise(runs):
        doubtful[stop:start] = start - stop < _LAPSE_BEATS and _irregular(record.rr_us[stop:start])
    if record.database == "svdb":
        doubtful |= _unmarked_af(record)
    # Each even "p" record of afpdb ends where AF begins, give or take.
    if record.database == "afpdb" and record.name[0] == "p" and int(record.name[1:3]) % 2 == 0:
        doubtful[-_BEFORE_ONSET_BEATS:] = True
    doubtful = np.where(record.label == AF, _fixed(record.rr_us), doubtful)
    return np.where(doubtful, UNSCORED, record.label).astype(np.int8)


def fit_labels(record: Record) -> NDArray[np.int8]:
    """The trusted labels, and `NOISE` where a strap on a healthy person reports the impossible."""
    if record.database != "mmash":
        return trusted_labels(record)
    leaps = np.abs(np.diff(np.log(np.maximum(record.rr_us, 1)))) > _WILDEST_STEP
    wrong = (record.rr_us < _FASTEST_US) | np.append(leaps, False) | np.append(False, leaps)
    return np.where(wrong, NOISE, record.label).astype(np.int8)


def _irregular(rr_us: NDArray[np.int64]) -> bool:
    if len(rr_us) < _JUDGED_BEATS:
        return True
    return bool(np.median(np.abs(np.diff(rr_us))) > _IRREGULAR_STEP * np.median(rr_us))


def _fixed(rr_us: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Flutter with fixed conduction is often labelled as AF, but is as even as sinus rhythm."""
    moves = np.abs(np.diff(rr_us, prepend=rr_us[0])) > _IRREGULAR_STEP * rr_us
    nearby = np.convolve(moves, np.ones(_AROUND_BEATS))[_AROUND_BEATS // 2 :][: len(moves)]
    return np.asarray(nearby < _MOVING_SHARE * _AROUND_BEATS)


def _unmarked_af(record: Record) -> NDArray[np.bool_]:
    """svdb has no rhythm labels, but some stretches leap about with no beat typed as premature."""
    normal = record.symbols == "N"
    between_normals = normal & np.roll(normal, 1) & np.roll(normal, 2)
    leaps = np.abs(np.diff(record.rr_us, prepend=record.rr_us[0])) > _LEAP * record.rr_us

    def nearby(marks: NDArray[np.bool_]) -> NDArray[np.float64]:
        return np.convolve(marks, np.ones(_AROUND_BEATS), "same")

    steps = np.maximum(nearby(between_normals), _LEAST_STEPS)
    leaping = nearby(leaps & between_normals) > _LEAPING_SHARE * steps
    return nearby(leaping & (nearby(record.symbols == "S") < _PREMATURE_SHARE * _AROUND_BEATS)) > 0
