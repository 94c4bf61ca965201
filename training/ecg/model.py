"""One member of `afwatch.analysis.ecg_rhythm.convolutions.Committee`, and its fit, in PyTorch."""

import sys
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from afwatch.analysis.ecg_rhythm.convolutions import STAGES
from afwatch.analysis.ecg_rhythm.summary import SUMMARY, TRACKS
from afwatch.analysis.ecg_rhythm.verdicts import VERDICTS
from training.ecg.batches import Batch

_HIDDEN = 64
_RATE, _DECAY = 6e-3, 0.08
_SMOOTHING = 0.02  # The challenge's labellers often disagreed.
# Where the processor lacks it, bfloat16 is five times slower than float32.
_HAS_BFLOAT16 = bool(torch.cpu.get_capabilities().get("avx512_bf16"))


class EcgMember(nn.Module):
    """Two-dimensional layers, since only they run channels-last: with bfloat16, 4 times as fast."""

    def __init__(self) -> None:
        super().__init__()
        shapes, rhythm = (STAGES[name][-1][0] for name in ("wave", "rhythm"))
        self.wave, self.rhythm = _stage("wave", 1), _stage("rhythm", shapes + TRACKS)
        self.dropout = nn.Dropout(0.2)
        self.hidden = nn.Linear(2 * (shapes + rhythm) + SUMMARY, _HIDDEN)
        self.classes = nn.Linear(_HIDDEN, len(VERDICTS))

    def forward(self, waves: Tensor, tracks: Tensor, summaries: Tensor) -> Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training and _HAS_BFLOAT16):
            shapes = self.wave(waves[:, None, :, None].permute(0, 3, 1, 2))
            joined = torch.cat([shapes.permute(0, 2, 3, 1), tracks[:, None].to(shapes.dtype)], 3)
            rhythm = self.rhythm(joined.permute(0, 3, 1, 2))
        pooled = []
        for stage in (shapes, rhythm):
            steps = stage.permute(0, 2, 3, 1)[:, 0].float()
            pooled += [steps.mean(1), steps.max(1).values]
        described = torch.cat([self.dropout(torch.cat(pooled, 1)), summaries], 1)
        return self.classes(self.hidden(described).relu())

    @torch.no_grad()
    def arrays(self) -> dict[str, np.ndarray]:
        """As the committee takes them, with each normalisation folded into its layer."""
        layers: dict[str, nn.Module] = {"hidden": self.hidden, "classes": self.classes}
        for name in STAGES:
            for index, (convolution, norm, _) in enumerate(getattr(self, name)):
                layers[f"{name}{index}"] = nn.utils.fuse_conv_bn_eval(convolution, norm)
        arrays = {name: layer.weight.flatten(1).T for name, layer in layers.items()}
        arrays |= {f"{name}_bias": layer.bias[None] for name, layer in layers.items()}
        return {name: array.half().numpy() for name, array in arrays.items()}


def _stage(name: str, channels: int) -> nn.Sequential:
    layers = nn.Sequential()
    for out, width, stride in STAGES[name]:
        convolution = nn.Conv2d(channels, out, (1, width), (1, stride), (0, width // 2), bias=False)
        layers.append(nn.Sequential(convolution, nn.BatchNorm2d(out), nn.ReLU(inplace=True)))
        channels = out
    return layers


class _Descent:
    """Muon for the inner layers, which it fits in far fewer updates, and AdamW for the rest."""

    def __init__(self, member: EcgMember, updates: int) -> None:
        inner = [layer[0].weight for layer in (*member.wave[1:], *member.rhythm)]
        rest = [each for each in member.parameters() if not any(each is its for its in inner)]
        self._matrices = {_matrix(weight.detach()): weight for weight in inner}
        optimisers = (
            torch.optim.Muon(
                [*self._matrices], weight_decay=_DECAY, adjust_lr_fn="match_rms_adamw"
            ),
            torch.optim.AdamW(rest, weight_decay=_DECAY, fused=True),
        )
        self._schedules = [
            torch.optim.lr_scheduler.OneCycleLR(
                each, _RATE, updates, pct_start=0.1, anneal_strategy="linear", cycle_momentum=False
            )
            for each in optimisers
        ]

    def step(self) -> None:
        for matrix, weight in self._matrices.items():
            matrix.grad = _matrix(weight.grad)
        for schedule in self._schedules:
            schedule.optimizer.step()
            schedule.step()


def _matrix(kernel: Tensor) -> Tensor:
    """Shares the memory of a channels-last kernel, since Muon takes only two dimensions."""
    return kernel.permute(0, 2, 3, 1).view(len(kernel), -1)


def fit_member(batches: Iterator[Batch], updates: int, seed: int) -> dict[str, np.ndarray]:
    torch.set_num_threads(1)  # More threads would add in another order, and give other weights.
    torch.manual_seed(seed)
    member = EcgMember().to(memory_format=torch.channels_last)
    descent = _Descent(member, updates)
    losses = []
    for update in range(1, updates + 1):
        *inputs, allowed = map(torch.from_numpy, next(batches))
        log_shares = member(*inputs).log_softmax(1)
        right = log_shares.masked_fill(~allowed, -torch.inf).logsumexp(1)
        loss = -((1 - _SMOOTHING) * right.mean() + _SMOOTHING * log_shares.mean())
        member.zero_grad()
        loss.backward()
        descent.step()
        losses.append(loss.item())
        if update % 250 == 0:
            print(f"{update} of {updates}: loss {np.mean(losses[-250:]):.3f}", file=sys.stderr)
    return member.eval().arrays()
