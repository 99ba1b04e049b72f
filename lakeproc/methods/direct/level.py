"""How well a direct fit knows its level.

Some errors of log moment are shared by all records, so that no fit can show them. They come from scattering and from
site effects, so they grow with how rough a network's spectra are. Their sizes are those seen at Ridgecrest.
"""

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.direct.scatter import Scatter

LEAST_SITE = 0.04  # resonances and coda only add to a spectrum, however smooth the paths are
AVERAGE_SITE = 0.15  # what moments from P, from S and from other methods differ by, that least part included
LOSS_PER_HALVING = 0.07  # of a window that is shorter than the wave train
LOSS_ON_VERTICAL = 0.22  # for P on the vertical alone
OWN_ALLOWANCE = 1.5


def average_site_error(scatter: Scatter) -> float:
    """From taking the average station to stand on the rock of the source."""
    return max(LEAST_SITE, float(scatter.roughness) * AVERAGE_SITE)


def unseen_share_error(scatter: Scatter, halvings: float, on_vertical: float) -> float:
    """From scattered energy beyond the window, or on other components. `on_vertical` is the share of such P records."""
    return scatter.roughness * (LOSS_PER_HALVING * max(halvings, 0) + LOSS_ON_VERTICAL * on_vertical)


def why_direct_unconstrained(correction_error: Array, event_error: Array, max_error: float) -> list[str | None]:
    """For each event, the cause or None. Its own error may be half as large again as `max_error`."""
    causes = np.array([None, "the site and path terms are too uncertain", "the corner trades off with attenuation"])
    return list(causes[np.where(correction_error > max_error, 1, 2 * (event_error > OWN_ALLOWANCE * max_error))])
