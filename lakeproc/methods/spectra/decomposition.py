"""Spectral decomposition (Shearer et al. 2006): log amplitude = event + station + path + residual.

An event term is the weighted mean of its records less their other terms, so it can be eliminated. What remains is
a small dense system in the station and path terms, to which each block of events adds its share. The solution is
that of the whole least-squares problem, however the events are split.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lakeproc.methods.arrays import Array, Indices, Mask, distinct_columns
from lakeproc.methods.compiled import compiled
from lakeproc.methods.spectra.weighting import Records, weigh

MISFIT_EDGES = np.geomspace(1e-4, 100, 1201)
SMALLEST_OUTLIER = 0.02  # noise-free data would otherwise turn rounding errors into outliers
SMOOTHING = 1.0  # on second differences of the path terms, in records; it bridges empty bins
PATH_DAMPING = 1e-3  # towards 1/r spreading, where the geometry leaves the path terms open
STATION_DAMPING = 1e-6
RUN_FREQUENCIES = 4  # neighbours that share one matrix, where shares change with frequency
LEAST_SHARE = 0.01
MOST_REFINEMENTS, FAR_MOVE = 3, 0.15  # RMS in log amplitude: about the scatter of a single record
SETTLED_MOVE = 0.006  # the same over all records; a round leaves about a third of its move undone


@dataclass(frozen=True)
class Unknowns:
    """One row a station or path term. A part's path terms follow each other, in order of travel time."""

    part: Indices
    """Parts of a network that share no event are separate problems, each with its own offsets."""
    is_path: Mask
    log_travel_time: Array
    record_count: Array


@dataclass(frozen=True)
class Share:
    """A block's share of the normal equations. Frequencies at which the same records exist have one matrix.

    `matrices` is (matrix, term, term) and `right_side` (term, frequency + 1), the last for the records' own levels. The
    histogram is over `MISFIT_EDGES`.
    """

    matrices: Array
    matrix_of_frequency: Indices
    right_side: Array
    misfit_histogram: Indices


def block_share(records: Records, terms: Array, outlier_misfit: float) -> Share:
    """Aᵀ P A and Aᵀ P d for a block's log spectra d, with P = W − w wᵀ / Σw within each event.

    A record's row of A has a 1 at its station and at its path. The weights w are those of `weigh` at the present
    `terms` (term, frequency).

    Where records count over their own bands, the weak ones drop out first, and their levels would bend the terms. The
    levels are then solved for on their own. A run of frequencies takes its largest share for its matrix, and each
    residual is scaled to that, which gives the same solution in a few more rounds.
    """
    found = weigh(records, terms, outlier_misfit)
    spectra, share, level = records.log_amplitude, found.share, np.zeros_like(found.offset)
    if records.noise:
        runs = np.arange(share.shape[1]) // RUN_FREQUENCIES
        share = np.maximum.reduceat(share, np.unique(runs, return_index=True)[1], axis=1).clip(LEAST_SHARE)[:, runs]
        spectra = terms[records.station] + terms[records.path] + found.residual * found.share / share
        level = found.offset
    weight = found.weight[:, None] * np.column_stack([share, found.standing])
    first, matrix_of_frequency = distinct_columns(weight)
    structure = records.event_start, records.station, records.path, len(terms)
    matrices = np.stack([_matrix(weight[:, f].copy(), *structure) for f in first])
    right_side = _right_side(np.nan_to_num(np.column_stack([spectra, level])), weight, *structure)
    histogram, _ = np.histogram(np.clip(found.misfit[found.share.any(axis=1)], *MISFIT_EDGES[[0, -1]]), MISFIT_EDGES)
    return Share(matrices, matrix_of_frequency, right_side, histogram)


def add_shares(shares: Sequence[Share]) -> Share:
    """The share of several blocks together."""
    choices = np.stack([share.matrix_of_frequency for share in shares])
    first, matrix_of_frequency = distinct_columns(choices)
    matrices = np.zeros((len(first), *shares[0].matrices.shape[1:]))
    for share in shares:
        matrices += share.matrices[share.matrix_of_frequency[first]]
    right_side = np.sum([share.right_side for share in shares], axis=0)
    return Share(matrices, matrix_of_frequency, right_side, np.sum([s.misfit_histogram for s in shares], axis=0))


def decompose(
    total_share: Callable[[Array, float], Share],
    unknowns: Unknowns,
    frequencies: int,
    outlier_threshold: float = 2.0,
    max_iterations: int = 10,
    tolerance: float = 0.002,
) -> tuple[Array, float]:
    """The station and path terms, and the misfit above which a record loses weight.

    `total_share(terms, outlier_misfit)` is the sum of `block_share` over all blocks. That misfit is `outlier_threshold`
    times the median record's.

    Terms are (term, frequency), and misfits RMS, both in log amplitude. Reweighting stops when the terms' RMS change
    over the records is below `tolerance`.
    """
    terms: Array = np.zeros((len(unknowns.part), frequencies))
    outlier_misfit = np.inf
    weights = unknowns.record_count / unknowns.record_count.sum()
    for iteration in range(max_iterations):
        share = total_share(terms, outlier_misfit)
        previous, terms = terms, solve_terms(share, unknowns)
        if iteration > 0:  # misfits before the first solution say nothing of the scatter
            outlier_misfit = max(outlier_threshold * _median(share.misfit_histogram), SMALLEST_OUTLIER)
        if iteration > 2 and weights @ ((terms - previous) ** 2).mean(axis=1) < tolerance**2:
            break
    return terms, outlier_misfit


def refine_terms(
    total_share: Callable[[Array, float], Share], unknowns: Unknowns, terms: Array, outlier_misfit: float
) -> Array:
    """The terms of all records, from `terms` and `outlier_misfit` that a sample of them gave.

    A round solves the whole problem with the weights that the last terms imply, and those depend on the terms only
    weakly. So another is needed only while the terms have not settled, as when the sample is thin for their number, or
    while one station's moves far, as when the sample hardly had it.
    """
    for _ in range(MOST_REFINEMENTS):
        previous, terms = terms, solve_terms(total_share(terms, outlier_misfit), unknowns)
        squares = ((terms - previous) ** 2).mean(axis=1)
        settled = np.average(squares, weights=unknowns.record_count) < SETTLED_MOVE**2
        if settled and squares[~unknowns.is_path].max() < FAR_MOVE**2:
            break
    return terms


def solve_terms(share: Share, unknowns: Unknowns) -> Array:
    """Solve so that, in each part, the station terms and the path terms each average zero over the records.

    (Aᵀ P A + penalty) terms = Aᵀ P d + pull, at each frequency: (term, frequency). The penalty also smooths the path
    terms and draws them weakly to 1/r spreading.
    """
    penalty, pull = _regularisation(unknowns)
    terms = share.right_side.copy()
    terms[:, :-1] += pull[:, None]
    for index, matrix in enumerate(share.matrices):
        columns = share.matrix_of_frequency == index
        terms[:, columns] = np.linalg.solve(matrix + penalty, terms[:, columns])
    return terms[:, :-1] + terms[:, -1:]


def connected_parts(links: Iterable[tuple[int, int]], stations: int) -> Indices:
    """The part of each station, given the pairs that `links` join. Parts count in order of their first station."""
    # `scipy.sparse.csgraph` gives the same, but its import holds up the driver for a quarter of a second.
    pairs, first = np.array(list(links), int).reshape(-1, 2), np.arange(stations)
    while (first[pairs[:, 0]] != first[pairs[:, 1]]).any():
        np.minimum.at(first, pairs, first[pairs].min(axis=1, keepdims=True))
        first = first[first]
    return np.unique(first, return_inverse=True)[1]


def _regularisation(unknowns: Unknowns) -> tuple[Array, Array]:
    damping = np.where(unknowns.is_path, PATH_DAMPING, STATION_DAMPING)
    penalty, spreading = np.diag(damping), np.zeros(len(damping))
    for part in np.unique(unknowns.part):
        stations, paths = (np.flatnonzero((unknowns.part == part) & (unknowns.is_path == is_)) for is_ in (False, True))
        for rows in (stations, paths):
            count = unknowns.record_count[rows]
            penalty[np.ix_(rows, rows)] += np.outer(count, count) / count.sum()
        bend = np.diff(np.eye(len(paths)), 2, axis=0)
        penalty[np.ix_(paths, paths)] += SMOOTHING * bend.T @ bend
        log_time = unknowns.log_travel_time[paths]
        spreading[paths] = np.average(log_time, weights=unknowns.record_count[paths]) - log_time
    return penalty, damping * spreading


def _median(histogram: Indices) -> float:
    return float(np.interp(histogram.sum() / 2, np.cumsum(histogram), MISFIT_EDGES[1:]))


@compiled
def _matrix(weight: Array, event_start: Indices, station: Indices, path: Indices, size: int) -> Array:
    """Aᵀ (W − w wᵀ / Σw) A, summed over events; a record's row of A has a 1 at its station and at its path."""
    matrix = np.zeros((size, size))
    for event in range(len(event_start) - 1):
        first, end = event_start[event], event_start[event + 1]
        total = max(weight[first:end].sum(), 1e-300)
        for i in range(first, end):
            for j in range(first, end):
                coupling = weight[i] * ((i == j) - weight[j] / total)
                matrix[station[i], station[j]] += coupling
                matrix[station[i], path[j]] += coupling
                matrix[path[i], station[j]] += coupling
                matrix[path[i], path[j]] += coupling
    return matrix


@compiled
def _right_side(
    log_amplitude: Array, weight: Array, event_start: Indices, station: Indices, path: Indices, size: int
) -> Array:
    frequencies = log_amplitude.shape[1]
    right_side = np.zeros((size, frequencies))
    mean, total, pull = np.empty(frequencies), np.empty(frequencies), np.empty(frequencies)
    for event in range(len(event_start) - 1):
        mean[:] = 0
        total[:] = 1e-300
        for i in range(event_start[event], event_start[event + 1]):
            for f in range(frequencies):
                mean[f] += weight[i, f] * log_amplitude[i, f]
                total[f] += weight[i, f]
        for f in range(frequencies):
            mean[f] /= total[f]
        for i in range(event_start[event], event_start[event + 1]):
            for f in range(frequencies):
                pull[f] = weight[i, f] * (log_amplitude[i, f] - mean[f])
            for row in (station[i], path[i]):
                for f in range(frequencies):
                    right_side[row, f] += pull[f]
    return right_side
