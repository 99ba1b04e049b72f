"""The joint correction: the ECS that makes all events most likely at once.

Each event has a free level and its own corner. Log stress drop is normal about a mean that is free in each range
of magnitude, so no self-similarity is assumed. Each corner is summed out on a grid, and Newton's method maximises
the marginal likelihood over the ECS and the means, while the spread and the noise follow by expectation-
maximisation. The population serves the ECS only: single events are fitted afterwards, without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lakeproc.methods.arrays import Array, Mask, interpolation_weights
from lakeproc.methods.correction.completeness import complete_band
from lakeproc.methods.correction.joint_likelihood import (
    Posterior,
    Problem,
    State,
    derivatives,
    posterior,
    shape_derivatives,
)
from lakeproc.methods.correction.problem import Correction, Options, Sample, magnitude_bins, taking_gaps
from lakeproc.methods.source import SourceModel, decay_per_t_star

CORNER_STEPS = (0.025, 0.008)  # the finer grid is for events so exact that the first would blur them
BLURRED_SHARE = 0.2
KNOT_SPACING_MW = 0.4
TAIL_DEGREES = 0.5  # of Student's t, with which an event that the model does not fit loses weight
START_LOG_STRESS_DROP = 0.5
LEAST_SPREAD = 0.05
LONGEST_STEP = 0.5
ITERATIONS = 60
TOLERANCE = 2e-3


@dataclass(frozen=True)
class Solution:
    """A maximum of the likelihood. `forward`, (frequency, coordinate), takes spectra to those of the problem.

    `backward` takes those to spectra of zero mean.
    """

    problem: Problem
    state: State
    found: Posterior
    forward: Array
    backward: Array

    def with_model(self, frequency_hz: Array, model: SourceModel) -> "Solution":
        """The maximum for another shape of source, sought from this one."""
        return self.with_shapes(model.log_shape(frequency_hz, self.problem.corners))

    def with_shapes(self, log_shapes: Array) -> "Solution":
        """The same for any log spectra of sources, (corner, frequency)."""
        problem = replace(self.problem, shapes=log_shapes @ self.forward)
        nearest = self.found.probability @ (self.problem.shapes - problem.shapes)
        start = replace(self.state, ecs=self.state.ecs + nearest.mean(axis=0))
        return Solution(problem, *_maximise(problem, start), self.forward, self.backward)

    def shifted(self, log_amplitude: Array, log_moment: Array) -> "Solution":
        """The same point for events whose terms, (event, frequency), and moments are higher by so much."""
        spectra = self.problem.spectra + log_amplitude @ self.forward
        problem = replace(self.problem, spectra=spectra, unit_corner=self.problem.unit_corner - log_moment / 3)
        return replace(self, problem=problem, found=posterior(problem, self.state))

    def take(self, events: Mask) -> "Solution":
        """The same point for some of the events, whose own maximum lies elsewhere."""
        problem, state = self.problem.take(events), replace(self.state, precision=self.state.precision[events])
        return replace(self, problem=problem, state=state, found=posterior(problem, state))

    def gain_over(self, other: "Solution") -> Array:
        """Each event's log likelihood less that in `other`, with the weights of `other` for both."""
        alike = posterior(self.problem, replace(self.state, precision=other.state.precision))
        of_spread = np.log(other.state.spread / self.state.spread)  # which `posterior` leaves out
        return alike.event_log_likelihood - other.found.event_log_likelihood + of_spread

    def scores(self, changes: Array) -> Array:
        """Each event's d log likelihood / dθ, less what the correction, the means and the spread take up: (event, θ).

        `changes` is d log shape / dθ, (θ, corner, frequency). What they take up comes from the information. A
        regression on their scores would need many more events than frequencies, and leaves too little scatter.
        """
        at = self.problem, self.state, self.found
        scores, mixed = shape_derivatives(*at, changes @ self.forward)
        _, information, others = derivatives(*at)
        if self.state.spread > LEAST_SPREAD:
            information = np.vstack([np.column_stack([information, mixed[-1, :-1]]), mixed[-1]])
            others = np.column_stack([others, scores[:, -1]])
        return scores[:, :-1] - others @ (positive_inverse(information) @ mixed[:-1, : len(information)].T)

    @property
    def log_ecs(self) -> Array:
        """Less its mean."""
        return self.state.ecs @ self.backward

    def spectrum(self) -> tuple[Array, Array]:
        """`log_ecs` and its covariance: a sandwich estimate, which holds if the noise model is off."""
        influence = self.ecs_influence()
        return self.log_ecs, influence.T @ influence

    def ecs_influence(self) -> Array:
        """How far each event moves `log_ecs`: (event, frequency)."""
        return self._influence()[:, : len(self.state.ecs)] @ self.backward

    def strengths(self) -> tuple[Array, Array]:
        """Those of the patterns of t*, and their covariance likewise."""
        influence = self._influence()[:, -len(self.state.strengths) :]
        return self.state.strengths, influence.T @ influence

    def _influence(self) -> Array:
        """How far each event moves the ECS, the means and the strengths: (event, unknown).

        An event loses weight as the solution moves away from it. For Student's t with ν degrees and n coordinates,
        that takes 2 / (ν + n) of the square of its score from the information. Real sources are rough in much the way
        that a level or t* bends them, and without this their errors come out a quarter too small.
        """
        _, information, scores = derivatives(self.problem, self.state, self.found)
        yielding = self.state.precision < _finest_precision(self.problem)
        information -= (scores.T * (2 * yielding / (TAIL_DEGREES + self.problem.sizes))) @ scores
        return scores @ positive_inverse(information)


@taking_gaps
def joint(sample: Sample, options: Options) -> Correction:
    """The ECS that maximises Π_i Σ_fc p(term_i | ECS, fc) p(log Δσ(fc, M0_i) | mean(Mw_i), spread).

    The likelihood cannot see the ECS's level, which is the median of the events' own. The bins serve the report, and
    show that the events differ enough in size.
    """
    if options.mw_range:
        inside = np.flatnonzero((sample.mw >= options.mw_range[0]) & (sample.mw <= options.mw_range[1]))
        sample = sample.take(inside)
    bins = magnitude_bins(sample, options)
    solution = most_likely(sample, options)
    (ecs_shape, covariance), log_stress_drop = solution.spectrum(), solution.found.log_stress_drop

    log_corner = solution.problem.unit_corner + log_stress_drop / 3
    excess = sample.log_amplitude - sample.levelled_shape(options.model, log_corner) - ecs_shape
    level = np.median(np.nanmean(excess, axis=1))
    misfit = float(np.median(np.nanstd(excess, axis=1)))
    bin_log_ecs = ecs_shape + level + bins.means(np.nan_to_num(excess - level))
    return Correction(ecs_shape + level, covariance, bins, bins.means(log_stress_drop), bin_log_ecs, misfit)


def most_likely(sample: Sample, options: Options, t_star_s: Sequence[Array] = ()) -> Solution:
    """Maximise the likelihood of all events of the sample.

    `t_star_s` are patterns over the events that t* may follow, each with a strength of its own. Mean stress drop is
    free to follow them too. The search starts with the first at full strength: from none, a small sample can settle
    on a wrong level that hides it.
    """
    state, patterns = None, np.reshape(t_star_s, (len(t_star_s), len(sample.mw))).T
    for step in CORNER_STEPS:
        problem, forward = _problem(sample, options, step, patterns)
        state, found = _maximise(problem, state or _start(problem))
        if np.mean(state.precision >= _finest_precision(problem)) < BLURRED_SHARE:
            break
    assert state
    return Solution(problem, state, found, forward, np.linalg.pinv(forward))


def _problem(sample: Sample, options: Options, step: float, patterns: Array) -> tuple[Problem, Array]:
    """Coordinates in which the level is gone and the noise is white.

    Frequencies are taken upwards from the moment band, and then downwards. A coordinate is what its frequency adds to
    those before it (a Cholesky factor), so an event whose band ends early simply lacks the later ones.
    """
    size = len(sample.frequency_hz)
    first = min(int(np.searchsorted(sample.frequency_hz, sample.moment_frequency_hz[0])), size - 1)
    order = np.concatenate([np.arange(first, size), np.arange(first)[::-1]])
    steps = np.diff(np.eye(size)[order], axis=0)
    forward = np.linalg.solve(np.linalg.cholesky(steps @ sample.error_covariance @ steps.T), steps).T

    spectra, present = sample.log_amplitude.copy(), sample.weight > 0
    for row in np.flatnonzero(~present.all(axis=1)):
        spectra[row] = np.interp(np.arange(size), np.flatnonzero(present[row]), spectra[row, present[row]])
    spanned = np.maximum.accumulate(present, axis=1) & np.maximum.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    # Not the sample's own weights: they are higher where noise has lifted a term, and would bias the correction.
    counted = present & complete_band(sample.mw, sample.weight)
    support = 1.0 * (counted[:, order] & np.minimum.accumulate(spanned[:, order], axis=1))[:, 1:]

    unit_corner, (low, high) = sample.log_corner_at_1_mpa(options.model), options.log_bounds
    corners = np.arange(unit_corner.min() + (low - 0.5) / 3, unit_corner.max() + (high + 1) / 3, step)
    shapes = options.model.log_shape(sample.frequency_hz, corners) @ forward
    design = np.hstack([_mean_design(sample.mw, options.min_bin_events), patterns / patterns.std(axis=0)])
    decay = decay_per_t_star(sample.frequency_hz) @ forward
    return Problem(
        spectra @ forward, support, sample.variance, unit_corner, design, corners, shapes, (low, high), patterns, decay
    ), forward


def _mean_design(mw: Array, least_events: int) -> Array:
    """Weights that interpolate the mean between knots in Mw, with `least_events` or more from knot to knot."""
    ordered = np.sort(mw)
    last = max(len(mw) - least_events, 0)
    knots, index = [ordered[0]], 0
    while (index := max(index + least_events, int(np.searchsorted(ordered, knots[-1] + KNOT_SPACING_MW)))) < last:
        knots.append(ordered[index])
    if len(knots) > 1 and ordered[-1] - knots[-1] < KNOT_SPACING_MW / 2:
        knots.pop()
    knots.append(ordered[-1])
    return interpolation_weights(mw, np.array(knots))


def _start(problem: Problem) -> State:
    level = float(np.clip(START_LOG_STRESS_DROP, *problem.log_bounds))
    nearest = np.searchsorted(problem.corners, problem.unit_corner + level / 3)
    ecs = np.average(problem.spectra - problem.shapes[nearest], axis=0, weights=problem.support + 1e-9)
    precision = np.minimum(0.5 / problem.variance, _finest_precision(problem))
    count = problem.patterns.shape[1]
    means = np.append(np.full(problem.design.shape[1] - count, level), np.zeros(count))
    return State(ecs, means, 0.4, precision, 1.0 * (np.arange(count) == 0))


def _maximise(problem: Problem, state: State) -> tuple[State, Posterior]:
    found = posterior(problem, state)
    for _ in range(ITERATIONS):
        previous = state
        state = _with_new_scales(problem, state, found)
        found = posterior(problem, state)
        gradient, information, _ = derivatives(problem, state, found)
        step = positive_inverse(information) @ gradient
        step *= min(1, LONGEST_STEP / max(_distance(problem, state, state.moved(step)), 1e-12))
        for fraction in (1, 0.4, 0.1, 0.02):
            trial = state.moved(fraction * step)
            if (better := posterior(problem, trial)).log_likelihood >= found.log_likelihood:
                state, found = trial, better
                break
        if max(_distance(problem, previous, state), abs(state.spread - previous.spread)) < TOLERANCE:
            break
    return state, found


def _distance(problem: Problem, one: State, other: State) -> float:
    """Between the events' mean log stress drops, on average."""
    return float(np.abs(problem.design @ (other.means - one.means)).mean())


def _with_new_scales(problem: Problem, state: State, found: Posterior) -> State:
    """The spread, and each event's precision under a Student's t whose scale is the median event's."""
    departure = found.log_stress_drop - problem.design @ state.means
    spread = np.sqrt(np.mean(departure**2 + found.stress_drop_variance))
    scale = max(float(np.median(found.squared_misfit / problem.variance / problem.sizes)), 1e-12) * problem.variance
    precision = (TAIL_DEGREES + problem.sizes) / (TAIL_DEGREES * scale + found.squared_misfit)
    precision = np.minimum(precision, _finest_precision(problem))
    return replace(state, spread=max(float(spread), LEAST_SPREAD), precision=precision)


def _finest_precision(problem: Problem) -> float:
    """Beyond this an event's posterior is narrower than the grid, and the likelihood turns bumpy."""
    return float(2.5 / (np.diff(problem.shapes, axis=0) ** 2).sum(axis=1).max())


def positive_inverse(information: Array) -> Array:
    """The inverse with negative curvature mirrored, so that a Newton step always climbs."""
    scale = 1 / np.sqrt(np.abs(np.diag(information)) + 1e-12)
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    vectors *= scale[:, None]
    return vectors / np.maximum(np.abs(values), 1e-9) @ vectors.T
