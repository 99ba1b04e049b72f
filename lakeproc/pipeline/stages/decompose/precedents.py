"""What a night of a few events cannot show alone: where its channels clip, and whether a sensor has strayed."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.lake.parquet import read_table
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.spectra.clipping import shared_limit
from lakeproc.methods.spectra.steps import LEAST_SIDE
from lakeproc.pipeline.adapters.stations import of_stations
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.stages.decompose.findings import CLIP_LIMIT, Finding
from lakeproc.pipeline.stages.decompose.screening import Screened, screen, spectra_blocks
from lakeproc.pipeline.stages.decompose.terms import Terms
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import among, numbers
from lakeproc.tables.inputs import EVENTS
from lakeproc.tables.spectra import SPECTRA

RECENT_EVENTS = 2 * LEAST_SIDE
PEAKS = ["network", "station", "record", "peak_counts", "clip_score"]


def clip_limits(job: Job, files: Sequence[DataFile]) -> list[Finding]:
    """Of each sensor whose clipped records share a peak. The workers pick out the few large peaks."""
    blocks = spectra_blocks(files)
    clipped = _peaks(job, blocks, pc.field("clip_score") > 0)
    clipped = clipped.filter(~of_stations(clipped, job.settings.screening.exclude_stations))
    least = clipped.group_by("record").aggregate([("peak_counts", "min")]).sort_by("record")
    if not len(least):
        return []
    large = pc.field("record").isin(least["record"]) & (pc.field("peak_counts") >= pc.min(least["peak_counts_min"]))
    peaks, found = _peaks(job, blocks, large), []
    for record in least["record"].to_pylist():
        own = peaks.filter(pc.field("record") == record)
        limit = shared_limit(numbers(own, "peak_counts"), np.arange(len(own)) + 0.0, numbers(own, "clip_score") > 0)
        if np.isfinite(limit):
            network, station = own["network"][0].as_py(), own["station"][0].as_py()
            found.append(Finding(CLIP_LIMIT, network, station, record, limit_counts=limit))
    return found


def _peaks(job: Job, blocks: Sequence[list[DataFile]], chosen: pc.Expression) -> pa.Table:
    parts = job.cluster.map("clipping", _peaks_of, blocks, job.lake, chosen)
    # The copy aligns what came from the workers. Arrow's filters complain on standard error otherwise.
    return pa.concat_tables([SPECTRA.empty().select(PEAKS), *parts]).combine_chunks()


def _peaks_of(block: list[DataFile], lake: str, chosen: pc.Expression) -> pa.Table:
    return read_table(lake, SPECTRA, block, PEAKS).filter(chosen)


def screen_preceding(
    stored: Sequence[DataFile], new: pa.Table, settings: Settings, terms: Terms, findings: Sequence[Finding]
) -> Screened | None:
    """The stored events just before the last `new` one, of its month and the one before, to make up RECENT_EVENTS."""
    last, lake = pc.max(new["time"]), settings.lake
    months = sorted({file.month for file in stored if file.month and file.month <= f"{last.as_py():%Y-%m}"})[-2:]
    stored = [file for file in stored if file.month in months]
    events = among(read_table(lake, EVENTS, stored), new, keep=False).filter(pc.field("time") < last)
    events = events.sort_by([("time", "descending"), ("event_id", "ascending")])[: RECENT_EVENTS - len(new)]
    holding = [file for file in stored if len(among(read_table(lake, SPECTRA, [file], ["event_id"]), events))]
    if not len(spectra := among(read_table(lake, SPECTRA, holding), events)):
        return None
    return screen(spectra, among(events, spectra), settings, terms.layout.reach, findings)
