"""ECGs of a known rhythm: simulated ones, and real ones that the classifier never saw."""

import numpy as np

from afwatch.evaluation.ecg_strips import cinc_strips
from tests.support.waveforms import beat_times_s, synthetic_ecg


def sinus_ecg(duration_s=30, rate_hz=130):
    """In mV."""
    return synthetic_ecg(beat_times_s(duration_s + 2), rate_hz, duration_s)


def af_ecg(duration_s=30, rate_hz=130, mean_rr_s=0.7):
    """In mV: random intervals, no P waves, and a ripple between the beats."""
    rng = np.random.default_rng(1)
    beats_s = np.cumsum(mean_rr_s * rng.uniform(0.65, 1.35, round(duration_s / mean_rr_s) + 9))
    ecg = synthetic_ecg(beats_s, rate_hz, duration_s, p_mv=0, t_mv=0.2)
    times_s = np.arange(len(ecg)) / rate_hz
    return ecg + 0.04 * np.sin(2 * np.pi * 6.3 * times_s + 3 * np.sin(2 * np.pi * 0.37 * times_s))


def write_ecg(path, samples_mv, rate_hz=130):
    """A table that states its rate, by a column of times, and its unit."""
    rows = np.column_stack([np.arange(len(samples_mv)) / rate_hz, samples_mv])
    np.savetxt(path, rows, "%.5f", ",", header="time (s),ECG (mV)", comments="")
    return path


def hand_held(data, label, count):
    """The first of the 2017 challenge's test part with this label, in µV at 130 Hz."""
    strips = cinc_strips(data / "cinc2017", "test")
    return [strip.samples for strip in strips if strip.label == label][:count]
