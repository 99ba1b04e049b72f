"""Moments from relative ones, by one offset for a whole network."""

from dataclasses import dataclass

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.source import log_moment

MAD_TO_SIGMA = 1.4826
MEDIAN_INEFFICIENCY = 1.2533
HUBER = 1.345
BISQUARE = 4.685
MW_SLOPE = 2 / 3
LIKE_MW = 0.06  # on real records, noise in small events and rough large ones bend a slope by up to about this share


@dataclass(frozen=True)
class Anchor:
    """log M0 = relative log moment + offset. With catalogue magnitudes, M = intercept + slope × relative."""

    offset: float
    offset_error: float
    count: int
    slope: float = np.nan
    intercept: float = np.nan
    scatter: float = np.nan


def robust_sigma(values: Array) -> float:
    """1.4826 × median |x − median x|, which for a normal distribution is the standard deviation."""
    # `scipy.stats.median_abs_deviation` is six times slower, and takes 0.45 s to import.
    return MAD_TO_SIGMA * _median(np.abs(values - _median(values)))


def _median(values: Array) -> float:
    """NaN if there are no values, or one is NaN. For a few hundred, `np.median` takes five times as long."""
    ranked = np.sort(values, axis=None)
    if not ranked.size or np.isnan(ranked[-1]):
        return np.nan
    return float(ranked[(ranked.size - 1) // 2] + ranked[ranked.size // 2]) / 2


def anchor_on_magnitudes(
    relative: Array, relative_variance: Array, magnitude: Array, anchor: float = 3.0, doubt: Array | float = 0.0
) -> Anchor:
    """Regress magnitude on relative log moment and set Mw = M where M is `anchor`.

    Huber weights find the line, and bisquare weights then drop wrong magnitudes altogether. Errors in the relative
    moments flatten a regression, and the anchor lies far above most events, so the slope is corrected for their known
    variance (Fuller 1987), by at most a quarter. An event also counts less by its `doubt`, a further standard error of
    its moment. A slope within 6 % of that of Mw is drawn to it, the more the nearer, which steadies the
    reach to the anchor.

    Arrays have one value an event, and `relative_variance` is in log units squared. The offset is log M0(`anchor`) in N
    m less the relative log moment at which the line reaches `anchor`.
    """
    weight = size = np.ones(len(relative))
    for step in range(30):
        centre, middle = np.average(relative, weights=weight), np.average(magnitude, weights=weight)
        spread = np.average((relative - centre) ** 2, weights=weight)
        kept = min(np.average(size**2, weights=weight), 1)  # the weights also trim those errors
        true_spread = max(spread - kept * np.average(relative_variance, weights=weight), 0.8 * spread)
        slope = np.average((relative - centre) * (magnitude - middle), weights=weight) / true_spread
        residual = magnitude - middle - slope * (relative - centre)
        scatter = max(robust_sigma(residual), 1e-6)
        size = np.abs(residual) / scatter
        weight = HUBER / np.maximum(size, HUBER) if step < 10 else np.maximum(1 - (size / BISQUARE) ** 2, 0) ** 2
        weight = weight / (1 + (slope * doubt / scatter) ** 2)
    slope += (MW_SLOPE - slope) * np.maximum(1 - ((slope / MW_SLOPE - 1) / LIKE_MW) ** 2, 0) ** 2
    reach = (anchor - middle) / slope
    error = scatter / abs(slope) * np.sqrt((1 + reach**2 / true_spread) / weight.sum())
    offset = log_moment(anchor) - centre - reach
    return Anchor(float(offset), float(error), len(relative), float(slope), float(middle - slope * centre), scatter)


def anchor_on_moments(relative: Array, known_log_moment: Array, least_scatter: float = 0.15) -> Anchor:
    """The median offset to moments known otherwise. A few events cannot show their scatter, hence its floor.

    Both arrays are log moments, one an event; the known ones are in N m. The error is 1.2533 σ / √n.
    """
    offsets = known_log_moment - relative
    scatter = robust_sigma(offsets) if len(offsets) >= 10 else max(robust_sigma(offsets), least_scatter)
    error = MEDIAN_INEFFICIENCY * scatter / np.sqrt(len(offsets))
    return Anchor(float(np.median(offsets)), float(error), len(offsets), scatter=scatter)
