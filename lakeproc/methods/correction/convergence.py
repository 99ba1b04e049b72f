"""How DESC's differential evolution settles from different random starts (Zhang et al. 2024, section 3.4)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.desc import coordinates, tabulate
from lakeproc.methods.correction.desc_search import descend, evolve, interpolate
from lakeproc.methods.correction.problem import Options, Sample, magnitude_bins

SETTLED = 0.02  # in log stress drop, which is 5 %


class Search(NamedTuple):
    """One trial. Stress drops are logs of MPa."""

    bin_mw: Array
    log_stress_drop: Array
    """Of the best member, at the start and after each generation: (generation, bin)."""
    misfit: Array
    """Its objective: (generation,)."""
    final_log_stress_drop: Array
    """After the descent with which `desc` ends: (bin,)."""
    final_misfit: float

    @property
    def settled_generation(self) -> int:
        """The first from which the median over the bins stays within `SETTLED` of that in the last."""
        level = np.median(self.log_stress_drop, axis=1)
        return int(np.flatnonzero(np.abs(level - level[-1]) > SETTLED).max(initial=-1)) + 1


def searches(sample: Sample, options: Options, seeds: Sequence[int]) -> list[Search]:
    """The search of `desc` under each of the seeds, on one table. The sample must have no missing frequencies."""
    bins = magnitude_bins(sample, options)
    trials, table = tabulate(sample, options, bins, coordinates(sample, options)[0])
    found = []
    for seed in seeds:
        positions = evolve(table, np.random.default_rng(seed))
        misfit = np.array([interpolate(table, position).std(axis=0).mean() for position in positions])
        final, final_misfit = descend(table, np.zeros_like(table[:, 0]), positions[-1])
        history, end = (np.interp(each, np.arange(len(trials)), trials) for each in (positions, final))
        found.append(Search(bins.centre_mw, history, misfit, end, final_misfit))
    return found
