"""Spectra computed elsewhere, as rows of the `spectra` table."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.lake.parquet import read_table, write_table
from lakeproc.lake.session import query_shipped
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.arrays import Indices
from lakeproc.pipeline.adapters.options import grid_hz
from lakeproc.pipeline.engine.job import Job, batch_size, batched
from lakeproc.readers.notes import counted
from lakeproc.readers.spectra.amplitudes import SETTING, read_spectra_file
from lakeproc.settings.catalogue import Settings
from lakeproc.storage import StoredFile
from lakeproc.tables.inputs import EVENTS
from lakeproc.tables.results import REJECTIONS
from lakeproc.tables.spectra import SPECTRA

TASK_FILES = (1, 16)  # each task reads the ids of the whole catalogue


class _Imported(NamedTuple):
    files: list[DataFile]
    event_rows: Indices
    notes: list[str]


def import_spectra(job: Job, sources: Sequence[StoredFile], event_files: Sequence[DataFile]) -> list[DataFile]:
    """Where an event is spread over several input files, each month is then gathered into one file."""
    tasks = batched([file.url for file in sources], batch_size(len(sources), *TASK_FILES))
    imported = [
        each for task in job.cluster.map("spectra", import_files, tasks, job.settings, event_files) for each in task
    ]
    job.warn(*[note for part in imported for note in part.notes][:10])
    files = [file for part in imported for file in part.files]
    if np.bincount(np.concatenate([part.event_rows for part in imported]), minlength=1).max() <= 1:
        return files
    by_month = defaultdict(list)
    for file in files:
        by_month[file.month].append(file)
    return job.write_each("gather", gather_month, list(by_month.values()), job.lake)


def import_files(urls: Sequence[str], settings: Settings, event_files: Sequence[DataFile]) -> list[_Imported]:
    events = read_table(settings.lake, EVENTS, event_files, ["event_id", "time"]).combine_chunks()
    read = (table_spectra(url, settings, events) for url in urls)
    return [_Imported(_write_one_per_station(settings.lake, rows), np.unique(own), notes) for rows, own, notes in read]


def table_spectra(url: str, settings: Settings, events: pa.Table) -> tuple[pa.Table, Indices, list[str]]:
    """The file's spectra of `events`, in the order of those; each one's row in `events`; and notes."""
    assert settings.inputs.spectra
    read = read_spectra_file(url, settings.inputs.spectra, grid_hz(settings))
    records = read.records
    # The catalogue is narrowed first, as a table of all its ids would be built again for every file.
    own = np.flatnonzero(pc.is_in(events["event_id"], pc.unique(records["event_id"])).to_numpy())
    place = np.append(own, -1)[pc.index_in(records["event_id"], events["event_id"].take(own)).fill_null(-1).to_numpy()]
    strangers = pc.unique(records["event_id"].filter(place < 0)).to_pylist()
    order = np.argsort(place, kind="stable")[(place < 0).sum() :]
    records = records.take(order)
    rows = SPECTRA.from_columns(
        **{name: records[name] for name in ("event_id", "network", "station", "travel_time_s")},
        time=events["time"].take(place[order]),
        record=pc.binary_join_element_wise(
            *(records[n].cast(pa.string()) for n in ("network", "station", "location", "channel")), "."
        ),
        phase=pa.repeat(settings.spectra.phase, len(order)),
        physical=np.zeros(len(order), bool),
        log_signal=read.log_signal[order],
        log_noise=read.log_noise[order],
    )
    return (
        rows,
        place[order],
        [*read.notes, *counted(SETTING, "events that the catalogue lacks, skipped", len(strangers), strangers)],
    )


def gather_month(files: Sequence[DataFile], lake: str) -> list[DataFile]:
    rows = read_table(lake, SPECTRA, files).sort_by("event_id")
    return [file for file in files if file.table != SPECTRA.name] + _write_one_per_station(lake, rows)


def _write_one_per_station(lake: str, rows: pa.Table) -> list[DataFile]:
    keys = rows.select(["event_id", "time", "network", "station", "record"]).append_column(
        "row", pa.array(np.arange(len(rows)))
    )
    surplus = query_shipped(lake, [], "stages/second_sensors", candidates=keys)
    if len(surplus):
        rows = rows.filter(~np.isin(np.arange(len(rows)), surplus["row"].to_numpy()))
    return write_table(lake, SPECTRA, rows) + write_table(lake, REJECTIONS, surplus)
