"""Whether a sensor's intervals are measured beat-to-beat times.

Invented intervals are perfectly regular, so they would read as a healthy rhythm even in AF.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import Enum

from afwatch_bridge.packets import TICKS_PER_S

# Equal neighbours are common, but a heart does not keep to 1 ms for this many beats.
REPEATS = 30
# So many intervals must all follow from the rate field.
DERIVED = 60
SILENT_S = 30.0
# Intervals may cover this much more than the time that passed: straps that count in
# milliseconds or run fast are a few percent off, and a late burst borrows some seconds.
MAX_PACE = 1.05
MAX_BORROWED_S = 10.0
_BURST_S = 0.2
_ROUNDING_MS = 2  # An interval made from a rate may be rounded to milliseconds, and again to ticks.
_USE_A_STRAP = "Use a chest strap that measures each beat, such as a Polar H10 or H9."


class Flaw(Enum):
    """The values are words for the wearer."""

    NO_INTERVALS = f"The sensor sends a heart rate but no RR intervals. {_USE_A_STRAP}"
    REPEATED = f"The sensor repeats one interval: it is off the skin, or unfit. {_USE_A_STRAP}"
    DERIVED = f"The sensor's intervals are only 60 / heart rate, not real beats. {_USE_A_STRAP}"
    TOO_MANY = f"The sensor sends more intervals than time allows. {_USE_A_STRAP}"


class SensorCheck:
    """Follows one sensor's packets. A flaw is reported only while it lasts."""

    def __init__(self) -> None:
        self._recent: deque[tuple[int, float]] = deque(maxlen=DERIVED)
        self._rate_only_since_s = self._rate_heard_s = -math.inf
        self._arrived_s: float | None = None
        self._credit_s = MAX_BORROWED_S
        self._overdrawn = False

    def judge(self, rate_bpm: int, rr_ms: Sequence[float], now_s: float) -> Flaw | None:
        """Take a packet of a worn sensor, and say what is wrong with the sensor now."""
        if rr_ms:
            self._recent.extend((rate_bpm, rr) for rr in rr_ms)
            self._spend(sum(rr_ms) / 1000, now_s)
        if not self._recent:
            if not rate_bpm or now_s - self._rate_heard_s > SILENT_S:
                self._rate_only_since_s = now_s
            self._rate_heard_s = now_s
            return Flaw.NO_INTERVALS if now_s - self._rate_only_since_s >= SILENT_S else None
        latest = [rr for _, rr in self._recent][-REPEATS:]
        if latest.count(latest[0]) == REPEATS:
            return Flaw.REPEATED
        if self._derived():
            return Flaw.DERIVED
        return Flaw.TOO_MANY if self._overdrawn else None

    def _spend(self, covered_s: float, now_s: float) -> None:
        passed_s = covered_s if self._arrived_s is None else now_s - self._arrived_s
        self._arrived_s = now_s
        # Time saved up in a silence pays for the burst that ends it, and for nothing later.
        if passed_s > _BURST_S and self._credit_s >= MAX_BORROWED_S:
            self._credit_s, self._overdrawn = MAX_BORROWED_S, False
        self._credit_s += passed_s * MAX_PACE - covered_s
        if self._credit_s < 0:
            self._credit_s, self._overdrawn = 0, True

    def _derived(self) -> bool:
        # A real strap's rate can follow from its intervals too, but then one rate comes with
        # several intervals.
        pairs = set(self._recent)
        return (
            len(self._recent) == DERIVED
            and len(pairs) == len({rate_bpm for rate_bpm, _ in pairs})
            and all(_is_inverse(rate_bpm, rr) for rate_bpm, rr in pairs)
        )


def _is_inverse(rate_bpm: int, rr_ms: float) -> bool:
    """Allows for rounding twice, and for milliseconds sent as ticks."""
    return rate_bpm > 0 and any(
        abs(rr_ms * scale - 60_000 / rate_bpm) < _ROUNDING_MS for scale in (1, TICKS_PER_S / 1000)
    )
