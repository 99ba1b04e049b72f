"""Whether a window of raw counts has hit a limit of its sensor or digitiser."""

import numpy as np

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.compiled import compiled

# As fractions of the window's range.
FLAT = 0.001
STEEP = 0.05
NEAR = 0.02
BEYOND = 0.075  # a filter after the limit overshoots it by less
FLAT_SAMPLES = 3
VISITS = 4
TIE_COUNTS = 2000  # over a smaller range, whole counts tie at the extreme by chance


def clip_scores(windows: Array, traces: Array | None = None) -> Array:
    """The share of each window's samples that lie on a limit: 0 for a sound record.

    Hard clipping leaves equal extremes, or a flat top with steep sides. Soft clipping, or a filter after the limit,
    leaves neither, but swing after swing then turns at one height, which a decaying arrival does not do. A steady
    coda may, so that height is no limit if the rest of the trace goes beyond it.

    `windows` is (window, sample), in counts, and `traces` (window, sample) the longer records that they are from.
    """
    return _scores(windows, windows if traces is None else traces)


@compiled
def _scores(windows: Array, traces: Array) -> Array:
    scores = np.zeros(len(windows))
    for i in range(len(windows)):
        low, high = windows[i].min(), windows[i].max()
        if high > low:
            on_limit = _on_limit(windows[i], traces[i], high, high - low)
            on_limit += _on_limit(windows[i], traces[i], low, low - high)
            scores[i] = on_limit / windows.shape[1]
    return scores


@compiled
def _on_limit(samples: Array, trace: Array, limit: float, span: float) -> int:
    flat = run = near = visits = ties = 0
    away = True
    for i in range(len(samples)):
        gap = (limit - samples[i]) / span
        ties += gap == 0
        if gap <= FLAT:
            run += 1
        else:
            if run >= FLAT_SAMPLES and (limit - samples[min(i + 1, len(samples) - 1)]) / span > STEEP:
                flat += run
            run = 0
        if gap <= NEAR:
            near += 1
            visits += away
            away = False
        elif gap > 0.5:
            away = True
    finely_resolved = abs(span) > TIE_COUNTS or limit != np.floor(limit)
    soft = visits >= VISITS and ((trace - limit) / span > BEYOND).sum() < FLAT_SAMPLES
    return max(flat, near * soft, ties * (ties >= FLAT_SAMPLES and finely_resolved))


def shared_limit(extreme: Array, neighbour: Array, clipped: Mask) -> float:
    """The limit that one channel's records run into, or infinity. One or two samples on it do not show in a window.

    It is a value at which three different swings turn exactly, or near which a record is plainly clipped, and which
    hardly any record exceeds.

    `extreme` is each record's largest sample, in counts; `neighbour` is a sample near it, which tells a copy of one
    swing from another swing; and `clipped` is whether the record has a clip score. For the lower limit, negate them.
    """
    swings = np.unique(np.column_stack([extreme, neighbour]).view(complex)).real  # pairs sort faster as one number
    values, counts = np.unique(swings, return_counts=True)
    candidates = np.union1d(values[counts >= FLAT_SAMPLES], extreme[clipped])
    for value in candidates[candidates > 0]:
        on, beyond = (np.abs(swings / value - 1) <= NEAR).sum(), (swings > value * (1 + NEAR)).sum()
        if on >= max(FLAT_SAMPLES, 5 * beyond):
            return float(value)
    return np.inf
