"""A generalised inversion for the terms that a network's records share.

log spectrum = source(M0, fc) + site + mean site + κ + travel time × attenuation + spreading + t*(place) + scatter

Every term is a smooth random curve, so the problem is linear but for the corners. With one event the terms stay broad,
which amounts to a free t* at each station; with many they are measured. Each round fits the events, eliminates them
from the normal equations, and solves for the terms. It solves again for records simulated from the model itself.
Their errors are draws from the posterior of the terms, and their residuals show what size of scatter is to be expected.
"""

from dataclasses import dataclass

import numpy as np

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.direct.events import Fitted, Weights, fit_once
from lakeproc.methods.direct.records import Records
from lakeproc.methods.direct.scatter import Factors, Scatter, covariance, outlier_factor
from lakeproc.methods.direct.sources import STRESS_DROP_SPREAD
from lakeproc.methods.direct.terms import Terms, coefficients, common_prior
from lakeproc.methods.source import SourceModel

ROUNDS = 12
DRAWS, FINAL_DRAWS = 12, 64
STEP = 0.8  # of a full Gauss-Newton step, which overshoots where corners lie at the band's edge
REFERENCE_FACTOR = 0.1  # of the usual amplification, that a reference site may still have
DOUBTED_LEVEL = 3.0  # in log amplitude: a wrong response can be off by any factor
TOP_QUANTILE = 0.75


def invert(records: Records, reference: Mask, model: SourceModel, seed: int = 0, say: Array | None = None) -> Terms:
    """The terms, for the sites that `reference` (site,) counts. The same `seed` gives the same draws.

    `say` is each site's weight in the network's mean level, which fixes the moments. With 0 its level is free, and it
    has no part in the scatter of sites either.
    """
    say = np.ones(len(reference)) if say is None else say
    doubted = say == 0
    top_hz = np.quantile(np.where(records.present, records.frequency_hz, 0).max(axis=1), TOP_QUANTILE)
    weights, design = Weights.equal(records, Scatter(float(top_hz))), coefficients(records, reference)
    means = common_prior(records.frequency_hz, weights.scatter, bool(reference.any()))[0]
    curves = means = np.concatenate([np.zeros((len(reference), len(records.frequency_hz))), means])
    allowed, strays = np.where(reference, REFERENCE_FACTOR, 1.0), np.ones(len(reference))
    for number in range(1, ROUNDS + 1):
        fitted = fit_once(weights, design @ curves, model)
        level_factor = np.where(doubted, DOUBTED_LEVEL / weights.scatter.site_level, allowed * strays)
        level_factor /= np.sqrt(say + doubted)
        sites = weights.shapes.of_sites(weights.scatter, level_factor, allowed)
        common = common_prior(records.frequency_hz, weights.scatter, bool(reference.any()))[1]
        system = _System(weights, fitted, design, np.concatenate([covariance(sites), common]))
        drawn, simulated = system.simulate(np.random.default_rng(seed), FINAL_DRAWS if number == ROUNDS else DRAWS)
        observed = np.nan_to_num(records.log_moment_nm - design @ means - system.expected_sources()[records.event])
        solved, residual = system.solve(np.concatenate([observed[..., None], simulated], axis=2))
        curves = curves + STEP * (means + solved[..., 0] - curves)

        pull = weights.precision @ residual
        of_sites = np.einsum("rs,rfd->sfd", design[:, : len(reference)], pull, optimize=True)
        squares = _squares(weights.factors, pull) | _squares(sites, of_sites * ~doubted[:, None, None])
        squares |= _squares(weights.shapes.of_events(weights.scatter), records.by_event(pull))
        sizes = squares.keys() & vars(weights.scatter).keys()
        scatter = weights.scatter.updated(
            {name: squares[name][0] for name in sizes},
            {name: squares[name][1:].mean() for name in sizes},
            fitted.sources.log_stress_drop,
        )
        level = sites["site_level"][:, 0, 0] ** 2 * of_sites[..., 0].sum(axis=1)
        strays = np.where(reference, 1, outlier_factor(level / scatter.site_level) ** 2)
        weights = weights.revised(residual[..., 0], scatter)
    return Terms(curves, solved[..., 1:] - drawn, reference, weights.scatter)


def _squares(factors: Factors, pull: Array) -> dict[str, Array]:
    """For each kind of scatter and each set of data, the sum of the squared estimates of its random numbers."""
    return {name: ((np.swapaxes(factor, -1, -2) @ pull) ** 2).sum(axis=(0, 1)) for name, factor in factors.items()}


@dataclass(frozen=True)
class _System:
    """The model, made linear about the `fitted` sources. The last axis of its data counts sets of data."""

    weights: Weights
    fitted: Fitted
    design: Array
    prior: Array
    """(term, frequency, frequency): the covariance of each term."""

    def expected_sources(self) -> Array:
        """Each source spectrum at the centre of the prior on its stress drop."""
        sources = self.fitted.sources
        return (
            sources.log_spectrum
            + sources.slopes[..., 1] * (self.weights.scatter.mean_log_stress_drop - sources.log_stress_drop)[:, None]
        )

    def simulate(self, random: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Terms drawn from their prior, and records that hold them and every kind of scatter."""
        records, weights = self.weights.shapes.records, self.weights

        def draw(factors: list[Array], rows: int) -> Array:
            return np.asarray(sum(each @ random.standard_normal((rows, each.shape[-1], count)) for each in factors))

        terms = draw([np.linalg.cholesky(self.prior)], len(self.prior))
        of_events = [*weights.shapes.of_events(weights.scatter).values()]
        of_events.append(STRESS_DROP_SPREAD * self.fitted.sources.slopes[..., 1:])
        own = draw(list(weights.factors.values()), len(records.event))
        return terms, self._held(terms) + draw(of_events, len(records.event_start))[records.event] + own

    def solve(self, data: Array) -> tuple[Array, Array]:
        """The most likely terms, (term, frequency, set), and the records' residuals, (record, frequency, set)."""
        from scipy.linalg import block_diag, cho_factor, cho_solve
        from scipy.sparse import csr_array

        records, precision, design = self.weights.shapes.records, self.weights.precision, csr_array(self.design)
        (count, terms), size, events = design.shape, precision.shape[1], len(records.event_start)
        row, term = design.nonzero()
        own = self._event_covariance()

        by_event = csr_array((design.data, (records.event[row] * terms + term, row)), (events * terms, count))
        coupling = (by_event @ precision.reshape(count, -1)).reshape(events, terms * size, size)
        shared = (coupling @ np.linalg.cholesky(own)).transpose(1, 0, 2).reshape(terms * size, -1)
        pairs = (csr_array((design.data, (np.arange(len(row)), row))) @ design).tocoo()
        by_pair = csr_array((pairs.data, (term[pairs.row] * terms + pairs.col, row[pairs.row])), (terms**2, count))
        normal = (by_pair @ precision.reshape(count, -1)).reshape(terms, terms, size, size).transpose(0, 2, 1, 3)
        normal = normal.reshape(terms * size, -1) - shared @ shared.T + block_diag(*np.linalg.inv(self.prior))

        def beside_events(values: Array) -> Array:
            return values - (own @ records.by_event(precision @ values))[records.event]

        right = (design.T @ (precision @ beside_events(data)).reshape(count, -1)).reshape(terms * size, -1)
        solved = cho_solve(cho_factor(normal), right).reshape(terms, size, -1)
        return solved, records.present[..., None] * beside_events(data - self._held(solved))

    def _event_covariance(self) -> Array:
        """Of each event's own spectrum given the terms: its scatter, and its moment and stress drop."""
        damping, slopes = self.weights.damping, self.fitted.sources.slopes
        seen = damping.transpose(0, 2, 1) @ slopes
        return self.weights.of_events @ damping + seen @ self.fitted.covariance @ seen.transpose(0, 2, 1)

    def _held(self, terms: Array) -> Array:
        return np.tensordot(self.design, terms, 1)
