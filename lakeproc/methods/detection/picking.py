"""Onsets near predicted times: the steepest rise in power, then the AIC minimum of all components together."""

from dataclasses import dataclass
from math import hypot
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.compiled import compiled
from lakeproc.methods.detection.noise import measured_freedom, noise_ratio
from lakeproc.methods.detection.recordings import Recording
from lakeproc.methods.detection.sta_lta import StaLta
from lakeproc.methods.spectra.onset import MARGIN, aic_curve

NOISE_WINDOWS = 5
"""The stretch before an onset, in lengths of the one after it."""
NOISE_EXCEEDANCE = 1e-3
BROADBAND_RATIO = 6.0
"""The rise in power from which an onset is timed without the low-pass, which blurs it."""
PRECURSOR_SHARE = 0.1
LEAST_SAMPLES = 2 * MARGIN

_aic_curve = compiled(aic_curve)


class Onset(NamedTuple):
    time_s: float
    error_s: float
    snr: float
    amplitude: float
    vertical_share: float
    """Of the power; NaN without three components."""


@dataclass(frozen=True)
class Excerpt:
    """A sensor's filtered samples around one event, without a gap. Times count from the event's reference time."""

    start_s: float
    rate_hz: float
    broadband: Array
    in_band: Array
    window: int
    """Samples over which an arrival's power is measured."""
    least_ratio: float
    delay_s: float

    def index(self, time_s: float) -> int:
        return round((time_s - self.start_s) * self.rate_hz)

    def onset(self, expected_s: float, within_s: float, after_s: float, before_s: float) -> Onset | None:
        """The arrival near `expected_s`, if one stands out. Only samples between the last two times are looked at."""
        first, stop = max(self.index(after_s), 0), min(self.index(before_s), self.in_band.shape[1])
        centre, reach = self.index(expected_s + self.delay_s), round(within_s * self.rate_hz)
        rise, ratio = _steepest_rise(self.in_band, centre - reach, centre + reach, first, stop, self.window)
        if not ratio >= self.least_ratio:
            return None
        at, sharp, peak = _timed(self.in_band, self.broadband, rise, first, stop, self.window)
        # Noise moves an onset by a share of the time that the arrival takes to build up.
        error = hypot(0.5, self.window / (4 if sharp else 2) / (ratio - 1) ** 0.5)
        time_s = self.start_s + at / self.rate_hz - (0 if sharp else self.delay_s)
        power = np.square(self.in_band[:, at : at + self.window]).sum(axis=1).tolist()
        return Onset(
            time_s, error / self.rate_hz, ratio**0.5, peak, power[0] / sum(power) if len(power) == 3 else np.nan
        )


def window_s(detector: StaLta) -> float:
    """The short window, held near the band's period: one that suits a trigger may well span both P and S."""
    return float(np.clip(detector.sta_s, 0.5 * detector.band.period_s, 1.5 * detector.band.period_s))


def excerpt(recording: Recording, detector: StaLta, reference_us: int, first_s: float, last_s: float) -> Excerpt | None:
    """What onsets between two times need, of the components that have it; None if there is none."""
    band, rate_hz = detector.band, recording.rate_hz
    window = max(round(window_s(detector) * rate_hz), LEAST_SAMPLES)
    first, last = (recording.index(reference_us + round(1e6 * time_s)) for time_s in (first_s, last_s))
    start, stop = max(first - NOISE_WINDOWS * window, 0), max(last + 4 * window, 0)
    settled = min(round(band.settling_s * rate_hz), start)
    broadband, in_band = band.filtered(np.ascontiguousarray(recording.samples[:, start - settled : stop]), rate_hz)
    rows, skip, end = _longest_stretch(in_band, settled)
    if end - skip < 3 * window:
        return None
    noise = in_band[rows, 0 : skip + NOISE_WINDOWS * window]
    return Excerpt(
        (recording.time_us(start - settled + skip) - reference_us) / 1e6,
        rate_hz,
        np.ascontiguousarray(broadband[rows, skip:end]),
        np.ascontiguousarray(in_band[rows, skip:end]),
        window,
        noise_ratio(measured_freedom(np.nan_to_num(noise, copy=False), window), NOISE_WINDOWS, NOISE_EXCEEDANCE),
        band.delay_s(rate_hz),
    )


def _longest_stretch(samples: Array, first: int) -> tuple[np.ndarray, int, int]:
    """The rows that have no gap from `first` on or, if each has one, those that share the longest stretch without."""
    known = np.isfinite(samples[:, first:])
    if (whole := known.all(axis=1)).any():
        return np.flatnonzero(whole), first, samples.shape[1]
    edges = np.flatnonzero(np.diff(known[known.sum(axis=1).argmax()], prepend=False, append=False)).reshape(-1, 2)
    start, stop = edges[np.diff(edges).argmax()].tolist() if len(edges) else (0, 0)
    return np.flatnonzero(known[:, start:stop].all(axis=1)), first + start, first + stop


@compiled
def _steepest_rise(samples: Array, low: int, high: int, first: int, stop: int, window: int) -> tuple[int, float]:
    """Where, from `low` to `high`, the power after a sample is the most times that before it; and that ratio."""
    energy = np.zeros((len(samples), samples.shape[1] + 1))
    for row in range(len(samples)):
        for index in range(max(first, low - NOISE_WINDOWS * window), min(stop, high + window)):
            energy[row, index + 1] = energy[row, index] + samples[row, index] ** 2
    best, best_ratio = 0, 0.0
    for at in range(max(low, first + LEAST_SAMPLES), min(high, stop - MARGIN) + 1):
        start, end, ratio = max(at - NOISE_WINDOWS * window, first), min(at + window, stop), 0.0
        for total in energy:
            ratio += (total[end] - total[at]) / window * (at - start) / (total[at] - total[start] + 1e-300)
        if ratio > best_ratio:
            best, best_ratio = at, ratio
    return best, best_ratio / len(samples)


@compiled
def _aic_minimum(samples: Array, start: int, earliest: int, stop: int) -> int:
    """Not before `earliest`: a few filtered samples vary little, which gives a false minimum near the start."""
    total = _aic_curve(samples[0, start:stop])
    for row in range(1, len(samples)):
        total += _aic_curve(samples[row, start:stop])
    return earliest + int(total[earliest - start :].argmin())


@compiled
def _past_precursor(samples: Array, at: int, stop: int) -> int:
    """A digitiser's symmetric filter rings ahead of a sharp arrival, which would make loud events early."""
    power = np.zeros(stop - at)
    for row in samples:
        for index in range(len(power)):
            power[index] += row[at + index] ** 2
    level, index = PRECURSOR_SHARE**2 * power.max(), 0
    while power[index] < level:
        index += 1
    return at + index


@compiled
def _timed(in_band: Array, broadband: Array, rise: int, first: int, stop: int, window: int) -> tuple[int, bool, float]:
    """The onset's sample, whether it was timed on the broadband record, and the peak in the band just after it."""
    start, end = max(rise - NOISE_WINDOWS * window, first), min(rise + window + window // 2 + MARGIN, stop)
    at = _aic_minimum(in_band, start, max(rise - window // 2, start), end)
    peak = 0.0
    for index in range(at, min(at + 2 * window, stop)):
        peak = max(peak, float(np.sum(in_band[:, index] ** 2)))
    early = _aic_minimum(broadband, start, max(at - window, start), min(at + window // 2 + MARGIN + 1, end))
    _, ratio = _steepest_rise(broadband, early, early, first, stop, max(window // 2, MARGIN))
    sharp = ratio >= BROADBAND_RATIO and early <= at + 1
    return _past_precursor(broadband, early, min(early + window, stop)) if sharp else at, sharp, np.sqrt(peak)
