"""Whether the data fix the level of stress drop, and if not, why."""

from dataclasses import dataclass

import numpy as np

from lakeproc.methods.arrays import Array, Mask

NEAR_BOUND = 0.02  # in log stress drop
LEAST_RESOLVED = 5
SIZE_SIGMAS = 2.5  # a factor of 1.5 at least, as the error has a systematic part
LEAST_CYCLES = 2.5
LEAST_PLATEAU = 1.7
LOW_CORNERS = 0.1
ONE_SIDED_SHARE = 0.75  # of the largest error allowed, for causes that move the level one way: varying t*, and noise
# Known sources, simulated and through real records, set these. The noisiest studies can be further off, and flag.
HARMLESS_NOISINESS, ERROR_PER_NOISINESS = 0.05, 4.0


@dataclass(frozen=True)
class Level:
    """What is known of one subset's level."""

    on_bound: Mask
    """Of its magnitude bins."""
    corner_hz: Array
    resolved: Mask
    error: float
    lowest_hz: float
    """Of the fitted band."""
    window_s: float | None
    """How long the typical window lasts after the pick."""
    attenuation_error: float = 0.0
    """The part of `error` that comes from t* which differs between its events."""
    attenuation_axis: str | None = None
    """What their attenuation changes with."""
    noise_error: float = 0.0
    """The part that comes from noise in the moment band."""
    shape_reason: str | None = None
    """Why the run's shape leaves no level constrained."""


def on_bound(log_stress_drop: Array, log_bounds: tuple[float, float]) -> Mask:
    """Which values lie on a bound of the search."""
    return (log_stress_drop < log_bounds[0] + NEAR_BOUND) | (log_stress_drop > log_bounds[1] - NEAR_BOUND)


def sizes_disagree(difference: float, error: float) -> bool:
    """Whether the log levels from small and from large events differ by more than chance explains."""
    return abs(difference) > SIZE_SIGMAS * error


def size_error(difference: float, error: float) -> float:
    """Half of the part of that difference which chance does not explain: the level may lie at either end."""
    return float(np.sqrt(max(difference**2 - error**2, 0)) / 2)


def noise_error(noisiness: Array) -> float:
    """Of log stress drop, from the `noisiness` of a subset's events: 4 × what its median has over 0.05.

    Events that just clear the noise at their lowest frequencies are those that it lifted there. That bends the
    correction and the anchor, and raises the stress drops of all events.
    """
    return ERROR_PER_NOISINESS * max(float(np.median(noisiness)) - HARMLESS_NOISINESS, 0.0)


def error_at(mw: Array, level_error: float, slope_error: float, pivot_mw: float) -> Array:
    """The error that a level and a slope bring to events of these magnitudes: √(level² + slope² (Mw − pivot)²)."""
    return np.hypot(level_error, slope_error * (mw - pivot_mw))


def why_unconstrained(level: Level, max_error: float) -> str | None:
    """The first cause, or None. Noise comes first, as it also passes for another shape or for a second pulse.

    The events with the lowest corners are those that fix the level, and their plateau must be seen. For the corner
    that a tenth of the events lie below, the window must hold 2.5 periods and the band start 1.7 times lower. On real
    records, the level rose by 30 to 60 % where they did not.
    """
    if level.noise_error > ONE_SIDED_SHARE * max_error:
        return "the small events lie too near their noise"
    if level.shape_reason:
        return level.shape_reason
    if 3 * level.on_bound.sum() >= len(level.on_bound) > 0:
        return "a third of the magnitude bins lie on a bound of the search"
    if level.resolved.sum() < LEAST_RESOLVED:
        return f"fewer than {LEAST_RESOLVED} corners are resolved"
    low_corner_hz = np.quantile(level.corner_hz, LOW_CORNERS)
    if level.window_s and level.window_s * low_corner_hz < LEAST_CYCLES:
        return "the window is too short for the corners"
    if low_corner_hz < LEAST_PLATEAU * level.lowest_hz:
        return "the band starts too high for the corners"
    if level.attenuation_error > ONE_SIDED_SHARE * max_error:
        return f"attenuation changes with {level.attenuation_axis} within the subset"
    return None if level.error <= max_error else "the correction spectrum is too uncertain"
