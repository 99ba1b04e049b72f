"""Neighbourhoods of events, and the size of a group of them."""

import itertools
from collections.abc import Callable

import numpy as np

from lakeproc.methods.arrays import Array, Indices

TWO_CLUMPS = 0.85  # share of the variance that a cut explains; in an even cloud it is 0.75
MOST_CANDIDATES = 2000
USUAL_GAP_KM = 10.0  # Zhang et al. (2024) keep a whole neighbourhood narrower than this
SPARSE_GAPS, SPACING_NEIGHBOUR, SPACING_EVENTS = 5.0, 5, 20_000
LARGE_CLUSTER, NARROW_GAP = 150, 0.3


def neighbourhoods(
    position_km: Array, size: int, random: np.random.Generator, coverage: float = 5.0, bases: int | None = None
) -> dict[int, Indices]:
    """The `size` events nearest to each base, by base. Of identical neighbourhoods only one is kept.

    With `bases`, that many are drawn at random (Zhang et al. 2024). Otherwise each new base is an event that is in the
    fewest neighbourhoods so far, until every event is in one and the average event is in `coverage`.

    `position_km` is (event, 3). Bases and members are rows of it, the members sorted.
    """
    from scipy.spatial import cKDTree

    tree, order = cKDTree(position_km, balanced_tree=False), random.permutation(len(position_km))
    count, tried = np.zeros(len(position_km), np.int32), np.zeros(len(position_km), bool)
    found: dict[bytes, int] = {}

    def add(base: int) -> None:
        tried[base] = True
        members = tree.query(position_km[base], size)[1]
        if base not in members:  # more events than `size` at one spot: take those that are least covered
            there = np.array(tree.query_ball_point(position_km[base], 0))
            members = there[np.lexsort((count[there], there != base))[:size]]
        if found.setdefault(np.sort(members).astype(np.int32).tobytes(), base) == base:
            count[members] += 1

    for base in order[: bases or 0].tolist():
        add(base)
    wanted = 0 if bases else coverage * len(position_km) / size
    for least in itertools.count(1):
        if len(found) >= wanted or tried.all():
            break
        for chunk in np.array_split(order, len(order) // 1024 + 1):
            for base in chunk[(count[chunk] < least) & ~tried[chunk]].tolist():
                if count[base] < least and (least == 1 or len(found) < wanted):
                    add(base)
    return {base: np.frombuffer(members, np.int32) for members, base in found.items()}


def clusters(
    position_km: Array,
    gap_km: float | None = None,
    least: int = LARGE_CLUSTER,
    suffices: Callable[[Indices], bool] = lambda rows: True,
) -> list[Indices]:
    """The rows of each group of events that no gap wider than `gap_km` divides, the largest group first.

    Left out, the gap is 10 km or, in a sparse catalogue, five times the median distance to an event's fifth neighbour.
    Groups that can each give their own correction are then also parted at 0.3 of that gap, and the others go with the
    nearest of those. Such a group has `least` events or more, and `suffices` is true of its rows.
    """
    from scipy.spatial import cKDTree

    if gap_km is not None:
        return _linked(position_km, gap_km)
    some = position_km[:: len(position_km) // SPACING_EVENTS + 1]
    spacing_km = np.median(cKDTree(some).query(some, [min(SPACING_NEIGHBOUR + 1, len(some))])[0])
    gap_km, found = max(USUAL_GAP_KM, SPARSE_GAPS * spacing_km), []
    for rows in _linked(position_km, gap_km):
        parts = _linked(position_km[rows], NARROW_GAP * gap_km) if len(rows) >= 2 * least else []
        if len(large := [part for part in parts if len(part) >= least and suffices(rows[part])]) < 2:
            found.append(rows)
            continue
        label, held = np.full(len(rows), -1), np.concatenate(large)
        label[held] = np.repeat(np.arange(len(large)), [len(part) for part in large])
        if len(rest := np.flatnonzero(label < 0)):
            label[rest] = label[held[cKDTree(position_km[rows[held]]).query(position_km[rows[rest]])[1]]]
        found += [rows[label == index] for index in range(len(large))]
    return sorted(found, key=len, reverse=True)


def _linked(position_km: Array, gap_km: float) -> list[Indices]:
    """Single linkage between the cubes of a quarter of the gap that hold events, so that dense clusters cost little."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    cube = np.zeros(len(position_km), np.int64)
    for axis, along_km in enumerate(position_km.T):
        cube += ((along_km - along_km.min()) // (gap_km / 4)).astype(np.int64) % 2**21 << 21 * axis
    _, first, which = np.unique(cube, return_index=True, return_inverse=True)
    pairs = cKDTree(position_km[first]).query_pairs(gap_km, output_type="ndarray").T
    label = connected_components(coo_array((np.ones(pairs.shape[1]), pairs), (len(first),) * 2), directed=False)[1][
        which
    ]
    groups = np.split(np.argsort(label, kind="stable"), np.bincount(label).cumsum()[:-1])
    return sorted(groups, key=lambda rows: (-len(rows), rows[0]))


def central_range(values: Array) -> float:
    """From the 10th to the 90th percentile."""
    # `np.quantile` is three times slower, and every subset calls this.
    low, high = np.interp([0.1, 0.9], np.linspace(0, 1, len(values)), np.sort(values))
    return float(high - low)


def compact_groups(position_km: Array, most: int, least: int) -> list[Indices]:
    """Split events into groups that lie together, the largest first.

    A group is cut across its longest axis, where that leaves the least variance, if it has over `most` events or falls
    into two clumps. No cut leaves fewer than `least` on a side. Too many events at one place are cut in half.
    """
    count = len(position_km)
    if count < 2 * least:
        return [np.arange(count)]
    centred = position_km - position_km.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    sides, explained = best_cut(along, along, least)
    if count <= most and explained <= TWO_CLUMPS * (along @ along):
        return [np.arange(count)]
    if not explained:
        sides = np.array_split(np.concatenate(sides), 2)
    groups = [side[group] for side in sides for group in compact_groups(position_km[side], most, least)]
    return sorted(groups, key=len, reverse=True)


def best_cut(centred: Array, along: Array, least: int) -> tuple[list[Indices], float]:
    """The rows on each side of the cut in `along` that explains most of the sum of squares of `centred`, and how much.

    `centred` has a mean of 0. Each side has `least` rows or more. A cut between equal values explains nothing.
    """
    count = len(centred)
    order, before = np.argsort(along, kind="stable"), np.arange(least, count - least + 1)
    explained = np.cumsum(centred[order])[before - 1] ** 2 * count / (before * (count - before))
    explained *= along[order[before]] > along[order[before - 1]]
    return np.split(order, [before[explained.argmax()]]), float(explained.max())


def densest(position_km: Array, size: int) -> int:
    """The row of `position_km` (event, 3) whose `size` nearest events lie closest, of up to 2,000 that are tried."""
    from scipy.spatial import cKDTree

    tried = np.arange(0, len(position_km), -(-len(position_km) // MOST_CANDIDATES))
    reach_km, _ = cKDTree(position_km).query(position_km[tried], [min(size, len(position_km))])
    return int(tried[reach_km.argmin()])
