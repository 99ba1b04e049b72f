"""The numbers that are published for an event, from its fits. Errors are standard errors of base-10 logs."""

import numpy as np

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.source import PA_PER_MPA

INTERVAL_SIGMAS = 1.645  # 90 % of a normal distribution lies within this many
PUBLISHED_MOMENT_ERROR = 0.1  # of the log moment from a moment tensor


def resolved_band_hz(lowest_hz: Array | float, highest_hz: Array | float, fraction: float) -> tuple[Array, Array]:
    """The corners that a fitted band resolves: from its bottom to `fraction` of its top."""
    return np.asarray(lowest_hz), fraction * np.asarray(highest_hz)


def is_resolved(corner_hz: Array | float, lowest_hz: Array | float, highest_hz: Array | float, fraction: float) -> Mask:
    """Whether each corner lies within `resolved_band_hz`."""
    low_hz, high_hz = resolved_band_hz(lowest_hz, highest_hz, fraction)
    return (corner_hz >= low_hz) & (corner_hz <= high_hz)


def attenuation_factor(frequency_hz: float, delta_t_star_s: Array) -> Array:
    """exp(π f Δt*): what restores an amplitude that attenuation above the average has lowered."""
    return np.exp(np.pi * frequency_hz * delta_t_star_s)


def interval(value: Array, *errors: Array) -> tuple[Array, Array]:
    """The ends of the 90 % interval, value × 10^(∓1.645 √Σ error²), for independent errors of its log."""
    factor = 10 ** (INTERVAL_SIGMAS * np.linalg.norm(errors, axis=0))
    return value / factor, value * factor


def student_widening(degrees: float) -> float:
    """Student's t over the normal deviate at the ends of that interval, for an error known to so many degrees.

    It is a series (Abramowitz & Stegun 1964, 26.7.5) to its third term, good to 1.5 % from two degrees on.
    """
    # `scipy.special.stdtrit` is exact, but its import would add a tenth of a second to every job.
    z2 = INTERVAL_SIGMAS**2
    terms = (z2 + 1) / 4, (5 * z2**2 + 16 * z2 + 3) / 96, (3 * z2**3 + 19 * z2**2 + 17 * z2 - 15) / 384
    return 1 + sum(term / degrees**power for power, term in enumerate(terms, 1))


def apparent_stress_mpa(energy_j: Array, moment_nm: Array, shear_velocity_m_s: Array, density_kg_m3: float) -> Array:
    """Rigidity times radiated energy over moment, ρ β² E / M0."""
    return density_kg_m3 * shear_velocity_m_s**2 * energy_j / moment_nm / PA_PER_MPA
