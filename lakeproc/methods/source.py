"""The source model, and what follows from a moment and a corner frequency. Logs are base 10."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lakeproc.methods.arrays import Array

PA_PER_MPA = 1e6
CRACK = 7 / 16
LN10 = float(np.log(10))
MADARIAGA_K = {"P": 0.32, "S": 0.21}


# Three Gauss-Legendre points stand for a boxcar of unit standard deviation.
SMOOTHING_POINTS = ((-1.3416, 5 / 18), (0.0, 8 / 18), (1.3416, 5 / 18))


@dataclass(frozen=True)
class SourceModel:
    """Ω(f) = M0 / (1 + (f / fc)^(γ n))^(1/γ) and r = k β / fc. γ = 1 is Brune (1970), γ = 2 Boatwright (1980).

    Tapers smooth the power of what was recorded, the `derivative` of displacement, which blunts a corner of a few
    bandwidths and would raise it in a fit. With `smoothing_hz`, their standard deviation, the model is blunted alike.
    """

    gamma: float = 1.0
    falloff: float = 2.0
    k: float = MADARIAGA_K["P"]
    smoothing_hz: float = 0.0
    derivative: int = 1
    steepens_at: float = math.inf
    """For energy only: beyond the band and this many times its corner, a fall-off below 2 steepens to 2."""

    def log_shape(self, frequency_hz: Array, log_corner: Array | float) -> Array:
        """log(Ω / M0), with frequency along a new last axis."""
        if not self.smoothing_hz:  # `log1p` takes over twice as long, for digits that a log amplitude does not have
            return np.log(1 + self._ratio(frequency_hz, log_corner)) / (-self.gamma * LN10)
        beside_hz, shares = _smoothing(tuple(frequency_hz.tolist()), self.smoothing_hz, self.derivative)
        powers = (
            share / (1 + self._ratio(f, log_corner)) ** (2 / self.gamma)
            for f, share in zip(beside_hz, shares, strict=True)
        )
        return np.log10(sum(powers)) / 2

    def corner_sensitivity(self, frequency_hz: Array, log_corner: Array | float) -> Array:
        """d log Ω / d log fc: 0 on the plateau, n far above the corner."""
        ratio = self._ratio(frequency_hz, log_corner)
        return self.falloff * ratio / (1 + ratio)

    def band_loss(self, band_frequency_hz: Array, log_corner: Array | float) -> Array:
        """How far the mean log amplitude at these frequencies lies below the plateau."""
        return -self.log_shape(band_frequency_hz, log_corner).mean(axis=-1)

    def _ratio(self, frequency_hz: Array, log_corner: Array | float) -> Array:
        power = self.gamma * self.falloff
        return frequency_hz**power * 10 ** (-power * np.asarray(log_corner))[..., None]


@lru_cache(maxsize=64)
def _smoothing(frequency_hz: tuple[float, ...], width_hz: float, derivative: int) -> tuple[Array, Array]:
    """The frequencies beside each one, and their shares in its power."""
    offsets, weights = np.array(SMOOTHING_POINTS).T[..., None]
    beside_hz = np.abs(np.array(frequency_hz) + offsets * width_hz)
    shares = weights * beside_hz ** (2 * derivative)
    return beside_hz, shares / shares.sum(axis=0)


@lru_cache(maxsize=64)
def _unit_integral(gamma: float, falloff: float) -> float:
    """∫ f² Ω² df for a corner and a plateau of 1, which is a beta function."""
    power = gamma * falloff
    return math.gamma(3 / power) * math.gamma(2 / gamma - 3 / power) / math.gamma(2 / gamma) / power


def moment_magnitude(log_moment_nm: Array) -> Array:
    """Mw = (log M0 − 9.1) / 1.5, with M0 in N m."""
    return (log_moment_nm - 9.1) / 1.5


def log_moment(mw: Array | float) -> Array:
    """The inverse of `moment_magnitude`."""
    return 1.5 * np.asarray(mw) + 9.1


def decay_per_t_star(frequency_hz: Array) -> Array:
    """What a second of t* adds to the log amplitude: −π f / ln 10."""
    return -np.pi / LN10 * frequency_hz


def radius_m(corner_hz: Array, shear_velocity_m_s: Array | float, k: float) -> Array:
    """Source radius, r = k β / fc (Brune 1970; Madariaga 1976)."""
    return k * shear_velocity_m_s / corner_hz


def crack_stress_drop_mpa(moment_nm: Array, radius_m: Array) -> Array:
    """Stress drop of a circular crack, Δσ = 7 M0 / (16 r³) (Eshelby 1957)."""
    return CRACK * moment_nm / radius_m**3 / PA_PER_MPA


def crack_radius_m(moment_nm: Array | float, stress_drop_mpa: Array | float) -> Array:
    """The inverse of `crack_stress_drop_mpa`."""
    return np.cbrt(CRACK * moment_nm / (stress_drop_mpa * PA_PER_MPA))


def stress_drop_mpa(moment_nm: Array, corner_hz: Array, shear_velocity_m_s: Array | float, k: float) -> Array:
    """Stress drop of a circular crack of radius k β / fc."""
    return crack_stress_drop_mpa(moment_nm, radius_m(corner_hz, shear_velocity_m_s, k))


def log_corner_at_1_mpa(log_moment_nm: Array, shear_velocity_m_s: Array | float, k: float) -> Array:
    """log fc of a 1 MPa source. At any other stress drop, add a third of log Δσ."""
    return np.log10(k * shear_velocity_m_s) + (np.log10(PA_PER_MPA / CRACK) - log_moment_nm) / 3


def squared_spectrum_integral(model: SourceModel, frequency_hz: Array, log_corner: Array, log_excess: Array) -> Array:
    """∫ f² (Ω / M0)² df in Hz³, over all frequencies: the data within the band and the model beyond it.

    `log_excess` is each event's observed minus modelled log amplitude at `frequency_hz`.
    """
    modelled = frequency_hz**3 * np.exp(2 * LN10 * model.log_shape(frequency_hz, log_corner))
    in_band_excess = np.trapezoid(modelled * np.expm1(2 * LN10 * log_excess), np.log(frequency_hz))
    if model.falloff >= 2 or math.isinf(model.steepens_at):
        return _unit_integral(model.gamma, model.falloff) * 10 ** (3 * log_corner) + in_band_excess
    ratio = np.geomspace(1e-2, 1e4, 601)
    density = ratio**3 * 10 ** (2 * replace(model, smoothing_hz=0.0).log_shape(ratio, 0.0))
    whole = (np.cumsum(density) - density / 2) * np.log(ratio[1] / ratio[0]) + density  # the last is the steep tail
    steepens = np.maximum(model.steepens_at, frequency_hz[-1] / 10**log_corner)
    return np.interp(steepens, ratio, whole) * 10 ** (3 * log_corner) + in_band_excess


def radiated_energy_j(
    moment_nm: Array, integral_hz3: Array, shear_velocity_m_s: Array, density_kg_m3: float, vp_vs: float, phase: str
) -> Array:
    """P plus S energy from one phase's ∫ f² (Ω / M0)² df (Boatwright & Fletcher 1984).

    E_S = 8π M0² I_S / (10 ρ β⁵) and E_P = 8π M0² I_P / (15 ρ α⁵). The other phase has the same shape, with its
    corner in Madariaga's (1976) ratio, so that P and S spectra of one source give one energy.
    """
    p_over_s = (MADARIAGA_K["P"] / MADARIAGA_K["S"]) ** 3
    s_integral = integral_hz3 / p_over_s if phase == "P" else integral_hz3
    both_phases = 1 / 10 + p_over_s / (15 * vp_vs**5)
    return 8 * np.pi * moment_nm**2 * s_integral * both_phases / (density_kg_m3 * shear_velocity_m_s**5)


def band_loss_at(
    model: SourceModel, band_frequency_hz: Array, log_band_moment: Array, shear_velocity_m_s: Array, stress_drop: float
) -> Array:
    """`band_loss` of sources of one stress drop in MPa, given the moment that their band level alone implies."""
    corners = np.linspace(-4, 5, 901)
    loss = model.band_loss(band_frequency_hz, corners)
    apparent = log_corner_at_1_mpa(log_band_moment, shear_velocity_m_s, model.k) + np.log10(stress_drop) / 3
    return np.interp(apparent, np.maximum.accumulate(corners + loss / 3), loss)
