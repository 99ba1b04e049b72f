"""The marginal likelihood of the joint correction, with its gradient and curvature in closed form."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lakeproc.methods.arrays import Array, Mask, distinct_columns

SHAPE_PRECISION = 1e-7  # the shapes of all corners span only about a dozen dimensions, to this share of the largest
CURVATURE_RANK = 10  # that many hold them to one part in a thousand


@dataclass(frozen=True)
class Problem:
    """Spectra and model shapes are whitened, so a misfit is a plain squared distance.

    `spectra` is (event, coordinate), `shapes` (corner, coordinate) at the log `corners` in Hz, and `design` (event,
    knot).
    """

    spectra: Array
    support: Array
    """Like `spectra`: 1, or 0 where the event lacks the coordinate."""
    variance: Array
    """Of each event, as its stations' scatter gives it."""
    unit_corner: Array
    """Each event's log fc at 1 MPa."""
    design: Array
    """Each event's mean log stress drop is its row of this times the means."""
    corners: Array
    shapes: Array
    log_bounds: tuple[float, float]
    patterns: Array
    """(event, pattern): each event's t* beyond that of the ECS is its row of this times the strengths."""
    decay: Array
    """What a second of t* does to a spectrum."""

    def take(self, events: Mask) -> "Problem":
        """The same for some of the events."""
        own = ("spectra", "support", "variance", "unit_corner", "design", "patterns")
        return replace(self, **{name: getattr(self, name)[events] for name in own})

    @cached_property
    def sizes(self) -> Array:
        """How many coordinates each event has, and 1 at least."""
        return np.maximum(self.support.sum(axis=1), 1)

    @cached_property
    def supports(self) -> tuple[Array, Mask]:
        """The distinct rows of `support`, and which events have each: (row, coordinate) and (row, event)."""
        packed = np.ascontiguousarray(np.packbits(self.support > 0, axis=1))
        _, first, row = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True)
        return self.support[first], row == np.arange(len(first))[:, None]

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """`shapes` as a product, (corner, rank) by (rank, coordinate), so that sums over corners have few terms."""
        squares, axes = np.linalg.eigh(self.shapes.T @ self.shapes)
        basis = axes.T[squares >= SHAPE_PRECISION**2 * squares[-1]]
        return self.shapes @ basis.T, basis

    @cached_property
    def products(self) -> tuple[Array, Array]:
        """The chief rows of that basis, and the products of each corner's loadings on them, (corner, rank²)."""
        loadings, basis = self.factors[0][:, -CURVATURE_RANK:], self.factors[1][-CURVATURE_RANK:]
        return basis, (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)

    @cached_property
    def runs(self) -> tuple[Array, Array]:
        """For each run of coordinates that the same events have: `support`, and each corner's Σ shape²."""
        starts, _ = distinct_columns(self.support)
        return self.support[:, starts], np.add.reduceat(np.matmul(*self.factors) ** 2, starts, axis=1)

    @property
    def prior(self) -> tuple[float, float]:
        """Centre and precision of a weak normal prior on each mean. It only keeps a level-blind subset finite."""
        low, high = self.log_bounds
        return (low + high) / 2, (2 / (high - low)) ** 2


@dataclass(frozen=True)
class State:
    """The unknowns: the whitened ECS, the mean log stress drop in MPa at each knot, and the spread about it."""

    ecs: Array
    means: Array
    spread: float
    precision: Array
    """One over each event's noise variance."""
    strengths: Array
    """Of the patterns of t*."""

    def moved(self, step: Array) -> "State":
        """By a step in the ECS, the means and the strengths, in that order."""
        means, strengths = len(self.ecs), len(self.ecs) + len(self.means)
        return replace(
            self,
            ecs=self.ecs + step[:means],
            means=self.means + step[means:strengths],
            strengths=self.strengths + step[strengths:],
        )


@dataclass(frozen=True)
class Posterior:
    """Each event's probability at each corner, and its expectations under that."""

    log_likelihood: float
    event_log_likelihood: Array
    corrected: Array
    """The spectra less the ECS and each event's own attenuation."""
    probability: Array
    shape: Array
    log_stress_drop: Array
    stress_drop_variance: Array
    squared_misfit: Array


def posterior(problem: Problem, state: State) -> Posterior:
    """Each event's probability at each corner, ∝ exp(−λ Σ w (d − ECS − shape)² / 2 − (log Δσ − μ)² / (2 spread²)).

    d is the event's spectrum, w its support, λ its precision, μ its mean, and log Δσ = 3 (log fc − `unit_corner`). Both
    exponents are sums of event × corner products: one matrix product. The log likelihood leaves out terms in λ and
    spread alone.
    """
    (loadings, basis), (has_run, squares) = problem.factors, problem.runs
    corrected, precision = problem.spectra - state.ecs, state.precision[:, None]
    if len(state.strengths):
        corrected -= np.outer(problem.patterns @ state.strengths, problem.decay)
    middle = problem.corners.mean()
    corner = 3 * (problem.corners - middle)
    unit = 3 * (problem.unit_corner - middle)
    expected = unit + problem.design @ state.means
    sharpness = 1 / state.spread**2

    seen = problem.support * corrected
    pull, curvature = seen @ basis.T, np.full(len(unit), -sharpness / 2)
    of_corner = np.column_stack([loadings, squares, corner, corner**2])
    of_event = np.column_stack([precision * pull, -precision / 2 * has_run, sharpness * expected, curvature])
    weight = of_event @ of_corner.T
    peak = weight.max(axis=1)
    weight -= peak[:, None]
    np.exp(np.maximum(weight, -50, out=weight), out=weight, dtype=np.float32)  # vectorised in single precision alone
    total = weight.sum(axis=1)
    weight *= 1 / total[:, None]

    moments = weight @ of_corner
    loading, squared_shape = moments[:, : len(basis)], moments[:, len(basis) : -2]
    first, second = moments[:, -2], moments[:, -1]
    norm = np.vecdot(seen, corrected)
    centre, prior_precision = problem.prior
    each = peak + np.log(total) - (state.precision * norm + sharpness * expected**2) / 2
    log_likelihood = each.sum() - prior_precision * np.sum((state.means - centre) ** 2) / 2
    squared_misfit = norm - 2 * np.vecdot(pull, loading) + np.vecdot(has_run, squared_shape)
    return Posterior(
        float(log_likelihood), each, corrected, weight, loading @ basis, first - unit, second - first**2, squared_misfit
    )


def event_scores(problem: Problem, state: State, found: Posterior) -> Array:
    """Each event's d log likelihood / d(ECS, means, strengths), (event, unknown)."""
    departure = found.log_stress_drop - problem.design @ state.means
    return _by_unknown(problem, _ecs_scores(problem, state, found), departure / state.spread**2)


def _by_unknown(problem: Problem, of_ecs: Array, of_mean: Array) -> Array:
    """From each event's derivatives by the ECS and by its own mean."""
    of_strengths = (of_ecs @ problem.decay)[:, None] * problem.patterns
    return np.hstack([of_ecs, of_mean[:, None] * problem.design, of_strengths])


def _ecs_scores(problem: Problem, state: State, found: Posterior) -> Array:
    return state.precision[:, None] * problem.support * (found.corrected - found.shape)


def derivatives(problem: Problem, state: State, found: Posterior) -> tuple[Array, Array, Array]:
    """Gradient, information and each event's score, for the ECS, the means and the strengths.

    The information is what known corners would give, less the variance of the score over corners (Louis 1982).

    For p unknowns the shapes are (p,), (p, p) and (event, p).
    """
    precision, sharpness, design = state.precision[:, None] * problem.support, 1 / state.spread**2, problem.design
    scores = event_scores(problem, state, found)

    # Events with the same support are summed before the products are taken, as there are few such kinds.
    (supports, members), (chief, products) = problem.supports, problem.products
    squares = ((members * state.precision**2) @ found.probability @ products).reshape(-1, len(chief), len(chief))
    mean, seen = precision * (found.shape @ chief.T @ chief), supports[:, None] * chief
    of_ecs = np.diag(precision.sum(axis=0)) + mean.T @ mean
    of_ecs -= seen.reshape(-1, len(of_ecs)).T @ (squares @ seen).reshape(-1, len(of_ecs))

    corner = 3 * problem.unit_corner + found.log_stress_drop
    loadings, basis = problem.factors
    with_corner = found.probability @ (3 * problem.corners[:, None] * loadings) @ basis - corner[:, None] * found.shape
    with_corner *= sharpness * precision
    mixed = design.T @ with_corner

    centre, prior_precision = problem.prior
    of_means = (design.T * (sharpness - sharpness**2 * found.stress_drop_variance)) @ design
    of_means += prior_precision * np.eye(len(of_means))

    gradient = scores.sum(axis=0)
    gradient[len(of_ecs) : len(of_ecs) + len(of_means)] -= prior_precision * (state.means - centre)
    information = np.block([[of_ecs, mixed.T], [mixed, of_means]])
    if len(state.strengths):
        information = _with_strengths(information, problem, found, precision, with_corner)
    return gradient, information, scores


def _with_strengths(information: Array, problem: Problem, found: Posterior, precision: Array, mixed: Array) -> Array:
    """An event's t* moves its ECS along `decay`, so these rows are that event's own for the ECS, taken along it."""
    along, patterns = _along_decay(problem, found, precision), problem.patterns
    rows = patterns.T @ np.hstack([along, (mixed @ problem.decay)[:, None] * problem.design])
    return np.block([[information, rows.T], [rows, (patterns.T * (along @ problem.decay)) @ patterns]])


def _along_decay(problem: Problem, found: Posterior, precision: Array) -> Array:
    """Each event's information on the ECS, times `decay`: (event, coordinate), as `precision` is."""
    decay, (loadings, basis) = precision * problem.decay, problem.factors
    with_shape = (found.probability * (decay @ basis.T @ loadings.T)) @ loadings @ basis
    with_shape -= np.einsum("ij,ij->i", decay, found.shape)[:, None] * found.shape
    return decay - precision * with_shape


def t_star_scatter_s(problem: Problem, state: State, found: Posterior) -> float:
    """How much t* differs from one event to the next, for each unit of their noise 1 / √λ.

    It is one step of Fisher's scoring from none. With u and I the score and the information of an event's own t*, its
    square is Σ (u² − I) / λ over Σ (I / λ)².
    """
    score = _ecs_scores(problem, state, found) @ problem.decay
    information = _along_decay(problem, found, state.precision[:, None] * problem.support) @ problem.decay
    excess = np.sum((score**2 - information) / state.precision)
    return float(np.sqrt(max(excess, 0) / np.sum((information / state.precision) ** 2)))


def shape_derivatives(problem: Problem, state: State, found: Posterior, changes: Array) -> tuple[Array, Array]:
    """For parameters θ of the model, whose d `shapes` / dθ are `changes`, and last for the log of the spread.

    They are each event's d log likelihood by those, (event, θ + 1), and their information with the p unknowns of
    `derivatives` and the log of the spread, (θ + 1, p + 1).
    """
    precision, probability = state.precision[:, None] * problem.support, found.probability
    expected = 3 * problem.unit_corner + problem.design @ state.means
    deviate = (3 * problem.corners - expected[:, None]) / state.spread
    of_shape = (precision * found.corrected) @ changes.mT - precision @ (problem.shapes * changes).mT
    at_corner = np.concatenate([of_shape, [deviate**2 - 1]])
    scores = np.vecdot(probability, at_corner)
    departure = probability * (at_corner - scores[..., None])

    with_ecs, with_mean = departure @ problem.shapes, -np.vecdot(departure, deviate)
    with_spread = -np.vecdot(departure, at_corner[-1])
    with_ecs[:-1] += probability @ changes
    with_mean[-1] += 2 * np.vecdot(probability, deviate)
    with_spread[-1] += 2 * (scores[-1] + 1)
    pairs = zip(precision * with_ecs, with_mean / state.spread, strict=True)
    mixed = [_by_unknown(problem, *pair).sum(axis=0) for pair in pairs]
    return scores.T, np.column_stack([mixed, with_spread.sum(axis=1)])
