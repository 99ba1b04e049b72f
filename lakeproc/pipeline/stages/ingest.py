"""The ingest stage: the user's events, picks and stations as tables of the lake."""

import pyarrow as pa

from lakeproc.lake.parquet import write_table
from lakeproc.lake.snapshot import DataFile
from lakeproc.pipeline.stages.declare import Facts, Night, Stage, Work
from lakeproc.tables.columns import among
from lakeproc.tables.inputs import EVENTS, PICKS, STATIONS
from lakeproc.tables.results import REJECTIONS


def _full(work: Work, _: list[DataFile]) -> tuple[list[DataFile], Facts]:
    lake, inputs = work.job.lake, work.inputs
    files = write_events(lake, inputs.events, inputs.picks, inputs.rejected)
    return files + write_table(lake, STATIONS, inputs.stations), Facts()


def _nightly(work: Work, night: Night) -> list[DataFile]:
    picks = None if work.inputs.picks is None else among(work.inputs.picks, night.events)
    return write_events(work.job.lake, night.events, picks, work.inputs.rejected.slice(0, 0))


def write_events(lake: str, events: pa.Table, picks: pa.Table | None, rejected: pa.Table) -> list[DataFile]:
    columns = {name: rejected[name] for name in rejected.schema.names}
    return [
        *write_table(lake, EVENTS, events),
        *write_table(lake, PICKS, PICKS.empty() if picks is None else picks),
        *write_table(lake, REJECTIONS, REJECTIONS.from_columns(**columns, stage=pa.repeat("ingest", len(rejected)))),
    ]


INGEST = Stage(
    "ingest",
    reads=(),
    writes=(EVENTS, PICKS, STATIONS, REJECTIONS),
    settings=(),
    facts=Facts,
    full=_full,
    nightly=_nightly,
    outside=lambda work: (work.inputs.events, work.inputs.picks, work.inputs.stations, work.inputs.rejected),
    measures=True,
)
