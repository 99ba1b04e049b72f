"""Prewhitening: a causal filter of each record's own that takes the source out before the window is cut.

A window biases a spectrum by an amount that depends on the source. Power leaks from strong frequencies to weak ones,
and a long source delays its low frequencies, so that more of them fall beyond the window's end. Both go if the record
is first passed through the minimum-phase filter that makes its windowed spectrum flat. A smooth source is then a part
of that filter, the window sees the same path whatever the source was, and the filter's gain is put back exactly.
The filter needs a lead of earlier samples. Started at the window, it would meet an S wave amid the cut-off coda of P.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array

# Real records convolved with known sources chose these. Finer filters follow the path's notches and settle slowly;
# coarser ones cannot hold a corner.
KNOTS_PER_OCTAVE = 0.85
LOWEST_CYCLES = 1.5  # the lowest knot has this many periods in the window
KNOT_WIDTH = 0.6  # of their spacing
ROUNDS = 4
END_SHARE = 0.15
LEAD_SHARE = 0.85  # of the window. The filter has forgotten its start by then, and the padding has room for no more


class Whitened(NamedTuple):
    """Filtered windows, (window, sample), and the power by which the filter divided them, (window, frequency)."""

    signal: Array
    noise: Array
    gain: Array


class _Knots(NamedTuple):
    """Smooth bumps in log frequency that sum to 1. A filter's log gain is a weighted sum of them."""

    log_gain: Array
    phase: Array
    """(knot, FFT frequency): of each bump's minimum-phase filter."""
    average: Array
    """(FFT frequency, knot): takes a power spectrum to its mean under each bump."""
    solve: Array
    """(knot, knot): takes the logs of those means to weights."""
    on_grid: Array


def prewhiten(lead: Array, signal: Array, noise: Array, grid: Array, top: float, rise: int) -> Whitened:
    """Filter each signal window until its tapered spectrum is flat up to `top`, and its noise window alike.

    `signal`, the `lead` just before it and `noise` are (window, sample). `grid` and `top` are frequencies in cycles a
    sample, and `rise` is that of `flat_taper`.
    """
    first, length = lead.shape[1], signal.shape[1]
    size = padded_length(max(length, noise.shape[1]))
    knots = _knots(size, min(max(LOWEST_CYCLES / length, grid[0]), top / 3), top, tuple(grid.tolist()))
    transform, filtered = _from_rest(np.hstack([lead, signal]), size, rise), signal
    weights = np.zeros((len(signal), len(knots.solve)))
    for _ in range(ROUNDS):
        power = flat_power(filtered, size, rise) @ knots.average
        weights += np.log(np.where(power > 0, power, 1)) / 2 @ knots.solve
        inverse = _filter(-weights, knots)
        filtered = np.fft.irfft(transform * inverse)[:, first : first + length]
    filtered_noise = np.fft.irfft(_from_rest(noise, size, rise) * inverse)[:, : noise.shape[1]]
    return Whitened(filtered, filtered_noise, np.exp(2 * weights @ knots.on_grid))


@lru_cache(maxsize=1024)
def flat_taper(length: int, rise: int) -> Array:
    """1 throughout, but for a sin² rise over the first `rise` samples, before the onset, and a fall at the end."""
    fall = max(int(END_SHARE * length), 1)
    rise = min(max(rise, 1 + length // 50), fall)
    position = np.arange(length) + 0.5
    return np.sin(np.pi / 2 * np.minimum(np.minimum(position / rise, position[::-1] / fall), 1)) ** 2


def flat_power(windows: Array, fft_length: int, rise: int) -> Array:
    """|FFT(taper × (x − x̄))|² of each window, (window, fft_length // 2 + 1). A transient keeps its own level."""
    taper = flat_taper(windows.shape[1], rise)
    transform = _tapered_transform(windows, taper, taper, fft_length)
    return transform.real**2 + transform.imag**2


def padded_length(length: int) -> int:
    """About twice the window, so that the spectrum is close to linear between FFT frequencies; 2ⁿ or 3 × 2ⁿ."""
    power = 1 << (length * 19 // 10 - 1).bit_length()
    return power * 3 // 4 if power * 3 // 4 >= length * 19 // 10 else power


def minimum_phase(log_amplitude: Array) -> np.ndarray:
    """The complex log of the causal spectrum with this natural log amplitude at an FFT's frequencies (last axis)."""
    cepstrum = np.fft.irfft(log_amplitude)
    half = cepstrum.shape[-1] // 2
    cepstrum[..., 1:half] *= 2
    cepstrum[..., half + 1 :] = 0
    return np.fft.rfft(cepstrum)


def _filter(weights: Array, knots: _Knots) -> np.ndarray:
    """NumPy's sines are vectorised in single precision alone, which holds the phase to a few millionths."""
    gain, phase = np.exp(weights @ knots.log_gain), (weights @ knots.phase).astype(np.float32)
    response = np.empty(gain.shape, complex)
    response.real, response.imag = gain * np.cos(phase), gain * np.sin(phase)
    return response


def _from_rest(windows: Array, size: int, rise: int) -> np.ndarray:
    """The transform of each window, faded in from the level at which it starts, so that the filter meets no step."""
    fade = np.maximum.accumulate(flat_taper(windows.shape[1], rise))
    return _tapered_transform(windows, fade, fade * (1 - fade), size)


def _tapered_transform(windows: Array, taper: Array, level_weight: Array, size: int) -> np.ndarray:
    """FFT(taper × (x − its weighted mean)). NumPy takes several rows at once only if it need not pad them itself."""
    padded = np.zeros((len(windows), size))
    np.multiply(windows - (windows @ level_weight / level_weight.sum())[:, None], taper, out=padded[:, : len(taper)])
    return np.fft.rfft(padded)


@lru_cache(maxsize=1024)
def _knots(size: int, low: float, top: float, grid: tuple[float, ...]) -> _Knots:
    count = max(round(np.log2(top / low) * KNOTS_PER_OCTAVE), 2) + 1
    centres, spacing = np.linspace(np.log(low), np.log(top), count, retstep=True)

    def bumps(frequency: Array) -> Array:
        """Level beyond both ends, so that the filter chases neither zero frequency nor the anti-alias filter."""
        position = np.log(np.hypot(np.minimum(frequency, 1.05 * top), low / 2))
        heights = np.exp(-(((position - centres[:, None]) / (KNOT_WIDTH * spacing)) ** 2) / 2)
        return heights / heights.sum(axis=0)

    frequency = np.fft.rfftfreq(size)
    heights = bumps(frequency)
    average = heights * ((frequency > 0) & (frequency < max(1.1 * top, frequency[count + 1])))
    average /= average.sum(axis=1, keepdims=True)
    phase, solve = minimum_phase(heights).imag.copy(), np.linalg.pinv(heights @ average.T, 0.01)
    return _Knots(heights, phase, average.T, solve, bumps(np.array(grid)))
