"""Fits one network for each fold, on the people of the other folds."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from afwatch.evaluation.records import Record
from training.batches import CLIPS_PER_FOLD, Batch, draw_batch
from training.batches import NOISY_SHARE as NOISY_SHARE
from training.batches import NOT_AF_WEIGHT as NOT_AF_WEIGHT
from training.clips import Clips
from training.committee import MEMORY, Committee
from training.hard_clips import HardClips

MAX_GRADIENT = 0.1
# The learning rate at the top of each phase's one cycle, and the share of the cycle spent rising.
_FIRST_PEAK_RATE, _REFINING_PEAK_RATE = 9e-3, 4e-3
_RISING_SHARE = 0.04
_WEIGHT_DECAY = 0.05


def fit(folds: Sequence[Sequence[Record]], updates: int, seed: int) -> dict[str, NDArray[Any]]:
    """The first phase: a weights file's arrays, with the member that left out each record."""
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    sources = [Clips(fold, random) for fold in folds]
    committee = Committee(len(folds))
    _descend(committee, sources, random, updates, _FIRST_PEAK_RATE)
    left_out = [(record.checksum, member) for member, fold in enumerate(folds) for record in fold]
    return {**committee.arrays(), "left_out": np.array(left_out)}


def refine(
    arrays: Mapping[str, NDArray[Any]], folds: Sequence[Sequence[Record]], updates: int, seed: int
) -> dict[str, NDArray[Any]]:
    """The second phase: carries on from the first one's arrays, with harder clips."""
    random = np.random.default_rng([seed, 2])
    committee = Committee(len(folds))
    for name, weights in committee.weights.items():
        weights.data = torch.tensor(arrays[name])
    sources = [HardClips(fold, random) for fold in folds]
    _descend(committee, sources, random, updates, _REFINING_PEAK_RATE)
    return {**arrays, **committee.arrays()}


def _descend(
    committee: Committee,
    sources: Sequence[Clips],
    random: np.random.Generator,
    updates: int,
    peak_rate: float,
) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    folds = len(sources)
    members = range(folds)
    optimiser = torch.optim.AdamW(committee.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, peak_rate, updates, pct_start=_RISING_SHARE
    )
    # A clip takes over the memory left by another, so that no verdict can hold for ever.
    memory = torch.zeros(folds, CLIPS_PER_FOLD * (folds - 1), MEMORY)
    losses = []
    for update in range(1, updates + 1):
        drawn = [draw_batch(source, random) for source in sources]
        seen = [drawn[fold] for member in members for fold in members if fold != member]
        batch = Batch(*(_by_member(parts, folds) for parts in zip(*seen, strict=True)))
        log_odds, memory = committee(batch.beats, batch.windows, memory.detach() * ~batch.fresh.mT)
        loss = binary_cross_entropy_with_logits(log_odds, batch.targets, batch.weights)
        optimiser.zero_grad()
        loss.backward()
        _clip_each_members_gradient(committee)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if update % 250 == 0:
            print(f"update {update} of {updates}: loss {np.mean(losses):.4f}", file=sys.stderr)
            losses.clear()


def _by_member(parts: Sequence[Tensor], members: int) -> Tensor:
    """From each member's folds in turn, shaped (clips, steps), to (members, steps, clips)."""
    steps, *rest = parts[0].shape[1:]
    joined = torch.empty(
        members, steps, len(parts) // members, CLIPS_PER_FOLD, *rest, dtype=parts[0].dtype
    )
    for index, part in enumerate(parts):
        member, slot = divmod(index, len(parts) // members)
        joined[member, :, slot] = part.transpose(0, 1)
    return joined.flatten(2, 3)


def _clip_each_members_gradient(committee: Committee) -> None:
    gradients = [weights.grad for weights in committee.parameters()]
    norms = sum(each.square().sum(dim=(1, 2), keepdim=True) for each in gradients) ** 0.5
    for gradient in gradients:
        gradient *= (MAX_GRADIENT / norms).clamp(max=1)
