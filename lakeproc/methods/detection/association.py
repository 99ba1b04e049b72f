"""Triggers that one source explains. Real records and shifted ones go through the same search, and are scored alike."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.detection.fitting import NONE, Fits, Fitter, best_first, log_ratio
from lakeproc.methods.detection.network import Network
from lakeproc.methods.detection.places import place_log_odds
from lakeproc.methods.detection.triggers import EITHER, Triggers
from lakeproc.methods.detection.votes import Origins, bursts, least_count, voted_origins
from lakeproc.methods.location.station_pairs import UNKNOWNS
from lakeproc.methods.location.travel_times import P, S

LEAST_SCORE, SCORE_OF_TRIGGER = 8.0, 3.0
"""Of a candidate in a small network, and more for each further trigger that a large one needs. Chance reaches that
many times a day in any records."""
RATE_REACHES = 1.5
"""Rates of triggers are counted over so many of the longest travel time, on either side."""
CLAIM_SIGMAS, CLAIM_ONSETS = 4, 4
"""An event takes the triggers within so many σ, and so many errors of an onset, of its arrivals."""
RIVAL_SHARE = 0.7
"""Of a candidate's triggers, which another source must have to be its rival."""
CLEAR = 14.0
"""Above the least score: a source that is so sure of its place helps to choose among its neighbours' readings."""
ROUNDS = 8


class Claim(NamedTuple):
    """The triggers near a source's arrivals, and what it takes to score it again at other rates."""

    time_us: Indices
    sensor: Indices
    fit_hz: Array
    """f, (trigger, phase); 0 but for the arrivals."""
    position_km: Array
    rest: float
    """The part of the score that does not depend on their λ."""

    def score(self, density_hz: Array) -> float:
        """For these λ, (trigger, phase)."""
        ratio = np.zeros((self.sensor.max() + 1, 2))
        np.add.at(ratio, self.sensor, self.fit_hz / density_hz)
        return self.rest + float(log_ratio(ratio))


@dataclass(frozen=True)
class Candidate:
    """A source, and the `rows` of the triggers that are its arrivals of each `phase`."""

    score: float
    position_km: Array
    sigma_s: float
    rows: Indices
    phase: Indices
    claimed: Indices
    """The rows of all triggers near its arrivals, so that none starts a second event."""
    claim: Claim
    rival_km: Array
    """Other sources that most of those triggers suit, as the same phases or not, (rival, 3)."""
    rival_log_odds: Array


@dataclass(frozen=True)
class Associator:
    """`density_hz` is λ, (trigger, phase), and `least` the fewest triggers that are worth a look."""

    network: Network
    triggers: Triggers
    density_hz: Array
    least: int

    def among(self, rows: Indices | Mask) -> "Associator":
        """The same, for some of the triggers."""
        return Associator(self.network, self.triggers.take(rows), self.density_hz[rows], self.least)

    @classmethod
    def of(cls, network: Network, triggers: Triggers, noise_rate_hz: float) -> "Associator":
        """With the rates of all the triggers. Even a quiet sensor triggers at `noise_rate_hz`."""
        least = least_count(len(network.sensors), noise_rate_hz, network.tolerance_s)
        return cls(network, triggers, np.empty((0, 2)), least).rated_by(np.ones(len(triggers.sensor), bool))

    def rated_by(self, counted: Mask) -> "Associator":
        """With the rates of the `counted` triggers alone."""
        span_us = round(RATE_REACHES * self.network.reach_us)
        return replace(self, density_hz=self.triggers.densities_hz(span_us, counted))

    @property
    def least_score(self) -> float:
        """Of a candidate."""
        return LEAST_SCORE + SCORE_OF_TRIGGER * (self.least - UNKNOWNS)

    @property
    def bins(self) -> int:
        """How many origin times a search tries."""
        time_us, network = self.triggers.time_us, self.network
        groups = bursts(time_us, self.least, network.reach_us)
        return sum(int(np.ptp(time_us[rows])) + network.reach_us for rows in groups) // network.bin_us

    def candidates(self) -> list[Candidate]:
        """Each round takes the sources that share no trigger with a better one; what they leave is searched again.

        Where the triggers suit several places, one beside the clear sources of the last and next moments is preferred.
        """
        found, free = list[Candidate](), np.ones(len(self.triggers.sensor), bool)
        open_to_question, span_us = free.copy(), 2 * self.network.reach_us
        for _ in range(ROUNDS):
            rows = np.flatnonzero(free & open_to_question)
            fits = self.among(rows).fits()
            fits = fits._replace(rows=np.where(fits.rows == NONE, NONE, rows[fits.rows]))
            open_to_question[:] = False
            standing = fits.score + self._place_log_odds(fits, found)
            for best in unrivalled(fits, standing, self.least_score):
                if free[fits.rows[best][fits.rows[best] != NONE]].all():
                    found.append(self._candidate(fits, standing, best, free))
                    free[found[-1].claimed] = False
                origin_us = fits.origin_us[best]
                open_to_question[self.triggers.between(origin_us - span_us, origin_us + span_us)] = True
        return sorted(found, key=lambda each: -each.score)

    def fits(self) -> Fits:
        """Of every origin that the grid suggests, best first.

        A faint event shows S alone, and on the coarse grid a source that takes some of those for P gets as many votes.
        So where most sensors of a good fit have only one phase, its triggers vote again as S.
        """
        fitter = Fitter(self.network, self.triggers, self.density_hz)
        fits = fitter(voted_origins(self.network, self.triggers, self.density_hz, self.least))
        best = (fits.rows[each] for each in unrivalled(fits, fits.score, self.least_score))
        again = [self._origins_as_s(np.unique(rows[rows != NONE])) for rows in best if _is_one_phase(rows != NONE)]
        if not again:
            return fits
        return best_first([fits, fitter(Origins(*map(np.concatenate, zip(*again, strict=True))))])

    def _origins_as_s(self, rows: Indices) -> Origins:
        density_hz = np.where(np.array([P, S]) == S, self.density_hz[rows], np.inf)
        return voted_origins(self.network, self.triggers.take(rows), density_hz, self.least)

    def _place_log_odds(self, fits: Fits, found: list[Candidate]) -> Array:
        """A clear source has no say on fits that share its own triggers."""
        least, span_us = self.least_score + CLEAR, RATE_REACHES * self.network.reach_us
        clear = [(each.rows, each.position_km) for each in found if each.score >= least]
        clear += [
            (fits.rows[n][fits.rows[n] != NONE], fits.position_km[n]) for n in unrivalled(fits, fits.score, least)
        ]
        time_us = np.array([self.triggers.time_us[rows].min() for rows, _ in clear], int)
        place_km, owner = np.reshape([km for _, km in clear], (-1, 3)), np.full(len(self.triggers.sensor) + 1, NONE)
        for number, (rows, _) in enumerate(clear):
            owner[rows] = number
        odds = np.zeros(len(fits.score))
        for row in np.flatnonzero((fits.score > self.least_score / 2) & (fits.score < least)).tolist():
            near = np.flatnonzero(np.abs(time_us - fits.origin_us[row]) <= span_us)
            if not (owner[fits.rows[row]] != NONE).any():
                (odds[row],) = place_log_odds(self.network, fits.position_km[[row]], place_km[near])
        return odds

    def _candidate(self, fits: Fits, standing: Array, best: int, free: Mask) -> Candidate:
        network, triggers = self.network, self.triggers
        sensor, phase = np.nonzero(fits.rows[best] != NONE)
        rows = fits.rows[best, sensor, phase]
        arrival_us = fits.origin_us[best] + np.round(
            1e6 * network.model.both_phases(fits.position_km[best], network.sensor_km)
        ).astype(int)
        within_us = 1e6 * min(
            1.5 * network.tolerance_s, CLAIM_SIGMAS * fits.sigma_s[best] + CLAIM_ONSETS * network.onset_error_s
        )
        near = triggers.between(arrival_us.min() - within_us, arrival_us.max() + within_us)
        close = np.abs(triggers.time_us[near, None] - arrival_us[triggers.sensor[near]]) <= within_us
        close &= np.isin(triggers.phase[near], EITHER)[:, None] | (triggers.phase[near, None] == [P, S])
        others = np.flatnonzero(np.abs(fits.origin_us - fits.origin_us[best]) < network.reach_us)
        shared = (fits.rows[others[:, None], sensor] == rows[:, None]).sum(axis=(1, 2))
        rivals = others[shared >= RIVAL_SHARE * len(rows)]
        source = fits.score[best], fits.position_km[best], fits.sigma_s[best]
        claimed = np.union1d(rows, near[free[near] & close.any(axis=1)])
        fit_hz = np.zeros((len(claimed), 2))
        fit_hz[np.searchsorted(claimed, rows), phase] = fits.ratio[best, sensor, phase] * self.density_hz[rows, phase]
        claim = Claim(triggers.time_us[claimed], triggers.sensor[claimed], fit_hz, fits.position_km[best], 0.0)
        claim = claim._replace(rest=fits.score[best] - claim.score(self.density_hz[claimed]))
        return Candidate(
            *source, rows, phase, claimed, claim, fits.position_km[rivals], standing[rivals] - standing[best]
        )


def _is_one_phase(arrivals: Mask) -> bool:
    """Whether most of the sensors that have any of these `arrivals`, (sensor, phase), have only one."""
    return bool(2 * arrivals.all(axis=1).sum() < arrivals.any(axis=1).sum())


def unrivalled(fits: Fits, standing: Array, least: float) -> list[int]:
    """The fits of a `standing` from `least` up that share no trigger with a better one, best first."""
    found, taken = [], np.zeros(fits.rows.max(initial=0) + 1, bool)
    for index in np.argsort(-standing, kind="stable")[: np.count_nonzero(standing >= least)].tolist():
        rows = fits.rows[index][fits.rows[index] != NONE]
        if not taken[rows].any():
            found.append(index)
        taken[rows] = True
    return found
