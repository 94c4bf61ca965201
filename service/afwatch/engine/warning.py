"""The experimental early warning: SD, SE99 and premature beats against the wearer's own baseline.

Thuraisingham 2016 gives no rule for an alert. Here each series is scored in standard deviations of
its own last few hours. A warning needs SD and SE99 both above their baselines, and the mean of all
the scores over a threshold for two blocks running. The threshold is lower in a wearer who has had
an episode lately. The baseline fades, so the rule is the same on any day. AF, noise and exercise
move every series, so they are kept out of the baseline and silence the warning until the series
have forgotten them.
"""

import math
from dataclasses import dataclass, field

from afwatch.analysis.running_sd import RunningSD
from afwatch.engine.events import Sign
from afwatch.engine.runs import MINUTE_US
from afwatch.engine.trends import BLOCK_STEPS, HORIZON_BEATS, QUANTILE_STEPS, Block

# A block is 64 beats, so these are roughly minutes.
BASELINE_BLOCKS = 400
LEARNING_BLOCKS = 30
SETTLING_BLOCKS = QUANTILE_STEPS // BLOCK_STEPS
CONFIRMING_BLOCKS = 2
# For this long after an episode, the wearer counts as someone who has AF.
HISTORY_US = 30 * 24 * 60 * MINUTE_US
# The upper limit of a resting sinus rate, and a rise over the wearer's own that means effort.
EXERCISE_BPM = 100
EFFORT_RATIO = 1.25
MAX_ARTEFACTS = 0.01 * HORIZON_BEATS
# The least spread that each baseline is taken to have, so that a very steady wearer is not warned
# of a trifle. Counts get the spread that the square root of a Poisson count has. They are in
# the units that are scored: log(1 + ms), entropy, and the root of a count.
SD_FLOOR = 0.05
SE99_FLOOR = 0.003
PREMATURE_FLOOR = 0.35


@dataclass(frozen=True, slots=True)
class Rule:
    """Chosen by `python -m training.warning`."""

    threshold: float = 2.4
    threshold_after_af: float = 2.1


RULE = Rule()


def _new_baseline() -> RunningSD:
    return RunningSD(BASELINE_BLOCKS)


@dataclass(slots=True)
class EarlyWarning:
    _settling: int = SETTLING_BLOCKS
    _learning: int = LEARNING_BLOCKS
    _high_blocks: int = 0
    _high_since_us: int = 0
    _sd: RunningSD = field(default_factory=_new_baseline)
    _se99: RunningSD = field(default_factory=_new_baseline)
    _premature: RunningSD = field(default_factory=_new_baseline)
    _in_runs: RunningSD = field(default_factory=_new_baseline)
    _atrial: RunningSD = field(default_factory=_new_baseline)
    _rate: RunningSD = field(default_factory=_new_baseline)

    def disturb(self) -> None:
        """Note beats that were AF or unreadable, or a long gap."""
        self._settling = SETTLING_BLOCKS
        self._high_blocks = 0

    def block(
        self, block: Block, rate_bpm: float, now_us: int, af_us: int | None, rule: Rule = RULE
    ) -> Sign | None:
        """A sign, once for each rise. `af_us` is when the wearer's last episode ended."""
        self._rate.update(rate_bpm)
        if rate_bpm > EXERCISE_BPM or block.artefacts > MAX_ARTEFACTS:
            self.disturb()
        if self._settling:
            self._settling -= 1
            return None

        sd = _score(self._sd, math.log1p(block.sd_ms), SD_FLOOR)
        se99 = _score(self._se99, block.se99, SE99_FLOOR)
        premature = _score(self._premature, math.sqrt(block.premature), PREMATURE_FLOOR)
        runs = _score(self._in_runs, math.sqrt(block.in_runs), PREMATURE_FLOOR)
        atrial = _score(self._atrial, math.sqrt(block.atrial), PREMATURE_FLOOR)
        if self._learning:
            self._learning -= 1
            return None
        score = (sd + se99 + premature + runs + atrial) / 5
        had_af = af_us is not None and now_us - af_us < HISTORY_US
        threshold = rule.threshold_after_af if had_af else rule.threshold
        at_rest = rate_bpm < EFFORT_RATIO * self._rate.mean
        if not (at_rest and sd > 0 and se99 > 0 and score > threshold):
            self._high_blocks = 0
            return None

        if not self._high_blocks:
            self._high_since_us = now_us
        self._high_blocks += 1
        if self._high_blocks != CONFIRMING_BLOCKS:
            return None
        evidence = {
            "experimental": True,
            "sd_ms": block.sd_ms,
            "se99": block.se99,
            "premature_share": round(block.premature / HORIZON_BEATS, 4),
            "sd_score": round(sd, 2),
            "se99_score": round(se99, 2),
            "premature_score": round(premature, 2),
            "runs_score": round(runs, 2),
            "had_af": had_af,
        }
        return Sign("af_warning", self._high_since_us, now_us, evidence)


def _score(baseline: RunningSD, value: float, floor: float) -> float:
    """How far a value lies above the baseline, which then takes it in."""
    score = (value - baseline.mean) / math.hypot(baseline.get() or 0.0, floor)
    baseline.update(value)
    return score
