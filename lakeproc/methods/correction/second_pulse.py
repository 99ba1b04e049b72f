"""Whether sources of two Brune pulses explain the events as well as the learned shape, and the level if they do.

A second pulse makes a spectrum sag before its corner and swell above it. Averaged over events, that passes for a
sharper, gentler shape with a lower corner, and small and large events still agree. Only a rival model can show it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.joint import Solution
from lakeproc.methods.correction.joint_likelihood import event_scores, shape_derivatives
from lakeproc.methods.source import SourceModel
from lakeproc.methods.subevents.pulses import Pulse, amplitude_spectrum

# Weaker second pulses act as fewer of these, and stronger ones make small and large events disagree.
SHARE = 0.1  # of the moment
LAGS = ((-0.3, -0.15), (-0.15, -0.05), (0.05, 0.15), (0.15, 0.3), (0.3, 0.6), (0.6, 1.2))  # in corner periods
LAGS_AVERAGED = 21
LOG_RATIOS = np.linspace(-1.5, 1.2, 109)  # of frequency to corner; beyond them the lags have averaged the ripple out
STEPS = 4  # further ones creep along a ridge, and overstate the level of known sources
EVEN_EVIDENCE = 1.0  # the rival has more unknowns, so simple sources often give it this much by chance
CLEAR_EVIDENCE = 3.0
MOST_ERROR = 0.15
DIFFERENCE_ERROR = 0.05  # on known sources that are about that far off


@dataclass(frozen=True)
class TwoPulses:
    """`evidence` is in standard deviations, and positive where they fit better than the learned shape."""

    evidence: float
    difference: float
    """The median log stress drop of their pulses, less that under the fitted shape."""
    difference_from_brune: float
    exchanged: bool = False
    """Brune's shape stands in for one that these pulses explain better."""

    @property
    def error(self) -> float:
        """The root mean square error of a level that is off by `difference` with the chance Φ(`evidence` − 1)."""
        return abs(self.difference) * NormalDist(EVEN_EVIDENCE).cdf(self.evidence) ** 0.5

    @property
    def unsettles_level(self) -> bool:
        """Where the pulses are clear, it is enough that the level may well be that far off."""
        return self.exchanged or self.error + DIFFERENCE_ERROR * (self.evidence > CLEAR_EVIDENCE) > MOST_ERROR

    @property
    def favours_brune(self) -> bool:
        """The fitted shape is more likely than not their disguise, and Brune's comes nearer to their level."""
        nearer = abs(self.difference_from_brune) < abs(self.difference)
        return self.unsettles_level and self.evidence > EVEN_EVIDENCE and nearer

    def with_brune(self) -> "TwoPulses":
        """The same, once Brune's shape is the fitted one."""
        return replace(self, difference=self.difference_from_brune, exchanged=True)


def as_two_pulses(learned: Sequence[Solution], bands_hz: Sequence[Array], model: SourceModel) -> TwoPulses:
    """From each group's solution for the learned shape, its frequencies, and the `model` that the run fits.

    The rival is Brune's shape plus the ripple of each range of lags, times the share of sources that have it. Neither
    model holds the other, so they are compared event by event (Vuong 1989), with the learned shape's weights for both.
    """
    brune = replace(model, gamma=1.0, falloff=2.0)
    ripples = [_ripples(band_hz, each.problem.corners) for each, band_hz in zip(learned, bands_hz, strict=True)]
    rivals = single = _under(brune, learned, bands_hz)
    shares: Array = np.zeros(len(LAGS))
    for _ in range(STEPS):
        shares = _better_shares(shares, np.vstack(list(map(_share_scores, rivals, ripples))))
        rivals = [
            each.with_shapes(brune.log_shape(band_hz, each.problem.corners) + np.tensordot(shares, ripple, 1))
            for each, band_hz, ripple in zip(rivals, bands_hz, ripples, strict=True)
        ]
    gain = np.concatenate(list(map(Solution.gain_over, rivals, learned)))
    evidence = gain.mean() * np.sqrt(len(gain)) / max(gain.std(), 1e-12)
    fitted = single if model == brune else _under(model, learned, bands_hz)
    return TwoPulses(float(evidence), _above(rivals, fitted), _above(rivals, single))


def _under(model: SourceModel, near: Sequence[Solution], bands_hz: Sequence[Array]) -> list[Solution]:
    return [each.with_model(band_hz, model) for each, band_hz in zip(near, bands_hz, strict=True)]


def _above(these: Sequence[Solution], those: Sequence[Solution]) -> float:
    """The median difference of the events' log stress drops."""
    one, other = (np.concatenate([each.found.log_stress_drop for each in side]) for side in (these, those))
    return float(np.median(one - other))


def _ripples(frequency_hz: Array, log_corners: Array) -> Array:
    """What a second pulse adds to a log amplitude, on average over each range of lags: (range, corner, frequency)."""
    log_ratio = np.log10(frequency_hz) - log_corners[:, None]
    return np.array([np.interp(log_ratio, LOG_RATIOS, _ripple(lags)) for lags in LAGS])


@cache
def _ripple(lags: tuple[float, float]) -> Array:
    """Each pulse has the stress drop of one with the whole moment and a corner of 1 Hz."""
    first, frequency_hz = Pulse(1 - SHARE, (1 - SHARE) ** (-1 / 3), 0), 10**LOG_RATIOS
    pairs = ([first, Pulse(SHARE, SHARE ** (-1 / 3), lag)] for lag in np.linspace(*lags, LAGS_AVERAGED))
    log_amplitude = np.log10([amplitude_spectrum(frequency_hz, pulses) for pulses in pairs]).mean(axis=0)
    return log_amplitude - SourceModel().log_shape(frequency_hz, 0.0)


def _share_scores(rival: Solution, ripples: Array) -> Array:
    """Far from the maximum, their covariance is the curvature only once the other scores are regressed out of them.

    That takes more events than unknowns. Fewer make do with shorter steps.
    """
    at = rival.problem, rival.state, rival.found
    others = event_scores(*at)
    if len(others) < 2 * others.shape[1]:
        return rival.scores(ripples)
    scores = shape_derivatives(*at, ripples @ rival.forward)[0][:, :-1]
    return scores - others @ np.linalg.lstsq(others - others.mean(axis=0), scores - scores.mean(axis=0))[0]


def _better_shares(shares: Array, scores: Array) -> Array:
    """A Newton step with the scores' covariance as the curvature, to shares that are positive and sum to 1 at most."""
    from scipy.optimize import nnls

    curvature = np.cov(scores.T) * len(scores)
    root = np.linalg.cholesky(curvature + 1e-6 * (np.trace(curvature) + 1) * np.eye(len(shares)))
    wanted = root.T @ shares + np.linalg.solve(root, scores.sum(axis=0))
    # The last unknown is the share of single pulses, and the last, heavy row makes all sum to 1.
    heavy = 1e3 * np.abs(root).max()
    system = np.vstack([np.pad(root.T, ((0, 0), (0, 1))), np.full(len(shares) + 1, heavy)])
    return nnls(system, np.append(wanted, heavy))[0][:-1]
