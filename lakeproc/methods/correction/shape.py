"""The shape of the source spectrum, learned from the events, and the test of a shape against them.

A correction spectrum is the same for every size of event, while the source's shape slides along the frequency axis as
events grow. So the two can be told apart, and the likelihood of `joint` has a maximum in the sharpness γ of the corner
and the fall-off n. On real records that maximum is a long ridge, from blunt and steep to sharp and gentle. Under a
wrong shape, though, small and large events ask for different corrections, and their agreement fixes the place on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.correction.joint import Solution, most_likely, positive_inverse
from lakeproc.methods.correction.joint_likelihood import t_star_scatter_s
from lakeproc.methods.correction.problem import Options, Sample
from lakeproc.methods.fitting import corner_weights, propagate
from lakeproc.methods.parameters import fit_events
from lakeproc.methods.source import SourceModel, decay_per_t_star

# A shape is the point (1/γ, n), in which the likelihood is nearly quadratic.
BRUNE = np.array([1.0, 2.0])
BOUNDS = np.array([[0.1, 1.0], [2.0, 3.0]])
PRIOR_SPREAD = 0.5  # about Brune's shape; it only settles what the events leave open
PROBE = 0.06
LONGEST_STEP = 0.35
TOLERANCE = 0.03
ITERATIONS = 10
SETTLED_MISFIT = 1.0  # the χ² expected of three conditions and two unknowns
SYSTEMATIC_ERROR = np.array([0.08, 0.07])  # how far Brune pulses, simple or rough, stray through real records
STEEPER_ERROR = np.array([SYSTEMATIC_ERROR[0], 0.11])  # towards a steeper fall-off: rough ones stray that way alone
# t* is let vary between events by up to this much for each unit of their scatter, so 1.5 ms for a usual 0.05. With
# more, rough sources are taken for a steeper fall-off.
MOST_T_STAR_SCATTER_S = 0.03
SIZE_SYSTEMATIC_ERROR = 0.07  # what simulations show beyond the stated error
SMALL_SHARE = 0.6  # small events are many and tell little, so they get the larger part


@dataclass(frozen=True)
class LearnedShape:
    """The most likely (1/γ, n), its covariance, and the solution there for each group of events."""

    point: Array
    covariance: Array
    solutions: Sequence[Solution]
    response: Array
    """How the point moves with the `_Trial.conditions` there: (2, 3)."""

    @property
    def gamma_error(self) -> float:
        return float(np.sqrt(self.covariance[0, 0]) / self.point[0] ** 2)

    @property
    def falloff_error(self) -> float:
        return float(np.sqrt(self.covariance[1, 1]))

    def chance(self, model: SourceModel) -> float:
        """The probability of a point at least this far from the model's shape, if that were the true one.

        It is exp(−χ² / 2), with the covariance widened by the systematic error.
        """
        apart = self.point - point_of(model)
        covariance = self.covariance + np.diag(self.systematic_error(model.falloff) ** 2)
        return float(np.exp(-apart @ np.linalg.solve(covariance, apart) / 2))

    def systematic_error(self, falloff: float = BRUNE[1]) -> Array:
        """Of the point, if sources have this fall-off. No number of events averages it out."""
        return STEEPER_ERROR if self.point[1] > falloff else SYSTEMATIC_ERROR

    def step_for(
        self, groups: Sequence[Sample], near: Sequence[Solution], model: SourceModel
    ) -> tuple[Array, Sequence[Solution]]:
        """For slightly other spectra of the same events: how the point would move, and their solutions at it.

        The step is of first order, and good up to a constant that is the same for all such spectra.
        """
        trial = _Trial(self.point, groups, model, near)
        return self.response @ trial.conditions, trial.solutions


def with_shape(model: SourceModel, point: Array) -> SourceModel:
    return replace(model, gamma=float(1 / point[0]), falloff=float(point[1]))


def point_of(model: SourceModel) -> Array:
    return np.array([1 / model.gamma, model.falloff])


def learn_shape(groups: Sequence[Sample], options: Options) -> LearnedShape:
    """The shape at which the likelihood of the `groups` is level, and their small and large events agree.

    Each group has a correction of its own. With g the likelihood's gradient in the shape, S the covariance of g
    between events, and d ± σ the disagreement, it minimises χ² = gᵀ S⁻¹ g + d² / σ² and the prior. Weighing g by S
    makes the errors hold though neighbouring frequencies are far from independent.

    Far from the ridge χ² is nearly flat, so the search first climbs the likelihood from Brune's shape. That stalls
    where the ridge sags, or at a bound. If it leaves a misfit, χ² itself is then descended.
    """
    first = replace(options, model=with_shape(options.model, BRUNE))
    groups = [_with_free_attenuation(group, first) for group in groups]
    here = _Trial(BRUNE, groups, options.model, [most_likely(group, first) for group in groups])
    reach, step = LONGEST_STEP, np.zeros(2)
    for _ in range(ITERATIONS):
        wanted, *_ = here.climb()
        reach /= 2 if wanted @ step < 0 else 1
        step = np.clip(here.point + wanted * min(1, reach / max(np.abs(wanted).max(), 1e-12)), *BOUNDS) - here.point
        here = here.moved(here.point + step)
        if np.abs(step).max() < TOLERANCE:
            break
    if here.whitened @ here.whitened > SETTLED_MISFIT:
        here = _descend(here)
    _, information, response = here.climb(both_ways=True)
    return LearnedShape(here.point, np.linalg.inv(information), here.solutions, response)


class _Trial:
    """A shape, the groups' solutions there, sought from those `near` it, and the misfit (g, d) with its covariance."""

    def __init__(self, point: Array, groups: Sequence[Sample], model: SourceModel, near: Sequence[Solution]) -> None:
        self.point, self.groups, self.model = point, groups, with_shape(model, point)
        self.solutions = [each.with_model(g.frequency_hz, self.model) for each, g in zip(near, groups, strict=True)]
        pairs = list(zip(self.solutions, groups, strict=True))
        scores = np.vstack([_scores(each, group.frequency_hz, self.model, point) for each, group in pairs])
        difference, error = _pooled([_first_disagreement(each, group, self.model) for each, group in pairs])
        self.misfit = np.append(scores.sum(axis=0), difference)
        self.covariance = np.diag([1e-9, 1e-9, error**2])
        self.covariance[:2, :2] += np.cov(scores.T) * len(scores)
        self.whitened = np.linalg.solve(np.linalg.cholesky(self.covariance), self.misfit)

    def moved(self, point: Array) -> "_Trial":
        return _Trial(point, self.groups, self.model, self.solutions)

    @property
    def conditions(self) -> Array:
        """(g, d / σ)."""
        return np.append(self.misfit[:2], self.whitened[2])

    def climb(self, both_ways: bool = False) -> tuple[Array, Array, Array]:
        """The Gauss-Newton step, the information, and how the step responds to the `conditions`.

        The likelihood's curvature is mirrored so that the step climbs. Where the small events hardly fix a level, d and
        σ leap together from one shape to the next. So it is the change of d / σ that is probed: that of d would pass
        for great precision. Even d / σ can leap, so probed `both_ways`, only the change that both show counts.
        """
        units = np.array([1, 1, np.sqrt(self.covariance[2, 2])])

        def probed(size: float) -> Array:
            probes = (self.moved(self.point + probe) for probe in size * np.eye(2))
            return np.array([units * each.conditions - self.misfit for each in probes]).T / size

        change = probed(PROBE)
        if both_ways:
            change[2] = np.median([change[2], probed(-PROBE)[2], np.zeros(2)], axis=0)
        change[:2] = -np.linalg.inv(positive_inverse(-(change[:2] + change[:2].T) / 2))
        weighted = np.linalg.solve(self.covariance, change).T
        information = weighted @ change + np.eye(2) / PRIOR_SPREAD**2
        pull = weighted @ self.misfit + (self.point - BRUNE) / PRIOR_SPREAD**2
        return -np.linalg.solve(information, pull), information, -np.linalg.solve(information, weighted * units)


def _descend(start: _Trial) -> _Trial:
    from scipy.optimize import least_squares

    def residuals(point: Array) -> Array:
        return np.append(start.moved(point).whitened, (point - BRUNE) / PRIOR_SPREAD)

    # The probes are wide and the tolerances loose, as each solution is itself good to a tolerance only.
    found = least_squares(
        residuals, start.point, bounds=BOUNDS, method="dogbox", diff_step=0.02, ftol=0.02, xtol=0.003, max_nfev=12
    )
    return start.moved(found.x)


def size_disagreement(groups: Sequence[Sample], options: Options, tied: bool) -> tuple[float, float]:
    """Median log stress drop under the small events' correction less that under the large ones', and its error.

    Each group is split in two by Mw, and all of its events are fitted with each part's correction. The groups'
    differences are averaged by their precision.
    """
    found = []
    for group in groups:
        levels, variance = [], 0.0
        for part in _by_size(group):
            log_ecs, covariance = most_likely(group.take(part), options).spectrum()
            log_corner = fit_events(group, log_ecs, covariance, options.model, tied=tied).log_corner
            levels.append(3 * np.nanmedian(log_corner - group.log_corner_at_1_mpa(options.model)))
            response = corner_weights(group.frequency_hz, np.nanmedian(log_corner, keepdims=True), options.model)
            variance += 9 * propagate(response, covariance)[0][0]
        found.append((levels[0] - levels[1], variance))
    return _pooled(found)


def _first_disagreement(solution: Solution, group: Sample, model: SourceModel) -> tuple[float, float]:
    """That difference and its variance after one Newton step of each part away from the solution for the whole."""
    log_corner = np.median(solution.problem.unit_corner + solution.found.log_stress_drop / 3, keepdims=True)
    response = -3 * corner_weights(group.frequency_hz, log_corner, model)[0]
    pulls = [solution.take(part).ecs_influence() @ response for part in _by_size(group)]
    return pulls[0].sum() - pulls[1].sum(), sum(len(each) * each.var() for each in pulls)


def _by_size(group: Sample) -> tuple[Mask, Mask]:
    small = group.mw <= np.quantile(group.mw, SMALL_SHARE)
    return small, ~small


def _pooled(values_and_variances: Sequence[tuple[float, float]]) -> tuple[float, float]:
    values, variances = np.transpose(values_and_variances)
    precision = 1 / np.maximum(variances, 1e-8)
    return float(np.average(values, weights=precision)), float(np.hypot(precision.sum() ** -0.5, SIZE_SYSTEMATIC_ERROR))


def _with_free_attenuation(sample: Sample, options: Options) -> Sample:
    """With the scatter of t* that the events show, as noise. Allowing for more would bias the shape."""
    plain = most_likely(sample, options)
    scatter_s = min(t_star_scatter_s(plain.problem, plain.state, plain.found), MOST_T_STAR_SCATTER_S)
    decay = scatter_s * decay_per_t_star(sample.frequency_hz)
    return replace(sample, noise_covariance=sample.noise_covariance + np.outer(decay, decay))


def _scores(solution: Solution, frequency_hz: Array, model: SourceModel, point: Array) -> Array:
    """Each event's, for (1/γ, n)."""
    corners = solution.problem.corners
    nudged = np.array([with_shape(model, point + step).log_shape(frequency_hz, corners) for step in 1e-5 * np.eye(2)])
    return solution.scores((nudged - model.log_shape(frequency_hz, corners)) / 1e-5)
