"""Signals whose answers are known."""

import numpy as np

T_DELAY_S = 0.27


def tones_ms(duration_s, mean_ms, *tones):
    """Intervals that follow a sum of sinusoids, each (frequency in Hz, amplitude in ms)."""
    rr_ms, now_s = [], 0.0
    while now_s < duration_s:
        rr_ms.append(mean_ms + sum(a * np.sin(2 * np.pi * f * now_s + 1) for f, a in tones))
        now_s += rr_ms[-1] / 1000
    return np.array(rr_ms)


def beat_times_s(duration_s):
    return np.cumsum(tones_ms(duration_s - 2, 850, (0.25, 40))) / 1000 - 0.3


def synthetic_ecg(beats_s, rate_hz, duration_s, *, p_mv=0.1, t_mv=0.3, gains=1):
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    waves = ((-0.2, 0.022, p_mv), (0, 0.011, 1), (0.03, 0.01, -0.2), (T_DELAY_S, 0.045, t_mv))
    beats = np.zeros(len(times_s))
    for beat_s, gain in zip(beats_s, np.broadcast_to(gains, len(beats_s)), strict=True):
        near = slice(*np.searchsorted(times_s, [beat_s - 1, beat_s + 1]))
        for at, width, mv in waves:
            beats[near] += gain * mv * np.exp(-0.5 * ((times_s[near] - beat_s - at) / width) ** 2)
    noise = np.random.default_rng(0).normal(0, 0.008, len(times_s))
    return beats + 0.2 * np.sin(2 * np.pi * 0.2 * times_s) + noise
