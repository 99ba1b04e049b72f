"""Event terms, given the station and path terms: a robust mean over each event's records."""

from dataclasses import dataclass

import numpy as np

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.spectra.weighting import Records, weigh

LEAST_SCATTER = 1e-3  # keeps the covariance invertible for noise-free data
LEAST_RECORD_SHARE = 0.02  # a record whose mean share is less has not been used


@dataclass(frozen=True)
class EventTerms:
    """Each event's term, (event, frequency) in log amplitude, and how its records scatter about it."""

    log_amplitude: Array
    effective_count: Array
    """Of records, (Σ w s)² / Σ w² s for weights w and shares s, at the event's best frequency."""
    support: Array
    """(event, frequency): that count at each frequency, over `effective_count`."""
    level_count: Array
    """The same for its level, with the records' standing in place of their shares."""
    noisiness: Array
    """In the moment band: 1 − Σ w s² / Σ w s, the share of weight that noise takes, over the effective count there."""
    level_variance: Array
    shape_variance: Array
    """Of one record about its event: in the moment band, and at one frequency once its level is taken out."""
    total_weight: Array
    """(event, frequency): Σ w s."""
    weight: Array
    share: Array
    residual: Array
    """One row a record. The residual is without the record's own level, and times the root of its share."""
    offset: Array
    level_residual: Array
    """That level, and the whole residual in the moment band."""
    level_weight: Array
    """With which the record's level counts."""

    @property
    def used(self) -> Mask:
        """Which records count at all."""
        return self.share.mean(axis=1) >= LEAST_RECORD_SHARE


@dataclass(frozen=True)
class Scatter:
    """Sums over records, which blocks add up, of their departures from their events."""

    level_squares: float
    degrees: float
    products: Array
    level_products: Array
    degrees_by_frequency: Array
    station_squares: Array

    def __add__(self, other: "Scatter") -> "Scatter":
        return Scatter(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    def pooled(self) -> tuple[float, float, Array, Array]:
        """The scatter of level and of shape, and the shape's relative covariance with itself and with the level.

        The first two are standard deviations in log amplitude. The covariances, (frequency, frequency) and
        (frequency,), are divided by the shape's variance.
        """
        counts = np.sqrt(np.maximum(self.degrees_by_frequency, 1e-9))
        covariance = self.products / np.outer(counts, counts) + LEAST_SCATTER**2 * np.eye(len(counts))
        variance = float(np.average(np.diag(covariance), weights=counts))
        level_variance = self.level_squares / max(self.degrees, 1e-9)
        return level_variance**0.5, variance**0.5, covariance / variance, self.level_products / counts**2 / variance


def scatter_of(records: Records, found: EventTerms, stations: int) -> Scatter:
    """One block's sums of weighted squared residuals, and their degrees of freedom, Σ w² (1 − 1 / effective count).

    `stations` is the length of `station_squares`, whose sums are unweighted.
    """
    degrees = found.weight**2 * np.maximum(1 - 1 / found.effective_count, 0)[records.event] * found.used
    weighted = found.residual * found.weight[:, None]
    return Scatter(
        float(np.sum((found.weight * found.level_residual) ** 2)),
        float(degrees.sum()),
        weighted.T @ weighted,
        (found.weight * found.level_residual) @ weighted,
        degrees @ (found.share > 0),
        np.bincount(records.station, found.offset**2 + (found.residual**2).mean(axis=1), stations).astype(float),
    )


def event_terms(
    records: Records,
    terms: Array,
    outlier_misfit: float,
    moment_band: Mask | slice = slice(None),
    least_records: float = 1.0,
) -> EventTerms:
    """Average each event's records, as `weigh` counts them, after removing their station and path `terms`.

    The term is NaN where the records' shares sum to less than `least_records`. `moment_band` selects the frequencies
    at which the level's scatter is measured.
    """
    found, starts = weigh(records, terms, outlier_misfit), records.event_start[:-1]
    weight, share = found.weight, found.share
    total, squares = (np.add.reduceat(weight[:, None] ** power * share, starts) for power in (1, 2))
    known = np.add.reduceat(share, starts) >= least_records
    count = known * total**2 / np.maximum(squares, 1e-300)
    effective = np.maximum(count.max(axis=1), 1e-3)

    clear = np.add.reduceat(weight * (share[:, moment_band] ** 2).sum(axis=1), starts)
    noisiness = 1 - clear / np.maximum(total[:, moment_band].sum(axis=1), 1e-300)
    noisiness /= np.maximum(count[:, moment_band].mean(axis=1), 1e-3)

    used, residual = share.mean(axis=1) >= LEAST_RECORD_SHARE, found.residual * np.sqrt(share)
    offset = found.offset * used
    level_residual = offset + residual[:, moment_band].mean(axis=1)
    shape = (residual**2).sum(axis=1) / np.maximum((share > 0).sum(axis=1), 1)
    level_weight = weight * found.standing * used
    level_count = np.add.reduceat(level_weight, starts) ** 2 / np.add.reduceat(level_weight**2 + 1e-300, starts)

    def variance(squares: Array, weights: Array, count: Array) -> Array:
        mean = np.add.reduceat(weights**2 * squares, starts) / np.add.reduceat(weights**2 + 1e-300, starts)
        return mean * count / np.maximum(count - 1, 1e-9)

    variances = variance(level_residual**2, level_weight, level_count), variance(shape, weight * used, effective)
    term, support = np.where(known, found.mean, np.nan), count / effective[:, None]
    of_records = weight, share, residual, offset, level_residual, level_weight
    return EventTerms(term, effective, support, level_count, noisiness, *variances, total, *of_records)
