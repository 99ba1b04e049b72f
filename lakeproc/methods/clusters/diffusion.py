"""The triggering front of pore-pressure diffusion, R = √(4πDt) (Zhang 2021, section 4.6.2)."""

from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.problem import Unsolvable
from lakeproc.methods.published import INTERVAL_SIGMAS

LEAST_EVENTS = 20
# An event that needs over three times the diffusivity that encloses 80 % is taken as background.
BULK_SHARE, BACKGROUND_FACTOR = 0.8, 3.0
TIME_SLICES = 8


class Front(NamedTuple):
    """The diffusivity with its 90 % interval, and the slope of log distance against log time: 0.5 for diffusion."""

    diffusivity_m2_s: float
    diffusivity_low_m2_s: float
    diffusivity_high_m2_s: float
    front_exponent: float


def front_m(diffusivity_m2_s: float, elapsed_s: Array) -> Array:
    """R = √(4πDt), the distance that the front has reached `elapsed_s` after injection starts."""
    return np.sqrt(4 * np.pi * diffusivity_m2_s * elapsed_s)


def distances_from_start(position_m: Array, first_share: float) -> Array:
    """Metres from the mean of the `first_share` of the positions, which are (event, 3) in order of time."""
    first = position_m[: max(round(first_share * len(position_m)), 1)]
    return np.linalg.norm(position_m - first.mean(axis=0), axis=1)


def fit_front(elapsed_s: Array, distance_m: Array, enclosed_share: float) -> Front:
    """Quantile regression of R² on 4πt through the origin: the quantile of R² / 4πt with t as the weight.

    The earliest events, whose distances are mostly location error, thus count for little.

    Both arrays are (event,), in order of time. The front encloses `enclosed_share` of the weight. The interval moves
    that share q by ±1.645 √(q (1 − q) Σ t²) / Σ t.
    """
    if len(elapsed_s) < LEAST_EVENTS:
        raise Unsolvable(f"too few events: {len(elapsed_s)}, and {LEAST_EVENTS} are needed")
    later = elapsed_s > 0
    if later.sum() < LEAST_EVENTS / 2:
        raise Unsolvable("the events share one time")
    if distance_m.max() < 1e-6:
        raise Unsolvable("the events share one place")
    elapsed_s, distance_m = elapsed_s[later], distance_m[later]
    needed = distance_m**2 / (4 * np.pi * elapsed_s)
    near = needed <= BACKGROUND_FACTOR * _quantile(needed, elapsed_s, np.array(BULK_SHARE))
    weight = elapsed_s[near]
    margin = INTERVAL_SIGMAS * np.sqrt(enclosed_share * (1 - enclosed_share) * (weight**2).sum()) / weight.sum()
    best, low, high = _quantile(needed[near], weight, np.clip(enclosed_share + margin * np.array([0, -1, 1]), 0, 1))
    return Front(best, low, high, _exponent(elapsed_s, distance_m))


def _quantile(values: Array, weight: Array, share: Array) -> Array:
    return np.quantile(values, share, weights=weight, method="inverted_cdf")


def _exponent(elapsed_s: Array, distance_m: Array) -> float:
    slices = np.array_split(np.arange(len(elapsed_s)), min(TIME_SLICES, len(elapsed_s) // 5))
    time_s, reach_m = np.array([(np.median(elapsed_s[s]), np.quantile(distance_m[s], BULK_SHARE)) for s in slices]).T
    if not reach_m.all() or not np.ptp(time_s):
        return np.nan
    return float(np.polyfit(np.log(time_s), np.log(reach_m), 1)[0])
