"""Following the chain of stages again under other settings or inputs. Nothing is committed."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa

from lakeproc.errors import InputError
from lakeproc.lake.parquet import read_table
from lakeproc.lake.snapshot import DataFile, Run
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.jobs.summary import tally, why_nothing
from lakeproc.pipeline.stages.chain import STAGES
from lakeproc.pipeline.stages.declare import Work
from lakeproc.settings.catalogue import Settings
from lakeproc.settings.load import validated
from lakeproc.settings.overrides import assign
from lakeproc.tables.results import SOURCE_PARAMETERS

A = TypeVar("A")
R = TypeVar("R")

AT_ONCE = 4  # a chain spends much of its time on one task, so several keep the workers busy


@dataclass
class QuietJob(Job):
    """Its warnings are not about the user's run."""

    def warn(self, *notes: str) -> None:
        self.notes += notes


def rerun_job(job: Job, changes: Mapping[str, Any]) -> Job:
    """A job on the same lake and workers, whose settings have these dotted keys changed."""
    values = job.settings.model_dump(mode="json")
    for key, value in changes.items():
        assign(values, key, value)
    settings: Settings = validated(values, "")
    return QuietJob(settings, job.cluster, job.base)


def finish_chain(work: Work) -> list[DataFile]:
    """Reuse or compute each stage that `work` lacks, and return all the files."""
    for stage in STAGES:
        if stage.name not in work.stages:
            stage.run(work)
    return Run("", work.stages).files


def fitted_events(lake: str, files: Sequence[DataFile]) -> pa.Table:
    """`source_parameters` in order of id. InputError, with the cause, if it has no rows."""
    if not len(rows := read_table(lake, SOURCE_PARAMETERS, files).sort_by("event_id")):
        raise InputError(why_nothing(tally(lake, files)))
    return rows


def each_rerun(job: Job, rerun: Callable[[A], R], items: Sequence[A]) -> list[R | InputError]:
    """`rerun(item)` for each, a few at a time. Their tasks share the workers. One that the data defeat gives why."""

    def attempt(item: A) -> R | InputError:
        try:
            return rerun(item)
        except InputError as problem:
            return problem

    job.cluster.connect()
    pool = ThreadPoolExecutor(AT_ONCE)
    try:
        return list(pool.map(attempt, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
