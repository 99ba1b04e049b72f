"""Each event's term, given those of the stations and paths, as rows and as files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa

from lakeproc.lake.parquet import write_tables
from lakeproc.lake.snapshot import DataFile, files_of
from lakeproc.methods.arrays import Indices, Mask
from lakeproc.methods.spectra.event_terms import EventTerms, Scatter, event_terms, scatter_of
from lakeproc.methods.spectra.screening import in_band
from lakeproc.methods.spectra.station_shifts import station_shifts
from lakeproc.methods.spectra.weighting import Records
from lakeproc.pipeline.adapters.options import term_hz
from lakeproc.pipeline.engine.cluster import Held, runs_of
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.stages.decompose.screening import Screened, rejected
from lakeproc.pipeline.stages.decompose.terms import Terms
from lakeproc.settings.catalogue import Settings
from lakeproc.tables import reasons
from lakeproc.tables.results import REJECTIONS
from lakeproc.tables.spectra import EVENT_TERMS, SPECTRA

LEAST_RECORDS = 0.5  # the records' shares at a frequency must sum to this, or less for a small min_stations
FILE_BLOCKS = 32


@dataclass(frozen=True)
class EventRows:
    terms: pa.Table
    rejections: pa.Table
    scatter: Scatter | None


@dataclass(frozen=True)
class Written:
    files: list[DataFile]
    scatter: Scatter | None


def store_event_terms(job: Job, blocks: Sequence[list[DataFile]], rows: Held[EventRows]) -> Written:
    """The `blocks` of one month share a file, which is sorted by place.

    A batch of subsets reads a row group or two of every file, so with a file for each block the reading would grow
    with the square of the catalogue.
    """
    months = groupby(blocks, lambda block: {file.month for file in files_of(block, SPECTRA)})
    sizes = [size for _, own in months for size in runs_of(FILE_BLOCKS, len(list(own)))]
    return job.cluster.reduce("event terms", _add_written, job.cluster.join(_write, rows, sizes, job.lake))


def event_rows(block: Screened, settings: Settings, terms: Terms) -> EventRows:
    if not len(block.events):
        return EventRows(EVENT_TERMS.empty(), block.rejections, None)
    records = terms.layout.records(block)
    moment_band = in_band(term_hz(settings), settings.moments.band_hz)
    least_records = LEAST_RECORDS * min(settings.screening.min_stations / 4, 1)
    found = event_terms(records, terms.log_amplitude, terms.outlier_misfit, moment_band, least_records)
    station_count = np.add.reduceat(found.used.astype(int), block.event_start[:-1])
    kept, rejections = _within_noise(block, records, found, station_count, settings)
    shifts = station_shifts(records, found, terms.layout.sensor_set[records.station])
    rows = EVENT_TERMS.from_columns(
        **{name: block.events[name] for name in ("event_id", "time", "latitude", "longitude")},
        part=terms.layout.sensor_part[records.station[block.event_start[:-1]]],
        station_count=station_count,
        effective_count=found.effective_count,
        nyquist_hz=block.nyquist_hz,
        log_level=found.log_amplitude[:, moment_band].mean(axis=1),
        level_scatter=np.sqrt(found.level_variance),
        shape_scatter=np.sqrt(found.shape_variance),
        log_amplitude=found.log_amplitude,
        support=found.support,
        level_count=found.level_count,
        noisiness=found.noisiness,
        station_shifts=shifts.reshape(len(shifts), -1),
    )
    return EventRows(rows.filter(kept), rejections, scatter_of(records, found, len(terms.layout.sensors)))


def _within_noise(
    block: Screened, records: Records, found: EventTerms, station_count: Indices, settings: Settings
) -> tuple[Mask, pa.Table]:
    """The events that keep enough above the noise; and all the block's rejections, with the records that this costs."""
    rules, known = settings.screening, np.isfinite(found.log_amplitude)
    in_moment_band, screened = (
        known[:, in_band(term_hz(settings), each.band_hz)] for each in (settings.moments, rules)
    )
    lacking = {
        reasons.FEW_STATIONS: station_count < rules.min_stations,
        reasons.NOISY_MOMENT_BAND: ~in_moment_band.all(axis=1),
        reasons.NARROW_BAND: screened.mean(axis=1) < rules.min_band_share,
    }
    failed = {reasons.LOW_SNR: ~found.used} | {reason: events[records.event] for reason, events in lacking.items()}
    return ~np.any(list(lacking.values()), axis=0), pa.concat_tables(
        [block.rejections, rejected(block.records, failed)]
    )


def _write(parts: Sequence[EventRows], lake: str) -> Written:
    rejections, terms = pa.concat_tables(p.rejections for p in parts), pa.concat_tables(p.terms for p in parts)
    return Written(write_tables(lake, (REJECTIONS, rejections), (EVENT_TERMS, terms)), _total_scatter(parts))


def _add_written(parts: Sequence[Written]) -> Written:
    return Written([file for part in parts for file in part.files], _total_scatter(parts))


def _total_scatter(parts: Iterable[EventRows | Written]) -> Scatter | None:
    scatters = [part.scatter for part in parts if part.scatter]
    return sum(scatters[1:], scatters[0]) if scatters else None
