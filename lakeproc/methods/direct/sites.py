"""The terms of the direct fit as a seismologist reads them: site amplification, κ and Q(f)."""

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.direct.scatter import RESONANCE_OCTAVES, loss_per_second, smooth_curves
from lakeproc.methods.direct.terms import COMMON, Terms
from lakeproc.methods.published import INTERVAL_SIGMAS

SPREADING_ERROR = 0.15  # of the power of distance; a coda that lengthens with distance mimics about this much

Estimate = tuple[Array, Array]
"""Values, and their standard errors."""


def site_responses(frequency_hz: Array, terms: Terms) -> tuple[Estimate, Estimate]:
    """Each site's log amplification, (site, frequency), and its κ in s, such that the response is A exp(−π κ f).

    The slope of a site's curve is found by generalised least squares, with its resonances as the error.
    """
    loss, scatter = loss_per_second(frequency_hz), terms.scatter
    shape = scatter.site_shape * smooth_curves(frequency_hz, RESONANCE_OCTAVES)
    response = np.linalg.solve(shape @ shape.T + scatter.site_level**2, loss)
    response /= response @ loss + (scatter.site_kappa / loss_per_second(np.array(scatter.top_hz))) ** -2
    curves, sites = _with_draws(terms), len(terms.reference)
    own, common = curves[:sites], dict(zip(COMMON, curves[sites:], strict=True))
    kappa_s = response @ own
    amplification = own - loss[:, None] * kappa_s[:, None] + ~terms.reference[:, None, None] * common["amplification"]
    return _estimate(amplification), _estimate(kappa_s + loss @ common["kappa"] / (loss @ loss))


def inverse_quality(frequency_hz: Array, terms: Terms, travel_time_s: Array) -> Estimate:
    """1 / Q at each frequency, where a path loses exp(−π f T / Q) in its travel time T.

    The inversion holds spreading at 1/r. The error includes the 1 / Q that another power of r would mimic over the
    records' travel times: `SPREADING_ERROR` × the slope of log T against T, over π f / ln 10.
    """
    attenuation = _with_draws(terms)[len(terms.reference) + COMMON.index("attenuation")]
    inverse_q, error = _estimate(attenuation / loss_per_second(frequency_hz)[:, None])
    spread_s = travel_time_s - travel_time_s.mean()
    slope = spread_s @ np.log10(np.maximum(travel_time_s, 1e-4)) / max(spread_s @ spread_s, 1e-12)
    return inverse_q, np.hypot(error, SPREADING_ERROR * slope / loss_per_second(frequency_hz))


def quality(inverse_q: Array, error: Array) -> tuple[Array, Array, Array]:
    """Q and the ends of its 90 % interval; NaN for an infinite end, and for Q if 1 / Q is under twice its error."""
    limits = inverse_q + INTERVAL_SIGMAS * np.array([[1], [-1]]) * error
    low, high = 1 / np.where(limits > 0, limits, np.nan)
    return 1 / np.where(inverse_q > 2 * error, inverse_q, np.nan), low, high


def _with_draws(terms: Terms) -> Array:
    return np.concatenate([terms.curves[..., None], terms.draws], axis=2)


def _estimate(with_draws: Array) -> Estimate:
    return with_draws[..., 0], np.sqrt((with_draws[..., 1:] ** 2).mean(axis=-1))
