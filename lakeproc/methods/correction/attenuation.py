"""Attenuation that differs between the events of one subset, which a single correction spectrum cannot take out.

A higher t* and a lower corner both take away high frequencies, so a millisecond passes for about 0.1 in log stress
drop. They bend a spectrum differently, though. One event shows that only to within several milliseconds, but a
hundred show whether t* changes with place, depth or time, whatever their stress drops do.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.correction.joint import most_likely
from lakeproc.methods.correction.patterns import Pattern, above_chance, best_step, clear_patterns
from lakeproc.methods.correction.problem import Options, Sample
from lakeproc.methods.fitting import fit_corners
from lakeproc.methods.source import SourceModel, decay_per_t_star

LEAST_FREQUENCIES, LEAST_EVENTS = 8, 50
OWN_SCATTER_S = 0.002  # what a source's own roughness passes for, however well it was recorded
T_STAR_PER_CORNER_S = 0.02  # about what lowers a corner tenfold; a first guess only
LEAST_NEW_SHARE = 0.3  # of a pattern's RMS; a steady change adds 0.5 to a step
ROUNDS = 3


class Trend(NamedTuple):
    """That part of each event's t* which follows place, depth and time, and which of them it follows most."""

    t_star_s: Array
    axis: str | None = None

    @property
    def spread_s(self) -> float:
        return float(self.t_star_s.std())


def attenuation_trend(sample: Sample, log_ecs: Array, log_corner: Array, model: SourceModel, where: Array) -> Trend:
    """The trend of t* among the events of `sample`, which is 0 if chance explains it.

    `log_corner` is each event's fitted log fc in Hz, NaN if it has none, and `where` is (event, 4): east, north, depth
    and time, in any units.

    The correction and the corners take up most of a trend, in a small sample nearly all. So a pattern in the events'
    stress drops is as suspect as one in their own t*. The likelihood of `joint` measures t* along them all. A
    trend that stands above chance is taken out, and the search is repeated.
    """
    band = np.isfinite(log_ecs)
    usable = np.isfinite(log_corner) & ((sample.weight[:, band] > 0).sum(axis=1) >= LEAST_FREQUENCIES)
    total_s, axis = np.zeros(len(usable)), None
    if usable.sum() < LEAST_EVENTS or not np.ptp(where[usable], axis=0).any():
        return Trend(total_s)
    sample, where, log_ecs, log_corner = sample.take(usable, band), where[usable], log_ecs[band], log_corner[usable]
    measured: list[Pattern] = []
    for _ in range(ROUNDS):
        if not (suspects := _suspects(sample, log_ecs, log_corner, model, where, measured)):
            break
        solution = most_likely(sample, Options(model), [each.values for each in suspects])
        strengths, covariance = solution.strengths()
        if not above_chance(strengths, covariance):
            break
        parts_s = solution.problem.patterns * strengths
        t_star_s = parts_s.sum(axis=1)
        sample, log_ecs = without(sample, t_star_s), solution.log_ecs
        log_corner, axis = _free_corners(sample, log_ecs, model), axis or suspects[np.argmax(t_star_s @ parts_s)].axis
        total_s[usable] += t_star_s
        measured += suspects
    return Trend(total_s, axis)


def without(sample: Sample, t_star_s: Array) -> Sample:
    """The sample with so much attenuation taken out of each event."""
    decay = decay_per_t_star(sample.frequency_hz) - decay_per_t_star(sample.moment_frequency_hz).mean()
    return replace(sample, log_amplitude=sample.log_amplitude - t_star_s[:, None] * decay)


def of_like_attenuation(sample: Sample, where: Array, options: Options, least: int) -> list[tuple[Indices, Array]]:
    """Cut events apart along an axis of `where`, until t* changes little within a part or it is too small to cut.

    Each part has `least` rows or more, and comes with the trend of t* that is left in it.
    """
    rows, log_ecs = np.arange(len(where)), most_likely(sample, options).log_ecs
    trend = attenuation_trend(sample, log_ecs, _free_corners(sample, log_ecs, options.model), options.model, where)
    if len(rows) < 2 * least or trend.spread_s < OWN_SCATTER_S:
        return [(rows, trend.t_star_s)]
    late, _ = best_step(trend.t_star_s, where, least)
    return [
        (side[part], t_star_s)
        for side in (rows[~late], rows[late])
        for part, t_star_s in of_like_attenuation(sample.take(side), where[side], options, least)
    ]


def _suspects(
    sample: Sample, log_ecs: Array, log_corner: Array, model: SourceModel, where: Array, measured: list[Pattern]
) -> list[Pattern]:
    """Patterns of t* in seconds, from low corners and from the events' own t*, that add to those before them."""
    from_corner_s = T_STAR_PER_CORNER_S * (sample.log_corner_at_1_mpa(model) - log_corner)
    signs = (from_corner_s, np.ones(len(where))), own_t_star(sample, log_ecs, log_corner, model)
    found: list[Pattern] = []
    for pattern in clear_patterns(signs, sample.mw, where):
        _, triangle = np.linalg.qr(np.column_stack([each.values for each in (*measured, *found, pattern)]))
        if abs(triangle[-1, -1]) > LEAST_NEW_SHARE * np.linalg.norm(pattern.values):
            found.append(pattern)
    return found


def own_t_star(sample: Sample, log_ecs: Array, log_corner: Array, model: SourceModel) -> tuple[Array, Array]:
    """Each event's t* in seconds beyond that of the correction, with its level and corner free, and its error.

    With d the change of log amplitude for a second of t*, less what a level and a corner can mimic under the weights
    w, it is Σ w d r / Σ w d² for the residual r of the fit at `log_corner`.
    """
    frequency_hz, weight = sample.frequency_hz, sample.weight * np.isfinite(log_ecs)
    residual = np.nan_to_num(sample.log_amplitude - log_ecs) - model.log_shape(frequency_hz, log_corner)
    decay = decay_per_t_star(frequency_hz)
    for mimic in _level_and_corner(model.corner_sensitivity(frequency_hz, log_corner), weight):
        decay = decay - mimic * _slope_on(mimic, decay, weight)
    response = weight * decay / np.maximum(_dot(weight * decay, decay), 1e-30)
    noisy = response / np.sqrt(np.where(weight > 0, weight, 1))
    variance = sample.variance * _dot(noisy @ sample.error_covariance, noisy)[:, 0]
    return _dot(response, residual)[:, 0], np.sqrt(variance + OWN_SCATTER_S**2)


def _free_corners(sample: Sample, log_ecs: Array, model: SourceModel) -> Array:
    corrected = np.nan_to_num(sample.log_amplitude - log_ecs)
    return fit_corners(sample.frequency_hz, corrected, model, sample.weight * np.isfinite(log_ecs)).log_corner


def _level_and_corner(sensitivity: Array, weight: Array) -> tuple[Array, Array]:
    """What each does to a log spectrum, at right angles to the other."""
    level = np.ones_like(weight)
    return level, sensitivity - _slope_on(level, sensitivity, weight)


def _slope_on(basis: Array, values: Array, weight: Array) -> Array:
    weighted = weight * basis
    return _dot(weighted, np.broadcast_to(values, basis.shape)) / np.maximum(_dot(weighted, basis), 1e-30)


def _dot(one: Array, other: Array) -> Array:
    return np.einsum("ij,ij->i", one, other)[:, None]
