"""Where a file's clock and the running sum of its intervals part, beats are missing."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from afwatch.recordings.recording import MAX_BREAK_MS, Floats, Gap

# Phones stamp an interval when it arrives, which is in bursts and up to 4 s late.
_LATE_MS = 4000
_BURST_INTERVALS = 30
# Beats lost one at a time leave no step to find; the clock is caught up with this often.
_DRIFT_MS = 30_000
# Two stamps and an interval, each rounded to the millisecond, can disagree by this much.
_ROUNDING_MS = 2.1
# A clock is exact if this share of its steps agree with the intervals, and hardly any fall short.
_EXACT_SHARE, _SHORT_SHARE = 0.5, 0.01
# By an exact clock, more time than this between two intervals is a gap.
_EXACT_GAP_MS = 20
# Beats lost one at a time are warned of from this share.
_NOTABLE_LOSS = 0.05


@dataclass(frozen=True)
class Timing:
    first_beat_s: float  # On the file's clock.
    gaps: tuple[Gap, ...] = ()
    # The share of the time between gaps that no interval accounts for.
    scattered_loss: float = 0

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.scattered_loss < _NOTABLE_LOSS:
            return ()
        return (
            f"By the time stamps, about {self.scattered_loss:.0%} of the beats are missing, a few"
            " at a time. Neighbours in the file are then not always successive beats, so the"
            " result is less sure.",
        )


def fit_to_clock(rr_ms: Floats, clock_s: Floats) -> Timing | None:
    """`clock_s` is the stamp of each interval, or NaN. A clock that is set back makes no gap."""
    stamped = np.flatnonzero(np.isfinite(clock_s))
    if not len(stamped):
        return None
    spans_ms = np.where(rr_ms <= MAX_BREAK_MS, rr_ms, 0)
    ends_ms = np.cumsum(spans_ms)
    origin_s = float(clock_s[stamped[0]])
    clock_ms = (clock_s[stamped] - origin_s) * 1000
    # A stamp is that of the beat that ends its interval or, in some files, that begins it.
    for summed_ms in (ends_ms, ends_ms - spans_ms):
        lag_ms = clock_ms - summed_ms[stamped]
        steps_ms = np.diff(lag_ms)
        if _is_exact(steps_ms, clock_ms):
            steps_ms = np.diff(_without_strays(lag_ms))
            after = np.flatnonzero(steps_ms > _EXACT_GAP_MS)
            gaps = (Gap(int(stamped[at + 1]), round(float(steps_ms[at]), 3)) for at in after)
            return Timing(origin_s + float(lag_ms[0]) / 1000, tuple(gaps))
    lag_ms = _without_strays(clock_ms - ends_ms[stamped])
    lost_ms, scattered_ms = _losses(lag_ms, _tick_ms(clock_ms))
    return Timing(
        origin_s - float(ends_ms[stamped[0]]) / 1000,
        tuple(
            Gap(int(stamped[at]), round(float(lost_ms[at]), 3)) for at in np.flatnonzero(lost_ms)
        ),
        scattered_ms / max(float(ends_ms[-1]) + scattered_ms, 1),
    )


def _is_exact(steps_ms: Floats, clock_ms: Floats) -> bool:
    if not len(steps_ms) or _tick_ms(clock_ms) >= 1000:
        return False
    agree, back = np.abs(steps_ms) <= _ROUNDING_MS, steps_ms < -_ROUNDING_MS
    return bool(agree.mean() >= _EXACT_SHARE and back.mean() <= _SHORT_SHARE)


def _tick_ms(clock_ms: Floats) -> float:
    """The clock's resolution, where it is as coarse as a second. Spreadsheets drop the seconds."""
    return next((tick for tick in (60_000, 1000) if not (np.rint(clock_ms) % tick).any()), 0)


def _without_strays(lag_ms: Floats) -> Floats:
    """A median of three, which removes one wrong stamp and leaves a step where it is."""
    if len(lag_ms) < 3:
        return lag_ms
    inner = np.median(sliding_window_view(lag_ms, 3), axis=1)
    return np.concatenate([lag_ms[:1], inner, lag_ms[-1:]])


def _losses(lag_ms: Floats, tick_ms: float) -> tuple[Floats, float]:
    """The time lost before each stamp, and how much of it all was lost in no one place."""
    # Lateness passes and loss does not, so the least lag ahead is what has been lost so far.
    padded = np.concatenate([lag_ms, np.full(_BURST_INTERVALS - 1, np.inf)])
    floor_ms = sliding_window_view(padded, _BURST_INTERVALS).min(axis=1)
    lost_ms = np.zeros(len(lag_ms))
    previous = 0
    for at in np.flatnonzero(np.diff(floor_ms) > _LATE_MS + tick_ms) + 1:
        lost_ms[at] = floor_ms[at] - lag_ms[max(previous, at - 5) : at].min()
        previous = int(at)
    drift_ms = floor_ms - floor_ms[0] - np.cumsum(lost_ms)
    step_ms = _DRIFT_MS + 2 * tick_ms
    caught_up_ms = np.maximum.accumulate(drift_ms) // step_ms * step_ms
    lost_ms[1:] += np.diff(caught_up_ms)
    return lost_ms, max(0, float(drift_ms[-1]) - _LATE_MS - tick_ms)
