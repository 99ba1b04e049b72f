"""What the records of a network share: each site's response, and the attenuation and spreading along the paths."""

from dataclasses import dataclass

import numpy as np

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.direct.records import Records
from lakeproc.methods.direct.scatter import Scatter, loss_per_second, smooth_curves

# Nearer than this, spreading is held at 1/r: a record cannot tell a change in it from one in the share of the coda
# that its window holds. Beyond, waves that the crust guides take over.
GUIDED_KM = 100.0
COMMON = ("amplification", "kappa", "attenuation", "spreading", "t* eastward", "t* northward", "t* downward")
"""The terms that follow those of the sites."""

# What is known before any record is seen, as a mean and a standard deviation.
KAPPA_PERIODS = 0.5, 0.5  # the network's mean κ, in periods of the highest frequency that its records show
INVERSE_Q = 0.002, 0.005
INVERSE_Q_SHAPE = 0.001  # of its smooth change with frequency, at 5 Hz; it grows as f^−½ below
SPREADING_SLOPE, SPREADING_SHAPE = 0.3, 0.1  # of log amplitude against log distance
# Attenuation near the sources changes with their place, by this many of those periods over this many km, and no more.
GRADIENT_PERIODS, GRADIENT_KM = 0.3, (25.0, 25.0, 8.0)
COMMON_SHARE, COMMON_OCTAVES = 0.3, 1.5  # of the resonances of single sites, that their mean keeps in a rough network
UNREFERENCED = 0.4  # the mean log amplification of other sites, where some are known to have none


@dataclass(frozen=True)
class Terms:
    """Curves in log amplitude, (term, frequency): one a site, and then those of `COMMON`."""

    curves: Array
    draws: Array
    """(term, frequency, draw): errors that the curves may have together, drawn from their posterior."""
    reference: Mask
    """(site,): known not to amplify."""
    scatter: Scatter


def coefficients(records: Records, reference: Mask) -> Array:
    """(record, term): how much of each term's curve a record holds."""
    sites = records.site[:, None] == np.arange(len(reference))
    beyond = np.log10(np.maximum(records.distance_km / GUIDED_KM, 1))
    place = np.tanh(records.offset_km / GRADIENT_KM)
    return np.column_stack([sites, ~(sites @ reference), np.ones(len(sites)), records.travel_time_s, beyond, place])


def common_prior(frequency_hz: Array, scatter: Scatter, referenced: bool) -> tuple[Array, Array]:
    """The means (term, frequency) and covariances (term, frequency, frequency) of the terms in `COMMON`."""
    loss, level = loss_per_second(frequency_hz), np.ones((len(frequency_hz), len(frequency_hz)))
    smooth = (factor := smooth_curves(frequency_hz, COMMON_OCTAVES)) @ factor.T
    growth = np.sqrt(np.maximum(5 / frequency_hz, 1))

    def of_t_star(periods: float) -> Array:
        return np.outer(loss, loss) * (periods / scatter.top_hz) ** 2 + 1e-5 * np.eye(len(loss))  # so as to be regular

    mean_site = COMMON_SHARE * scatter.roughness * scatter.site_shape
    covariances = [
        UNREFERENCED**2 * (level + smooth) / 2 if referenced else mean_site**2 * smooth,
        of_t_star(KAPPA_PERIODS[1]),
        np.outer(loss, loss) * (INVERSE_Q[1] ** 2 + INVERSE_Q_SHAPE**2 * np.outer(growth, growth) * smooth),
        SPREADING_SLOPE**2 * level + SPREADING_SHAPE**2 * smooth,
        *[of_t_star(GRADIENT_PERIODS)] * 3,
    ]
    means = np.zeros((len(COMMON), len(loss)))
    means[COMMON.index("kappa")] = loss * KAPPA_PERIODS[0] / scatter.top_hz
    means[COMMON.index("attenuation")] = loss * INVERSE_Q[0]
    return means, np.array(covariances)
