"""How far the power of noise strays in a short window, which is what a detection has to exceed."""

from functools import lru_cache

import numpy as np
from scipy.special import fdtri

from lakeproc.methods.arrays import Array
from lakeproc.methods.compiled import compiled

LEAST_RATIO = 2.5  # real noise is not stationary, however many samples are averaged
LONGEST_LAG = 256


def noise_ratio(freedom: float, times_longer: float, exceedance: float) -> float:
    """The ratio of mean powers, a short window's to a longer one's, that Gaussian noise exceeds this often."""
    return _f_quantile(round(freedom, 1), round(times_longer, 1), exceedance)


@lru_cache(maxsize=16_384)
def _f_quantile(freedom: float, times_longer: float, exceedance: float) -> float:
    return max(float(fdtri(freedom, times_longer * freedom, 1 - exceedance)), LEAST_RATIO)


def white_freedom(bandwidth_hz: float, window_s: float) -> float:
    """Degrees of freedom of one component's power in a window, if noise fills the band evenly: the most there are."""
    return 2 * bandwidth_hz * window_s + 1


@compiled
def measured_freedom(noise: Array, window: int) -> float:
    """The same, summed over the rows of `noise` that are not dead: n / Σ (1 − |τ| / n) ρ(τ)².

    Real noise mostly sits in a part of the band, and so has fewer.
    """
    freedom = 0.0
    for row in noise:
        spread, power = 1.0, 0.0
        for lag in range(min(window, LONGEST_LAG, len(row))):
            product, later = 0.0, row[lag:]
            for index in range(len(later)):
                product += row[index] * later[index]
            if lag == 0:
                power = product
            else:
                spread += 2 * (1 - lag / window) * (product / power) ** 2
        if np.isfinite(spread):
            freedom += window / spread
    return max(freedom, 1.0)
