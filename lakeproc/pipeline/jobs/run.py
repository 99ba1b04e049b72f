"""The main job: every stage in order, and one commit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa

from lakeproc.errors import DamageError, InputError
from lakeproc.lake import history
from lakeproc.lake.parquet import read_table, write_table
from lakeproc.lake.snapshot import DataFile, Run, StoredStage, files_of
from lakeproc.pipeline.adapters.holdings import Holdings
from lakeproc.pipeline.adapters.inputs import Inputs, read_inputs, uses_detection
from lakeproc.pipeline.automatic.bands import choose_bands
from lakeproc.pipeline.automatic.choices import Choices, choice_rows, stated, stored_choices, with_choices
from lakeproc.pipeline.automatic.windows import with_windows
from lakeproc.pipeline.checks.preflight import Glance, preflight
from lakeproc.pipeline.checks.reachable import check_reachable
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.pipeline.engine.job import Job, digest, with_attempts
from lakeproc.pipeline.jobs.facts import RunFacts
from lakeproc.pipeline.jobs.lost import lost_by_run
from lakeproc.pipeline.jobs.summary import RunSummary, result_notes, summarise, tally
from lakeproc.pipeline.stages.chain import STAGES
from lakeproc.pipeline.stages.declare import Work
from lakeproc.pipeline.stages.side_files import side_stages
from lakeproc.pipeline.stages.spectra.owed import IS_OWED, events_where
from lakeproc.pipeline.stages.spectra.stage import MEASURE
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.choices import CHOSEN_SETTINGS
from lakeproc.tables.columns import give_back_memory
from lakeproc.tables.spectra import SPECTRA
from lakeproc.version import __version__

MEASURED_MAGNITUDES = "analysis:local-magnitude"
CHOICES = "choices"
JUDGING_RECORDS = 30_000


def run_job(settings: Settings, cluster: DaskCluster, name: str | None, from_lake: bool = False) -> RunSummary:
    def attempt(job: Job) -> RunSummary:
        measured = [run for run in job.base.runs if MEASURE.name in run.stages]
        if from_lake and not measured:
            raise InputError(f"--from-lake: the lake {job.lake} has no run to take events and spectra from")
        before = next((run for run in measured if run.name == name), measured[-1] if measured else None)
        return make_run(job, name, Holdings(job.lake, before, from_lake=from_lake, sound=job.sound) if before else None)

    return with_attempts(Job(settings, cluster, history.head(settings.lake)), attempt)


def checked_inputs(job: Job, detected: StoredStage | None, held: Holdings | None = None) -> tuple[Inputs, Glance]:
    """Everything that can be wrong with the inputs or the lake's place is found here, before any work is done."""
    with job.timed("inputs"):
        inputs = read_inputs(job.settings, detected, held, partial(job.cluster.map, "list"))
        glance = preflight(job.settings, inputs, [RunFacts.of(run).glance for run in job.base.runs])
        job.warn(*inputs.notes)
        give_back_memory()  # reading a table takes several times its size
        check_reachable(job, inputs.read_by_workers)
    return inputs, glance


def make_run(job: Job, name: str | None, held: Holdings | None) -> RunSummary:
    job = replace(job)  # its settings change as they are chosen, and another attempt chooses anew
    carried = _carried_stages(job)
    inputs, glance = checked_inputs(job, carried.get("detect"), held)
    job.settings, chosen = with_windows(job.settings, inputs, glance)
    work = Work(job, inputs, carried)
    chosen = follow_chain(work, chosen)
    stages, snapshot, lost = work.stages, job.base, 0
    settings = job.settings.model_dump(mode="json")
    newest = snapshot.runs[-1] if snapshot.runs else None
    repeated = newest if newest and name in (None, newest.name) and newest.settings == settings else None
    if repeated and _holds(repeated, stages):
        run, counts = repeated, RunFacts.of(repeated).tally or tally(job.lake, repeated.files)
    else:
        with job.timed("commit"):
            if repeated and (damage := job.damage(repeated.files)):
                job.warn(f"the run {repeated.name!r} has damaged files ({len(damage)}), and this one takes its place")
                name, stages = repeated.name, stages | _standing_analyses(job, repeated, stages)
            run = Run(name or "", stages, settings, __version__, snapshot.number)
            lost = lost_by_run(work, run, held) if held else 0
            counts = tally(job.lake, run.files)
            run = run.revised(facts=RunFacts(glance, tally=counts).as_json())
            snapshot = history.add_run(job.lake, run, rebuilt=_rebuilt(job, stages))
            run = snapshot.runs[-1]
    job.warn(*result_notes(counts))
    measured = stages[MEASURE.name]
    owed = len(events_where(job.lake, measured.files, IS_OWED)) if MEASURE.facts_in(measured).unfinished else 0
    summary = summarise(job, run, snapshot.number, counts)
    return replace(summary, lost=lost, kept=len(work.outlived), owed=owed, chosen=tuple(stated(chosen)))


def _rebuilt(job: Job, stages: dict[str, StoredStage]) -> dict[str, StoredStage]:
    """By key, those of `stages` that some run has with a file that this job has found to be damaged."""
    stored = (stage for run in job.base.runs for stage in run.stages.values())
    broken = {stage.key for stage in stored if any(job.checked.get(file) for file in stage.files)}
    return {stage.key: stage for stage in stages.values() if stage.key and stage.key in broken}


def _standing_analyses(job: Job, damaged: Run, stages: dict[str, StoredStage]) -> dict[str, StoredStage]:
    """The sound analyses of a damaged run, if its results have been made again just as they were."""
    if not all(name in damaged.stages and damaged.stages[name].key == stage.key for name, stage in stages.items()):
        return {}
    return {name: stage for name, stage in damaged.stages.items() if name not in stages and not job.damage(stage.files)}


def _carried_stages(job: Job) -> dict[str, StoredStage]:
    """What other commands have put in the lake for this run to build on. It becomes a part of the run."""
    wanted = {
        "detect": uses_detection(job.settings),
        MEASURED_MAGNITUDES: job.settings.moments.magnitudes == "measured",
    }
    carried = {name: stage for name, needed in wanted.items() if needed and (stage := job.base.newest_stage(name))}
    if wanted[MEASURED_MAGNITUDES] and MEASURED_MAGNITUDES not in carried:
        raise InputError('moments.magnitudes = "measured" needs `lakeproc analyze local-magnitude` to have run')
    for name, stage in carried.items():
        for file, problem in job.damage(stage.files).items():
            command = name.replace("analysis:", "analyze ")
            raise DamageError(f"the lake is damaged: {file.path} is {problem}; `lakeproc {command}` makes it again")
    return carried


def _holds(run: Run, stages: dict[str, StoredStage]) -> bool:
    return all(name in run.stages and run.stages[name].files == stage.files for name, stage in stages.items())


def follow_chain(work: Work, chosen: Choices) -> Choices:
    """Run every stage, choosing what is still automatic once there are spectra. Returns all that has been `chosen`."""
    job, held = work.job, work.inputs.holdings
    work.stages |= work.plan.index | side_stages(work)
    for stage in STAGES:
        give_back_memory()
        files = stage.run(work).files
        if stage is MEASURE and job.settings.automatic:
            bands = choose_bands(job.settings, work.inputs, _some_spectra(job.lake, files))
            job.settings, chosen = with_choices(job.settings, bands), chosen | bands
    if held and held.nightly:
        chosen = stored_choices(job.lake, held.run)
    if len(rows := choice_rows(chosen)):
        work.stages[CHOICES] = job.stage(
            CHOICES, digest(CHOICES, rows), lambda: write_table(job.lake, CHOSEN_SETTINGS, rows)
        )
    return chosen


def _some_spectra(lake: str, files: Sequence[DataFile]) -> pa.Table:
    """Whole files, spread evenly through the run's."""
    own = files_of(files, SPECTRA)
    return read_table(lake, SPECTRA, own[:: sum(file.rows for file in own) // JUDGING_RECORDS + 1])
