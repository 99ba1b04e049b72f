"""DESC, the differential-evolution-based spectral correction of Zhang et al. (2024).

For trial stress drops, one a bin, an event's ECS is its term less the model at its own moment, and a bin's ECS is
the median of those. The best trial makes the bins agree. A bin's median depends on its own stress drop alone, so it
is tabulated once, and the search only interpolates.
"""

from collections.abc import Callable, Sequence

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.desc_search import descend, descend_from_best, evolve, interpolate
from lakeproc.methods.correction.problem import Bins, Correction, Options, Sample, covariance_about, magnitude_bins

TABLE_STEP = 0.1  # in log stress drop; interpolation errs by under 0.001 in log amplitude
VALLEY_STRIDE = 4
NODES = 5


def desc(sample: Sample, options: Options) -> Correction:
    """The ECS from the stress drops that minimise the mean over frequency of the bins' standard deviation.

    Bin b's ECS is the median over its events of log A − log Ω(f; M0, Δσ_b), and the result is the median over the bins.
    Its covariance comes from `options.resamples` bootstrap draws. With `options.whiten`, the medians and their standard
    deviation are those of whitened spectra.
    """
    bins, (forward, backward) = magnitude_bins(sample, options), coordinates(sample, options)
    trials, table = tabulate(sample, options, bins, forward)
    evolved = evolve(table, np.random.default_rng(options.seed))[-1]
    position, misfit = descend(table, np.zeros_like(table[:, 0]), evolved)
    log_stress_drop, medians = np.interp(position, np.arange(len(trials)), trials), interpolate(table, position)
    unit_corner = sample.log_corner_at_1_mpa(options.model)
    own_ecs = [
        sample.log_amplitude[events] - sample.levelled_shape(options.model, unit_corner[events] + level / 3)
        for events, level in zip(bins.members, log_stress_drop, strict=True)
    ]
    shifts = _median_shifts([own @ forward - median for own, median in zip(own_ecs, medians, strict=True)], options)
    starts = _valley(table, position)
    resampled = np.stack([interpolate(table, descend_from_best(table, shift, starts)) + shift for shift in shifts])

    level = np.median(np.concatenate(own_ecs).mean(axis=1)) if options.whiten else 0.0  # whitening removed it
    bin_log_ecs = medians @ backward + level
    log_ecs = np.median(bin_log_ecs, axis=0)
    covariance = covariance_about(log_ecs, np.median(resampled @ backward + level, axis=1))
    return Correction(log_ecs, covariance, bins, log_stress_drop, bin_log_ecs, misfit)


def tabulate(sample: Sample, options: Options, bins: Bins, forward: Array) -> tuple[Array, Array]:
    """The trial log stress drops in MPa, and each bin's median ECS at each of them: (bin, trial, frequency).

    `forward` is the first matrix of `coordinates`.
    """
    low, high = options.log_bounds
    trials = np.linspace(low, high, max(round((high - low) / TABLE_STEP), 2) + 1)
    unit_corner = sample.log_corner_at_1_mpa(options.model)

    def shape(log_corner: Array) -> Array:
        return sample.levelled_shape(options.model, log_corner) @ forward

    medians = [bin_medians(sample.log_amplitude[e] @ forward, unit_corner[e], trials, shape) for e in bins.members]
    return trials, np.stack(medians)


def coordinates(sample: Sample, options: Options) -> tuple[Array, Array]:
    """The matrices that take spectra to the form in which bins are compared, and back.

    The paper compares spectra that are levelled in the moment band. That band's noise then enters at every frequency,
    and it is the same noise that put an event in its bin. Whitened spectra have no level, and independent errors.
    """
    size = len(sample.frequency_hz)
    if not options.whiten:
        return np.eye(size), np.eye(size)
    unlevelled = np.eye(size) - 1 / size
    variances, axes = np.linalg.eigh(unlevelled @ sample.error_covariance @ unlevelled)
    spread, axes = np.sqrt(variances[1:]), axes[:, 1:]
    return axes / spread @ axes.T, axes * spread @ axes.T


def _valley(table: Array, best: Array) -> Array:
    """The best position, and for each level those of the bins that come closest to one bin's ECS at that level.

    A resample may have its minimum anywhere along that valley, where a descent from the best alone would not find it.
    """
    anchor = table[np.argmin(np.abs(best - np.median(best))), ::VALLEY_STRIDE]
    distance = (table**2).sum(axis=2)[..., None] - 2 * table @ anchor.T
    return np.ascontiguousarray(np.vstack([best, distance.argmin(axis=1).T]))


def _median_shifts(residuals: Sequence[Array], options: Options) -> Array:
    """How each bin's median would move with other events: (resample, bin, frequency).

    `residuals` are each bin's events about its median. An event pulls on a median by its sign over twice the density
    there. Random multipliers on those pulls give a bootstrap that needs no new table.
    """
    random, shifts = np.random.default_rng(options.seed), []
    for residual in residuals:
        pull = np.sign(residual) * np.pi / 2 * np.abs(residual).mean(axis=0)
        shifts.append(random.standard_normal((options.resamples, len(pull))) @ pull / max(len(pull) - 1, 1))
    return np.stack(shifts, axis=1)


def bin_medians(log_amplitude: Array, unit_corner: Array, trials: Array, shape: Callable[[Array], Array]) -> Array:
    """Median over a bin's events of term less `shape(log corner)`: (trial log stress drop, frequency).

    The corners of one bin lie close together, so the model is evaluated at a few Chebyshev nodes, and each event's is a
    weighted sum of those: one matrix product in place of a logarithm for every event, trial and frequency.

    `log_amplitude` is (event, frequency) and `unit_corner` each event's log fc at 1 MPa. At each of `trials`, log Δσ in
    MPa, the log corner is `unit_corner` + log Δσ / 3.
    """
    middle, half = (unit_corner.max() + unit_corner.min()) / 2, max(float(np.ptp(unit_corner)) / 2, 1e-3)
    count = NODES + int(20 * half)
    angles, orders = np.pi * (np.arange(count) + 0.5) / count, np.arange(count)[:, None]
    at_events = np.cos(orders * np.arccos(np.clip((unit_corner - middle) / half, -1, 1)))
    at_events[0] /= 2
    weights = (2 / count * np.cos(orders * angles).T @ at_events).astype(np.float32)
    at_nodes = shape(middle + half * np.cos(angles)[:, None] + trials / 3).astype(np.float32)

    events = len(unit_corner)
    ecs = (at_nodes.reshape(count, -1).T @ weights).reshape(len(trials), -1, events)
    np.subtract(np.ascontiguousarray(log_amplitude.T, np.float32), ecs, out=ecs)
    ecs.sort(axis=-1)  # NumPy's vectorised sort beats selection at these sizes
    return (ecs[..., (events - 1) // 2].astype(float) + ecs[..., events // 2]) / 2
