"""Triggers: where the short-term average of a sensor's power rises above the long-term average before it."""

from dataclasses import dataclass

import numpy as np

from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.compiled import compiled
from lakeproc.methods.detection.filters import Passband
from lakeproc.methods.detection.noise import measured_freedom, noise_ratio, white_freedom
from lakeproc.methods.detection.recordings import Recording

BLOCKS_IN_STA = 5
NOISE_EXCEEDANCE = 3e-4
"""The share of the time for which Gaussian noise is above the default threshold."""


@dataclass(frozen=True)
class StaLta:
    band: Passband
    sta_s: float
    lta_s: float
    threshold: float | None = None

    @property
    def noise_rate_hz(self) -> float:
        """About how often noise triggers a sensor: an excursion lasts a third of the short window."""
        return 3 * NOISE_EXCEEDANCE / self.sta_s

    def triggers(self, recording: Recording) -> tuple[Indices, Array]:
        """The time at which each excursion above the threshold starts, and its peak as a multiple of the threshold."""
        rate_hz = recording.rate_hz
        block = max(round(self.sta_s * rate_hz / BLOCKS_IN_STA), 1)
        short, long = (max(round(length_s * rate_hz / block), 1) for length_s in (self.sta_s, self.lta_s))
        # Blocks are counted from 1970, so that they are the same wherever a chunk starts.
        skip = -round(recording.start_us / 1e6 * rate_hz + 0.01) % block
        power = np.array([self.band.block_power(row[skip:], rate_hz, block) for row in recording.samples])
        rises, peaks = _excursions(*mean_ratio(power, short, long), self._lowest_thresholds(rate_hz))
        crossings = skip + (rises + 1) * block
        strength = peaks / [self.threshold or self._threshold_at(recording, at) for at in crossings.tolist()]
        # The threshold is crossed up to one short window after the onset, and sooner for most.
        lag_us = round(1e6 * (self.sta_s / 4 + self.band.delay_s(rate_hz)))
        time_us = recording.start_us + np.round(1e6 * crossings / rate_hz).astype(int) - lag_us
        return time_us[strength >= 1], strength[strength >= 1]

    def _threshold(self, freedom: float) -> float:
        return noise_ratio(freedom, self.lta_s / self.sta_s, NOISE_EXCEEDANCE)

    def _lowest_thresholds(self, rate_hz: float) -> Array:
        """Those of white noise, by the number of components with data."""
        freedom = white_freedom(self.band.top_hz(rate_hz) - self.band.low_hz, self.sta_s)
        return np.array([np.inf, *(self.threshold or self._threshold(count * freedom) for count in (1, 2, 3))])

    def _threshold_at(self, recording: Recording, crossing: int) -> float:
        """That of the noise in the long window."""
        short, long = (max(round(length_s * recording.rate_hz), 2) for length_s in (self.sta_s, self.lta_s))
        samples = recording.samples[:, max(crossing - short - long, 0) : max(crossing - short, 1)]
        noise = self.band.filtered(np.ascontiguousarray(samples), recording.rate_hz)[1]
        return self._threshold(measured_freedom(np.nan_to_num(noise, copy=False), short))


@compiled
def mean_ratio(power: Array, short: int, long: int) -> tuple[Array, Indices]:
    """STA/LTA of each row, averaged over the rows that have data, so that gains may differ; and their number.

    After a gap, a fifth of the long window is enough to go on.
    """
    total, rows = np.zeros(power.shape[1]), np.zeros(power.shape[1], np.int8)
    least = min(long, max(long // 5, 3 * short))
    for row in power:
        recent, earlier, held = 0.0, 0.0, 0
        for index in range(len(row)):
            if np.isnan(row[index]):
                recent, earlier, held = 0.0, 0.0, 0
                continue
            held += 1
            passed = row[index - short] if held > short else 0.0
            recent += row[index] - passed
            earlier += passed - (row[index - short - long] if held > short + long else 0.0)
            if held >= short + least and earlier > 0:
                total[index] += recent * min(held - short, long) / (earlier * short)
                rows[index] += 1
    for index in range(len(total)):
        total[index] /= max(rows[index], 1)
    return total, rows


@compiled
def _excursions(ratio: Array, rows: Indices, thresholds: Array) -> tuple[Indices, Array]:
    """Each one's start and peak. It ends at half the threshold, as in the dissertation."""
    rises, peaks = np.empty(len(ratio) // 2 + 1, np.int64), np.empty(len(ratio) // 2 + 1)
    count, triggered = 0, False
    for index in range(len(ratio)):
        on = thresholds[rows[index]]
        if not triggered and ratio[index] > on:
            rises[count], peaks[count], count = index, 0.0, count + 1
        triggered = ratio[index] > (max(on / 2, min(on, 1.5)) if triggered else on)
        if triggered:
            peaks[count - 1] = max(peaks[count - 1], ratio[index])
    return rises[:count], peaks[:count]
