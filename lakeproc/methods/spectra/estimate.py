"""From signal and noise windows to displacement spectra on a log-spaced grid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.spectra.multitaper import Multitaper, taper_power, transient_gain
from lakeproc.methods.spectra.whitening import flat_power, flat_taper, padded_length, prewhiten

DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
CHUNK_SAMPLES = 12_288  # at a time, as Dask's default workers map each array of over 128 kB anew
WHITENED_SHARE = 0.8  # of the Nyquist frequency, above which anti-alias filters set in
RISE_SHARE = 0.8  # of the time before the pick


@dataclass(frozen=True)
class Estimator:
    """How spectra are estimated: on the log-spaced `grid_hz`, up to `nyquist_fraction` of the Nyquist frequency."""

    grid_hz: tuple[float, ...]
    prewhiten: bool = True
    slepian: Multitaper | None = None
    """Without these, one flat taper is used, which rises within the `pre_pick_s` that the window starts early."""
    pre_pick_s: float = 0.1
    nyquist_fraction: float = 0.9


def log_grid(low_hz: float, high_hz: float, points: int) -> tuple[float, ...]:
    """Frequencies evenly spaced in their log, ends included; a tuple, so that it can key a cache."""
    return tuple(np.geomspace(low_hz, high_hz, points).tolist())


def displacement_power(
    signal: Array, noise: Array, sample_rate_hz: float, ground_motion: str, method: Estimator, lead: Array | None = None
) -> tuple[Array, Array]:
    """Squared Fourier amplitude of displacement, (unit · s)², of each signal and noise window on the grid.

    The noise is scaled to what it would add to the signal window, so the two compare directly at any lengths.
    Frequencies near and above the Nyquist frequency are NaN.

    `signal` and `noise` are (window, sample) of `ground_motion`, a key of `DERIVATIVES`. Both results are (window,
    frequency). A `lead` holds the samples just before each signal window, up to `LEAD_SHARE` of its length.
    """
    lead = signal[:, :0] if lead is None else lead
    step = max(1, CHUNK_SAMPLES // padded_length(signal.shape[1]))
    chunks = [
        _chunk_power(lead[rows], signal[rows], noise[rows], sample_rate_hz, ground_motion, method)
        for rows in (slice(start, start + step) for start in range(0, len(signal), step))
    ]
    power = np.concatenate(chunks, axis=1)
    power[..., np.asarray(method.grid_hz) > method.nyquist_fraction * sample_rate_hz / 2] = np.nan
    return power[0], power[1]


def _chunk_power(
    lead: Array, signal: Array, noise: Array, rate_hz: float, ground_motion: str, method: Estimator
) -> Array:
    grid_hz, derivative = np.asarray(method.grid_hz), DERIVATIVES[ground_motion]
    rise, scale = round(RISE_SHARE * method.pre_pick_s * rate_hz), np.array(rate_hz**-2)
    if method.prewhiten:
        top = min(WHITENED_SHARE / 2, grid_hz[-1] / rate_hz)
        signal, noise, gain = prewhiten(lead, signal, noise, grid_hz / rate_hz, top, rise)
        scale = scale * gain
    if method.prewhiten or not method.slepian:
        scale, derivative = scale / (2 * np.pi * grid_hz) ** (2 * derivative), 0
    if method.slepian:
        scale = scale / transient_gain(signal, rate_hz, derivative, grid_hz, method.slepian)

    def on_grid(windows: Array) -> Array:
        size = padded_length(windows.shape[1])
        if method.slepian:
            return taper_power(windows, size, method.slepian) @ _cell_means(size, rate_hz, method.grid_hz)
        wanted, own = (np.sum(flat_taper(each.shape[1], rise) ** 2) for each in (signal, windows))
        return flat_power(windows, size, rise) @ _cell_means(size, rate_hz, method.grid_hz) * (wanted / own)

    return np.stack([on_grid(signal), on_grid(noise)]) * scale


@lru_cache(maxsize=256)
def _cell_means(fft_length: int, sample_rate_hz: float, grid_hz: tuple[float, ...]) -> Array:
    """The matrix that averages a spectrum, linear between FFT frequencies, over each cell of the log grid."""
    bins, spacing = fft_length // 2 + 1, np.log(grid_hz[1] / grid_hz[0])
    points = 8 + int(spacing * bins)
    inside = np.exp(spacing * ((np.arange(points) + 0.5) / points - 0.5))
    position = np.minimum(np.outer(grid_hz, inside) * fft_length / sample_rate_hz, bins - 1.000001)
    below, cell = position.astype(int), np.arange(len(grid_hz))[:, None]
    matrix = np.zeros((bins, len(grid_hz)))
    np.add.at(matrix, (below, cell), (below + 1 - position) / points)
    np.add.at(matrix, (below + 1, cell), (position - below) / points)
    return matrix
