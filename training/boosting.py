"""Grows the trees of `afwatch.analysis.trees`: for each fold, on the people of the other folds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from afwatch.analysis.network import HINDSIGHT
from afwatch.analysis.trees import TREE_ARRAYS, tree_inputs
from afwatch.evaluation.records import Record
from training.hard_clips import HardClips

TREES = 80
LEVELS = 6
_BINS = 32
_RATE = 0.3
_DAMPING = 10.0  # Added to each leaf's curvature, so that a few windows cannot move it far.
_INPUTS_TRIED = 20  # At each level.
_STEPS = slice(8, None, 5)  # Neighbouring windows are much alike.

Examples = tuple[NDArray[np.int16], NDArray[np.float64]]


def grow(folds: Sequence[Sequence[Record]], batches: int, seed: int) -> dict[str, NDArray[Any]]:
    """The trees' arrays for a weights file, from so many batches of clips from each fold."""
    random = np.random.default_rng([seed, 3])
    sources = [HardClips(fold, random) for fold in folds]
    drawn = [[_examples(source, random) for _ in range(batches)] for source in sources]
    members = []
    for member in range(len(folds)):
        seen = [each for fold, part in enumerate(drawn) if fold != member for each in part]
        inputs, targets = (np.concatenate(parts, axis=-1) for parts in zip(*seen, strict=True))
        members.append(boost(inputs, targets, random))
    return {name: np.stack([member[name] for member in members]) for name in TREE_ARRAYS}


def boost(
    inputs: NDArray[np.int16], targets: NDArray[np.float64], random: Generator
) -> dict[str, NDArray[Any]]:
    """One member's trees, by Newton steps on the logistic loss. Examples are columns."""
    edges = np.quantile(inputs, np.arange(1, _BINS) / _BINS, axis=1, method="lower").T
    binned = np.stack([np.searchsorted(*pair) for pair in zip(edges, inputs, strict=True)])
    binned = binned.astype(np.uint8)
    asked, thresholds = np.zeros((2, LEVELS, TREES), np.int16)
    leaves = np.zeros((TREES, 2**LEVELS), np.float32)
    log_odds = np.zeros(len(targets))
    for tree in range(TREES):
        chance = 1 / (1 + np.exp(-log_odds))
        slope, curvature = targets - chance, chance * (1 - chance)
        half = np.flatnonzero(random.random(len(targets)) < 0.5)
        sample = binned.take(half, axis=1), slope[half], curvature[half]
        leaf = np.zeros(len(targets), np.intp)
        for level in range(LEVELS):
            row, edge = _best_question(*sample, leaf[half], random)
            asked[level, tree], thresholds[level, tree] = row, edges[row, edge]
            leaf = 2 * leaf + (binned[row] > edge)
        slopes, curvatures = (np.bincount(leaf, each, 2**LEVELS) for each in (slope, curvature))
        leaves[tree] = _RATE * slopes / (curvatures + _DAMPING)
        log_odds += leaves[tree, leaf]
    return dict(zip(TREE_ARRAYS, (asked, thresholds, leaves), strict=True))


def _best_question(
    binned: NDArray[np.uint8],
    slope: NDArray[np.float64],
    curvature: NDArray[np.float64],
    leaf: NDArray[np.intp],
    random: Generator,
) -> tuple[int, int]:
    """The input and the edge that gain most when every leaf is split by them."""
    firsts = leaf * _BINS
    size = int(firsts.max()) + _BINS
    questions = []
    for row in random.permutation(len(binned))[:_INPUTS_TRIED]:
        cells = firsts + binned[row]
        slopes, curvatures = (
            np.bincount(cells, each, size).reshape(-1, _BINS).cumsum(axis=1)
            for each in (slope, curvature)
        )
        below = slopes**2 / (curvatures + _DAMPING)
        above = (slopes[:, -1:] - slopes) ** 2 / (curvatures[:, -1:] - curvatures + _DAMPING)
        gains = (below + above).sum(axis=0)[:-1]
        questions.append((gains.max(), int(row), int(gains.argmax())))
    return max(questions)[1:]


def _examples(source: HardClips, random: Generator) -> Examples:
    """The target is AF in hindsight, which lies near the middle of the window."""
    from training.batches import draw_batch  # Here, so that `boost` works without PyTorch.

    batch = draw_batch(source, random)
    known = batch.weights[:, _STEPS, HINDSIGHT] > 0
    beats, whole, targets = (
        part[:, _STEPS][known].numpy() for part in (batch.beats, batch.windows, batch.targets)
    )
    return tree_inputs(beats, whole), targets[:, HINDSIGHT].astype(np.float64)
