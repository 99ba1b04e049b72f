"""The station and path terms of a run: which there are, and their rows in the matrix that the methods take."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lakeproc.lake.parquet import read_table
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.spectra.decomposition import connected_parts
from lakeproc.methods.spectra.station_shifts import station_sets
from lakeproc.methods.spectra.weighting import Records
from lakeproc.pipeline.stages.decompose.screening import Reach, Screened, Sensor
from lakeproc.tables.columns import curves, numbers
from lakeproc.tables.spectra import DECOMPOSITION, PATH_TERMS, STATION_TERMS


@dataclass(frozen=True)
class Census:
    """The records of a block by sensor and travel-time bin, and the pairs of sensors that an event links."""

    records: Counter[tuple[Sensor, int]]
    links: set[tuple[Sensor, Sensor]]
    windows: Counter[tuple[float, str]]
    typical: dict[Sensor, list[tuple[int, Array]]]
    """From each block that has the sensor."""
    events: int

    @property
    def typical_window(self) -> dict[str, list[float | str | None]]:
        """The columns `window_s` and `ground_motion` of `decomposition`."""
        if not self.windows:
            return {}
        motions: Counter[str] = Counter()
        for (_, motion), count in sorted(self.windows.items()):
            motions[motion] += count
        inverse_s = sum(count / length_s for (length_s, _), count in sorted(self.windows.items()))
        return {"window_s": [self.windows.total() / inverse_s], "ground_motion": [motions.most_common(1)[0][0]]}


@dataclass(frozen=True)
class TermRows:
    """Station terms come first, and then each part's path terms in order of bin."""

    sensors: list[Sensor]
    sensor_part: Indices
    sensor_set: Indices
    """Of the sets of stations that are left out in turn, to see how far results depend on them."""
    path_part: Indices
    path_bin: Indices

    @cached_property
    def reach(self) -> Reach:
        bins = {int(part): self.path_bin[self.path_part == part] for part in np.unique(self.path_part)}
        parts = dict(zip((sensor.term_id for sensor in self.sensors), self.sensor_part.tolist(), strict=True))
        return Reach(parts, {part: (int(own[0]), int(own[-1])) for part, own in bins.items()})

    def rows(self, sensors: Sequence[Sensor], sensor: Indices, path_bin: Indices) -> tuple[Indices, Indices]:
        row_of = {each: row for row, each in enumerate(self.sensors)}
        station = np.array([row_of.get(each, -1) for each in sensors], np.int64)[sensor]
        first, last = (np.searchsorted(self.path_part, self.sensor_part, side)[station] for side in ("left", "right"))
        return station, len(self.sensors) + np.clip(first + path_bin - self.path_bin[first], first, last - 1)

    def records(self, block: Screened) -> Records:
        rows = self.rows(block.sensors, block.sensor, block.path_bin)
        return Records(block.log_amplitude, block.event_start, *rows, block.noise)


@dataclass(frozen=True)
class Terms:
    layout: TermRows
    log_amplitude: Array
    outlier_misfit: float


def take_census(block: Screened) -> Census:
    size, low = len(block.sensors), block.path_bin.min(initial=0)
    cells, counts = np.unique((block.path_bin - low) * size + block.sensor, return_counts=True)
    first = np.repeat(block.sensor[block.event_start[:-1]], np.diff(block.event_start))
    part = connected_parts(zip(*np.divmod(np.unique(first * size + block.sensor), size), strict=True), size)
    leader = np.unique(part, return_index=True)[1][part]
    return Census(
        Counter(
            {
                (block.sensors[cell % size], int(cell // size + low)): n
                for cell, n in zip(cells.tolist(), counts.tolist(), strict=True)
            }
        ),
        {(block.sensors[one], block.sensors[other]) for one, other in enumerate(leader) if one != other},
        block.windows,
        {sensor: [own] for sensor, own in block.typical.items()},
        len(block.events),
    )


def add_censuses(parts: Sequence[Census]) -> Census:
    records, windows = (
        sum((part.records for part in parts), Counter()),
        sum((part.windows for part in parts), Counter()),
    )
    typical: dict[Sensor, list[tuple[int, Array]]] = {}
    for part in parts:
        for sensor, own in part.typical.items():
            typical.setdefault(sensor, []).extend(own)
    links = set().union(*(part.links for part in parts))
    return Census(records, links, windows, typical, sum(part.events for part in parts))


def lay_out(census: Census) -> tuple[TermRows, Array]:
    """The layout, and the number of records of each term."""
    sensors = sorted({sensor for sensor, _ in census.records})
    row_of = {sensor: row for row, sensor in enumerate(sensors)}
    part = connected_parts(((row_of[one], row_of[other]) for one, other in census.links), len(sensors))
    sensor, path_bin, count = np.array([(row_of[s], b, n) for (s, b), n in census.records.items()]).T
    spans = [path_bin[part[sensor] == index] for index in range(part.max() + 1)]
    bins = [np.arange(span.min(), span.max() + 1) for span in spans]
    path_part = np.repeat(np.arange(len(bins)), [len(own) for own in bins])
    layout = TermRows(sensors, part, _sets(sensors, np.bincount(sensor, count)), path_part, np.concatenate(bins))
    return layout, np.bincount(np.concatenate(layout.rows(sensors, sensor, path_bin)), np.tile(count, 2)).astype(float)


def _sets(sensors: Sequence[Sensor], record_count: Array | Indices) -> Indices:
    """A station's sensors share its site and its paths."""
    return station_sets([(sensor.network, sensor.station) for sensor in sensors], record_count)


def stored_terms(lake: str, files: Sequence[DataFile]) -> Terms:
    stations, paths = read_table(lake, STATION_TERMS, files), read_table(lake, PATH_TERMS, files)
    sensors = list(map(Sensor, *(stations[name].to_pylist() for name in Sensor._fields)))
    sets = _sets(sensors, numbers(stations, "record_count"))
    layout = TermRows(sensors, stations["part"].to_numpy(), sets, paths["part"].to_numpy(), paths["bin"].to_numpy())
    values = np.concatenate([curves(stations, "log_amplitude"), curves(paths, "log_amplitude")]).astype(float)
    return Terms(layout, values, read_table(lake, DECOMPOSITION, files)["outlier_misfit"][0].as_py())
