"""What a stored run holds of its inputs, and how that stands in for what tonight's lack."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.lake.parquet import NO_MONTH, in_months_of, read_table
from lakeproc.lake.snapshot import DataFile, Run, files_of
from lakeproc.readers.events.catalogue import REJECTED
from lakeproc.readers.velocity.shear import VelocityNodes
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import among, numbers
from lakeproc.tables.declare import Table
from lakeproc.tables.inputs import EVENTS, PICKS, STATIONS
from lakeproc.tables.results import REJECTIONS
from lakeproc.tables.side_files import SHEAR_VELOCITY, SUBSET_QUERY_FILES


@dataclass(frozen=True)
class Holdings:
    lake: str
    run: Run
    nightly: bool = False
    """The job goes on with that very run, so its side files hold and every input is taken to be its own."""
    from_lake: bool = False
    """Its events and picks are the input."""
    sound: Callable[[Sequence[DataFile]], list[DataFile]] = list
    """Leaves out the files that are damaged."""

    @cached_property
    def events(self) -> pa.Table:
        return self._read(EVENTS, self._ingested)

    @cached_property
    def stations(self) -> pa.Table:
        return self._read(STATIONS, self._ingested)

    @cached_property
    def set_aside(self) -> pa.Table:
        """Events that were unusable or withdrawn."""
        undated = [file for file in self._ingested if file.month == NO_MONTH]
        return self._read(REJECTIONS, undated).select(REJECTED.names).sort_by("event_id")

    @property
    def shear_velocity(self) -> VelocityNodes | None:
        if not len(rows := self._read(SHEAR_VELOCITY, self.run.files)):
            return None
        return VelocityNodes(**{name: numbers(rows, name) for name in rows.schema.names if not rows[name].null_count})

    @property
    def query_files(self) -> pa.Table:
        return self._read(SUBSET_QUERY_FILES, self.run.files)

    def picks_of(self, events: pa.Table) -> pa.Table:
        if not files_of(self._ingested, PICKS):
            return PICKS.empty()
        stored = among(self.events, events)
        return among(self._read(PICKS, in_months_of(self._ingested, stored)), stored)

    def with_fewer_picks(self, events: pa.Table, picks: pa.Table | None) -> pa.Table:
        """Those of `events` that lack some of their stored picks, and have none that is new or revised."""
        if picks is None:
            return events.slice(0, 0)
        given, stored = among(picks, events), self.picks_of(events)
        gone, fresh = _unlike(stored, given), _unlike(given, stored)
        return among(among(events, gone), fresh, keep=False)

    def path(self, name: str) -> str | None:
        """Where the run found that input."""
        return (self.run.settings["inputs"].get(name) or {}).get("path")

    def continued_by(self, settings: Settings, name: str) -> bool:
        """Whether that input is still the run's own, if perhaps moved, and not another that the user has chosen."""
        given = getattr(settings.inputs, name)
        before, now = self.path(name), given and given.path
        if self.nightly or self.from_lake:
            return self.from_lake or bool(now) or not before
        return _own_name(before) == _own_name(now)

    @property
    def _ingested(self) -> tuple[DataFile, ...]:
        return self.run.stages["ingest"].files

    def _read(self, table: Table, files: Sequence[DataFile]) -> pa.Table:
        return read_table(self.lake, table, self.sound(files_of(files, table)))


def _own_name(path: str | None) -> str | None:
    """What a move leaves of a path: all from the first part that has a wildcard, or else the last part."""
    return path and re.sub(r"^([^*?{/]*/)*", "", path.rstrip("/"))


def _unlike(picks: pa.Table, others: pa.Table) -> pa.Table:
    keys = ["event_id", "network", "station", "phase", "time"]
    return picks.select(keys).join(others.select(keys), keys, join_type="left anti", use_threads=False)


def with_stored_picks(picks: pa.Table | None, events: pa.Table, held: Holdings) -> tuple[pa.Table | None, pa.Table]:
    """`picks` with the stored ones of each event for which it has none; and those events."""
    stored = held.picks_of(events if picks is None else among(events, picks, keep=False))
    if not len(stored):
        return picks, events.slice(0, 0)
    origin = events["time"].take(pc.index_in(stored["event_id"], events["event_id"]))
    travel_s = pc.divide(pc.subtract(stored["time"], origin).cast(pa.int64()).cast(pa.float64(), safe=False), 1e6)
    columns = {name: stored[name] for name in stored.schema.names} | {"origin_time": origin, "travel_time_s": travel_s}
    rows = pa.concat_tables([PICKS.empty() if picks is None else picks, PICKS.from_columns(**columns)])
    order = np.argsort(pc.index_in(rows["event_id"], events["event_id"]).to_numpy(), kind="stable")
    return rows.take(order), among(events, stored)


def with_stored_stations(stations: pa.Table, held: Holdings) -> pa.Table:
    """A station that the input no longer lists still recorded the stored spectra."""
    keys = ["network", "station"]
    unlisted = held.stations.join(stations.select(keys), keys, join_type="left anti", use_threads=False)
    if not len(unlisted):
        return stations
    return pa.concat_tables([stations, STATIONS.conform(unlisted)]).sort_by([(key, "ascending") for key in keys])
