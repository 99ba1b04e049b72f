"""What an analysis is given: a run of a lake or a plain file, and somewhere to send its work and its remarks.

On a lake it reads one run, and adds its tables to that run as the stage `analysis:<name>`.
"""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.analyses import declared, module_of
from lakeproc.errors import InputError
from lakeproc.lake import history
from lakeproc.lake.parquet import write_table
from lakeproc.lake.session import query_shipped
from lakeproc.lake.snapshot import DataFile, Run, StoredStage
from lakeproc.methods.arrays import Mask
from lakeproc.pipeline.adapters.inputs import read_inputs
from lakeproc.pipeline.automatic.choices import stored_choices, with_choices
from lakeproc.pipeline.checks.reachable import check_reachable
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.jobs.run import run_job
from lakeproc.pipeline.stages.chain import other_science, with_science_of
from lakeproc.pipeline.stages.declare import Work
from lakeproc.pipeline.stages.ingest import INGEST
from lakeproc.readers.notes import counted
from lakeproc.settings.analysis import AnalysisSettings
from lakeproc.settings.catalogue import Settings
from lakeproc.settings.inputs import EventsInput
from lakeproc.tables.analyses import ANALYSIS_REJECTIONS
from lakeproc.tables.registry import TABLES
from lakeproc.version import __version__

A = TypeVar("A")
R = TypeVar("R")
log = logging.getLogger("lakeproc")

FILE = "analysis.file"
Row = dict[str, Any]
"""Of a table, by column."""


@dataclass
class Study:
    name: str
    settings: Settings
    cluster: Callable[[], DaskCluster]
    """Called only when there is work to spread."""
    always_spread: bool = False
    """The user has asked for workers."""
    job: Job | None = None
    run: Run | None = None
    stages: dict[str, StoredStage] = field(default_factory=dict)
    """Further stages to commit with the analysis."""
    notes: list[str] = field(default_factory=list)
    rejections: list[pa.Table] = field(default_factory=list)

    @property
    def rules(self) -> AnalysisSettings:
        return self.settings.analysis

    @property
    def file(self) -> EventsInput | None:
        """The plain file; None on a lake."""
        return None if self.job else self.rules.file

    @property
    def files(self) -> list[DataFile]:
        return self.run.files if self.run else []

    def read(self, reader: Callable[[EventsInput, str], tuple[R, Sequence[str]]]) -> R:
        """What a reader makes of the plain file. Its notes become warnings."""
        assert self.file
        content, notes = reader(self.file, FILE)
        self.warn(*notes)
        return content

    def query(self, name: str, parameters: Mapping[str, Any] | None = None, **in_memory: pa.Table) -> pa.Table:
        """Run `sql/<name>.sql` over the run's tables and those given."""
        return query_shipped(self.settings.lake, self.files, name, parameters, **in_memory)

    def map(self, step: str, function: Callable[..., R], batches: Sequence[A], *shared: Any) -> list[R]:
        """On the cluster; a single batch is done here, sooner than a cluster would start."""
        if len(batches) > 1 or self.always_spread:
            return self.cluster().map(step, function, batches, *shared)
        return [function(batch, *shared) for batch in batches]

    def warn(self, *notes: str) -> None:
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)
                log.warning("%s", note)

    def reject(self, rows: pa.Table, reason: str | None = None) -> None:
        """Record rows with some of the columns of `analysis_rejections`, all for one `reason` or each for its own."""
        columns = {name: rows[name] for name in rows.schema.names if name in ANALYSIS_REJECTIONS.schema.names}
        columns |= {"reason": pa.repeat(reason, len(rows))} if reason else {}
        self.rejections.append(ANALYSIS_REJECTIONS.from_columns(**columns, analysis=pa.repeat(self.name, len(rows))))

    def keep(self, rows: pa.Table, usable: Mask, reason: str) -> pa.Table:
        """The usable rows. The others are rejected, by their `event_id` and any `station`."""
        lost = rows.filter(~usable)
        record = {"record": lost["station"]} if "station" in lost.schema.names else {}
        self.reject(pa.table({"event_id": lost["event_id"], **record}), reason)
        return rows.filter(usable)


def carry_out(study: Study) -> dict[str, pa.Table]:
    """The analysis's tables by name, its main one first and its rejections last."""
    found = module_of(study.name, "lakeproc.pipeline.analyses").analyze(study)
    tables = {table.name: table.conform(rows) for table, rows in zip(declared()[study.name].tables, found, strict=True)}
    rejections = pa.concat_tables([ANALYSIS_REJECTIONS.empty(), *study.rejections])
    for reason, count in Counter(rejections["reason"].to_pylist()).most_common():
        examples = rejections.filter(pc.field("reason") == reason)[:4].to_pylist()
        names = (" ".join(filter(None, (row["event_id"], row["record"]))) for row in examples)
        study.warn(*counted("analysis_rejections", reason, count, names))
    return tables | {ANALYSIS_REJECTIONS.name: rejections}


def analyze_run(job: Job, name: str, run_name: str | None, spread: bool) -> tuple[Study, dict[str, pa.Table], str]:
    """The study, its tables, and the name of the run that now holds them."""
    if declared()[name].repeats_run:
        job = _with_full_run(job, run_name)
    stored = job.base.run(run_name) if job.base.runs or run_name else None
    check_reachable(job, {})
    if stored and job.settings.automatic:
        job = replace(job, settings=with_choices(job.settings, stored_choices(job.lake, stored)))
    run = stored or _ingested_run(job)
    study = Study(name, job.settings, lambda: job.cluster, spread, job, run, notes=job.notes)
    tables = carry_out(study)
    files = tuple(file for table, rows in tables.items() for file in write_table(job.lake, TABLES[table], rows))
    facts = {"settings": job.settings.analysis.model_dump(mode="json"), "notes": list(study.notes)}
    stages = {**run.stages, **study.stages, f"analysis:{name}": StoredStage("", files, facts)}
    if stored is None:
        return study, tables, history.add_run(job.lake, replace(run, stages=stages), "analyze").runs[-1].name
    history.revise_run(job.lake, stored, stored.revised(stages=stages), "analyze")
    return study, tables, stored.name


def _with_full_run(job: Job, run_name: str | None) -> Job:
    """The job with the settings of the run that is named; else on a lake whose newest run has the job's own."""
    run = job.base.run(run_name) if job.base.runs or run_name else None
    complete = run if run and "merge" in run.stages else None
    if run_name and complete is None:
        raise InputError(f"the run {run_name!r} has no source parameters: start with `lakeproc run`")
    if complete is None or (not run_name and not _has_settings_of(complete, job)):
        job.notes += run_job(job.settings, job.cluster, None).warnings
        job = replace(job, base=history.head(job.lake))
        complete = job.base.run(None)
    return replace(job, settings=with_science_of(complete, job.settings))


def _has_settings_of(run: Run, job: Job) -> bool:
    """A run that stated what the job leaves to the data is another study."""
    chosen = stored_choices(job.lake, run)
    return all(key in chosen for key in job.settings.automatic) and not other_science(run, job.settings)


def _ingested_run(job: Job) -> Run:
    """A first run, of the input tables alone."""
    inputs = read_inputs(job.settings)
    job.warn(*inputs.notes)
    return Run("", {"ingest": INGEST.run(Work(job, inputs))}, job.settings.model_dump(mode="json"), __version__)
