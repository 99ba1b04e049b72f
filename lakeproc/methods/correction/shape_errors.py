"""What the error of a learned shape, and the choice of stations, do to the stress drops of a whole run.

Both move log stress drop along a line in Mw. A *tilt* is such a line, as its slope and its value at Mw 0. An error is
held as rows of independent tilts, or of steps in the shape, so that its covariance is rowsᵀ rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.correction.joint import Solution
from lakeproc.methods.correction.problem import Sample
from lakeproc.methods.correction.shape import BOUNDS, BRUNE, LearnedShape, point_of, with_shape
from lakeproc.methods.parameters import fit_events
from lakeproc.methods.published import student_widening
from lakeproc.methods.source import SourceModel

LEAST_DEGREES = 2.0  # the events' own error is a floor, so two stations need not have the whole tail of one degree


class Shifts(NamedTuple):
    """How terms, (set, event, frequency), and log moments, (set, event), move without each set of stations."""

    log_amplitude: Array
    log_moment: Array

    def take(self, events: Indices, frequencies: Mask) -> "Shifts":
        """The same for some of the events and frequencies."""
        return Shifts(self.log_amplitude[:, events][..., frequencies], self.log_moment[:, events])


class Fan(NamedTuple):
    """An error of log stress drop of √(level² + slope² (Mw − pivot)²)."""

    level: float
    slope: float
    pivot_mw: float


@dataclass(frozen=True)
class Errors:
    """Of a run's shape and stress drops."""

    shape: LearnedShape
    """With the larger of the covariances that its events and its stations give."""
    stress_drop: Fan
    """Beyond the sampling of a correction's events."""


def run_errors(
    shape: LearnedShape, groups: Sequence[Sample], shifts: Sequence[Shifts], model: SourceModel, tied: bool, free: bool
) -> Errors:
    """The errors that the scatter of events gives, raised to those of a jackknife over stations where that is larger.

    Both hold the noise of single records, so they are not added. `model` is what the run fits. If its shape is `free`,
    the events are corrected and fitted again one standard error towards Brune's along each axis of the shape's
    covariance. Where a named shape is kept in place of the estimate, their difference adds. Where the estimate is
    fitted, its systematic error does.
    """
    best = with_shape(model, shape.point)
    base = _Fitted(shape.solutions, groups, best, tied)
    axes = np.linalg.cholesky(shape.covariance).T
    axes[axes @ (BRUNE - shape.point) < 0] *= -1  # beyond a steep shape, stress drops hardly move any further
    points = [np.maximum(shape.point + axis, BOUNDS[0] / 2) for axis in axes]
    of_shape = np.array([base.tilt_at(point) for point in points]) if free else np.zeros((2, 2))
    per_step = np.linalg.solve(axes, of_shape)
    kept = free and model != best
    of_choice = base.tilt_at(point_of(model)) if kept else np.diag(shape.systematic_error()) @ per_step

    steps, of_stations = _jackknife(shape, base, shifts)
    of_stations += steps @ per_step
    beyond = _excess(of_stations, np.vstack([of_shape, base.sampling_tilts()]))
    wider = np.vstack([axes, _excess(steps, axes)])
    return Errors(replace(shape, covariance=wider.T @ wider), _fan(np.vstack([of_shape, of_choice, beyond])))


class _Fitted:
    """The groups' events, each fitted with its group's correction."""

    def __init__(self, solutions: Sequence[Solution], groups: Sequence[Sample], model: SourceModel, tied: bool) -> None:
        self.solutions, self.groups, self.model, self.tied = solutions, groups, model, tied
        fits = [fit_events(g, *each.spectrum(), model, tied=tied) for each, g in zip(solutions, groups, strict=True)]
        at_1_mpa = np.concatenate([group.log_corner_at_1_mpa(model) for group in groups])
        self.log_stress_drop = 3 * (np.concatenate([each.log_corner for each in fits]) - at_1_mpa)
        self.correction_error = 3 * np.concatenate([each.correction_corner_error for each in fits])

    def sampling_tilts(self) -> Array:
        """One for each group: the error of its correction moves all of its events the same way."""
        group = np.repeat(np.arange(len(self.groups)), [len(each.mw) for each in self.groups])
        return np.array([self._tilt(self.correction_error * (group == index)) for index in range(len(self.groups))])

    def tilt_to(self, solutions: Sequence[Solution], groups: Sequence[Sample], model: SourceModel) -> Array:
        """From these fits to those of the same events under others."""
        return self._tilt(_Fitted(solutions, groups, model, self.tied).log_stress_drop - self.log_stress_drop)

    def tilt_at(self, point: Array) -> Array:
        """From these fits to those with another shape."""
        model, pairs = with_shape(self.model, point), zip(self.solutions, self.groups, strict=True)
        return self.tilt_to([each.with_model(group.frequency_hz, model) for each, group in pairs], self.groups, model)

    def _tilt(self, change: Array) -> Array:
        mw, fitted = np.concatenate([group.mw for group in self.groups]), np.isfinite(change)
        return np.polyfit(mw[fitted], change[fitted], 1)


def _jackknife(shape: LearnedShape, base: _Fitted, shifts: Sequence[Shifts]) -> tuple[Array, Array]:
    """Without each set of stations: the step of the shape, and the tilt while the shape is held.

    Few stations hardly show their own scatter. So both are widened by Student's t at 90 %, with one degree less than
    the sets' effective number, (Σ a)² / Σ a², where a is the sum of a set's squared shifts.
    """
    squares = np.sum([(each.log_amplitude**2).sum(axis=(1, 2)) for each in shifts], axis=0)
    if not np.any(squares):
        return np.zeros((1, 2)), np.zeros((1, 2))
    rows = []
    for left_out in np.flatnonzero(squares):
        own = [(each.log_amplitude[left_out], each.log_moment[left_out]) for each in shifts]
        groups = [each.shifted(*by) for each, by in zip(base.groups, own, strict=True)]
        near = [each.shifted(*by) for each, by in zip(base.solutions, own, strict=True)]
        step, solutions = shape.step_for(groups, near, base.model)
        rows.append(np.append(step, base.tilt_to(solutions, groups, base.model)))
    degrees = max(squares.sum() ** 2 / (squares @ squares) - 1, LEAST_DEGREES)
    widened = (rows - np.mean(rows, axis=0)) * student_widening(degrees)
    return widened[:, :2], widened[:, 2:]


def _excess(rows: Array, floor: Array) -> Array:
    """The rows that raise the covariance of `floor` to that of `rows`, in each direction where that is the larger.

    The directions are those in which both are uncorrelated, so the result does not depend on units.
    """
    own, least = rows.T @ rows, floor.T @ floor
    root = np.linalg.cholesky(own + least + 1e-12 * np.eye(len(own)))
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, own - least).T))
    return (root @ vectors * np.sqrt(np.maximum(values, 0))).T


def _fan(tilts: Array) -> Fan:
    slopes, levels = tilts.T
    pivot_mw = -(slopes @ levels) / max(slopes @ slopes, 1e-12)
    return Fan(float(np.linalg.norm(levels + slopes * pivot_mw)), float(np.linalg.norm(slopes)), float(pivot_mw))
