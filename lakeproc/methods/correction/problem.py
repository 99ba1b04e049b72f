"""What every correction method takes and returns."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lakeproc.errors import InputError
from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.source import SourceModel, log_corner_at_1_mpa, moment_magnitude

LEAST_FREQUENCIES = 4
WHITE_SHARE = 0.1  # of the noise covariance: what the stations' scatter cannot show, such as source complexity
SHARP_EDGE_MW = 0.2  # from the 5th to the 25th percentile; a cut through a b-value of 1 gives 0.14
EDGE_REACH_MW = 0.05  # a little more than the error of an Mw


class Unsolvable(InputError):
    """The data cannot give the result, such as a correction spectrum. The message says what they lack."""


@dataclass(frozen=True)
class Sample:
    """The event terms of one subset. Logs are base 10; arrays are (event,), (frequency,) or (event, frequency)."""

    frequency_hz: Array
    log_amplitude: Array
    """One row an event, less its mean over the moment band."""
    moment_frequency_hz: Array
    log_moment_nm: Array
    shear_velocity_m_s: Array
    variance: Array
    """Of each event's term at a typical frequency, from the scatter between its stations."""
    noise_covariance: Array
    """Between frequencies, for an event of unit `variance`."""
    level_covariance: Array | None = None
    """Likewise, between each frequency and the moment band's level, where that is known."""
    support: Array | None = None
    """(event, frequency): `variance` over that at each frequency, which is larger where fewer records count."""

    def take(self, events: Indices | Mask, frequencies: Mask | slice = slice(None)) -> "Sample":
        """The same for some of the events and frequencies."""
        return replace(
            self,
            frequency_hz=self.frequency_hz[frequencies],
            log_amplitude=self.log_amplitude[events][:, frequencies],
            log_moment_nm=self.log_moment_nm[events],
            shear_velocity_m_s=self.shear_velocity_m_s[events],
            variance=self.variance[events],
            noise_covariance=self.noise_covariance[frequencies][:, frequencies],
            level_covariance=None if self.level_covariance is None else self.level_covariance[frequencies],
            support=None if self.support is None else self.support[events][:, frequencies],
        )

    def shifted(self, log_amplitude: Array, log_moment: Array) -> "Sample":
        """The same with terms, (event, frequency), and so their means over the moment band, higher by so much."""
        terms = self.log_amplitude + log_amplitude - log_moment[:, None]
        return replace(self, log_amplitude=terms, log_moment_nm=self.log_moment_nm + log_moment)

    @cached_property
    def weight(self) -> Array:
        """(event, frequency): the `support`, and 0 where the term is missing."""
        return np.isfinite(self.log_amplitude) * (1.0 if self.support is None else self.support)

    @property
    def error_covariance(self) -> Array:
        """`noise_covariance` with a share of independent errors, by which spectra are whitened."""
        return (1 - WHITE_SHARE) * self.noise_covariance + WHITE_SHARE * np.eye(len(self.frequency_hz))

    @cached_property
    def mw(self) -> Array:
        return moment_magnitude(self.log_moment_nm)

    def log_corner_at_1_mpa(self, model: SourceModel) -> Array:
        """Each event's log fc in Hz if its stress drop were 1 MPa."""
        return log_corner_at_1_mpa(self.log_moment_nm, self.shear_velocity_m_s, model.k)

    def levelled_shape(self, model: SourceModel, log_corner: Array) -> Array:
        """The model's log spectrum, less its mean over the moment band like the event terms.

        `log_corner` is in Hz and of any shape; frequency is a new last axis.
        """
        fall_off = model.band_loss(self.moment_frequency_hz, log_corner)
        return model.log_shape(self.frequency_hz, log_corner) + fall_off[..., None]


@dataclass(frozen=True)
class Options:
    """What the methods may be told. `docs/settings.md` describes the settings that these come from."""

    model: SourceModel = field(default_factory=SourceModel)
    bin_width_mw: float = 0.2
    min_bin_events: int = 10
    min_bins: int = 3
    mw_range: tuple[float, float] | None = None
    stress_drop_range_mpa: tuple[float, float] = (0.01, 100.0)
    hybrid_mw: float = 1.5
    resamples: int = 32
    seed: int = 0
    min_lowest_bin_share: float = 0.33
    whiten: bool = False

    @property
    def log_bounds(self) -> tuple[float, float]:
        """The lowest and highest log stress drop in MPa."""
        return float(np.log10(self.stress_drop_range_mpa[0])), float(np.log10(self.stress_drop_range_mpa[1]))


@dataclass(frozen=True)
class Bins:
    """Events grouped by Mw. Bins with too few events are left out."""

    centre_mw: Array
    members: tuple[Indices, ...]

    @property
    def count(self) -> Indices:
        return np.array([len(events) for events in self.members])

    def means(self, values: Array) -> Array:
        """Each bin's mean of `values` (event, ...), as (bin, ...)."""
        return np.stack([values[events].mean(axis=0) for events in self.members])


@dataclass(frozen=True)
class Correction:
    """An empirical correction spectrum (ECS): event term − ECS = source spectrum, in log amplitude at each frequency.

    Stress drops are in MPa. `misfit` is in log amplitude, by each method's own measure.
    """

    log_ecs: Array
    covariance: Array
    """Of the ECS between frequencies, from the sampling of events."""
    bins: Bins
    bin_log_stress_drop: Array
    bin_log_ecs: Array
    """The ECS that each bin alone would give. They agree where the model holds."""
    misfit: float


Method = Callable[[Sample, Options], Correction]


def magnitude_bins(sample: Sample, options: Options) -> Bins:
    """Bins of `bin_width_mw` that hold `min_bin_events` or more. `Unsolvable` if they are fewer than `min_bins`.

    At a catalogue's lower edge lie the events whose noise lowered their level, and with it bent their shape. So a thin
    lowest bin is left out and, where the edge is sharp, the events close to it, as long as enough bins remain.
    """
    return bins_of(sample.mw, options)


def bins_of(mw: Array, options: Options) -> Bins:
    """`magnitude_bins` of events with these magnitudes."""
    if options.min_lowest_bin_share and len(mw):
        with suppress(Unsolvable):
            return _bins_from(clear_of_edge_mw(mw), mw, options)
    return _bins_from(-np.inf, mw, options)


def clear_of_edge_mw(mw: Array) -> float:
    """The least Mw that is clear of a sharp lower edge of these magnitudes, or −∞ if their edge is gradual."""
    edge_mw, quartile_mw = np.percentile(mw, [5, 25])
    return float(edge_mw + EDGE_REACH_MW) if quartile_mw - edge_mw < SHARP_EDGE_MW else -np.inf


def _bins_from(least_mw: float, mw: Array, options: Options) -> Bins:
    low, high = options.mw_range or (-np.inf, np.inf)
    origin = low if options.mw_range else 0.0
    inside = np.flatnonzero((mw >= max(low, least_mw)) & (mw <= high))
    index = np.floor((mw[inside] - origin) / options.bin_width_mw + 1e-9)
    values, counts = np.unique(index, return_counts=True)
    full, counts = values[counts >= options.min_bin_events], counts[counts >= options.min_bin_events]
    if len(full) < options.min_bins:
        raise Unsolvable(
            f"{len(inside)} event{'s fill' if len(inside) != 1 else ' fills'} {len(full)} magnitude bins of "
            f"{options.min_bin_events} events, and a correction spectrum needs {options.min_bins}"
        )
    while len(full) > options.min_bins and counts[0] < options.min_lowest_bin_share * counts[1]:
        full, counts = full[1:], counts[1:]
    return Bins(origin + (full + 0.5) * options.bin_width_mw, tuple(inside[index == value] for value in full))


def taking_gaps(method: Method) -> Method:
    """Marks a method that can use an event whose term is NaN at some frequencies."""
    vars(method)["takes_gaps"] = True
    return method


def covariance_about(estimate: Array, resampled: Array) -> Array:
    """Mean outer product of the resampled spectra's departures from the estimate, so that a drift counts too.

    `estimate` is (frequency,), `resampled` (resample, frequency), and the result (frequency, frequency).
    """
    departure = resampled - estimate
    return departure.T @ departure / len(departure)


def solve(method: Method, sample: Sample, options: Options) -> Correction:
    """Apply `method` to events that may lack some frequencies, for their noise or their sampling rates.

    It sees the frequencies that half of the events have and, unless it is `taking_gaps`, only the events that have all
    of those. Elsewhere the correction is NaN.
    """
    present = np.isfinite(sample.log_amplitude)
    if present.all():
        return method(sample, options)
    band = present.mean(axis=0) >= 0.5
    if band.sum() < LEAST_FREQUENCIES:
        raise Unsolvable(f"most events have only {band.sum()} frequencies of the band")
    least = LEAST_FREQUENCIES if getattr(method, "takes_gaps", False) else band.sum()
    found = method(sample.take(np.flatnonzero(present[:, band].sum(axis=1) >= least), band), options)
    log_ecs, covariance = np.full(len(band), np.nan), np.zeros((len(band), len(band)))
    bin_log_ecs = np.full((len(found.bin_log_ecs), len(band)), np.nan)
    log_ecs[band] = found.log_ecs
    covariance[np.ix_(band, band)] = found.covariance
    bin_log_ecs[:, band] = found.bin_log_ecs
    return replace(found, log_ecs=log_ecs, covariance=covariance, bin_log_ecs=bin_log_ecs)
