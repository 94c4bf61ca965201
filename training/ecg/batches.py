"""Batches of examples, each changed as another lead, device or body would change it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft

from afwatch.analysis.ecg_rhythm.inputs import RATE_HZ, STEP, Singles, compressed
from afwatch.analysis.ecg_rhythm.verdicts import VERDICTS
from training.ecg.examples import SHARES, Example
from training.ecg.noise import strap_noise

BATCH = 48
_LENGTH = 3072  # 24 s.
# A crop of one of these lengths is stretched to `_LENGTH`. All are quick to transform.
_CROPS = (2700, 2880, 3000, 3072, 3200, 3375, 3456)
_SUMMARY_NOISE = 0.25  # A record's summary never changes, so it could be learnt by heart.
# The intervals are so quick to learn from that the wave would be neglected, if it never came alone.
_WAVE_ALONE_SHARE = 0.5


class Batch(NamedTuple):
    waves: Singles
    tracks: Singles
    summaries: Singles
    allowed: np.ndarray  # For each class, whether it is a right answer.


def batches(groups: Mapping[str, Sequence[Example]], rng: Generator) -> Iterator[Batch]:
    noises = np.array([strap_noise(rng, _LENGTH) for _ in range(400)])
    noises = fft.rfft(noises.astype(np.float32))
    hz = fft.rfftfreq(_LENGTH, 1 / RATE_HZ)
    noises *= 1 / (1 + (0.7 / (hz + 1e-3)) ** 4) / (1 + (hz / 40) ** 8)  # As the wave was filtered.
    responses = _responses(rng, hz, 2000)
    while True:
        names = rng.choice(list(SHARES), BATCH, p=list(SHARES.values()))
        chosen = [groups[name][rng.integers(len(groups[name]))] for name in names]
        crop = int(rng.choice(_CROPS))
        waves, tracks = zip(*(_cropped(rng, each, crop) for each in chosen), strict=True)
        spectra = fft.rfft(np.array(waves))[:, : len(hz)] * np.float32(_LENGTH / crop)
        spectra = np.pad(spectra, ((0, 0), (0, len(hz) - spectra.shape[1])))
        spectra *= rng.choice(responses, BATCH)
        spectra += rng.choice(noises, BATCH) * rng.uniform(-1.2, 0.7, (BATCH, 1)).clip(0)
        summaries = np.array([each.inputs.summary for each in chosen])
        summaries += _SUMMARY_NOISE * rng.standard_normal(summaries.shape, np.float32)
        with_beats = rng.random((BATCH, 1)) > _WAVE_ALONE_SHARE
        yield Batch(
            compressed(fft.irfft(spectra, _LENGTH)),
            np.array(tracks) * with_beats[:, None],
            summaries * with_beats,
            np.array([[verdict in each.verdicts for verdict in VERDICTS] for each in chosen]),
        )


def _cropped(rng: Generator, example: Example, crop: int) -> tuple[Singles, Singles]:
    """A short strip is repeated. Stretching changes the waves' widths, but not the tracks' rate."""
    wave, tracks = example.inputs.wave, example.inputs.tracks
    first = rng.integers(max(len(wave) - crop, 0) + 1)
    steps = (first + np.arange(0, _LENGTH, STEP) * crop // _LENGTH) % len(wave) // STEP
    return np.resize(wave[first : first + crop], crop), tracks[steps]


def _responses(rng: Generator, hz: np.ndarray, count: int) -> np.ndarray:
    """Filters of either sign. A turn of phase trades R for S, as moving an electrode does."""
    octaves = np.log2((hz + 0.5) / 10)
    tilt, ripple, shift, turn = rng.standard_normal((4, count, 1))
    gain = np.exp(0.12 * tilt * octaves + 0.15 * ripple * np.sin(1.5 * octaves + 3 * shift))
    gain /= np.sqrt(1 + (hz / rng.uniform(20, 90, (count, 1))) ** 4)
    gain *= rng.choice([-1, 1], (count, 1)) * rng.lognormal(0, 0.2, (count, 1))
    # A monitor's own high-pass filter runs forwards only, and so bends the ST segment.
    high_pass = 1j * hz / (1j * hz + rng.uniform(-1, 1, (count, 1)).clip(0.01))
    return (gain * high_pass * np.exp(0.4j * turn * hz / (hz + 4))).astype(np.complex64)
