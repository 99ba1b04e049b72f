"""Source parameters and their errors, for the events of a subset and its correction spectrum."""

from dataclasses import dataclass, fields, replace

import numpy as np

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.correction.problem import LEAST_FREQUENCIES, Sample
from lakeproc.methods.fitting import corner_weights, fit_corners, propagate
from lakeproc.methods.source import LN10, SourceModel, decay_per_t_star, squared_spectrum_integral

LARGEST_ERROR = 1.5  # beyond it, far outside the band, a linearised error means only "unknown"
POOLED_DEGREES = 6.0
MISFIT_ALLOWANCE = 1.5  # with so few independent frequencies, chance alone often gives this much more
# A rough source sags below the model well before its corner, and ripples above it. So its plateau is read at the foot
# of the moment band, with weights f^−10, and its fit has weights f^−½. Sources of several pulses chose both.
PLATEAU_POWER, ROUGH_POWER = 10.0, 0.5
# Where the model has begun to fall at that foot, such a source lies lower still, by this share of the model's fall-off.
HIDDEN_SAG, MOST_FALL_OFF = 0.3, 0.3
BELOW_BAND = 0.8  # of the lowest frequency: the least corner that `held_near_band` leaves


@dataclass(frozen=True)
class EventFits:
    """Errors are standard errors of logs. An event with too few frequencies has NaN."""

    log_corner: Array
    band_loss: Array
    """The plateau less the mean over the moment band."""
    misfit: Array
    integral_hz3: Array
    lowest_hz: Array
    highest_hz: Array
    own_corner_error: Array
    correction_corner_error: Array
    corner_level_covariance: Array
    """Negative: noise that lifts the moment band also lowers the corner, and the two partly cancel in Δσ."""
    stress_drop_per_corner: Array
    """d log Δσ / d log fc: 3, less what a higher corner takes from the moment."""
    corner_per_t_star: Array
    """d log fc / d t*, in 1/s, for attenuation that the correction does not hold."""


def fit_events(
    sample: Sample,
    log_ecs: Array,
    ecs_covariance: Array,
    model: SourceModel,
    log_corner_cap: Array | None = None,
    tied: bool = False,
) -> EventFits:
    """Fit the source model to each event term less the correction, over the frequencies that the event has.

    `log_ecs` has one log amplitude a frequency of `sample`, and `ecs_covariance` is its (frequency, frequency)
    covariance. `log_corner_cap` is each event's highest allowed log fc, with fc in Hz. The model's level is free.

    Where the source is rough, a free level lets the corner stray from the one that goes with the event's moment. If
    `tied`, the level therefore moves to the plateau in the moment band, if the sample holds that, by the share
    of the squared misfit that noise does not explain.
    """
    enough = (sample.weight[:, np.isfinite(log_ecs)] > 0).sum(axis=1) >= LEAST_FREQUENCIES
    cap = np.inf if log_corner_cap is None else log_corner_cap[enough]
    columns = np.full((len(fields(EventFits)), len(enough)), np.nan)
    if enough.any():
        columns[:, enough] = _fit(sample.take(enough), log_ecs, ecs_covariance, model, cap, tied)
    return EventFits(*columns)


def held_near_band(
    fits: EventFits, sample: Sample, log_band_moment: Array, model: SourceModel
) -> tuple[EventFits, Array]:
    """The fits and the first log moments, with the corners of small events held from running far below the band.

    There a spectrum fixes only M0 fcⁿ, and a rough source's sag can pass for any corner. Such a corner is raised to
    `BELOW_BAND`, and the moment is the one that goes with it. The errors stay those of the free fit. An event that is
    large enough for a typical source to have its corner as low is left alone.
    """
    log_corner = np.maximum(fits.log_corner, np.log10(BELOW_BAND * fits.lowest_hz))
    before, after = (model.band_loss(sample.moment_frequency_hz, each) for each in (fits.log_corner, log_corner))
    log_moment_nm = log_band_moment + fits.band_loss + after - before
    held = (10**fits.log_corner < fits.lowest_hz) & (log_moment_nm >= sample.log_moment_nm)
    change = np.where(held, after - before, 0)
    fits = replace(
        fits,
        log_corner=np.where(held, log_corner, fits.log_corner),
        band_loss=fits.band_loss + change,
        integral_hz3=fits.integral_hz3 / 100**change,
    )
    return fits, np.where(held, log_moment_nm, sample.log_moment_nm)


def refined_moments(fits: EventFits, log_band_moment: Array, first_log_moment: Array) -> tuple[Array, Array]:
    """Log M0 in N m with each event's own fall-off in the moment band, and d log Δσ / d log fc, which allows for it.

    `log_band_moment` is NaN where a published moment stands. There, and where the plateau lies below the band so that
    the fit does not measure it, `first_log_moment` is kept.
    """
    published = np.isnan(log_band_moment)
    unseen = published | (10**fits.log_corner < fits.lowest_hz)
    log_moment_nm = np.where(unseen, first_log_moment, log_band_moment + fits.band_loss)
    return log_moment_nm, np.where(published, 3, fits.stress_drop_per_corner)


def own_error(fits: EventFits, stress_drop_per_corner: Array, level_variance: Array) -> Array:
    """Standard error of log stress drop from the event's own corner and level.

    σ² = (g σc)² + σl² + 2 ρ g σc σl, with g = `stress_drop_per_corner`, σc the error of log fc, σl² the
    `level_variance` of log M0, and ρ their correlation, held within ±0.9. All have one value an event.
    """
    from_corner, from_level = stress_drop_per_corner * fits.own_corner_error, np.sqrt(level_variance)
    correlation = fits.corner_level_covariance / np.maximum(fits.own_corner_error * from_level, 1e-12)
    return np.sqrt(from_corner**2 + level_variance + 2 * np.clip(correlation, -0.9, 0.9) * from_corner * from_level)


def attenuation_error(corner_per_t_star: Array, t_star_spread_s: float) -> Array:
    """Standard error of log fc where t* differs by so much from that of the correction: |d log fc / d t*| × spread."""
    return np.minimum(np.abs(corner_per_t_star) * t_star_spread_s, LARGEST_ERROR / 3)


def variance_of_mean(own_scatter: Array, effective_count: Array, pooled_scatter: float) -> Array:
    """Of an event's mean over stations. A few stations hardly show their own scatter, so it leans on the pooled."""
    degrees = np.maximum(effective_count - 1, 0)
    scatter = (degrees * own_scatter**2 + POOLED_DEGREES * pooled_scatter**2) / (degrees + POOLED_DEGREES)
    return np.maximum(scatter / effective_count, 1e-8)


def t_star_s(frequency_hz: Array, log_ecs: Array) -> float:
    """−ln(10) × slope / π, for the slope of a log spectrum against frequency."""
    known = np.isfinite(log_ecs)
    if known.sum() < 2:
        return np.nan
    offset = frequency_hz[known] - frequency_hz[known].mean()
    return float(-LN10 / np.pi * (offset @ log_ecs[known]) / (offset @ offset))


def equal_bands(present: Mask) -> list[tuple[Mask, Mask]]:
    """The rows that have the same frequencies, and those frequencies."""
    if (present == present[0]).all():
        return [(np.ones(len(present), bool), present[0])]
    bands, which = np.unique(present, axis=0, return_inverse=True)
    return [(which == index, band) for index, band in enumerate(bands)]


def _fit(
    sample: Sample, log_ecs: Array, ecs_covariance: Array, model: SourceModel, cap: Array | float, tied: bool
) -> list[Array]:
    frequency, weight = sample.frequency_hz, sample.weight * np.isfinite(log_ecs)
    present, corrected = 1.0 * (weight > 0), np.nan_to_num(sample.log_amplitude - log_ecs)

    def fitted(weight: Array, level_weight: Array, hidden: Array | float = 0.0) -> tuple[Array, Array, Array]:
        log_corner = np.minimum(fit_corners(frequency, corrected, model, weight, level_weight, hidden).log_corner, cap)
        excess = corrected - model.log_shape(frequency, log_corner)
        excess = present * (excess - (level_weight * excess).sum(axis=1, keepdims=True) - hidden)
        return log_corner, excess, corner_weights(frequency, log_corner, model, weight, level_weight)

    free, noisiness = _shares(weight), 1 / np.sqrt(np.where(weight > 0, weight, 1))
    log_corner, excess, response = fitted(weight, free)
    own, own_misfit = propagate(response * noisiness, sample.noise_covariance, present)
    shared, shared_misfit = propagate(response, ecs_covariance, present)
    # What all stations share, such as a complex source, shows in the misfit but not in their scatter.
    expected = np.maximum(sample.variance * own_misfit + shared_misfit, 1e-12)
    roughness = np.maximum((weight * excess**2).sum(axis=1) / present.sum(axis=1) / expected / MISFIT_ALLOWANCE, 1)
    lift = np.zeros(len(own))
    if tied and np.isin(sample.moment_frequency_hz, frequency).all():
        rough, rise = 1 - 1 / roughness[:, None], frequency / frequency[0]
        on_band = _shares(present * np.isin(frequency, sample.moment_frequency_hz))
        on_plateau = _shares(on_band * rise ** (-PLATEAU_POWER * rough))
        fall_off = -(on_plateau * model.log_shape(frequency, log_corner)).sum(axis=1, keepdims=True)
        hidden = HIDDEN_SAG * rough * np.minimum(fall_off, MOST_FALL_OFF)
        log_corner, excess, response = fitted(
            weight * rise ** (-ROUGH_POWER * rough), free + rough * (on_plateau - free), hidden
        )
        lift = (rough * (on_plateau - on_band) * excess).sum(axis=1) + hidden[:, 0]
        own, shared = (
            propagate(response * noisiness, sample.noise_covariance)[0],
            propagate(response, ecs_covariance)[0],
        )
    own = own * sample.variance * roughness
    with_level = np.zeros(len(own))
    if sample.level_covariance is not None:
        with_level = sample.variance * ((response * noisiness) @ sample.level_covariance)
    return [
        log_corner,
        model.band_loss(sample.moment_frequency_hz, log_corner) + lift,
        np.sqrt((weight * excess**2).sum(axis=1) / weight.sum(axis=1)),
        squared_spectrum_integral(model, frequency, log_corner, excess),
        frequency[present.argmax(axis=1)],
        frequency[::-1][present[:, ::-1].argmax(axis=1)],
        np.sqrt(np.clip(own, 0, (LARGEST_ERROR / 3) ** 2)),
        np.sqrt(np.clip(shared, 0, (LARGEST_ERROR / 3) ** 2)),
        with_level,
        3 - model.corner_sensitivity(sample.moment_frequency_hz, log_corner).mean(axis=1),
        response @ decay_per_t_star(frequency),
    ]


def _shares(weight: Array) -> Array:
    return weight / weight.sum(axis=1, keepdims=True)
