"""How much each record counts towards its event, at each frequency.

A record counts less where it is near its noise, and not at all where it is within it. That is judged by the signal
that its event, station and path terms predict, not by what it shows: choosing samples by their own height would keep
those that noise happened to lift, and bend the spectra of small events.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.compiled import compiled
from lakeproc.methods.source import LN10

ROUNDS = 4
NOISE_VARIANCE = 6.0  # noise of power q × the signal's adds 0.09 q to the variance of a log, and paths about 0.015
LEVEL_SNR = 2.0  # times min_snr: a record that is expected to be this clear is seldom lost for weak radiation
# Noise lifts the mean log of a fixed amplitude by almost nothing, and of a wholly random one by ½ log(1 + q). A direct
# wave with its coda lies between.
LIFT = 0.5
# A window holds few periods of the lowest frequencies, so a mean of few records there is still as lucky as their noise.
# Up to LOW_END times the lowest frequency, it leans on a line through the means up to LINE_END times it.
LOW_END, LINE_END = 3.0, 6.0
SURE_RECORDS = 4.0  # with this many clear ones, a mean stands alone
SLOPE_DAMPING = 0.05  # keeps the line nearly level where only a narrow band is clear
FIRST_REACH = 3  # the first guess averages the signal-to-noise ratio over this many frequencies either side


@dataclass(frozen=True)
class RecordNoise:
    """Each record's expected noise, (record, frequency) in log amplitude, and what to do about it."""

    log_amplitude: Array
    frequency_hz: Array
    min_snr: float = 1.5
    subtract: bool = True


@dataclass(frozen=True)
class Records:
    """Log spectra, one a row, with each event's records together. NaN marks a missing frequency."""

    log_amplitude: Array
    event_start: Indices
    """Row of each event's first record, and then the number of rows."""
    station: Indices
    path: Indices
    """Rows of the matrix of terms, which holds station terms and path terms alike."""
    noise: RecordNoise | None = None
    """Without it, every sample counts in full."""

    @property
    def event(self) -> Indices:
        """Of each record."""
        return np.repeat(np.arange(len(self.event_start) - 1), np.diff(self.event_start))


def joined_records(parts: Sequence[Records]) -> Records:
    """Of different events, with the same terms and rules for noise."""
    counts = np.concatenate([np.diff(part.event_start) for part in parts])
    noises = [part.noise for part in parts if part.noise]
    return Records(
        np.concatenate([part.log_amplitude for part in parts]),
        np.append(0, counts.cumsum()),
        np.concatenate([part.station for part in parts]),
        np.concatenate([part.path for part in parts]),
        replace(noises[0], log_amplitude=np.concatenate([each.log_amplitude for each in noises])) if noises else None,
    )


@dataclass(frozen=True)
class Weighed:
    """log amplitude − noise − station − path = `mean` of the event + `offset` of the record + `residual`."""

    mean: Array
    """(event, frequency); 0 where no record counts."""
    offset: Array
    residual: Array
    share: Array
    """(record, frequency): 1 far above the noise, 0 within it or where the sample is missing."""
    weight: Array
    """(record,): less than 1 for an outlier."""
    standing: Array
    """(record,): how much its level counts. It is the share of the band over which the record would be clear without
    its own offset: near their noise, only records of strong radiation are seen, and they would raise the moment."""
    misfit: Array
    """(record,): the RMS of offset plus residual."""


def weigh(records: Records, terms: Array, outlier_misfit: float) -> Weighed:
    """Each event's mean over its records, given the station and path `terms` (term, frequency).

    With q the predicted power of noise over signal, a sample is lowered by ¼ log(1 + q), and its share is
    max(1 − q × min_snr², 0) / (1 + 6 q). A record's weight is min(1, (outlier_misfit / misfit)²). Its own level, mostly
    radiation pattern, is taken out, so that the mean has no step where a record drops out.
    """
    corrected = records.log_amplitude - terms[records.station] - terms[records.path]
    noise, power = records.noise or RecordNoise(np.empty((0, 0)), np.ones(1)), np.empty((0, 0), np.float32)
    if records.noise:  # relative to the record, so that no unit overflows
        relative = np.minimum(noise.log_amplitude - records.log_amplitude, 6)
        power = np.fmax(np.exp(2 * LN10 * relative, dtype=np.float32), 0)
    rules = outlier_misfit, noise.min_snr**2, LIFT * noise.subtract, bool(terms.any())
    rise = noise.frequency_hz / noise.frequency_hz[0]
    return Weighed(*_weigh(corrected, power, rise, records.event_start, *rules))


@compiled
def _weigh(
    corrected: Array,
    power: Array,
    rise: Array,
    event_start: Indices,
    limit: float,
    snr2: float,
    subtract: float,
    predict: bool,
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    count, size = corrected.shape
    mean, value, share = np.zeros((len(event_start) - 1, size)), np.zeros((count, size)), np.zeros((count, size))
    offset, weight, standing, misfit = np.zeros(count), np.ones(count), np.ones(count), np.zeros(count)
    for event in range(len(event_start) - 1):
        own = slice(event_start[event], event_start[event + 1])
        values, shares, ratio = value[own], share[own], np.zeros(corrected[own].shape)
        if len(power):
            _first_ratio(power[own], ratio)
        noise = _noise_power(corrected[own], power[own])
        _allow_for_noise(corrected[own], ratio, snr2, subtract, values, shares)
        for _ in range(ROUNDS):
            total = _average(values, shares, weight[own], standing[own], offset[own], mean[event])
            settled = _reweight(values, shares, mean[event], limit, weight[own], misfit[own])
            if len(power) and predict:
                _predicted_ratio(noise, _expected(mean[event], total, rise), offset[own], ratio)
                _allow_for_noise(corrected[own], ratio, snr2, subtract, values, shares)
                _standing(ratio, shares, offset[own], snr2, standing[own])
            elif settled:
                break
        _average(values, shares, weight[own], standing[own], offset[own], mean[event])
        for j in range(len(values)):
            for f in range(size):
                values[j, f] = values[j, f] - mean[event, f] - offset[own][j] if shares[j, f] > 0 else 0.0
    return mean, offset, value, share, weight, standing, misfit


@compiled
def _first_ratio(power: Array, ratio: Array) -> None:
    """Noise over signal power as each record alone shows it."""
    size = power.shape[1]
    so_far = np.zeros(size + 1)
    for j in range(len(power)):
        for f in range(size):
            so_far[f + 1] = so_far[f] + min(power[j, f], 1.0)
        for f in range(size):
            low, high = max(f - FIRST_REACH, 0), min(f + FIRST_REACH + 1, size)
            observed = (so_far[high] - so_far[low]) / (high - low)
            ratio[j, f] = observed / max(1 - observed, 1e-3)


@compiled
def _noise_power(corrected: Array, power: Array) -> Array:
    """In the unit of the event's mean, so that a round takes no exponential for each sample."""
    noise = np.empty(power.shape)
    for j in range(len(power)):
        for f in range(power.shape[1]):
            noise[j, f] = power[j, f] * np.exp(2 * LN10 * corrected[j, f])
    return noise


@compiled
def _expected(mean: Array, total: Array, rise: Array) -> Array:
    """The event's signal, or NaN where nothing shows it. `total` is the weight of each `mean`.

    The line is straight against frequency, `rise`, as attenuation is and the bend of a corner nearly so.
    """
    weight = centre = level = spread = slope = 0.0
    reach = np.searchsorted(rise, LINE_END)
    for f in range(reach):
        weight, centre, level = weight + total[f], centre + total[f] * rise[f], level + total[f] * mean[f]
    expected = np.where(total > 0, mean, np.nan)
    if weight > 0:
        centre, level = centre / weight, level / weight
        for f in range(reach):
            spread += total[f] * ((rise[f] - centre) ** 2 + SLOPE_DAMPING)
            slope += total[f] * (rise[f] - centre) * mean[f]
        for f in range(np.searchsorted(rise, LOW_END)):
            line = level + slope / spread * (rise[f] - centre)
            expected[f] = line + min(total[f] / SURE_RECORDS, 1.0) ** 2 * (mean[f] - line)
    return expected


@compiled
def _predicted_ratio(noise: Array, mean: Array, offset: Array, ratio: Array) -> None:
    by_frequency = np.empty(len(mean))
    for f in range(len(mean)):
        by_frequency[f] = np.exp(-2 * LN10 * mean[f])
    for j in range(len(noise)):
        by_record = np.exp(-2 * LN10 * offset[j])
        for f in range(len(mean)):
            predicted = noise[j, f] * by_frequency[f] * by_record
            ratio[j, f] = predicted if predicted == predicted else 1e3


@compiled
def _allow_for_noise(corrected: Array, ratio: Array, snr2: float, subtract: float, value: Array, share: Array) -> None:
    for j in range(len(corrected)):
        for f in range(corrected.shape[1]):
            q, sample = ratio[j, f], corrected[j, f]
            usable = (sample == sample) & (q * snr2 < 1)
            lift = q * (6 + q) / ((6 + 4 * q) * 2 * LN10)  # a Padé form of ½ log(1 + q), good to 0.002 up to q = 1
            value[j, f] = sample - subtract * lift if usable else 0.0
            share[j, f] = (1 - q * snr2) / (1 + NOISE_VARIANCE * q) if usable else 0.0


@compiled
def _standing(ratio: Array, share: Array, offset: Array, snr2: float, standing: Array) -> None:
    for j in range(len(ratio)):
        strictness, clear = np.exp(2 * LN10 * offset[j]) * snr2 * LEVEL_SNR**2, 0.0
        for f in range(ratio.shape[1]):
            clear += max(1 - ratio[j, f] * strictness, 0.0) if share[j, f] > 0 else 0.0
        standing[j] = max(clear / ratio.shape[1], 1e-3)


@compiled
def _average(value: Array, share: Array, weight: Array, standing: Array, offset: Array, mean: Array) -> Array:
    """Improve the event's `mean` and its records' `offset`s, which average zero. Returns each frequency's weight."""
    total = np.zeros(len(mean))
    for _ in range(2):
        mean[:] = 0
        total[:] = 0
        for j in range(len(value)):
            for f in range(len(mean)):
                mean[f] += weight[j] * share[j, f] * (value[j, f] - offset[j])
                total[f] += weight[j] * share[j, f]
        for f in range(len(mean)):
            mean[f] /= max(total[f], 1e-300)
        common = held = 0.0
        for j in range(len(value)):
            excess = samples = 0.0
            for f in range(len(mean)):
                excess += share[j, f] * (value[j, f] - mean[f])
                samples += share[j, f]
            offset[j] = excess / max(samples, 1e-300)
            counts = weight[j] * standing[j] if samples > 0 else 0.0
            common += counts * offset[j]
            held += counts
        for j in range(len(value)):
            offset[j] -= common / max(held, 1e-300)
        for f in range(len(mean)):
            mean[f] += common / max(held, 1e-300)
    return total


@compiled
def _reweight(value: Array, share: Array, mean: Array, limit: float, weight: Array, misfit: Array) -> bool:
    """Returns whether no weight has changed."""
    settled = True
    for j in range(len(value)):
        squares = samples = 0.0
        for f in range(len(mean)):
            squares += share[j, f] * (value[j, f] - mean[f]) ** 2
            samples += share[j, f]
        misfit[j] = np.sqrt(squares / max(samples, 1.0))
        new = (limit / misfit[j]) ** 2 if misfit[j] > limit else 1.0
        settled &= new == weight[j]
        weight[j] = new
    return settled
