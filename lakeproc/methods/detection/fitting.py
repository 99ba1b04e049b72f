"""Trial sources, moved to where the triggers score highest as their arrivals.

The score is the log of how many times likelier the triggers are as a source's arrivals than as chance:

    Σ ln(1 + a p + s + p s) − 4 ln(tolerance / σ)

The sum is over sensors. p and s are f(r; σ) / λ of the triggers that best suit P and S: f is Student's density, with 4
degrees of freedom, of the residual r, and λ the rate of such triggers at that sensor. The last term pays for the four
unknowns: the closer the fit that is asked for, the more hypocentres there are to choose from. σ is halved step by step,
and the best is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.detection.events import LEAST_S_MINUS_P
from lakeproc.methods.detection.network import Network
from lakeproc.methods.detection.triggers import Triggers
from lakeproc.methods.detection.votes import Origins
from lakeproc.methods.location.station_pairs import UNKNOWNS
from lakeproc.methods.location.travel_times import P, S

SHARPNESS = (2, 2, 4, 8, 16, 32, 64)
"""The tolerance over σ, at each step. The first σ only draws an origin in: a coda would fit it anywhere."""
PHASE_SCATTER = np.array([1.0, 1.4])
"""S is timed, and predicted, less well than P."""
NEARBY = np.arange(-2, 2)
"""The triggers that are tried for an arrival: two on each side of it."""
LONE_P = 0.5
"""a: a sensor shows P without S half as often as S without P."""
LEAST_RATIO = 0.5
"""Of f / λ, for a trigger to count as an arrival."""
HOPELESS = 6.0
"""No smaller σ is tried once an origin's score has fallen so far from its best, or below 0."""
SLOTS_AT_ONCE = 20_000
NONE = -1


class Fits(NamedTuple):
    """One row a trial source. `rows` is (source, sensor, phase): the trigger of each arrival, or NONE."""

    score: Array
    origin_us: Indices
    position_km: Array
    sigma_s: Array
    rows: Indices
    ratio: Array
    """Their f / λ."""


@dataclass(frozen=True)
class Fitter:
    """`density_hz` is λ, (trigger, phase)."""

    network: Network
    triggers: Triggers
    density_hz: Array

    def __call__(self, origins: Origins) -> Fits:
        """One fit from each origin, best first."""
        size = max(SLOTS_AT_ONCE // len(self.network.sensors), 1)
        parts = [
            self._annealed(Origins._make(column[first : first + size] for column in origins))
            for first in range(0, max(len(origins.time_us), 1), size)
        ]
        return best_first(parts)

    def _annealed(self, origins: Origins) -> Fits:
        count, network = len(origins.time_us), self.network
        position_km, late_s, going = origins.position_km.copy(), np.zeros(count), np.arange(count)
        no_rows = np.full((count, len(network.sensors), 2), NONE)
        best = Fits(
            np.full(count, -np.inf), origins.time_us.copy(), position_km.copy(), np.zeros(count), no_rows, 0.0 * no_rows
        )
        for sharpness in SHARPNESS:
            if not len(going):
                break
            sigma_s = network.tolerance_s / sharpness
            score, match, position_km[going], late_s[going] = self._improved(
                origins.time_us[going], position_km[going], late_s[going], sigma_s
            )
            better = (score > best.score[going]) & (sharpness > SHARPNESS[0])
            gained = going[better]
            best.score[gained], best.sigma_s[gained], best.ratio[gained] = score[better], sigma_s, match.ratio[better]
            best.rows[gained] = np.where(match.ratio[better] > LEAST_RATIO, match.rows[better], NONE)
            best.position_km[gained] = position_km[gained]
            best.origin_us[gained] = origins.time_us[gained] + np.round(1e6 * late_s[gained]).astype(int)
            going = going[score > np.maximum(best.score[going] - HOPELESS, 0)]
        return best

    @cached_property
    def _by_sensor(self) -> tuple[Indices, Indices, int]:
        """Rows in order of sensor and time, a key that rises along them, and the key's step from sensor to sensor."""
        time_us, order = self.triggers.time_us, np.argsort(self.triggers.sensor, kind="stable")
        step = int(np.ptp(time_us)) + 1
        return order, (self.triggers.sensor * step + time_us - time_us[0])[order], step

    def _nearby(self, arrival_us: Indices) -> tuple[Indices, Mask]:
        """The rows around each arrival, (source, sensor, phase, 4), and whether they are of its own sensor."""
        (order, keys, step), sensor = self._by_sensor, np.arange(arrival_us.shape[1])[:, None]
        at = np.searchsorted(keys, sensor * step + np.clip(arrival_us - self.triggers.time_us[0], 0, step - 1))
        rows = order.take(at[..., None] + NEARBY, mode="clip")
        return rows, self.triggers.sensor[rows] == sensor[..., None]

    def _improved(
        self, time_us: Indices, position_km: Array, late_s: Array, sigma_s: float
    ) -> tuple[Array, "_Match", Array, Array]:
        """Scores, rows, positions and origin times after two steps of expectation and maximisation at one σ."""
        network, triggers = self.network, self.triggers
        travel_s, gradient = network.travel_times(position_km)
        slopes = np.concatenate([gradient, np.ones_like(travel_s)[..., None]], axis=-1).reshape(len(time_us), -1, 4)
        arrival_s = late_s[:, None, None] + travel_s
        rows, own = self._nearby(time_us[:, None, None] + np.round(1e6 * arrival_s).astype(int))
        residual_s = (triggers.time_us[rows] - time_us[:, None, None, None]) / 1e6 - arrival_s[..., None]
        variance = (sigma_s * PHASE_SCATTER[:, None]) ** 2 + triggers.error_s[rows] ** 2
        height = own * 0.375 / np.sqrt(variance) / self.density_hz[rows, np.array([[P], [S]])]
        for _ in range(2):
            match = _matched(rows, residual_s, variance, height)
            step = self._step(match, slopes, position_km)
            position_km, late_s = position_km + step[:, :3], late_s + step[:, 3]
            residual_s = residual_s - (slopes @ step[..., None]).reshape(*travel_s.shape, 1)
        match = _matched(rows, residual_s, variance, height)
        return match.score(network.tolerance_s), match, position_km, late_s

    def _step(self, match: "_Match", slopes: Array, position_km: Array) -> Array:
        """Gauss-Newton, damped to about a grid step. Only S − P times can draw a source out of the volume."""
        network, count = self.network, len(slopes)
        weighted = slopes.transpose(0, 2, 1) * match.weight.reshape(count, 1, -1)
        normal = weighted @ slopes + np.diag([*[network.spacing_km**-2] * 3, network.tolerance_s**-2])
        pull = weighted @ match.residual_s.reshape(count, -1, 1)
        step = np.linalg.solve(normal, pull)[..., 0]
        step /= np.maximum(np.linalg.norm(step[:, :3], axis=1, keepdims=True) / network.spacing_km, 1)
        ranged = (match.ratio > LEAST_RATIO).all(axis=2).sum(axis=1) >= LEAST_S_MINUS_P
        low, high = np.where(ranged[:, None], network.bounds_km[:, None], network.volume_km[:, None])
        moved_km = np.clip(position_km + step[:, :3], np.minimum(low, position_km), np.maximum(high, position_km))
        step[:, :3] = moved_km - position_km
        step[:, 3] = (pull[:, 3, 0] - (normal[:, 3, :3] * step[:, :3]).sum(axis=1)) / normal[:, 3, 3]
        return step


def best_first(parts: Sequence[Fits]) -> Fits:
    """All of them, in order of falling score."""
    fits = Fits(*map(np.concatenate, zip(*parts, strict=True)))
    # The last digits depend on which origins were fitted together, and so on where a chunk starts.
    fits = fits._replace(score=fits.score.round(6), position_km=fits.position_km.round(7))
    order = np.argsort(-fits.score, kind="stable")
    return Fits._make(column[order] for column in fits)


class _Match(NamedTuple):
    """For each source, sensor and phase, the trigger that suits best. `ratio` is its f / λ."""

    rows: Indices
    residual_s: Array
    variance: Array
    ratio: Array

    @property
    def share(self) -> Array:
        """The probability that the trigger is the arrival."""
        return self.ratio / (1 + self.ratio)

    @property
    def weight(self) -> Array:
        """In least squares that maximise the score."""
        return self.share * 5 / (4 * self.variance + self.residual_s**2)

    def score(self, tolerance_s: float) -> Array:
        """The module's formula, in which σ is the geometric mean of the matched triggers' own."""
        share = self.share + 1e-12
        sharpness = (share * np.log(tolerance_s**2 / self.variance)).sum(axis=(1, 2)) / share.sum(axis=(1, 2)) / 2
        score = log_ratio(self.ratio) - UNKNOWNS * np.maximum(sharpness, 0)
        return np.where((self.ratio > LEAST_RATIO).sum(axis=(1, 2)) >= UNKNOWNS, score, -np.inf)


def log_ratio(ratio: Array) -> Array:
    """Σ ln(1 + a p + s + p s) over sensors, for the f / λ of P and of S, (..., sensor, phase). a is `LONE_P`."""
    p, s = ratio[..., P], ratio[..., S]
    return np.log1p(LONE_P * p + s + p * s).sum(axis=-1)


def _matched(rows: Indices, residual_s: Array, variance: Array, height: Array) -> _Match:
    """Beside a sensor one trigger may suit both phases; it is then the one that it suits better."""
    spread = 1 + residual_s**2 / (4 * variance)
    ratio = height / (spread * spread * np.sqrt(spread))
    best = ratio.argmax(axis=-1)
    flat = best + len(NEARBY) * np.arange(best.size).reshape(best.shape)
    match = _Match(*(each.take(flat) for each in (rows, residual_s, variance, ratio)))
    twice, as_s = match.rows[..., P] == match.rows[..., S], match.ratio[..., S] > match.ratio[..., P]
    match.ratio[twice[..., None] & (as_s[..., None] != [False, True])] = 0
    return match
