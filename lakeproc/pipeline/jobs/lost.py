"""The results that a job would lose: counted, named, and refused if they are many."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.lake.parquet import in_months_of, read_table
from lakeproc.lake.snapshot import DataFile, Run, files_of
from lakeproc.pipeline.adapters.holdings import Holdings
from lakeproc.pipeline.checks.losses import refuse_large_loss
from lakeproc.pipeline.stages.declare import Work
from lakeproc.pipeline.stages.spectra.owed import events_where
from lakeproc.readers.notes import counted
from lakeproc.tables import reasons
from lakeproc.tables.columns import among
from lakeproc.tables.inputs import EVENTS
from lakeproc.tables.results import SOURCE_PARAMETERS

NO_SAMPLES = pc.field("reason").isin(["no waveforms", reasons.OUT_OF_REACH, reasons.UNREADABLE])


def without_result(held: Holdings, events: pa.Table | None, files: Sequence[DataFile]) -> pa.Table:
    """Those of the stored `events`, or of all, that have a result in the stored run and none in `files`."""
    stored = files_of(held.run.files if events is None else in_months_of(held.run.files, events), SOURCE_PARAMETERS)
    before, after = (
        read_table(held.lake, SOURCE_PARAMETERS, each, ["event_id"]) for each in (held.sound(stored), files)
    )
    if not len(gone := among(before, after, keep=False)):
        return EVENTS.empty()
    return among(held.events if events is None else events, gone)


def lost_by_run(work: Work, run: Run, held: Holdings) -> int:
    """Other settings or another catalogue may rightly give fewer results. Inputs that have gone may not."""
    job, inputs, name = work.job, work.inputs, held.run.name
    for file, problem in job.damage(held.run.stages["ingest"].files).items():
        job.warn(f"{file.path} is {problem}, so what the inputs no longer have of it is lost")
    if not len(lost := without_result(held, None, run.files)):
        return 0
    rules, stored, listed = job.settings.update, len(held.events), among(lost, inputs.events)
    starved = among(listed, events_where(job.lake, run.files, NO_SAMPLES))
    refuse_large_loss(starved, stored, rules, "would lose their result for lack of waveforms")
    if held.continued_by(job.settings, "picks"):
        unpicked = held.with_fewer_picks(listed, inputs.picks)
        refuse_large_loss(unpicked, stored, rules, "would lose their result for lack of picks")
    absent = among(among(lost, listed, keep=False), inputs.rejected, keep=False)
    if run.name == name and held.continued_by(job.settings, "events"):
        refuse_large_loss(absent, stored, rules, f"are not in the input, and would go with the run {name!r}")
    for what, events in (
        (f'events of {name!r} that the input lacks, which update.absent_events = "keep" would keep', absent),
        (f"events that have a result in {name!r}, and now no waveforms", starved),
    ):
        job.warn(*counted("lost", what, len(events), events["event_id"][:4].to_pylist()))
    return len(lost)
