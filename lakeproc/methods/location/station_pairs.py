"""One hypocentre from station-pair differential times, in which the origin time cancels.

With weights w, Σ over pairs of w_a w_b (r_a − r_b)² is Σw times Σ w (r − r̄)², r̄ being the weighted mean residual. So
all n² / 2 pairs are fitted at the cost of n picks, and the covariance does not count a pick n times.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.location.travel_times import LayeredModel
from lakeproc.methods.magnitudes.calibration import MAD_TO_SIGMA
from lakeproc.methods.published import student_widening

UNKNOWNS = 4
MODEL_ERROR = 0.005
"""The least share of a travel time by which a layered model is taken to be wrong."""
CAUCHY_SCALE = 2.5
OUTLIER_SCALE = 4.0
PRIOR_FREEDOM = 2
EDGE_SHARE = 0.25
"""Of the mean distance to the sensors: the least error across a bound that holds an event."""


class Observed(NamedTuple):
    """One row a pick."""

    sensor_km: Array
    phase: Indices
    time_s: Array
    error_s: Array


@dataclass(frozen=True)
class Hypocentre:
    """A position (3,) with its covariance (3, 3), an origin time on the picks' clock, and each pick's residual."""

    position_km: Array
    origin_s: float
    residual_s: Array
    fitting: Mask
    """The picks that are not outliers."""
    covariance_km2: Array
    sigma_s: Array
    """Each pick's standard error, scaled up to the scatter of them all."""
    at_edge: bool = False
    """Whether a bound of the volume holds it."""
    rival_km: float = np.nan
    """How far off another place is that fits nearly as well."""

    @property
    def rms_s(self) -> float:
        """Of the residuals that fit; infinite if none does."""
        return float(np.sqrt(np.mean(self.residual_s[self.fitting] ** 2))) if self.fitting.any() else np.inf


def standard_errors_s(error_s: Array, travel_s: Array) -> Array:
    """√(pick error² + (`MODEL_ERROR` × travel time)²)."""
    return np.hypot(error_s, MODEL_ERROR * travel_s)


def cauchy_weight(standard_errors_off: Array) -> Array:
    """1 / (1 + (z / `CAUCHY_SCALE`)²), for a residual of z standard errors."""
    return 1 / (1 + (standard_errors_off / CAUCHY_SCALE) ** 2)


def locate(model: LayeredModel, picks: Observed, start_km: Array, bounds_km: Array, tolerance_s: float) -> Hypocentre:
    """Damped Gauss-Newton steps with Cauchy weights. A pick off by more than `tolerance_s` is always an outlier.

    It minimises Σ w (r − r̄)², with r the pick less the travel time and w = `cauchy_weight` / σ². `start_km` is (3,),
    and `bounds_km` (2, 3) the lower and upper corner of the volume.
    """
    position = np.clip(start_km, *bounds_km)
    travel_s, gradient = model.travel_times(position, picks.sensor_km, picks.phase)
    sigma_s, damping = standard_errors_s(picks.error_s, travel_s), 1e-4
    residual_s: Array = picks.time_s - travel_s - _median(picks.time_s - travel_s)
    for _ in range(40):
        weight = cauchy_weight(residual_s / sigma_s / _scatter(residual_s / sigma_s)) / sigma_s**2
        residual_s, slopes = _centred(residual_s, weight), _centred(gradient, weight)
        misfit, pull = weight @ residual_s**2, (weight * residual_s) @ slopes
        trial = _stepped(position, slopes.T * weight @ slopes, pull, damping, bounds_km)
        trial_s, trial_gradient = model.travel_times(trial, picks.sensor_km, picks.phase)
        trial_residual_s = _centred(picks.time_s - trial_s, weight)
        gain = misfit - weight @ trial_residual_s**2
        if gain > 0:
            position, travel_s, gradient, residual_s = trial, trial_s, trial_gradient, trial_residual_s
        damping *= 0.1 if gain > 0 else 20
        if 0 <= gain < 1e-3 * misfit / len(weight) + 1e-9 or damping > 1e3:
            break
    scatter = _scatter(residual_s / sigma_s)
    fitting = np.abs(residual_s) <= np.minimum(OUTLIER_SCALE * scatter * sigma_s, tolerance_s)
    origin_s = float((picks.time_s - travel_s - residual_s)[0])
    weight = fitting / (_sure_scatter((residual_s / sigma_s)[fitting]) * sigma_s) ** 2 + 1e-12
    covariance, held = _covariance(gradient, weight, bounds_km), (position == bounds_km).any(axis=0)
    if held.any():
        # The picks would take it further by this step; and along a bound they have not placed it at all.
        step = covariance @ ((weight * residual_s) @ _centred(gradient, weight))
        unplaced = held * EDGE_SHARE * np.linalg.norm(picks.sensor_km - position, axis=1).mean()
        covariance = covariance + np.outer(step, step) + np.diag(unplaced**2)
    return Hypocentre(position, origin_s, residual_s, fitting, covariance, scatter * sigma_s, bool(held.any()))


def _median(values: Array) -> float:
    """The upper of two middle values. `np.median` is nine times slower at these sizes."""
    return float(np.sort(values)[len(values) // 2])


def _scatter(normalised: Array) -> float:
    """How many times the stated errors the residuals are, and at least 1."""
    spare = max(len(normalised) - UNKNOWNS, 1) / len(normalised)
    return max(1.0, MAD_TO_SIGMA * _median(np.abs(normalised)) / spare**0.5)


def _sure_scatter(normalised: Array) -> float:
    """The same for the covariance: √(χ² / ν), at least 1, and wider by Student's t, as few picks tell it poorly.

    The stated errors count as `PRIOR_FREEDOM` more degrees of freedom.
    """
    freedom = max(len(normalised) - UNKNOWNS, 1)
    return student_widening(freedom + PRIOR_FREEDOM) * max(float(normalised @ normalised) / freedom, 1) ** 0.5


def _centred(values: Array, weight: Array) -> Array:
    return values - weight @ values / weight.sum()


def _stepped(position: Array, normal: Array, pull: Array, damping: float, bounds_km: Array) -> Array:
    """A coordinate that presses on its bound is held, so that the others still take their full step."""
    free = ~(((position <= bounds_km[0]) & (pull < 0)) | ((position >= bounds_km[1]) & (pull > 0)))
    damped = normal * np.outer(free, free) + (max(damping, 1e-9) * np.trace(normal) + 1e-12) * np.eye(3)
    return np.clip(position + np.linalg.solve(damped, pull * free), *bounds_km)


def _covariance(gradient: Array, weight: Array, bounds_km: Array) -> Array:
    """A direction that the picks leave open, as around a single well, gets the size of the volume."""
    slopes = _centred(gradient, weight)
    return np.linalg.inv(slopes.T * weight @ slopes + np.diag(np.ptp(bounds_km, axis=0) ** -2.0))


def azimuthal_gap_deg(position_km: Array, sensor_km: Array) -> float:
    """The widest angle without a sensor, seen from above `position_km` (3,). `sensor_km` is (sensor, 3)."""
    east, north = (sensor_km - position_km).T[:2]
    azimuths = np.sort(np.degrees(np.arctan2(east, north)))
    return float(np.diff(azimuths, append=azimuths[0] + 360).max())
