"""How far the stored times of a wearer's latest runs of beats lie from the service's clock.

Beats keep their sender's times, though its clock be some seconds out, and a strap's own clock
drifts. That matters where another receiver's beats begin or end: a beat or two that look alike are
the same only if they also came at the same moment.
"""

from dataclasses import dataclass, field
from math import inf
from typing import Any, Self

from afwatch.engine.runs import span_us

# Of the runs' first beats, and of their last. Fewer are carried over a restart.
_KEPT, _SAVED = 256, 16
_NOTICEABLE_US = 100_000


@dataclass(slots=True)
class ClockErrors:
    """A beat's stored time less its time by the service's clock, under its stored time."""

    of_firsts: dict[int, int] = field(default_factory=dict)
    of_lasts: dict[int, int] = field(default_factory=dict)
    _is_noticeable: bool = False

    @classmethod
    def restore(cls, saved: Any) -> Self:
        return cls(dict(saved[0]), dict(saved[1]), True) if saved else cls()

    def saved(self) -> Any:
        """As JSON. None while all clocks have been right, which is assumed of any other beat."""
        if not self._is_noticeable:
            return None
        return [list(each.items())[-_SAVED:] for each in (self.of_firsts, self.of_lasts)]

    def of(self, times_us: list[int]) -> list[int]:
        """For the beats of all or part of one run. It is taken to drift evenly."""
        from_us, to_us = times_us[0], times_us[-1]
        first = _end_of(self.of_firsts, self.of_lasts, from_us, -1)
        last = _end_of(self.of_lasts, self.of_firsts, to_us, 1)
        if first is None or last is None:
            return [(first or last or (0, 0))[1]] * len(times_us)
        drift = (last[1] - first[1]) / max(last[0] - first[0], 1)
        return [first[1] + round(drift * (time_us - first[0])) for time_us in times_us]

    def note(
        self, start_us: int, rr_us: list[int], end_us: int, error_us: int, after_us: int | None
    ) -> None:
        """`after_us` is the same sender's last beat, if these carry on from it."""
        if after_us is None or self.of_lasts.pop(after_us, None) is None:
            self.of_firsts[start_us + span_us(rr_us[:1])] = error_us
            for errors in (self.of_firsts, self.of_lasts):
                if len(errors) > _KEPT:
                    del errors[next(iter(errors))]
        self.of_lasts[end_us] = error_us
        self._is_noticeable |= abs(error_us) > _NOTICEABLE_US


def _end_of(
    ends: dict[int, int], other_ends: dict[int, int], time_us: int, way: int
) -> tuple[int, int] | None:
    """The nearest of `ends` that way from a beat, unless it is another run's."""
    if time_us in ends:
        return time_us, ends[time_us]
    away_us, other_us = (
        min((us for end_us in each if (us := way * (end_us - time_us)) > 0), default=inf)
        for each in (ends, other_ends)
    )
    if away_us >= other_us:
        return None
    end_us = time_us + way * int(away_us)
    return end_us, ends[end_us]
