"""Moments from spectra in physical units."""

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.source import LN10

RADIATION = {"P": 0.52, "S": 0.63}  # Boore & Boatwright (1984)


def log_moment_from_plateau(
    log_plateau_m_s: Array, distance_m: Array, velocity_m_s: Array, density_kg_m3: float, gain: float
) -> Array:
    """M0 = 4π ρ v³ r Ω0 / gain, with 1/r spreading. `gain` holds the radiation pattern and the free surface."""
    return log_plateau_m_s + np.log10(4 * np.pi * density_kg_m3 * velocity_m_s**3 * distance_m / gain)


def log_attenuation(frequency_hz: float, t_star_s: Array) -> Array:
    """How far attenuation lowers the log amplitude."""
    return np.pi * frequency_hz * t_star_s / LN10
