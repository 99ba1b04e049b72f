"""Attenuation that differs between the events of one subset, which a single correction spectrum cannot take out.

A higher t* and a lower corner both take away high frequencies, so a millisecond passes for about 0.1 in log stress
drop. They bend a spectrum differently, though. One event shows that only to within several milliseconds, but a few
hundred show whether t* changes with place, depth or time, whatever their stress drops do.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.correction.joint import most_likely
from lakeproc.methods.correction.problem import Options, Sample
from lakeproc.methods.fitting import fit_corners
from lakeproc.methods.magnitudes.calibration import HUBER, robust_sigma
from lakeproc.methods.neighbourhoods import best_cut
from lakeproc.methods.source import SourceModel, decay_per_t_star

AXES = ("place", "place", "depth", "time")
LEAST_FREQUENCIES, LEAST_EVENTS = 8, 50
EVENTS_PER_DEGREE, HIGHEST_DEGREE = 100, 3
STEP_TRIES = 50  # the cuts along four axes are as good as this many independent ones
OWN_SCATTER_S = 0.002  # what a source's own roughness passes for, however well it was recorded
SIGMAS = 3.0  # a run tests many subsets
REFITS, REWEIGHTINGS = 2, 3


class Spread(NamedTuple):
    """The RMS of that part of t* which follows place, depth and time, and which of them it follows most."""

    t_star_s: float = 0.0
    axis: str | None = None


class _Pattern(NamedTuple):
    """Ways in which t* may change, as (event, column) with means of 0, and the name of each column's axis."""

    columns: Array
    axis: np.ndarray
    tries: int = 1
    """How many independent ones it is the best of."""


class _Trend(NamedTuple):
    """The coefficients of a pattern in seconds, and their covariance."""

    pattern: _Pattern
    t_star_s: Array
    covariance: Array

    @property
    def sigmas(self) -> float:
        """How far it stands above chance."""
        chi_square = self.t_star_s @ np.linalg.solve(self.covariance, self.t_star_s)
        return _as_sigmas(float(chi_square) - 2 * math.log(self.pattern.tries), len(self.t_star_s))

    @property
    def spread(self) -> Spread:
        """Its square is bᵀ G b − tr(G V), for coefficients b with covariance V, and G the covariance of the columns."""
        columns, axis, _ = self.pattern
        gram = columns.T @ columns / len(columns)
        shares = self.t_star_s * (gram @ self.t_star_s) - np.einsum("ij,ij->i", gram, self.covariance)
        if shares.sum() <= 0:
            return Spread()
        return Spread(math.sqrt(shares.sum()), max(AXES, key=lambda name: shares[axis == name].sum()))


def attenuation_spread(sample: Sample, log_ecs: Array, log_corner: Array, model: SourceModel, where: Array) -> Spread:
    """The spread of t* among the events of `sample`, or none if chance explains it.

    `log_corner` is each event's fitted log fc in Hz, NaN if it has none, and `where` is (event, 4): east, north, depth
    and time, in any units. Each event's own t* is regressed on polynomials along those axes, and on the one step that
    suits best. Of the two, the larger trend that stands above chance counts.

    A corner that has taken up attenuation hides some of it: a third of a step of 10 ms. So the trend is then taken out
    of the spectra, their corners are fitted anew, and what they still show is added.
    """
    usable = np.isfinite(log_corner) & ((sample.weight[:, np.isfinite(log_ecs)] > 0).sum(axis=1) >= LEAST_FREQUENCIES)
    sample, where = sample.take(usable), where[usable]
    if len(where) < LEAST_EVENTS or not np.ptp(where, axis=0).any():
        return Spread()
    own = own_t_star(sample, log_ecs, log_corner[usable], model)
    late, axis = _best_step(*own, where, LEAST_EVENTS // 2)
    step = _Pattern((late - late.mean())[:, None], np.array([axis]), STEP_TRIES)
    trends = (_trend(pattern, sample.mw, *own) for pattern in (_polynomials(where), step))
    if not (clear := [trend for trend in trends if trend.sigmas >= SIGMAS]):
        return Spread()
    trend = max(clear, key=lambda each: each.spread.t_star_s)
    for _ in range(REFITS):
        taken_s = trend.pattern.columns @ trend.t_star_s
        left_s, error_s = _refitted_t_star(sample, log_ecs, model, taken_s)
        trend = _trend(trend.pattern, sample.mw, taken_s + left_s, error_s)
    return trend.spread


def of_like_attenuation(sample: Sample, where: Array, options: Options, least: int) -> list[Indices]:
    """Cut events apart along an axis of `where`, until t* changes little within a part. None has under `least`."""
    rows = np.arange(len(where))
    if len(rows) < 2 * least:
        return [rows]
    log_ecs, _ = most_likely(sample, options).spectrum()
    log_corner = _free_corners(sample, log_ecs, options.model)
    if attenuation_spread(sample, log_ecs, log_corner, options.model, where).t_star_s < OWN_SCATTER_S:
        return [rows]
    late, _ = _best_step(*own_t_star(sample, log_ecs, log_corner, options.model), where, least)
    return [
        side[part]
        for side in (rows[~late], rows[late])
        for part in of_like_attenuation(sample.take(side), where[side], options, least)
    ]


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


def _refitted_t_star(sample: Sample, log_ecs: Array, model: SourceModel, taken_s: Array) -> tuple[Array, Array]:
    """`own_t_star` once so much has been taken out of each event."""
    decay = taken_s[:, None] * decay_per_t_star(sample.frequency_hz)
    rest = replace(sample, log_amplitude=sample.log_amplitude - decay)
    return own_t_star(rest, log_ecs, _free_corners(rest, log_ecs, model), model)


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


def _best_step(t_star_s: Array, error_s: Array, where: Array, least: int) -> tuple[Mask, str]:
    """Which events lie beyond the cut that best parts high t* from low, and its axis. A side has `least` or more."""
    high = np.sign(t_star_s - np.median(t_star_s)) / error_s
    cuts = [(best_cut(high - high.mean(), along, least), name) for name, along in zip(AXES, where.T, strict=True)]
    ((_, beyond), _), axis = max(cuts, key=lambda cut: cut[0][1])
    return np.isin(np.arange(len(high)), beyond), axis


def _polynomials(where: Array) -> _Pattern:
    """Powers of each axis's rank. Equal values share a rank, as a catalogue may fix or round its depths."""
    columns, names = [np.empty((len(where), 0))], []
    for name, values in zip(AXES, where.T, strict=True):
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        rank = 2 * (counts.cumsum() - counts / 2)[which] / len(values) - 1
        degree = min(max(len(values) // EVENTS_PER_DEGREE, 1), HIGHEST_DEGREE, len(counts) - 1)
        columns.append(np.vander(rank, degree + 1)[:, :-1])
        names += [name] * degree
    joined = np.hstack(columns)
    return _Pattern(joined - joined.mean(axis=0), np.array(names))


def _trend(pattern: _Pattern, mw: Array, t_star_s: Array, error_s: Array) -> _Trend:
    """A parabola in Mw is fitted with it, so that a wrong source shape does not pass for t* where large events lie."""
    count, design = len(pattern.axis), np.column_stack([pattern.columns, np.vander(mw - mw.mean(), 3)])
    coefficients, covariance = _huber_fit(design, t_star_s, error_s)
    return _Trend(pattern, coefficients[:count], covariance[:count, :count])


def _huber_fit(design: Array, values: Array, error: Array) -> tuple[Array, Array]:
    """The coefficients, and their covariance from the scatter about the fit (Huber 1981).

    A slight ridge shares out what columns have in common, such as place and time in a migrating swarm.
    """
    design, values = design / error[:, None], values / error
    ridge = 1e-6 * np.diag((design**2).sum(axis=0) + 1)
    weight = np.ones(len(values))
    for _ in range(REWEIGHTINGS + 1):
        weighted = design.T * weight
        coefficients = np.linalg.solve(weighted @ design + ridge, weighted @ values)
        residual = values - design @ coefficients
        limit = HUBER * max(robust_sigma(residual), 1e-6)
        weight = limit / np.maximum(np.abs(residual), limit)
    inverse = np.linalg.inv(design.T @ design + ridge)
    leverage = np.minimum(_dot(design @ inverse, design)[:, 0], 0.9)
    influence = (design * (weight * residual / (1 - leverage))[:, None]) @ inverse / max(np.mean(weight == 1), 0.5)
    return coefficients, influence.T @ influence + 1e-6 * inverse


def _as_sigmas(chi_square: float, degrees: int) -> float:
    """The normal deviate that is as rare (Wilson & Hilferty 1931)."""
    variance = 2 / (9 * degrees)
    return (float(np.cbrt(chi_square / degrees)) - 1 + variance) / math.sqrt(variance)
