"""Stacking with no self-similarity assumed (Chen & Abercrombie 2020), and its hybrid form (Zhang 2021)."""

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.problem import Correction, Options, Sample, Unsolvable
from lakeproc.methods.correction.stacks import Stacks, correct_by_stacking, grid_minimum
from lakeproc.methods.fitting import CornerFits, fit_corners


def snss(sample: Sample, options: Options) -> Correction:
    """A trial stress drop for the lowest bin gives an ECS; keep the one with which the other stacks fit best."""
    return correct_by_stacking(sample, options, lambda stacks: _from_lowest_bin(stacks, _best_stress_drop(stacks, 0)))


def hybrid_snss(sample: Sample, options: Options) -> Correction:
    """SNSS on the bins from `hybrid_mw`, whose corners the band resolves; the lowest bin takes its stress drop."""

    def solve(stacks: Stacks) -> tuple[Array, Array]:
        first = int(np.searchsorted(stacks.bins.centre_mw, options.hybrid_mw - 1e-9))
        if len(stacks.unit_corner) - first < 2:
            raise Unsolvable(f"fewer than 2 magnitude bins from Mw {options.hybrid_mw:g} are full")
        return _from_lowest_bin(stacks, _best_stress_drop(stacks, first))

    return correct_by_stacking(sample, options, solve)


def _best_stress_drop(stacks: Stacks, reference: int) -> float:
    def cost(trials: Array) -> Array:
        corrected = stacks.log_amplitude[reference + 1 :] - stacks.ecs_at(trials, reference)[:, None]
        return (_fit(stacks, corrected).misfit ** 2).reshape(len(trials), -1).sum(axis=1)

    return grid_minimum(cost, stacks.options.log_bounds)[0]


def _from_lowest_bin(stacks: Stacks, log_stress_drop: float) -> tuple[Array, Array]:
    log_ecs = stacks.ecs_at(np.array(log_stress_drop), 0)
    others = 3 * (_fit(stacks, stacks.log_amplitude[1:] - log_ecs).log_corner - stacks.unit_corner[1:])
    return log_ecs, np.concatenate([[log_stress_drop], others])


def _fit(stacks: Stacks, corrected: Array) -> CornerFits:
    return fit_corners(stacks.sample.frequency_hz, corrected.reshape(-1, corrected.shape[-1]), stacks.options.model)
