"""Fits one network for each fold, on the people of the other folds."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from afwatch.analysis.network import NOW
from afwatch.evaluation.records import Record
from training.batches import draw_batch
from training.clips import Clips
from training.committee import MEMORY, Committee
from training.descent import Descent

CLIPS_PER_FOLD = 12
PEAK_RATE = 8e-3
_SHUFFLE = 0.25  # At 0 no clip would inherit the memory of another rhythm.
# Drawing a clip costs more than learning from it, so each round of them is gone through again.
_ROUND_BATCHES, _PASSES = 100, 3


def fit(folds: Sequence[Sequence[Record]], updates: int, seed: int) -> dict[str, NDArray[Any]]:
    """The arrays of `afwatch.analysis.network`."""
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    committee = Committee(len(folds))
    descent = Descent(committee.weights, updates, PEAK_RATE)
    batches = _batches([Clips(fold, random) for fold in folds], random)
    # A clip takes over the memory left by another, so that no verdict can hold for ever.
    memory = torch.zeros(len(folds), CLIPS_PER_FOLD * (len(folds) - 1), MEMORY)
    ended, losses = memory[..., 0], []
    for update in range(1, updates + 1):
        beats, windows, targets, weights, fresh = next(batches)
        memory = _handed_on(memory.detach(), ended, targets[:, :, 0, NOW])
        log_odds, memory = committee(beats, windows, memory * ~fresh)
        ended = targets[:, :, -1, NOW]
        loss = binary_cross_entropy_with_logits(log_odds, targets, weights)
        descent.step(loss)
        losses.append(loss.item())
        if update % (_ROUND_BATCHES * _PASSES) == 0:
            print(f"update {update} of {updates}: loss {np.mean(losses):.4f}", file=sys.stderr)
            losses.clear()
    return committee.arrays()


def _handed_on(memory: Tensor, ended: Tensor, begins: Tensor) -> Tensor:
    """Deal the memories out, mostly to clips that begin in the rhythm that they ended in.

    Dealt at random, they would teach that AF seldom outlasts a clip, and it would be given up
    wherever it looks like something else for a minute.
    """
    givers, takers = ((af + _SHUFFLE * torch.randn_like(af)).argsort() for af in (ended, begins))
    return memory.take_along_dim(givers.gather(1, takers.argsort())[..., None], dim=1)


def _batches(sources: Sequence[Clips], random: np.random.Generator) -> Iterator[list[Tensor]]:
    """The parts of a `Batch`, with a first axis of members, none of which sees its own fold."""
    folds = range(len(sources))
    seen = [fold for member in folds for fold in folds if fold != member]
    while True:
        drawn = [
            [draw_batch(source, CLIPS_PER_FOLD, random) for _ in range(_ROUND_BATCHES)]
            for source in sources
        ]
        for _ in range(_PASSES):
            for picks in zip(*(random.permutation(_ROUND_BATCHES) for _ in seen), strict=True):
                chosen = [drawn[fold][pick] for fold, pick in zip(seen, picks, strict=True)]
                yield [
                    torch.from_numpy(np.concatenate(parts)).unflatten(0, (len(folds), -1))
                    for parts in zip(*chosen, strict=True)
                ]
