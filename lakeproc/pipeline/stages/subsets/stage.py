"""The subsets stage: cells become subsets, whose membership is stored. An update places its events in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.lake.parquet import read_table, write_table
from lakeproc.lake.session import make_room
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.geometry import cartesian_km, centre, east_north_km, place_key
from lakeproc.methods.neighbourhoods import central_range, neighbourhoods
from lakeproc.pipeline.adapters.stations import event_positions_km
from lakeproc.pipeline.engine.job import batch_size, batched
from lakeproc.pipeline.stages.declare import Facts, Night, Stage, Work
from lakeproc.pipeline.stages.subsets.cells import Subset, candidates, groups, separate_clusters
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import numbers, slices
from lakeproc.tables.registry import TABLES
from lakeproc.tables.results import CORRECTIONS, SUBSET_MEMBERS, SUBSETS
from lakeproc.tables.spectra import DECOMPOSITION

PLACE = ("latitude", "longitude", "depth_km")
LEAST_CLUSTER = 8
NEEDS_OF_A_CORRECTION = ("min_events", "min_bins", "min_bin_events", "bin_width_mw", "mw_range")
BATCH_SUBSETS = (8, 1000)  # each batch goes through the statistics of every row group of event terms
BATCH_MEMBERS = (1500, 100_000)  # a file of them is a task of fits


def assign_to_stored(work: Work, night: Night) -> list[DataFile]:
    """`subset_members` for the night's events. Neighbourhoods that have a correction are preferred.

    An event joins every neighbourhood whose sphere holds it, or else the one that it misses by the least.
    """
    job, rules = work.job, work.job.settings.subsets
    stored = read_table(job.lake, SUBSETS, night.stored)
    outcomes = read_table(job.lake, CORRECTIONS, night.stored, ["subset_id", "reason"])
    solved = outcomes.filter(outcomes["reason"].is_null())
    stored = stored.filter(pc.not_equal(stored["role"], "donor"))
    rows = candidates(job.settings, night.files, work.inputs.query_files)
    position_km, centres_km = event_positions_km(rows), event_positions_km(stored)
    radius_km, ids = np.maximum(numbers(stored, "radius_km"), 1e-3), np.array(stored["subset_id"].to_pylist(), object)
    has_correction = pc.is_in(stored["subset_id"], solved["subset_id"]).to_numpy()
    events, subsets, far = [], [], []
    for group in groups(rows):
        if rules.kind == "neighbourhoods":
            eligible = (numbers(stored, "part") == group.part) & (
                np.nan_to_num(numbers(stored, "period")) == (group.period or 0)
            )
            eligible &= has_correction | ~(eligible & has_correction).any()
        else:
            eligible = ids == group.subset_id
        choices = np.flatnonzero(eligible)
        for row in group.members if len(choices) else ():
            radii = np.linalg.norm(centres_km[choices] - position_km[row], axis=1) / radius_km[choices]
            chosen = choices[radii <= max(radii.min(), 1 + 1e-9)]
            events += [row] * len(chosen)
            subsets += ids[chosen].tolist()
            far += [bool(radii.min() > job.settings.update.far_factor)] * len(chosen)
    members = SUBSET_MEMBERS.from_columns(
        subset_id=subsets, event_id=rows["event_id"].take(np.array(events, int)), far_from_subsets=far
    )
    members, size = members.sort_by("subset_id"), batch_size(len(members), *BATCH_MEMBERS, batches=4)
    return [file for batch in batched(members, size) for file in write_table(job.lake, SUBSET_MEMBERS, batch)]


@dataclass(frozen=True, kw_only=True)
class SubsetFacts(Facts):
    solved_batches: int = 0
    """The files of `subset_members` after this many hold composed subsets."""


def _full(work: Work, files: list[DataFile]) -> tuple[list[DataFile], SubsetFacts]:
    (made,) = work.job.cluster.map("subsets", write_subsets, [files], work.job.settings, work.inputs.query_files)
    return made


def write_subsets(files: list[DataFile], settings: Settings, queried: pa.Table) -> tuple[list[DataFile], SubsetFacts]:
    """One task, as each new base depends on those before it."""
    make_room(files)
    lake, rows = settings.lake, candidates(settings, files, queried)
    subsets, rows = list(groups(rows)), rows.select(["event_id", "mw", *PLACE]).combine_chunks()
    make_room(files)
    position_km = np.concatenate([event_positions_km(part) for part in slices(rows)])
    if settings.subsets.kind == "neighbourhoods":
        subsets = [each for group in subsets for each in _clusters(group, rows, position_km, settings)]
        subsets = [each for group in subsets for each in _neighbourhoods(group, rows, position_km, settings)]
    if settings.subsets.pseudo_temporal:
        subsets = _with_donors(subsets)
    place = [numbers(rows, name) for name in PLACE]
    described = SUBSETS.from_rows(_describe(subset, position_km, *place) for subset in subsets)

    # Neighbouring subsets go into one file, and so to one task, which then reads each event once.
    order = np.argsort(place_key(numbers(described, "latitude"), numbers(described, "longitude")), kind="stable")
    size = batch_size(len(subsets), *BATCH_SUBSETS)

    def write_members(composed: bool) -> list[DataFile]:
        own = [subsets[index] for index in order if (subsets[index].role == "composed") == composed]
        batches = (_members(batch, rows) for batch in batched(own, size))
        return [file for batch in batches for file in write_table(lake, SUBSET_MEMBERS, batch)]

    solved, composed = write_members(False), write_members(True)
    written = write_table(lake, SUBSETS, described.take(order)) + solved + composed
    return written, SubsetFacts(solved_batches=len(solved))


def _members(subsets: Sequence[Subset], rows: pa.Table) -> pa.Table:
    which = np.repeat(np.arange(len(subsets)), [len(subset.members) for subset in subsets])
    return SUBSET_MEMBERS.from_columns(
        subset_id=pa.array([subset.subset_id for subset in subsets]).take(which),
        event_id=rows["event_id"].take(np.concatenate([subset.members for subset in subsets])),
        far_from_subsets=np.zeros(len(which), bool),
    )


def _clusters(group: Subset, rows: pa.Table, position_km: Array, settings: Settings) -> list[Subset]:
    """Each is named for its first event. Events that lie far from all but a few others are in none."""
    mw = numbers(rows, "mw")[group.members]
    if len(parts := separate_clusters(position_km[group.members], settings, mw)) == 1:
        return [group]
    least = min(LEAST_CLUSTER, settings.correction.min_events, len(parts[0]))
    members = [group.members[part] for part in parts if len(part) >= least]
    if len(members) == 1:
        return [replace(group, members=members[0])]
    return [replace(group, cell=f"with {rows['event_id'][own[0]]}", members=own) for own in members]


def _neighbourhoods(group: Subset, rows: pa.Table, position_km: Array, settings: Settings) -> list[Subset]:
    rules = settings.subsets
    if len(group.members) <= rules.neighbours:
        return [group]
    random = np.random.default_rng(settings.seed)
    found = neighbourhoods(position_km[group.members], rules.neighbours, random, rules.coverage, rules.random_bases)
    bases = group.members[list(found)]
    return [
        replace(group, cell=f"near {name}", members=group.members[members], base=int(base))
        for name, base, members in zip(rows["event_id"].take(bases).to_pylist(), bases, found.values(), strict=True)
    ]


def _with_donors(cells: list[Subset]) -> list[Subset]:
    """Each cell and period, and the subsets that its correction is composed of."""
    donors: dict[tuple[int, str, int | None], list[Indices]] = {}
    for cell in cells:
        for name, period in ((cell.cell, None), (cell.parent or "", None), (cell.parent or "", cell.period)):
            donors.setdefault((cell.part, name, period), []).append(cell.members)
    return [
        *(Subset(*label, None, np.concatenate(members), "donor") for label, members in donors.items()),
        *(replace(cell, role="composed") for cell in cells),
    ]


def _describe(subset: Subset, position_km: Array, latitude: Array, longitude: Array, depth_km: Array) -> dict[str, Any]:
    own, base = subset.members, subset.base
    middle = (
        (*centre(latitude[own], longitude[own]), depth_km[own].mean())
        if base is None
        else (latitude[base], longitude[base], depth_km[base])
    )
    east_km, north_km = east_north_km(latitude[own], longitude[own], middle[:2])
    return {
        **{name: getattr(subset, name) for name in ("subset_id", "part", "cell", "period", "role", "parent")},
        "event_count": len(own),
        **dict(zip(PLACE, middle, strict=True)),
        "radius_km": np.linalg.norm(position_km[own] - cartesian_km(*np.array(middle)), axis=1).max(),
        "horizontal_extent_km": np.hypot(central_range(east_km), central_range(north_km)),
        "depth_extent_km": central_range(depth_km[own]),
        "south": latitude[own].min(),
        "north": latitude[own].max(),
        "west": longitude[own].min(),
        "east": longitude[own].max(),
    }


GROUP = Stage(
    "subsets",
    reads=tuple(TABLES.values()),  # the user's own query may name any
    writes=(SUBSETS, SUBSET_MEMBERS),
    settings=("subsets", "seed", *(f"correction.{name}" for name in NEEDS_OF_A_CORRECTION)),
    facts=SubsetFacts,
    full=_full,
    nightly=assign_to_stored,
    needs=DECOMPOSITION,
)
