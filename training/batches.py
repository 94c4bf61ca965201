"""Turns clips into what the network is fitted on: features, targets and their weights."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from afwatch.analysis.network import HINDSIGHT_STEPS
from afwatch.analysis.rhythm_features import STEP_BEATS, WINDOW_BEATS, rhythm_features
from afwatch.evaluation.records import AF, UNSCORED
from training.clips import Clip, Clips

CLIPS_PER_FOLD = 16
# An alert that is false costs more than a few seconds of one that is late.
NOT_AF_WEIGHT = 1.25
# The share of the last intervals that must be wrong for a stretch to be called noise.
NOISY_SHARE = 0.4
_NOISE_BEATS = 32


class Batch(NamedTuple):
    beats: Tensor
    windows: Tensor
    targets: Tensor  # AF now, AF in hindsight, and noise, at each step.
    weights: Tensor
    fresh: Tensor  # Whether the clip starts as a wearer's first beats do.


def draw_batch(source: Clips, random: np.random.Generator) -> Batch:
    clips = Clip(*map(np.stack, zip(*(source.draw() for _ in range(CLIPS_PER_FOLD)), strict=True)))
    lead = WINDOW_BEATS - STEP_BEATS
    fresh = random.random((CLIPS_PER_FOLD, 1)) < 0.5
    clips.rr_us[:, :lead] = np.where(fresh, clips.rr_us[:, lead, None], clips.rr_us[:, :lead])
    clips.wrong[:, :lead] &= ~fresh
    windows_us = sliding_window_view(clips.rr_us, WINDOW_BEATS, axis=1)[:, ::STEP_BEATS]
    beats, windows = rhythm_features(windows_us.reshape(-1, WINDOW_BEATS))
    shape = windows_us.shape[:2]

    recent = sliding_window_view(clips.wrong, _NOISE_BEATS, axis=1)
    wrong = recent[:, WINDOW_BEATS - _NOISE_BEATS :: STEP_BEATS].mean(axis=2)
    af = (clips.label[:, lead:] == AF).reshape(*shape, STEP_BEATS).mean(axis=2)
    af *= wrong < 1.5 * NOISY_SHARE
    earlier = np.roll(af, HINDSIGHT_STEPS, axis=1)
    noisy = np.clip(0.5 + (wrong - NOISY_SHARE) * 4, 0, 1)
    targets = np.stack([af, earlier, noisy], axis=2)
    weights = NOT_AF_WEIGHT + (1 - NOT_AF_WEIGHT) * targets
    known = (clips.label[:, lead:] != UNSCORED).reshape(*shape, STEP_BEATS).all(axis=2)
    weights[:, :, 0] *= known
    weights[:, :, 1] *= np.roll(known, HINDSIGHT_STEPS, axis=1)
    weights[:, :, 2] = 0.5
    weights[:, :HINDSIGHT_STEPS, 1] = 0
    return Batch(
        torch.from_numpy(np.ascontiguousarray(beats).reshape(*shape, STEP_BEATS, -1)),
        torch.from_numpy(np.ascontiguousarray(windows).reshape(*shape, -1)),
        # The reference labels are not certain, and bounded log-odds average better.
        torch.from_numpy(0.001 + 0.998 * targets).float(),
        torch.from_numpy(weights).float(),
        torch.from_numpy(fresh),
    )
