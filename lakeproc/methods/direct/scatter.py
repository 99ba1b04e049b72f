"""How spectra scatter about the direct fit's model: from record to record, from site to site, and from event to event.

Each kind of scatter is a random curve in log amplitude, with a size and a shape. The shape is a matrix B, (frequency,
degree of freedom), such that the covariance between frequencies is size² B Bᵀ. Sizes start from values that are usual
for local earthquakes, and follow the data as far as those can show them.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.direct.records import Records
from lakeproc.methods.source import LN10

USUAL_DEGREES = 4.0  # the usual sizes count as this many observations
OUTLIER_SIGMAS = 2.5
RESONANCE_OCTAVES, PATH_OCTAVES, SOURCE_OCTAVES = 0.5, 1.0, 0.7
NOISE_VARIANCE = 0.1  # of a log amplitude, for one sample of noise as strong as the signal: 1 / (2 ln² 10)
NUGGET = 0.01
OUTLYING_KM = 18.0  # from the middle of the events; much nearer, a gradient describes the change of t*
FULL_ROUGHNESS = 0.22  # that of Ridgecrest
# A few events cannot show these, so their usual sizes are those seen at Ridgecrest, times the `roughness`.
OF_ROUGH_NETWORK = {"event_t_star": 0.09, "event_shape": 0.07}


@dataclass(frozen=True)
class Scatter:
    """Standard deviations of log amplitude. One of t* or κ is that of the loss which it causes at `top_hz`."""

    top_hz: float
    record_level: float = 0.17
    record_t_star: float = 0.1
    record_shape: float = 0.06
    record_ripple: float = 0.23
    site_level: float = 0.18
    site_kappa: float = 0.4
    site_shape: float = 0.1
    event_t_star: float = 0.1
    outlying_t_star: float = 0.2
    event_shape: float = 0.03
    mean_log_stress_drop: float = 0.5
    """In MPa. It follows the events, as a fixed one would pull on the terms with the force of all of them."""

    @property
    def roughness(self) -> float:
        """The variance of the broad shape of records and sites, over that of a typical real network; 1 at most.

        Even one event shows it, and where paths and sites are rough, so is what all records share.
        """
        return min((self.record_shape**2 + self.site_shape**2) / FULL_ROUGHNESS**2, 1.0)

    def updated(self, observed: dict[str, float], expected: dict[str, float], log_stress_drop: Array) -> "Scatter":
        """One step of restricted maximum likelihood, drawn towards the usual sizes σ0.

        σ² becomes (σ² q + ν σ0²) / (q̄ + ν). q is the sum of the squared estimates of that kind's random curves, in
        units of σ; q̄ is what the model expects of it, and so the degrees of freedom that the data have.
        """
        usual = {field.name: field.default for field in fields(self)}
        usual |= {name: self.roughness * size for name, size in OF_ROUGH_NETWORK.items()}
        sums = {name: getattr(self, name) ** 2 * q + USUAL_DEGREES * usual[name] ** 2 for name, q in observed.items()}  # type: ignore[operator]
        sizes = {name: np.sqrt(sums[name] / (expected[name] + USUAL_DEGREES)) for name in observed}
        mean = np.append(log_stress_drop, Scatter.mean_log_stress_drop).mean()
        return replace(self, **sizes, mean_log_stress_drop=mean)


Factors = dict[str, Array]
"""By kind of scatter, size × B: (frequency, degree), or (row, frequency, degree)."""


def covariance(factors: Factors) -> Array:
    """Σ B Bᵀ over the kinds."""
    return np.asarray(sum(factor @ np.swapaxes(factor, -1, -2) for factor in factors.values()))


def smooth_curves(frequency_hz: Array, octaves: float) -> Array:
    """B of curves of unit variance, whose values are correlated as exp(−d² / 2) at d times `octaves` apart."""
    apart = np.log2(frequency_hz[:, None] / frequency_hz) / octaves
    return np.linalg.cholesky(np.exp(-(apart**2) / 2) + NUGGET * np.eye(len(frequency_hz)))


def loss_per_second(frequency_hz: Array) -> Array:
    """−π f / ln 10: what a t* or κ of 1 s adds to a log amplitude."""
    return -np.pi / LN10 * frequency_hz


def outlier_factor(sigmas: Array) -> Array:
    """By how much a standard deviation is widened so that a value this many of them away lies at 2.5."""
    return np.maximum(np.abs(sigmas) / OUTLIER_SIGMAS, 1)


@dataclass(frozen=True)
class Shapes:
    """The factors of each kind of scatter, for some records."""

    records: Records

    def of_records(self, scatter: Scatter, level_factor: Array, shape_factor: Array) -> Factors:
        """The two factors widen the scatter of records that stray, in level and in all else."""
        level, tilt = self._plain(scatter)
        widened = shape_factor[:, None, None]
        return {
            "record_level": scatter.record_level * level_factor[:, None, None] * level,
            "record_t_star": scatter.record_t_star * widened * tilt,
            "record_shape": scatter.record_shape * widened * smooth_curves(self.records.frequency_hz, PATH_OCTAVES),
            "record_ripple": scatter.record_ripple * widened * self._ripple,
            "noise": np.sqrt(NOISE_VARIANCE * self.records.noise_share)[..., None] * self._ripple,
        }

    def of_sites(self, scatter: Scatter, level_factor: Array, shape_factor: Array) -> Factors:
        level, tilt = self._plain(scatter)
        resonances = smooth_curves(self.records.frequency_hz, RESONANCE_OCTAVES)
        return {
            "site_level": scatter.site_level * level_factor[:, None, None] * level,
            "site_kappa": scatter.site_kappa * np.ones((len(level_factor), 1, 1)) * tilt,
            "site_shape": scatter.site_shape * shape_factor[:, None, None] * resonances,
        }

    def of_events(self, scatter: Scatter) -> Factors:
        """Attenuation near one source, and what its spectrum has that the source model lacks.

        The terms hold the attenuation at the middle of the events and its gradient, which say less of an outlying one.
        """
        offset_km = np.linalg.norm(self.records.offset_km[self.records.event_start], axis=1)[:, None, None]
        tilt = self._plain(scatter)[1]
        return {
            "event_t_star": scatter.event_t_star * tilt,
            "outlying_t_star": scatter.outlying_t_star * -np.expm1(-((offset_km / OUTLYING_KM) ** 4)) * tilt,
            "event_shape": scatter.event_shape * smooth_curves(self.records.frequency_hz, SOURCE_OCTAVES),
        }

    def _plain(self, scatter: Scatter) -> tuple[Array, Array]:
        frequency_hz = self.records.frequency_hz[:, None]
        return np.ones_like(frequency_hz), -frequency_hz / scatter.top_hz

    @cached_property
    def _ripple(self) -> Array:
        """Coda and noise ripple a spectrum at the window's resolution. A wide bin averages several ripples."""
        frequency_hz, (lengths_s, which) = (
            self.records.frequency_hz,
            np.unique(self.records.window_s, return_inverse=True),
        )
        size = 1 / np.sqrt(1 + lengths_s[:, None] * np.gradient(frequency_hz))
        apart = (frequency_hz[:, None] - frequency_hz) * lengths_s[:, None, None]
        return (size[..., None] * np.linalg.cholesky(0.8 * np.exp(-(apart**2)) + 0.2 * np.eye(len(frequency_hz))))[
            which
        ]
