"""The adaptive Morlet transform, calibrated in units of power.

R. S. Singh et al. (2020), "Time-frequency investigation of heart rate variability and respiratory
signal using adaptive continuous Morlet wavelet transform". The wavelet at frequency f is a complex
tone under a Gaussian window, whose standard deviation is

    width(f) = ω0 / (2π f) × (f / f0)^β,    ω0 = 6.

β = 0 is the plain Morlet wavelet; β = 1 gives every frequency the same window. The β that
concentrates the signal's energy best is used.

Departures from the paper:

- It raises f to the power β without giving a unit. In hertz, the window would shrink to less than
  a cycle, which is no wavelet. Here f is relative to f0, the lowest frequency analysed.
- Its powers are not calibrated. Here a sinusoid of amplitude A has power A²/2, whatever β is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from afwatch.analysis.arrays import Floats

OMEGA_0 = 6.0
# VLF, LF, HF, and a margin in which to follow fast breathing.
EDGES_HZ = (0.003, 0.04, 0.15, 0.4, 0.5)
BETAS = tuple(step / 20 for step in range(1, 20))
_REACH = 4  # Standard deviations of a Gaussian, beyond which it counts as zero.


def morlet_width_s(frequencies_hz: Floats, beta: float) -> Floats:
    """The standard deviation of the Gaussian window at each frequency."""
    plain_s = OMEGA_0 / (2 * np.pi * frequencies_hz)
    return np.asarray(plain_s * (frequencies_hz / EDGES_HZ[0]) ** beta)


@dataclass(frozen=True)
class Bank:
    """The rows of a transform."""

    frequencies_hz: Floats
    widths_s: Floats
    spacings_hz: Floats  # The share of the frequency axis that each row stands for.

    def density(self, coefficients: NDArray[np.complex128]) -> Floats:
        """Power per hertz. A row passes a bandwidth of 1 / (2 √π width)."""
        squared = coefficients.real**2 + coefficients.imag**2
        return np.asarray(squared * (np.sqrt(np.pi) * self.widths_s[:, None]))

    def rows(self, low_hz: float, high_hz: float) -> slice:
        return slice(*np.searchsorted(self.frequencies_hz, [low_hz, high_hz]).tolist())


def morlet_bank(beta: float, rows_per_bandwidth: float = 1) -> Bank:
    """Rows spaced by their own bandwidth, so that each band is a whole number of rows. β > 0."""
    if beta == 0:
        raise ValueError("beta cannot be 0: for the plain Morlet wavelet, use one such as 0.001")
    # This coordinate grows by one for each standard deviation of a row's frequency response.
    marks = OMEGA_0 / beta * (np.array(EDGES_HZ) / EDGES_HZ[0]) ** beta
    inner = [
        np.linspace(low, high, int(np.ceil((high - low) * rows_per_bandwidth)), endpoint=False)
        for low, high in pairwise(marks)
    ]
    borders = np.concatenate([*inner, marks[-1:]])
    borders_hz, centres_hz = (
        EDGES_HZ[0] * (values * beta / OMEGA_0) ** (1 / beta)
        for values in (borders, (borders[:-1] + borders[1:]) / 2)
    )
    return Bank(centres_hz, morlet_width_s(centres_hz, beta), np.diff(borders_hz))


def transform(period: Floats, rate_hz: float, bank: Bank, columns: int) -> NDArray[np.complex128]:
    """Coefficients of a periodic signal, in the middle of each of `columns` equal cells.

    A sinusoid at a row's frequency gives that row its own amplitude and phase. Each row is a
    narrow band, so it takes only a short inverse FFT. `columns` is at least `columns_needed`.
    """
    duration_s = len(period) / rate_hz
    spectrum = np.append(fft.rfft(period) * (2 / len(period)), 0)
    spectrum[0] = 0
    spread_bins = duration_s / (2 * np.pi * bank.widths_s[:, None])
    centre_bins = duration_s * bank.frequencies_hz[:, None]
    first = np.maximum(np.ceil(centre_bins - _REACH * spread_bins), 0).astype(np.intp)
    bins = first + np.arange(_bins_needed(duration_s, bank))
    spectrum *= np.exp(1j * np.pi * np.arange(len(spectrum)) / columns)  # Half a cell later.
    passed = spectrum.take(bins, mode="clip")
    passed *= np.exp(-0.5 * ((bins - centre_bins) / spread_bins) ** 2)
    folded = np.zeros((len(bins), columns), dtype=np.complex128)
    np.put_along_axis(folded, bins % columns, passed, axis=1)
    return np.asarray(fft.ifft(folded, norm="forward", overwrite_x=True))


def _bins_needed(duration_s: float, bank: Bank) -> int:
    return int(_REACH * duration_s / (np.pi * bank.widths_s.min())) + 1


def columns_needed(duration_s: float, bank: Bank) -> int:
    """The fewest columns that lose nothing of a period."""
    return int(fft.next_fast_len(_bins_needed(duration_s, bank)))


def transform_stretch(
    samples: Floats, rate_hz: float, bank: Bank, max_step_s: float
) -> NDArray[np.complex128]:
    """Coefficients in equal cells of a finite signal, which is mirrored at both ends.

    Mirroring keeps the power at the ends, and makes no step there to leak into higher bands.
    """
    duration_s = len(samples) / rate_hz
    wanted = max(columns_needed(duration_s, bank), int(np.ceil(duration_s / max_step_s)))
    columns = fft.next_fast_len(wanted)
    mirrored = np.concatenate([samples, samples[::-1]])
    return transform(mirrored, rate_hz, bank, 2 * columns)[:, :columns]


def concentration(
    signals: Sequence[Floats], rate_hz: float, bank: Bank, row_gains: Floats | None = None
) -> float:
    """The inverse L1 norm over time and frequency of a transform scaled to unit energy.

    The signals are zero outside their ends, so a window that outlasts them counts as spread.
    Windows have unit energy, as wavelets do, unless `row_gains` scales them otherwise.
    """
    gains = np.sqrt(bank.widths_s) if row_gains is None else row_gains
    padding = int(2 * _REACH * bank.widths_s.max() * rate_hz)
    l1_norm = energy = 0.0
    for samples in signals:
        length = fft.next_fast_len(len(samples) + padding, real=True)
        period = np.pad(samples - samples.mean(), (0, length - len(samples)))
        columns = columns_needed(length / rate_hz, bank)
        size = np.abs(transform(period, rate_hz, bank, columns)) * gains[:, None]
        cell = bank.spacings_hz * (length / rate_hz / columns)
        l1_norm += size.sum(axis=1) @ cell
        energy += (size**2).sum(axis=1) @ cell
    return float(np.sqrt(energy) / l1_norm) if l1_norm else 0.0


def best_beta(signals: Sequence[Floats], rate_hz: float) -> float:
    """The one β, in steps of 0.05, that concentrates all the signals best."""
    return max(BETAS, key=lambda beta: concentration(signals, rate_hz, morlet_bank(beta)))
