"""Simulated rhythms that the recordings have too few of. Intervals are in seconds.

These range far wider than `afwatch.recordings.simulator`, which has to look like one plausible
person, and share no code with it, so that the demo is not something the model was fitted on.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Series = NDArray[np.float64]


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def drift(random: Generator, count: int, beats: float) -> Series:
    """Noise of about unit size that changes over about `beats`."""
    knots = random.standard_normal(int(count / beats) + 3)
    return np.interp(np.arange(count) / beats + random.random(), np.arange(len(knots)), knots)


def sinus(random: Generator, count: int) -> Series:
    """A heart at rest, with anything up to the deep sinus arrhythmia of a young athlete."""
    mean_s = random.uniform(0.6, 1.45)
    breath_beats = max(2.1, log_uniform(random, 2.8, 11) / mean_s)
    pace = np.exp(random.uniform(0.03, 0.35) * drift(random, count, breath_beats))
    phase = 2 * np.pi * np.cumsum(pace) / breath_beats
    wave = np.sin(phase) + random.uniform(0, 0.4) * np.sin(2 * phase + random.uniform(0, 6.3))
    size = log_uniform(random, 0.02, 0.18) * min(1, mean_s)
    depth = size * np.exp(random.uniform(0.1, 0.45) * drift(random, count, 1.5 * breath_beats))
    slow = sum(random.uniform(0.005, 0.06) * drift(random, count, b) for b in (4, 15, 80))
    scatter = size * random.uniform(0.03, 0.35) * random.standard_normal(count)
    return np.asarray(mean_s * np.exp(depth * wave + slow + scatter))


def exercise(random: Generator, count: int) -> Series:
    """Efforts and recoveries. Variability all but vanishes as the rate climbs."""
    effort = random.uniform(0.03, 0.2) * drift(random, count, random.uniform(40, 200))
    trend = np.maximum(random.uniform(0.33, 0.7) * np.exp(effort), 0.29)
    size = log_uniform(random, 0.003, 0.02) * (trend / 0.5) ** 1.5
    ripple = drift(random, count, 5) + 0.6 * random.standard_normal(count)
    return np.asarray(trend * np.exp(size * ripple))


def fibrillation(random: Generator, count: int) -> Series:
    """Nearly independent intervals, skewed to the long side by the AV node's refractory period."""
    mean_s = log_uniform(random, 0.3, 0.38 if random.random() < 0.3 else 1.3)
    shape = log_uniform(random, 2, 20)
    waits = (random.gamma(shape, size=count + 1) - shape) / np.sqrt(shape)
    waits = waits[1:] + random.uniform(-0.1, 0.25) * waits[:-1]
    trend = mean_s * np.exp(random.uniform(0.01, 0.08) * drift(random, count, 60))
    # The faster it runs, the less room there is above the refractory period.
    spread = random.uniform(0.14, min(0.28, 0.72 * mean_s))
    return np.asarray(trend * np.maximum(1 + spread * waits, 0.45))


def flutter(random: Generator, count: int, cycle_s: float | None = None) -> Series:
    """A fixed atrial cycle, of which the AV node passes now every second beat, now every third or
    fourth. The node conducts more slowly the less it has rested."""
    cycle_s = cycle_s or random.uniform(0.19, 0.34)
    least = random.choice([2, 3, 4], p=[0.5, 0.42, 0.08])
    # No one ratio dominates: steady conduction with a rare lapse looks like ectopy or a lost beat.
    shares = 0.6 * random.dirichlet([4, 3, 1.5, 0.3]) + np.array([0.2, 0.16, 0.04, 0])
    ratios = least + random.choice(4, count + 1, p=shares)
    alternating = np.flatnonzero(random.random(count) < random.uniform(0, 0.8)) + 1
    ratios[alternating[ratios[alternating - 1] > least]] = least
    delays_s = random.uniform(0, 0.13) * (least / ratios) ** 2
    delays_s[1:] += random.uniform(0, 0.5) * delays_s[:-1]
    delays_s += log_uniform(random, 0.004, 0.03) * random.standard_normal(count + 1)
    cycles_s = cycle_s * np.exp(random.uniform(0.002, 0.015) * drift(random, count, 40))
    return np.asarray(ratios[1:] * cycles_s + np.diff(delays_s))


def with_flutter(random: Generator, af_s: Series) -> Series:
    """AF that organises itself for some beats at a time, into flutter at about the same rate."""
    count, median_s = len(af_s), float(np.median(af_s))
    cycle_s = max(median_s / random.choice([2.3, 3.2]), 0.17)
    if median_s > 0.7 or random.random() < 0.5:  # Slow and fixed, it would pass for sinus rhythm.
        organised_s = flutter(random, count, min(cycle_s, 0.3))
    else:
        scatter = log_uniform(random, 0.018, 0.05) * random.standard_normal(count)
        organised_s = np.quantile(af_s, random.uniform(0.1, 0.5)) * np.exp(scatter)
    organised = drift(random, count, log_uniform(random, 2, 8)) > random.uniform(-0.3, 0.6)
    return np.where(organised, organised_s, af_s)


def with_pacing(random: Generator, af_s: Series) -> Series:
    """AF under a demand pacemaker or an escape rhythm, which ends any interval that grows long."""
    count, escape_s = len(af_s), random.uniform(0.72, 1.35)
    af_s = af_s * escape_s / np.quantile(af_s, random.uniform(0.45, 0.9))
    if random.random() < 0.4:
        af_s = with_ventricular_beats(random, af_s)
    escapes_s = escape_s * np.exp(log_uniform(random, 0.002, 0.03) * random.standard_normal(count))
    # A pacemaker that senses something else holds back for a while.
    late = random.random(count) < log_uniform(random, 0.01, 0.25)
    return np.where(late, af_s, np.minimum(af_s, escapes_s))


def with_ectopy(random: Generator, sinus_s: Series) -> Series:
    """Add premature beats from up to three foci: single, patterned or in runs."""
    count = len(sinus_s)
    early = _premature_beats(random, count)
    foci = random.integers(1, 4)
    focus = random.choice(foci, count, p=random.dirichlet(np.full(foci, 2.0)))
    coupling = random.uniform(0.48, 0.86, foci)[focus]
    coupling *= np.exp(log_uniform(random, 0.01, 0.13) * random.standard_normal(count))
    rr_s = np.where(early, np.maximum(sinus_s * np.minimum(coupling, 0.95), 0.26), sinus_s)

    # An atrial beat resets the sinus node. A ventricular one leaves it running, so the next beat
    # comes after a full pause or, seldom, on time.
    reset_s = sinus_s * random.uniform(1, 1.3, foci)[focus]
    reset_s *= np.exp(log_uniform(random, 0.005, 0.15) * random.standard_normal(count))
    pause_s = 2 * sinus_s - rr_s
    on_time = (pause_s - sinus_s > 0.3) & (random.random(count) < random.choice([0, 0, 0.5]))
    pause_s = np.where(on_time, pause_s - 0.92 * sinus_s, pause_s)
    following_s = np.where((random.random(foci) < 0.5)[focus], pause_s, reset_s)
    return np.where(np.roll(early, 1) & ~early, np.roll(following_s, 1), rr_s)


def with_bigeminy(random: Generator, sinus_s: Series) -> Series:
    """Nearly every second beat is an atrial one, and a tired sinus node recovers erratically."""
    count = len(sinus_s)
    normals = random.geometric(random.uniform(0.65, 0.97), count)
    early = _alternating(normals, random.geometric(random.uniform(0.75, 1), count))
    scatter = random.standard_normal((2, count))
    coupling_s = np.median(sinus_s) * random.uniform(0.5, 0.75)
    coupling_s *= np.exp(log_uniform(random, 0.02, 0.1) * np.abs(scatter[0]))
    pause_s = sinus_s * random.uniform(1, 1.3) * np.exp(random.uniform(0.04, 0.16) * scatter[1])
    following_s = np.where(np.roll(early, 1), pause_s, sinus_s)
    return np.where(early, np.maximum(coupling_s, 0.3), following_s)


def _alternating(normals: NDArray[np.int64], prematures: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Runs of these lengths in turn, for as many beats as there are lengths of each."""
    count = len(normals)
    lengths = np.column_stack([normals, prematures]).ravel()[:count]
    return np.repeat(np.arange(count) % 2 == 1, lengths)[:count]


def _premature_beats(random: Generator, count: int) -> NDArray[np.bool_]:
    if random.random() < 0.35:  # Bigeminy, trigeminy and so on, with lapses.
        lapses = random.geometric(random.uniform(0.5, 0.95), count) - 1
        normals = random.integers(1, 4) + lapses * random.integers(1, 3)
    else:
        normals = random.geometric(log_uniform(random, 0.08, 0.65), count)
    prematures = random.geometric(random.choice([1, 1, 0.85, 0.65, 0.45]), count)
    early = _alternating(normals, prematures)
    return np.asarray(early & (drift(random, count, 70) < random.uniform(0.3, 3)))


def with_ventricular_beats(random: Generator, af_s: Series) -> Series:
    """Add ventricular beats to AF: single, patterned or in runs. Each pre-empts a longer interval.

    It also enters the AV node from below, so the next interval is longer and varies less.
    """
    count, median_s = len(af_s), np.median(af_s)
    focus = (random.random(count) < random.choice([0, 0.15, 0.5])).astype(int)
    coupling_s = median_s * random.uniform(0.52, 0.88, 2)[focus]
    coupling_s *= np.exp(log_uniform(random, 0.015, 0.12) * random.standard_normal(count))
    early = _premature_beats(random, count) & (coupling_s < af_s)
    # Where most short intervals are premature beats, the rhythm is seldom AF.
    early &= random.random(count) * early.mean() < random.uniform(0.1, 0.36)
    pause_s = random.uniform(1, 1.45) * with_spread(af_s, random.uniform(0.55, 1))
    delayed_s = np.where(np.roll(early, 1), pause_s, af_s)
    return np.where(early, np.maximum(coupling_s, 0.28), delayed_s)


def with_pauses(random: Generator, sinus_s: Series) -> Series:
    """Add blocked beats and sinus pauses."""
    count = len(sinus_s)
    stretch = random.uniform(1.3, 2) * np.exp(random.uniform(0, 0.1) * random.normal(size=count))
    return np.where(random.random(count) < random.uniform(0.04, 0.35), sinus_s * stretch, sinus_s)


def with_vagal_surges(random: Generator, sinus_s: Series) -> Series:
    """A young heart asleep: it slows abruptly with a sigh or a movement, and recovers in beats."""
    count = len(sinus_s)
    surges = random.exponential(log_uniform(random, 0.05, 0.15), count).clip(max=0.5)
    surges *= random.random(count) < log_uniform(random, 0.05, 0.45)
    slowing = np.convolve(surges, random.uniform(0.1, 0.7) ** np.arange(8))[:count]
    if random.random() < 0.25:  # Its pacemaker shifts between two nearby sites instead.
        shifts = np.cumsum(random.random(count) < random.uniform(0.2, 0.8))
        slowing = shifts % 2 * random.uniform(0.06, 0.17)
    scatter = log_uniform(random, 0.01, 0.045) * random.standard_normal(count)
    return np.asarray(sinus_s * max(1, 0.75 / np.median(sinus_s)) * np.exp(slowing + scatter))


def with_spread(rr_s: Series, power: float) -> Series:
    """Widen or narrow the intervals' spread about their median."""
    median_s = np.median(rr_s)
    return np.asarray(median_s * (rr_s / median_s) ** power)


def with_step_near(rr_s: Series, step: float) -> Series:
    """Narrow the spread until the median step, as a log ratio, is no more than `step`."""
    rr_s = np.maximum(rr_s, 0.2)
    return with_spread(rr_s, step / max(float(np.median(np.abs(np.diff(np.log(rr_s))))), step))


def clustered(random: Generator, af_s: Series) -> Series:
    """Draw AF's intervals towards a few lengths, as coarse atrial waves or two AV pathways do."""
    cycle_s = np.median(af_s) * random.uniform(0.2, 0.5)
    phase = 2 * np.pi * (af_s / cycle_s + random.random())
    return np.asarray(af_s - random.uniform(0.5, 1.1) * cycle_s / (2 * np.pi) * np.sin(phase))


def with_atrial_runs(random: Generator, sinus_s: Series) -> Series:
    """Add short bursts of atrial tachycardia, each with its own rate and a pause after it."""
    count = len(sinus_s)
    between = random.geometric(log_uniform(random, 0.04, 0.25), count) + 1
    lengths = np.column_stack([between, random.integers(2, 10, count)]).ravel()
    spell = np.repeat(np.arange(len(lengths)), lengths)[:count]
    running = spell % 2 == 1
    cycle_s = np.median(sinus_s) * random.uniform(0.45, 0.75)
    cycle_s *= np.exp(0.08 * random.standard_normal(count))[spell]
    cycle_s *= np.exp(log_uniform(random, 0.01, 0.07) * random.standard_normal(count))
    resumed_s = np.where(np.roll(running, 1), sinus_s * random.uniform(1, 1.4), sinus_s)
    return np.where(running, np.maximum(cycle_s, 0.26), resumed_s)
