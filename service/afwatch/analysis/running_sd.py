"""A running standard deviation, by Welford's update with optional forgetting."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class RunningSD:
    """The population SD of all values so far.

    With a `horizon`, each value fades the weight of the earlier ones by 1 - 1/horizon.
    """

    horizon: float = math.inf
    _weight: float = 0.0
    _mean: float = 0.0
    _squares: float = 0.0

    @property
    def mean(self) -> float:
        return self._mean

    def update(self, value: float) -> None:
        self.merge(1, value, 0.0)

    def merge(self, count: int, mean: float, squares: float) -> None:
        """Take a group of equally old values, given its sum of squared deviations (Chan et al.)."""
        if count:
            keep = (1 - 1 / self.horizon) ** count
            earlier = self._weight * keep
            self._weight = weight = earlier + count
            deviation = mean - self._mean
            shift = deviation * count / weight
            self._mean += shift
            self._squares = self._squares * keep + squares + deviation * shift * earlier

    def get(self) -> float | None:
        return math.sqrt(self._squares / self._weight) if self._weight else None
