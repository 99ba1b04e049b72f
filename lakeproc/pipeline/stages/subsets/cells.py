"""Sorting events into cells and periods, by a query from `sql/subsets/` or the user's own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from lakeproc import storage
from lakeproc.errors import InputError
from lakeproc.lake.session import query_files, query_shipped
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.correction.problem import Unsolvable, bins_of
from lakeproc.methods.neighbourhoods import LARGE_CLUSTER, clusters
from lakeproc.pipeline.adapters.options import correction_options
from lakeproc.readers.files.queried import on_copies
from lakeproc.settings.catalogue import Settings
from lakeproc.settings.subsets import SubsetSettings

SPARE_EVENTS = 1  # in each bin of a small cluster, since a correction leaves out those that misfit


@dataclass(frozen=True)
class Subset:
    part: int
    cell: str
    period: int | None
    parent: str | None
    members: Indices
    """Rows of the candidates."""
    role: str = "solved"
    base: int | None = None

    @property
    def subset_id(self) -> str:
        return subset_id(self.part, self.cell, self.period)


def subset_id(part: int, cell: str, period: int | None) -> str:
    return cell + (f" | period {period}" if period else "") + (f" | part {part}" if part else "")


def candidates(settings: Settings, files: Sequence[DataFile], queried: pa.Table) -> pa.Table:
    """Events with their place, `part`, `cell`, `parent` and `period`, once for each cell that holds them."""
    rules = settings.subsets
    cells = (
        _user_cells(settings.lake, files, rules.sql or "", queried)
        if rules.kind == "sql"
        else query_shipped(settings.lake, files, f"subsets/{rules.kind.replace('-', '_')}", _parameters(rules))
    )
    if "parent" not in cells.schema.names:
        cells = cells.append_column("parent", pa.nulls(len(cells), pa.string()))
    edges = {"period_edges_us": [round(edge.timestamp() * 1e6) for edge in rules.period_edges]}
    return query_shipped(settings.lake, files, "subsets/periods", edges, cells=cells)


def check_subset_query(rules: SubsetSettings, queried: pa.Table) -> None:
    """Bind the user's query against empty tables, so that a mistake in it shows before any work is done."""
    if rules.kind == "sql":
        _user_cells("", [], rules.sql or "", queried)


def groups(rows: pa.Table) -> Iterator[Subset]:
    """One subset for each part, cell and period of the candidates."""
    starts = np.flatnonzero(np.diff(rows["grp"].to_numpy(), prepend=-1))
    labels = rows.select(["part", "cell", "period", "parent"]).take(starts).to_pylist()
    for label, start, end in zip(labels, starts, np.append(starts[1:], len(rows)), strict=False):
        yield Subset(**label, members=np.arange(start, end, dtype=np.int32))


def separate_clusters(position_km: Array, settings: Settings, mw: Array | None = None) -> list[Indices]:
    """The groups of events, the largest first, that no neighbourhood joins. The papers' random bases join any.

    Small clusters are parted only if `mw` shows that each will give a correction.
    """
    rules, options = settings.subsets, correction_options(settings)
    spare = replace(options, min_bin_events=options.min_bin_events + SPARE_EVENTS)

    def suffices(rows: Indices) -> bool:
        if len(rows) >= LARGE_CLUSTER:  # if it then gives no correction, it is better fitted directly or not at all
            return True
        if mw is None or len(rows) < settings.correction.min_events:
            return False
        try:
            bins_of(mw[rows], spare)
        except Unsolvable:
            return False
        return True

    if rules.kind != "neighbourhoods" or (rules.random_bases and not rules.max_gap_km):
        return [np.arange(len(position_km))]
    return clusters(position_km, rules.max_gap_km, rules.min_cluster_events, suffices)


def _parameters(rules: SubsetSettings) -> dict[str, Any] | None:
    if rules.kind == "polygons":
        return {
            "polygons": [{"name": each.name, "vertices": [list(v) for v in each.vertices]} for each in rules.polygons]
        }
    depths = {"depth_edges_km": list(rules.depth_edges_km)}
    if rules.kind == "along-strike" and rules.strike_origin:
        origin = dict(zip(("origin_longitude", "origin_latitude"), rules.strike_origin, strict=True))
        return depths | origin | {"strike_deg": rules.strike_deg, "cell_km": rules.strike_cell_km}
    return depths if rules.kind == "depth" else None


def _user_cells(lake: str, files: Sequence[DataFile], query: str, queried: pa.Table) -> pa.Table:
    try:
        with on_copies(query, queried) as pointed:
            found = query_files(lake, files, pointed)
    except duckdb.Error as error:
        raise InputError(f"subsets.sql: {storage.one_line(error)}") from None
    if missing := {"event_id", "cell"} - set(found.schema.names):
        raise InputError(f"subsets.sql must return event_id and cell, and lacks {' and '.join(sorted(missing))}")
    return found.select(["event_id", "cell"])
