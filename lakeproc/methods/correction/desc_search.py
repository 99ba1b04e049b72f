"""The search over DESC's table. A position holds one fractional trial index a bin."""

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.compiled import compiled

MEMBERS_PER_BIN = 10
GENERATIONS = 600
CROSSOVER = 0.9
TOLERANCE = 1e-3
DESCENT_STEPS = 40
APART = 2.0  # trials
VALLEY_SCATTER = 0.15  # of the range of trials, between the bins of a member that starts in the valley


@compiled
def interpolate(table: Array, position: Array) -> Array:
    """Each bin's ECS (bin, frequency), linear in `table` (bin, trial, frequency) at its `position` (bin,)."""
    bins, trials, frequencies = table.shape
    ecs = np.empty((bins, frequencies))
    for b in range(bins):
        below = min(int(position[b]), trials - 2)
        for f in range(frequencies):
            ecs[b, f] = table[b, below, f] + (position[b] - below) * (table[b, below + 1, f] - table[b, below, f])
    return ecs


@compiled
def _disagreement(table: Array, shift: Array, position: Array, mean: Array, spread: Array) -> float:
    """The objective: the standard deviation across bins, averaged over frequency. Fills `mean` and `spread`."""
    bins, trials, frequencies = table.shape
    for f in range(frequencies):
        mean[f] = spread[f] = 0.0
    for b in range(bins):
        below = min(int(position[b]), trials - 2)
        part, low, high, added = position[b] - below, table[b, below], table[b, below + 1], shift[b]
        for f in range(frequencies):
            value = low[f] + part * (high[f] - low[f]) + added[f]
            mean[f] += value
            spread[f] += value * value
    for f in range(frequencies):
        mean[f] /= bins
        spread[f] = np.sqrt(max(spread[f] / bins - mean[f] * mean[f], 1e-16))
    total = 0.0  # summed apart, so that the loop above is vectorised
    for f in range(frequencies):
        total += spread[f]
    return total / frequencies


@compiled
def evolve(table: Array, random: np.random.Generator) -> Array:
    """Differential evolution (Storn & Price 1997), rand/1/bin with a dithered step.

    Good solutions lie along a valley in which all bins rise together, so half of the first members start there.

    Returns the position of least disagreement in `table` (bin, trial, frequency) at the start and after each
    generation: (generation, bin). All chance comes from `random`, so a seed gives the same result on any worker.
    """
    bins, trials, frequencies = table.shape
    size = MEMBERS_PER_BIN * bins
    top = trials - 1.0
    shift, mean, spread = np.zeros((bins, frequencies)), np.empty(frequencies), np.empty(frequencies)
    members, costs, trial = np.empty((size, bins)), np.empty(size), np.empty(bins)
    for i in range(size):
        level = random.random()
        own = 1.0 if i % 2 else VALLEY_SCATTER
        for b in range(bins):
            members[i, b] = top * ((1 - own) * level + own * random.random())
        costs[i] = _disagreement(table, shift, members[i], mean, spread)
    best = np.empty((GENERATIONS + 1, bins))
    _copy(members[costs.argmin()], best[0])
    for generation in range(1, GENERATIONS + 1):
        step = 0.4 + 0.4 * random.random()
        for i in range(size):
            base, plus, minus = int(random.random() * size), int(random.random() * size), int(random.random() * size)
            if costs[plus] < costs[base]:
                base, plus = plus, base
            for b in range(bins):
                mutant = members[base, b] + step * (members[plus, b] - members[minus, b])
                trial[b] = min(max(mutant, 0.0), top) if random.random() < CROSSOVER else members[i, b]
            cost = _disagreement(table, shift, trial, mean, spread)
            if cost <= costs[i]:
                costs[i] = cost
                for b in range(bins):
                    members[i, b] = trial[b]
        _copy(members[costs.argmin()], best[generation])
        if costs.std() <= TOLERANCE * costs.mean():
            break
    return best[: generation + 1]


@compiled
def _copy(source: Array, target: Array) -> None:
    """Assigning one array to another takes numba seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@compiled
def descend(table: Array, shift: Array, start: Array) -> tuple[Array, float]:
    """The nearest minimum, and its objective, when `shift` is added to each bin's ECS (Levenberg-Marquardt).

    `table` is (bin, trial, frequency), `shift` (bin, frequency) in log amplitude, and `start` a position.
    """
    bins, trials, frequencies = table.shape
    mean, spread = np.empty(frequencies), np.empty(frequencies)
    position, trial, damping = start.copy(), start.copy(), 1e-4
    cost = _disagreement(table, shift, position, mean, spread)
    hessian, gradient = _normal_equations(table, shift, position, mean, spread)
    for _ in range(DESCENT_STEPS):
        step = _damped_solve(hessian, gradient, damping)
        for b in range(bins):
            trial[b] = min(max(position[b] - step[b], 0.0), trials - 1.0)
        new_cost = _disagreement(table, shift, trial, mean, spread)
        if new_cost < cost:
            settled = cost - new_cost < 1e-5 * new_cost
            position, trial, cost = trial, position, new_cost
            if settled:
                break
            damping /= 4
            hessian, gradient = _normal_equations(table, shift, position, mean, spread)
        elif damping > 1:
            break
        else:
            damping *= 8
    return position, cost


@compiled
def descend_from_best(table: Array, shift: Array, starts: Array) -> Array:
    """The lower of two descents: from the first start, and from the best of the others that lie apart from it.

    `starts` is (start, bin); otherwise as `descend`. Returns a position.
    """
    mean, spread = np.empty(table.shape[2]), np.empty(table.shape[2])
    position, cost = descend(table, shift, starts[0])
    other, lowest = 0, np.inf
    for index in range(1, len(starts)):
        value = _disagreement(table, shift, starts[index], mean, spread)
        if value < lowest and abs(starts[index].mean() - starts[0].mean()) > APART:
            other, lowest = index, value
    elsewhere, its_cost = descend(table, shift, starts[other])
    return elsewhere if its_cost < cost else position


@compiled
def _normal_equations(table: Array, shift: Array, position: Array, mean: Array, spread: Array) -> tuple[Array, Array]:
    bins, trials, frequencies = table.shape
    ecs, slope = interpolate(table, position), np.empty((bins, frequencies))
    hessian, gradient = np.zeros((bins, bins)), np.zeros(bins)
    for b in range(bins):
        below, pull = min(int(position[b]), trials - 2), 0.0
        for f in range(frequencies):
            slope[b, f] = table[b, below + 1, f] - table[b, below, f]
            pull += slope[b, f] * (ecs[b, f] + shift[b, f] - mean[f]) / spread[f]
        gradient[b] = pull
        if (position[b] <= 0 and pull > 0) or (position[b] >= trials - 1 and pull < 0):  # held by a bound
            gradient[b] = 0
            slope[b] = 0
        for other in range(b + 1):
            product = 0.0
            for f in range(frequencies):
                product += slope[b, f] * slope[other, f] / spread[f]
            hessian[b, other] = hessian[other, b] = product * ((b == other) - 1 / bins)
    return hessian, gradient


@compiled
def _damped_solve(hessian: Array, gradient: Array, damping: float) -> Array:
    """Gaussian elimination. `np.linalg.solve` is no faster here, and takes numba 5 s more to compile."""
    size, matrix, step = len(gradient), hessian.copy(), gradient.copy()
    for i in range(size):
        matrix[i, i] += damping * hessian[i, i] + 1e-12
    for i in range(size):
        for row in range(i + 1, size):
            factor = matrix[row, i] / matrix[i, i]
            step[row] -= factor * step[i]
            for column in range(i, size):
                matrix[row, column] -= factor * matrix[i, column]
    for i in range(size - 1, -1, -1):
        for column in range(i + 1, size):
            step[i] -= matrix[i, column] * step[column]
        step[i] /= matrix[i, i]
    return step
