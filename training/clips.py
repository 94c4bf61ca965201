"""Draws labelled stretches of intervals from one fold, varied as real use would vary them."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from afwatch.engine.beats import MAX_RR_US, MIN_RR_US
from afwatch.evaluation.records import AF, NOT_AF, Record
from training import rhythms
from training.labels import NOISE
from training.pools import DRAWN_BEATS, Labelled, pools
from training.rhythms import Series, drift, log_uniform
from training.sensors import BLIND_S, Sensed, sense, with_dry_contact

CLIP_BEATS = 504

# For each source, its weight in the mix, and the share of its clips that a faulty sensor reports.
# A fault that passes for AF must be called noise, so most fall on other rhythms.
MIX = {
    "af": (0.07, 0.1),
    "steady_af": (0.035, 0.05),
    "grouped_af": (0.025, 0.05),
    "ventricular_af": (0.025, 0.05),
    "altered_af": (0.075, 0.05),
    "af_ectopy": (0.07, 0.05),
    "simulated_af": (0.025, 0.1),
    "flutter": (0.03, 0.05),
    "transition": (0.12, 0.05),
    "spliced": (0.06, 0.1),
    "irregular": (0.12, 0.08),
    "ectopic": (0.08, 0.08),
    "altered_other": (0.07, 0.08),
    "ectopy": (0.055, 0.1),
    "bigeminy": (0.02, 0.05),
    "ordinary": (0.055, 0.8),
    "sinus": (0.035, 0.35),
    "exercise": (0.045, 0.8),
    "vagal": (0.04, 0.15),
    "strap_rest": (0.03, 0.2),
    "strap_noise": (0.02, 0.1),
    "dry_strap": (0.04, 0),
}
# AF is not made steadier than a median step, as a log ratio, of this much for each second of its
# cycle: sinus rhythm at that rate would be no different.
_STEADIEST_AF = 0.11
# No rhythm is sped up until its short intervals fall below what an AV node can conduct.
_REFRACTORY_S = 0.28
# Between real ventricular beats, the median step is under 0.04 in sinus rhythm and over 0.1 in AF.
# Ectopy that is added to a wilder sinus rhythm would teach the model to reject that AF.
_WILDEST_SINUS, _MOST_SWAY = 0.04, 0.035


class Clips:
    def __init__(self, records: Sequence[Record], random: Generator) -> None:
        self._random = random
        self._pools = pools(records)

    def draw(self) -> Sensed:
        random = self._random
        kind = self._pick({kind: share for kind, (share, _) in MIX.items()})
        while True:
            rr_s, label = self._rhythm(kind)
            if kind not in ("strap_noise", "dry_strap", "simulated_af", "flutter", "vagal"):
                rr_s = self._varied(rr_s)
            sensed = sense(random, rr_s, label, faulty=random.random() < MIX[kind][1])
            kept = np.flatnonzero((sensed.rr_us >= MIN_RR_US) & (sensed.rr_us <= MAX_RR_US))
            if len(kept) > CLIP_BEATS // 2:  # What heavy faults leave is repeated to fill a clip.
                return Sensed(*(part[np.resize(kept, CLIP_BEATS)] for part in sensed))

    def _pick(self, shares: dict[str, float]) -> str:
        left = self._random.random() * sum(shares.values())
        return next(kind for kind, share in shares.items() if (left := left - share) <= 1e-9)

    def _rhythm(self, kind: str) -> Labelled:
        random, count = self._random, DRAWN_BEATS
        match kind:
            case "sinus":
                return rhythms.sinus(random, count), np.full(count, NOT_AF, np.int8)
            case "exercise":
                return rhythms.exercise(random, count), np.full(count, NOT_AF, np.int8)
            case "dry_strap":
                return self._dry_strap()
            case "simulated_af":
                return rhythms.fibrillation(random, count), np.full(count, AF, np.int8)
            case "flutter":
                return rhythms.flutter(random, count), np.full(count, AF, np.int8)
            case "ectopy":
                base_s, label = self._rhythm(self._pick({"sinus": 1, "ordinary": 3}))
                add = rhythms.with_pauses if random.random() < 0.12 else rhythms.with_ectopy
                return add(random, self._calm(base_s)), label
            case "bigeminy":
                base_s, label = self._rhythm("ordinary")
                return rhythms.with_bigeminy(random, base_s), label
            case "vagal":
                base_s, label = self._rhythm(self._pick({"ordinary": 2, "strap_rest": 1}))
                return rhythms.with_vagal_surges(random, base_s), label
            case "altered_af":
                return self._altered_af()
            case "af_ectopy":
                return self._af_ectopy()
            case "altered_other":
                return self._altered_other()
            case "spliced":
                return self._spliced()
        rr_s, label = (self._pools[kind] or self._pools["ordinary"]).draw(random)
        if kind == "strap_noise" and random.random() < 0.6:  # The same on a working heart.
            rr_s = BLIND_S + (rr_s - BLIND_S) * random.uniform(0.4, 1)
        if kind == "strap_rest":  # Other young hearts swing further than these few do.
            rr_s = rhythms.with_spread(rr_s, random.uniform(1, 1.6))
        return rr_s, label

    def _dry_strap(self) -> Labelled:
        """Most straps are dry at the start of a workout."""
        rr_s, label = self._rhythm(self._pick({"exercise": 3, "ordinary": 1}))
        rr_s, lost = with_dry_contact(self._random, rr_s)
        return rr_s, np.where(lost, NOISE, label).astype(np.int8)

    def _spliced(self) -> Labelled:
        """AF that starts and stops in some other rhythm, often with no change of rate."""
        random = self._random
        kinds = {"af": 7.0, "altered_af": 1, "af_ectopy": 1, "simulated_af": 1}
        af_s, af_label = self._rhythm(self._pick(kinds))
        others = {"ordinary": 4.0, "irregular": 2, "ectopy": 2, "sinus": 1, "exercise": 1}
        other_s, other_label = self._rhythm(self._pick(others))
        lengths = random.integers(40, 350, size=DRAWN_BEATS // 40 + 1)
        in_af = np.repeat((np.arange(len(lengths)) + random.integers(2)) % 2 == 0, lengths)
        in_af = in_af[:DRAWN_BEATS]
        return np.where(in_af, af_s, other_s), np.where(in_af, af_label, other_label)

    def _altered_af(self) -> Labelled:
        """The AF that hides: nearly regular, or keeping to a few lengths."""
        random = self._random
        rr_s, label = self._rhythm(self._pick({"af": 7, "transition": 3}))
        if not (label == AF).any():
            return rr_s, label
        ways = {"steadied": 5.0, "clustered": 4, "flutter": 3, "paced": 4}
        if (way := self._pick(ways)) == "steadied":
            step = np.median(np.abs(np.diff(np.log(np.maximum(rr_s, 0.2)), prepend=0))[label == AF])
            least = _STEADIEST_AF * np.median(rr_s[label == AF])
            power = np.clip(least / max(step, 1e-3), random.uniform(0.45, 0.85), 1)
            return rhythms.with_spread(rr_s, power), label
        alter = {
            "clustered": rhythms.clustered,
            "flutter": rhythms.with_flutter,
            "paced": rhythms.with_pacing,
        }[way]
        altered_s = rr_s.copy()
        altered_s[label == AF] = alter(random, rr_s[label == AF])
        return altered_s, label

    def _af_ectopy(self) -> Labelled:
        """Ventricular beats hide AF best where it varies little."""
        random = self._random
        kinds = {"af": 6.0, "steady_af": 2, "transition": 1, "flutter": 1}
        rr_s, label = self._rhythm(self._pick(kinds))
        if (af := label == AF).sum() > 1:
            steadier_s = rhythms.with_step_near(rr_s[af], log_uniform(random, 0.075, 0.25))
            rr_s[af] = rhythms.with_ventricular_beats(random, steadier_s)
        return rr_s, label

    def _altered_other(self) -> Labelled:
        """The rhythms that mimic it."""
        random = self._random
        rr_s, label = self._rhythm(self._pick({"ordinary": 1, "irregular": 1, "ectopic": 1}))
        match self._pick({"spread": 5, "ectopy": 6, "runs": 4, "swaying": 5}):
            case "spread":
                return rhythms.with_spread(rr_s, random.uniform(1.1, 1.6)), label
            case "ectopy":
                return rhythms.with_ectopy(random, self._calm(rr_s)), label
            case "runs":
                return rhythms.with_atrial_runs(random, rr_s), label
        # The same ectopy over a less steady sinus node.
        count = len(rr_s)
        sway = log_uniform(random, 0.015, _MOST_SWAY)
        return rr_s * np.exp(sway * drift(random, count, log_uniform(random, 1.5, 8))), label

    def _calm(self, sinus_s: Series) -> Series:
        return rhythms.with_step_near(sinus_s, _WILDEST_SINUS)

    def _varied(self, rr_s: Series) -> Series:
        """The same rhythm in someone with another rate and more or less variability."""
        random = self._random
        rr_s = np.maximum(rr_s, 0)  # A beat added to a junk interval can overrun it.
        short_s, median_s = np.sort(rr_s)[[len(rr_s) // 30, len(rr_s) // 2]]
        power = np.exp(random.normal(0, 0.13))
        least_s = min(short_s, _REFRACTORY_S) / (max(short_s, 0.1) / median_s) ** power
        scaled_s = min(max(median_s * np.exp(random.normal(0.02, 0.18)), least_s), 1.7)
        return np.asarray(scaled_s * (rr_s / median_s) ** power)
