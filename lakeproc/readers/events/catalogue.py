"""Events from any format, sorted into those that can be used and those that cannot."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.readers.events.kinds import NO_EARTHQUAKE, sort_by_type
from lakeproc.readers.events.magnitudes import MOMENT_MAGNITUDES, of_type, without_placeholders
from lakeproc.readers.notes import counted
from lakeproc.settings.inputs import EventsInput
from lakeproc.tables.columns import numbers
from lakeproc.tables.inputs import EVENTS

REJECTED = pa.schema([(name, pa.string()) for name in ("event_id", "reason", "detail")])
Rejection = tuple[str, str, str]
DEPTH_RANGE_KM = (-9.0, 800.0)


@dataclass(frozen=True)
class Catalogue:
    """Every id of the input is either in `events`, once and in order of time, or in `rejected`."""

    events: pa.Table
    picks: pa.Table | None
    rejected: pa.Table
    notes: tuple[str, ...]
    formats: tuple[str, ...] = ()
    """Of its files, other than tables."""


def build_catalogue(
    rows: pa.Table,
    setting: str,
    rejected: Iterable[Rejection] = (),
    notes: Iterable[str] = (),
    spec: EventsInput | None = None,
) -> Catalogue:
    """Merge the repeats among `rows`, of the EVENTS schema, and set aside what conflicts or lacks an origin."""
    notes = list(notes)
    rows, others = _earthquakes(_with_real_magnitudes(rows, spec, setting, notes), spec, setting, notes)
    rows, conflicts, merged = _without_repeats(rows)
    rows, unusable = _located(rows)
    kept = rows.set_column(3, "longitude", pa.array(wrapped_longitude(numbers(rows, "longitude"))))
    earlier = {rejection[0]: rejection for rejection in rejected}
    if earlier:  # an id that one file rejects may be whole in another
        for event_id in kept["event_id"].filter(pc.is_in(kept["event_id"], pa.array(list(earlier)))).to_pylist():
            del earlier[event_id]
    refused = list((earlier | {rejection[0]: rejection for rejection in others + conflicts + unusable}).values())
    notes = [*notes, *counted(setting, "events listed more than once, merged", len(merged), merged)]
    for reason, count in Counter(rejection[1] for rejection in refused if rejection[1] != NO_EARTHQUAKE).items():
        notes += counted(setting, f"events rejected, {reason}", count, (r[0] for r in refused if r[1] == reason))
    table = pa.Table.from_pylist([dict(zip(REJECTED.names, row, strict=True)) for row in refused], schema=REJECTED)
    events = kept.sort_by([("time", "ascending"), ("event_id", "ascending")]).combine_chunks()
    return Catalogue(EVENTS.conform(events), None, table, tuple(notes))


def _with_real_magnitudes(rows: pa.Table, spec: EventsInput | None, setting: str, notes: list[str]) -> pa.Table:
    """Judged over all files together, as one file may hold a single event."""
    stated, types = spec.placeholder_magnitudes if spec else None, rows["magnitude_type"]
    magnitude = without_placeholders(numbers(rows, "magnitude"), types, stated, "magnitude", setting, notes)
    repeated = (
        of_type(types, MOMENT_MAGNITUDES)
        & np.isnan(magnitude)
        & (numbers(rows, "known_mw") == numbers(rows, "magnitude"))
    )
    known_mw = without_placeholders(
        np.where(repeated, np.nan, numbers(rows, "known_mw")), None, stated, "known_mw", setting, notes
    )
    return EVENTS.from_columns(
        **dict(zip(rows.column_names, rows.columns, strict=True)) | {"magnitude": magnitude, "known_mw": known_mw}
    )


def _earthquakes(
    rows: pa.Table, spec: EventsInput | None, setting: str, notes: list[str]
) -> tuple[pa.Table, list[Rejection]]:
    """One row that withdraws an event withdraws its other rows too."""
    _, others = sort_by_type(rows["event_id"], rows["event_type"], spec.keep_types if spec else (), setting, notes)
    gone = pa.array([rejection[0] for rejection in others], pa.string())
    return rows.filter(pc.invert(pc.is_in(rows["event_id"], gone))) if others else rows, others


def wrapped_longitude(degrees: np.ndarray) -> np.ndarray:
    """Within ±180°. Rounding gives 264.7787 the very bits of −95.2213."""
    return np.where(np.abs(degrees) > 180, np.round((degrees + 180) % 360 - 180, 10), degrees)


def _without_repeats(rows: pa.Table) -> tuple[pa.Table, list[Rejection], list[str]]:
    """Rows of one id merge where no two state different values."""
    codes = rows["event_id"].combine_chunks().dictionary_encode()
    if len(codes.dictionary) == len(rows):
        return rows, [], []
    indices = codes.indices.to_numpy()
    repeated = np.bincount(indices)[indices] > 1
    names = rows.column_names[1:]
    ranges = rows.filter(repeated).group_by("event_id", use_threads=False).aggregate([(n, "min_max") for n in names])
    low, high = ({n: pc.struct_field(ranges[f"{n}_min_max"], end) for n in names} for end in ("min", "max"))
    conflicts: dict[int, Rejection] = {}
    for name in names:
        for row in pc.indices_nonzero(pc.not_equal(low[name], high[name])).to_pylist():
            detail = f"{name} is both {low[name][row].as_py()} and {high[name][row].as_py()}"
            conflicts.setdefault(row, (ranges["event_id"][row].as_py(), "conflicting duplicates", detail))
    agreed = ~np.isin(np.arange(len(ranges)), list(conflicts))
    merged = pa.table({"event_id": ranges["event_id"], **low}).filter(agreed).cast(rows.schema)
    return pa.concat_tables([rows.filter(~repeated), merged]), list(conflicts.values()), merged["event_id"].to_pylist()


def _located(rows: pa.Table) -> tuple[pa.Table, list[Rejection]]:
    latitude, longitude, depth_km = (numbers(rows, name) for name in ("latitude", "longitude", "depth_km"))
    possible = (abs(latitude) <= 90) & (abs(longitude) <= 360)
    possible &= (depth_km >= DEPTH_RANGE_KM[0]) & (depth_km <= DEPTH_RANGE_KM[1])
    faults = (
        (rows["time"].is_null().to_numpy(), "no origin", "no origin time"),
        (np.isnan(latitude) | np.isnan(longitude), "no location", "no latitude or longitude"),
        (np.isnan(depth_km), "no location", "no depth"),
        (~possible, "impossible location", "latitude {}, longitude {}, depth {} km"),
    )
    usable, rejected = np.ones(len(rows), bool), []
    for faulty, reason, detail in faults:
        for row in np.flatnonzero(faulty & usable):
            place = latitude[row], longitude[row], depth_km[row]
            rejected.append((rows["event_id"][row].as_py(), reason, detail.format(*place)))
        usable &= ~faulty
    return rows.filter(usable) if rejected else rows, rejected
