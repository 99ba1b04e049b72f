"""How far each event's term would move without some of the stations.

A station does not see events of every size alike: its noise, its window and its distance bend small ones more than
large. That does not average out over events, and only other stations show it.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.spectra.event_terms import EventTerms
from lakeproc.methods.spectra.weighting import Records

STATION_SETS = 8
COSINES = 6  # a corner is smooth, and so is all that moves it


def station_sets(stations: Sequence[Hashable], record_count: Array | Indices) -> Indices:
    """The set of each sensor, given its station. Stations are dealt out from the busiest, forth and back."""
    number = {station: index for index, station in enumerate(dict.fromkeys(stations))}
    own = np.array([number[station] for station in stations])
    rank = np.argsort(np.argsort(-np.bincount(own, record_count), kind="stable"))[own] % (2 * STATION_SETS)
    return np.minimum(rank, 2 * STATION_SETS - 1 - rank)


def station_shifts(records: Records, found: EventTerms, set_of_record: Indices) -> Array:
    """−Σ p r / √(1 − Σ p) over an event's records in each set, as (event, set, cosine) in log amplitude.

    r is a record's residual and p its part of the event's weight; under the root, over the whole band. With that root,
    the squares add up over the sets to the variance of the term (MacKinnon & White 1985).
    """
    event, starts = records.event, records.event_start[:-1]
    total = np.maximum(found.total_weight, 1e-300)
    pull = found.weight[:, None] * np.sqrt(found.share) * found.residual / total[event]
    level_part = found.level_weight / np.maximum(np.add.reduceat(found.level_weight, starts), 1e-300)[event]
    cell, cells = event * STATION_SETS + set_of_record, len(starts) * STATION_SETS

    def of_sets(rows: Array, part: Array) -> Array:
        sums = np.stack([np.bincount(cell, row, cells) for row in rows])
        return -(sums / np.sqrt(np.maximum(1 - np.bincount(cell, part, cells), 0.1))).T

    part = found.weight * found.share.sum(axis=1) / total.sum(axis=1)[event]
    shifts = of_sets(np.linalg.pinv(_cosines(pull.shape[1])).T @ pull.T, part)
    shifts[:, :1] += of_sets((level_part * found.offset)[None], level_part)
    return shifts.reshape(len(starts), STATION_SETS, COSINES)


def as_spectra(shifts: Array, frequencies: int) -> Array:
    """`station_shifts`, in any shape with the events first, as (set, event, frequency)."""
    return shifts.reshape(len(shifts), -1, COSINES).transpose(1, 0, 2) @ _cosines(frequencies)


def _cosines(frequencies: int) -> Array:
    """(cosine, frequency); the first is 1 throughout."""
    return np.cos(np.pi * np.outer(np.arange(COSINES), (np.arange(frequencies) + 0.5) / frequencies))
