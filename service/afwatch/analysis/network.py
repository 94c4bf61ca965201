"""The learned detector: a committee of small recurrent networks, run in NumPy.

Every step of eight beats, each member describes the beats one by one, pools them, and updates a
gated memory (a GRU, Cho 2014). From that it gives three log-odds, which the committee averages.
See docs/integrators/model-card.md.

Its layers are exact, so a wearer's results do not depend on who else is in the batch.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from afwatch.analysis.exact_layers import ROUNDER, Layer, Matrix, rounded
from afwatch.analysis.premature import PrematureBeats
from afwatch.analysis.rhythm_features import BEAT_FEATURES, STEP_BEATS, rhythm_features

# The columns of the output: AF in this step, AF `HINDSIGHT_STEPS` earlier, and sensor noise.
NOW, HINDSIGHT, NOISE = range(3)
HINDSIGHT_STEPS = 3

# `sense` leads from a step, and `recall` from the memory, to its reset, keep and candidate units.
LAYERS = ("beat", "pattern", "step", "sense", "recall", "verdict")

_CHUNK_STEPS = 256  # Keeps the working arrays in the processor's cache.
_LINE_BYTES = 64
_ONE = np.array(1, np.float32)


class Network:
    """Each of `LAYERS` is shaped (members, inputs, outputs), with a bias (members, 1, outputs)."""

    def __init__(self, arrays: Mapping[str, NDArray[np.floating]]) -> None:
        self._arrays = {key: arrays[key] for name in LAYERS for key in (name, f"{name}_bias")}
        self.premature = PrematureBeats(arrays)  # Fitted on the same people, member by member.
        self._arrays |= self.premature.arrays
        self.members, size, _ = arrays["recall"].shape
        self.memory_size = self.members * size
        # To gate is to divide by 1 + exp(-x), so the gates' inputs are negated here.
        scales = dict.fromkeys(("sense", "recall"), np.repeat([-1, -1, 1], size))
        self._layers = {
            name: Layer(*(arrays[key] * scales.get(name, 1) for key in (name, f"{name}_bias")))
            for name in LAYERS
        }
        # From here on a step is a row, with its columns in order of gate and then of member.
        sense, recall, verdict = (self._layers[name] for name in ("sense", "recall", "verdict"))
        by_gate = self.members, 3, size, -1
        self._sense_weights = sense.weights.reshape(by_gate).transpose(1, 0, 3, 2).copy()
        sense_bias, self._bias = (
            each.bias.reshape(by_gate).transpose(1, 0, 2, 3).flatten() for each in (sense, recall)
        )
        self._bias[: 2 * self.memory_size] += sense_bias[: 2 * self.memory_size]
        self._offered_bias = sense_bias[2 * self.memory_size :]
        # All members' memories are updated by one product.
        each_alone = np.eye(self.members, dtype=np.float32)
        apart = np.einsum("mgoi,mn->nigmo", recall.weights.reshape(by_gate), each_alone)
        self._recall = _aligned(apart.reshape(self.memory_size, -1))
        self._verdict = verdict.weights.transpose(0, 2, 1).reshape(self.memory_size, -1)
        self._verdict_bias = verdict.bias.sum(axis=0).T

    def member(self, index: int) -> "Network":
        """A committee of that member alone."""
        return Network({key: array[[index]] for key, array in self._arrays.items()})

    def run(
        self, windows_us: NDArray[np.number], counts: Sequence[int], memories: Matrix
    ) -> tuple[NDArray[np.float64], Matrix]:
        """Take several wearers through their next steps.

        `windows_us` has a row for each step: the first wearer's `counts[0]` in time order, then
        the second's. `memories` has a row for each wearer, all zero for a new one. Returns the
        log-odds of each step, and the new memories.
        """
        steps = np.asarray(counts)
        # Sorted by length, the wearers who still have a step to take are always the first few.
        wearers = np.argsort(-steps, kind="stable")
        places = np.repeat(np.argsort(wearers), steps)
        turns = np.arange(len(windows_us)) - np.repeat(np.cumsum(steps) - steps, steps)
        order = np.lexsort((places, turns))
        memory = memories[wearers]
        log_odds = np.empty((len(order), 3))
        for first in range(0, len(order), _CHUNK_STEPS):
            rows = order[first : first + _CHUNK_STEPS]
            widths = np.bincount(turns[rows] - turns[rows[0]]).tolist()
            beats, whole = rhythm_features(windows_us[rows])
            held = self._remember(self._sense(beats, whole), widths, memory, places[rows[0]])
            log_odds[rows] = held @ self._verdict + self._verdict_bias
        return (log_odds / self.members).round(3), memory[np.argsort(wearers)]

    def _sense(self, beats: Matrix, whole: Matrix) -> Matrix:
        """What each step offers the memory: a row for each step, as yet without a bias."""
        count = len(whole)
        described = self._layers["beat"].rectified(rounded(beats.T.reshape(BEAT_FEATURES, -1)))
        patterns = self._layers["pattern"].rectified(described)
        pooled = patterns.reshape(self.members, -1, STEP_BEATS, count).sum(axis=2) / STEP_BEATS
        shared = np.broadcast_to(whole.T, (self.members, *whole.T.shape))
        step = self._layers["step"].rectified(rounded(np.concatenate([pooled, shared], axis=1)))
        sensed = np.empty((count, 3, self.members, self.memory_size // self.members), np.float32)
        np.matmul(step.transpose(0, 2, 1), self._sense_weights, sensed.transpose(1, 2, 0, 3))
        return sensed.reshape(count, -1)

    def _remember(self, sensed: Matrix, widths: list[int], memory: Matrix, place: int) -> Matrix:
        """Update the memories with each turn's rows, and return them as after each row.

        The first turn begins with the wearer at `place`, and the others with the first wearer.
        """
        size = self.memory_size
        offered = sensed[:, 2 * size :] + self._offered_bias
        sensed[:, 2 * size :] = 0
        sensed += self._bias
        after = np.empty_like(offered)
        alike = [(widths[0], 1), *((width, len(list(same))) for width, same in groupby(widths[1:]))]
        stop = 0
        for width, turns in alike:
            start, stop = stop, stop + width * turns
            parts = (
                each[start:stop].reshape(turns, width, -1) for each in (sensed, offered, after)
            )
            self._take_turns(memory[place : place + width], *parts)
            place = 0
        return after

    @np.errstate(over="ignore")  # Dividing by infinity shuts a gate, as it should.
    def _take_turns(self, held: Matrix, added: Matrix, offered: Matrix, after: Matrix) -> None:
        """For a file this loop runs once a step, so it makes as few NumPy calls as it can."""
        size, recall = self.memory_size, self._recall
        add, subtract, divide, exp, tanh = np.add, np.subtract, np.divide, np.exp, np.tanh
        exact, sums = held + ROUNDER - ROUNDER, np.empty_like(added[0])
        gates, reset, keep = sums[:, : 2 * size], sums[:, :size], sums[:, size : 2 * size]
        fresh = sums[:, 2 * size :]
        for added_now, offered_now, after_now in zip(added, offered, after, strict=True):
            exact.dot(recall, sums)
            add(sums, added_now, sums)
            exp(gates, gates)
            add(gates, _ONE, gates)
            divide(fresh, reset, fresh)
            add(fresh, offered_now, fresh)
            tanh(fresh, fresh)
            subtract(held, fresh, held)
            divide(held, keep, held)
            add(held, fresh, held)
            add(held, ROUNDER, after_now)
            exact = subtract(after_now, ROUNDER, after_now)


def _aligned(matrix: Matrix) -> Matrix:
    """A copy that starts on a line of the cache, from which BLAS reads it faster."""
    spare = np.empty(matrix.size + _LINE_BYTES, np.float32)
    first = -spare.ctypes.data % _LINE_BYTES // spare.itemsize
    spare[first : first + matrix.size] = matrix.ravel()
    return spare[first : first + matrix.size].reshape(matrix.shape)
