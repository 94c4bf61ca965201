"""How much evidence each detector needs, at each sensitivity.

`python -m training.calibrate` prints the figures from which these were chosen. It uses only people
whom the model that judges them never saw, and never the test sets.
"""

from typing import NamedTuple

from afwatch.analysis.network import HINDSIGHT_STEPS
from afwatch.engine.beats import STEP_BEATS
from afwatch.engine.thresholds import Detector, Sensitivity


class Policy(NamedTuple):
    """Evidence is log-odds, summed over steps."""

    lag_beats: int  # How far behind the newest beat a verdict's hindsight lies.
    bias: float  # Added to hindsight, so that more or fewer beats fall in episodes.
    to_open: float
    to_close: float
    alert_floor: float  # Only log-odds above this count towards an alert.
    to_alert: float


_NETWORK_LAG = HINDSIGHT_STEPS * STEP_BEATS
_WAVELET_LAG = 48  # Near the middle of its window.

POLICIES: dict[tuple[Detector, Sensitivity], Policy] = {
    # lag_beats, bias, to_open, to_close, alert_floor, to_alert
    ("learned", "sensitive"): Policy(_NETWORK_LAG, 0.5, 3, 8, -0.5, 10),
    ("learned", "default"): Policy(_NETWORK_LAG, -0.5, 5, 6, 1.0, 12),
    ("learned", "specific"): Policy(_NETWORK_LAG, -1.25, 6, 8, 2.5, 20),
    ("duverney", "sensitive"): Policy(_WAVELET_LAG, 1.0, 12, 12, -1.0, 10),
    ("duverney", "default"): Policy(_WAVELET_LAG, 0.0, 12, 12, 0.0, 12),
    ("duverney", "specific"): Policy(_WAVELET_LAG, -1.0, 12, 12, 1.0, 30),
}
