"""Known sources through real records, and how well they come back."""

from dataclasses import dataclass, replace

import numpy as np

from lakeproc.methods.arrays import Array, Indices, Mask, interpolation_weights
from lakeproc.methods.fitting import fit_corners
from lakeproc.methods.magnitudes.calibration import robust_sigma
from lakeproc.methods.source import LN10, SourceModel, log_corner_at_1_mpa, log_moment
from lakeproc.methods.spectra.whitening import minimum_phase

MOST_PULSES = 4
PULSE_LAGS = (0.1, 0.6)  # after the first, in corner periods; one pulse lasts about half a period
SHARE_EVENNESS = 2.0  # of the Dirichlet distribution that shares the moment among the pulses
MW_JITTER = 0.05
MOST_LOST = 2  # times the fitted sources; it bounds the cost


@dataclass(frozen=True)
class KnownSources:
    """One value an event; `shares` and `lags` are (event, pulse). A simple source has all its moment in one pulse."""

    mw: Array
    log_corner: Array
    """In Hz, of a single pulse with the event's moment and stress drop."""
    shares: Array
    lags: Array

    @property
    def rough(self) -> Mask:
        return self.shares[:, 1] > 0

    def take(self, events: Indices) -> "KnownSources":
        return KnownSources(*(column[events] for column in vars(self).values()))


@dataclass(frozen=True)
class RecordScatter:
    """How one record's log amplitude departs from its event's, as mechanisms and paths differ."""

    frequency_hz: Array
    covariance: Array
    """Of the shape, between those frequencies."""
    level: float
    """The standard deviation of the mean over `moment_band`, a mask of them. The shape has a part in it."""
    moment_band: Mask

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """(record, frequency). Shapes have a stream of their own, so trials with and without them share their noise."""
        of_shape = self.covariance[np.ix_(self.moment_band, self.moment_band)].mean()
        level = random.normal(0, max(self.level**2 - of_shape, 0) ** 0.5, (count, 1))
        values, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(values, 0)) @ axes.T
        return level + random.spawn(1)[0].standard_normal((count, len(values))) @ root

    def filters(self, drawn: Array, frequency_hz: Array) -> np.ndarray:
        """Causal ones with the `drawn` log amplitudes, at the frequencies of a real FFT, and level beyond the ends."""
        return np.exp(drawn @ minimum_phase(LN10 * interpolation_weights(frequency_hz, self.frequency_hz).T))


def draw_magnitudes(random: np.random.Generator, fitted_mw: Array, lost_mw: Array, count: int) -> Array:
    """`count` like those that a run fitted, and in proportion like those that it lost in noise, up to twice as many.

    The smallest events that pass are those whose noise and radiation were lucky. A trial has that bias only if it also
    has the events that fail.
    """
    lost = min(round(count * len(lost_mw) / len(fitted_mw)), MOST_LOST * count)
    return np.append(random.choice(fitted_mw, count), random.choice(lost_mw, lost))


def draw_sources(
    random: np.random.Generator,
    mw: Array,
    log_stress_drop: tuple[float, float],
    rough_share: float,
    shear_velocity_m_s: float,
    k: float,
) -> KnownSources:
    """Sources near the magnitudes `mw`, with log stress drops in MPa of the given mean and standard deviation.

    A `rough_share` of them is made of two to four pulses.
    """
    count, mw = len(mw), mw + random.normal(0, MW_JITTER, len(mw))
    log_corner = log_corner_at_1_mpa(log_moment(mw), shear_velocity_m_s, k) + random.normal(*log_stress_drop, count) / 3
    pulses = np.where(random.random(count) < rough_share, random.integers(2, MOST_PULSES + 1, count), 1)
    shares = random.gamma(SHARE_EVENNESS, size=(count, MOST_PULSES)) * (np.arange(MOST_PULSES) < pulses[:, None])
    lags = random.uniform(*PULSE_LAGS, shares.shape) * (np.arange(MOST_PULSES) > 0)
    return KnownSources(mw, log_corner, shares / shares.sum(axis=1, keepdims=True), lags)


def pulse_spectrum(model: SourceModel, frequency_hz: Array, log_corner: Array | float) -> np.ndarray:
    """The causal moment rate of unit area with the model's amplitudes, at the frequencies of a real FFT."""
    return np.exp(minimum_phase(LN10 * replace(model, smoothing_hz=0.0).log_shape(frequency_hz, log_corner)))


def source_spectra(sources: KnownSources, model: SourceModel, frequency_hz: Array) -> np.ndarray:
    """Σ m P(fc / ∛m) exp(−2πi f lag / fc) over pulses P with shares m, so that each has the event's stress drop.

    The result is (event, frequency), at the frequencies of a real FFT, for a moment of 1.
    """
    event, pulse = np.nonzero(sources.shares)
    share, log_corner = sources.shares[event, pulse], sources.log_corner[event]
    delay = np.exp(-2j * np.pi * np.outer(sources.lags[event, pulse] / 10**log_corner, frequency_hz))
    pulses = share[:, None] * pulse_spectrum(model, frequency_hz, log_corner - np.log10(share) / 3) * delay
    return np.add.reduceat(pulses, np.flatnonzero(pulse == 0))


def true_log_corners(sources: KnownSources, model: SourceModel, fitted_hz: Array) -> Array:
    """For a rough source, the corner that a fit over `fitted_hz` gives with the exact correction and moment."""
    frequency_hz = np.linspace(0, 4 * fitted_hz[-1], 2049)
    amplitude = np.abs(source_spectra(sources, model, frequency_hz))
    exact = np.log10([np.interp(fitted_hz, frequency_hz, row) for row in amplitude])
    fits = fit_corners(fitted_hz, exact, model, level_weight=np.zeros_like(exact))
    return np.where(sources.rough, fits.log_corner, sources.log_corner)


def path_spectrum(samples: Array, onset: int, rate_hz: float, model: SourceModel, corner_hz: float) -> np.ndarray:
    """The transform, at twice the length, of a record less its own source, and silent before sample `onset`."""
    size = 2 * len(samples)
    faded = (samples - samples[:onset].mean()) * np.clip((np.arange(len(samples)) - onset) / 4 + 1, 0, 1)
    own = pulse_spectrum(model, np.fft.rfftfreq(size, 1 / rate_hz), np.log10(corner_hz))
    return np.fft.rfft(faded, size) / own


def recovery_scores(mw: Array, error: Array, covered: Array) -> dict[str, float]:
    """Of log stress drop: the median error, its robust scatter, its least-squares slope on Mw; and the coverage."""
    if not len(error):
        return {"event_count": 0}
    return {
        "event_count": len(error),
        "bias": float(np.median(error)),
        "scatter": robust_sigma(error),
        "false_slope": float(np.polyfit(mw, error, 1)[0]) if len(error) > 2 else np.nan,
        "coverage": float(np.mean(covered)),
    }
