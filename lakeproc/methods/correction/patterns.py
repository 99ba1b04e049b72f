"""The pattern in place, depth and time that a quantity of each event follows, if chance does not explain it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.magnitudes.calibration import HUBER, robust_sigma
from lakeproc.methods.neighbourhoods import best_cut

AXES = ("place", "place", "depth", "time")
EVENTS_PER_DEGREE, HIGHEST_DEGREE = 100, 3
STEP_EVENTS = 15  # on each side, at least
STEP_TRIES = 50  # the cuts along four axes are as good as this many independent ones
SIGMAS = 3.0  # a run tests many subsets
REWEIGHTINGS = 3


class Pattern(NamedTuple):
    """The fitted value of each event, with a mean of 0, and the axis that it follows most."""

    values: Array
    axis: str


class _Basis(NamedTuple):
    """Ways in which a quantity may change, as (event, column) with means of 0, and the name of each column's axis."""

    columns: Array
    axis: np.ndarray
    tries: int = 1
    """How many independent ones it is the best of."""


def clear_patterns(quantities: Sequence[tuple[Array, Array]], mw: Array, where: Array) -> Iterator[Pattern]:
    """Those of two fits to each quantity that stand above chance: the step that suits best, and polynomials.

    A quantity is each event's value and its error. `where` is (event, 4): east, north, depth and time, in any units. A
    clear step joins the polynomials, which would otherwise round it off.
    """
    polynomials = _polynomials(where)
    for values, error in quantities:
        late, name = best_step(np.sign(values - np.median(values)) / error, where, STEP_EVENTS)
        step, smooth = _Basis((late - late.mean())[:, None], np.array([name]), STEP_TRIES), polynomials
        if stepped := _clear_fit(step, values, error, mw):
            smooth = _Basis(np.hstack([step.columns, smooth.columns]), np.append(name, smooth.axis), STEP_TRIES)
        yield from filter(None, (stepped, _clear_fit(smooth, values, error, mw)))


def above_chance(estimate: Array, covariance: Array, tries: int = 1) -> bool:
    """Whether it lies `SIGMAS` from 0, as the best of so many `tries`.

    Its χ² is turned into the normal deviate that is as rare (Wilson & Hilferty 1931).
    """
    chi_square, degrees = estimate @ np.linalg.solve(covariance, estimate) - 2 * math.log(tries), len(estimate)
    variance = 2 / (9 * degrees)
    return bool(np.cbrt(chi_square / degrees) - 1 + variance >= SIGMAS * math.sqrt(variance))


def best_step(values: Array, where: Array, least: int) -> tuple[Mask, str]:
    """Which events lie beyond the cut that best parts high values from low, and its axis. Each side has `least`."""
    cuts = [(best_cut(values - values.mean(), along, least), name) for name, along in zip(AXES, where.T, strict=True)]
    ((_, beyond), _), axis = max(cuts, key=lambda cut: cut[0][1])
    return np.bincount(beyond, minlength=len(values)) > 0, axis


def _clear_fit(basis: _Basis, values: Array, error: Array, mw: Array) -> Pattern | None:
    """A parabola in Mw is fitted too, so that a change with size does not pass for one where large events lie."""
    (columns, axis, tries), count = basis, len(basis.axis)
    coefficients, covariance = _huber_fit(np.column_stack([columns, np.vander(mw - mw.mean(), 3)]), values, error)
    own = coefficients[:count]
    if not above_chance(own, covariance[:count, :count], tries):
        return None
    shares = own * (columns.T @ (columns @ own))
    return Pattern(columns @ own, max(AXES, key=lambda name: shares[axis == name].sum()))


def _polynomials(where: Array) -> _Basis:
    """Powers of each axis's rank. Equal values share a rank, as a catalogue may fix or round its depths."""
    columns, names = [np.empty((len(where), 0))], []
    for name, values in zip(AXES, where.T, strict=True):
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        rank = 2 * (counts.cumsum() - counts / 2)[which] / len(values) - 1
        degree = min(max(len(values) // EVENTS_PER_DEGREE, 1), HIGHEST_DEGREE, len(counts) - 1)
        columns.append(np.vander(rank, degree + 1)[:, :-1])
        names += [name] * degree
    joined = np.hstack(columns)
    return _Basis(joined - joined.mean(axis=0), np.array(names))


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
    leverage = np.minimum(np.einsum("ij,ij->i", design @ inverse, design), 0.9)
    influence = (design * (weight * residual / (1 - leverage))[:, None]) @ inverse / max(np.mean(weight == 1), 0.5)
    return coefficients, influence.T @ influence + 1e-6 * inverse
