"""What a run or an update tells its user at the end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lakeproc.lake.session import query_shipped
from lakeproc.lake.snapshot import DataFile, Run
from lakeproc.pipeline.checks.losses import commonest, rejection_counts
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.jobs.facts import Tally
from lakeproc.tables.reasons import OTHER_ROUTES


@dataclass(frozen=True)
class RunSummary:
    """What `run` returns: a committed run.

    Attributes:
        lake, name, snapshot: Where its results are, as `open_lake` takes them.
        method: Its `correction.method`.
        events, fitted, resolved: Events in the input, those with a result, and those whose corner the band resolves.
        median_stress_drop_mpa: Of all fitted events; None if there are none.
        event_rejections, record_rejections: Counts by reason, the commonest first.
        reused_stages: Those that an earlier job had finished.
        warnings: What was also logged.
        seconds: Wall time by stage; `start-up` is the wait for the cluster.
        lost: Events that have a result in the run before, and none in this one.
        kept: Events for which stored spectra stood in for missing waveforms.
        owed: Events whose waveforms were out of reach. The next job asks for them again.
        direct: Fitted events that took the direct route.
        chosen: The settings that were chosen from the data, each as a line of a catalogue file.
        why_nothing: If no event was fitted: the cause, and what would change that.
        assumed: What the level of stress drop rests on that the run could not check, if anything.
    """

    lake: str
    name: str
    snapshot: int
    method: str
    events: int
    fitted: int
    resolved: int
    median_stress_drop_mpa: float | None
    event_rejections: Mapping[str, int]
    record_rejections: Mapping[str, int]
    reused_stages: tuple[str, ...]
    warnings: tuple[str, ...]
    seconds: Mapping[str, float]
    lost: int = 0
    kept: int = 0
    owed: int = 0
    direct: int = 0
    chosen: tuple[str, ...] = ()
    why_nothing: str | None = None
    assumed: str | None = None

    @property
    def status(self) -> str:
        """`ok`, or `incomplete` if waveforms are owed."""
        return "incomplete" if self.owed else "ok"


@dataclass(frozen=True)
class UpdateSummary:
    """What `update` returns: one night's changes to a run.

    Attributes:
        lake, name, snapshot: Where its results are, as `open_lake` takes them.
        new, revised, withdrawn: Counts of events.
        fitted: New and revised events that have a result.
        far_from_subsets: Those of them that lie well outside the events that gave their correction.
        unknown_stations: Channels that have no stored term, and so were not used.
        event_rejections, record_rejections: Tonight's counts by reason, the commonest first.
        full_run_due: Why a full run is due; empty if it is not.
        warnings: What was also logged.
        seconds: Wall time by step.
        lost: Events that had a result and now have none, withdrawn ones included.
        kept, owed: As in `RunSummary`.
        committed: Whether the lake has changed.
        full_run: The name of the full run that it made, if one was due and `update.full_run` is `automatic`.
        refreshed: The analyses that it carried out again, and `report`.
        undone: Each of those steps that failed after the update was committed, with the cause.
    """

    lake: str
    name: str
    snapshot: int
    new: int
    revised: int
    withdrawn: int
    fitted: int
    far_from_subsets: int
    unknown_stations: tuple[str, ...]
    event_rejections: Mapping[str, int]
    record_rejections: Mapping[str, int]
    full_run_due: tuple[str, ...]
    warnings: tuple[str, ...]
    seconds: Mapping[str, float]
    lost: int = 0
    kept: int = 0
    owed: int = 0
    committed: bool = False
    full_run: str | None = None
    refreshed: tuple[str, ...] = ()
    undone: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        """`incomplete` if waveforms are owed or a step is undone; else `due` if a full run is; else `ok`."""
        if self.owed or self.undone:
            return "incomplete"
        return "due" if self.full_run_due else "ok"


def tally(lake: str, files: Sequence[DataFile]) -> Tally:
    (counts,) = query_shipped(lake, files, "stages/tally").to_pylist()
    events, records = rejection_counts(lake, files)
    return Tally(**counts, event_rejections=events, record_rejections=records)


def result_notes(counts: Tally) -> list[str]:
    notes = []
    if counts.failed_subsets and counts.direct < counts.fitted:
        notes.append(
            f"{counts.failed_subsets} of {counts.subsets} subsets have no correction spectrum: {counts.failure}"
        )
    if counts.unconstrained:
        cause = f": {counts.level_reason}" if counts.direct and counts.level_reason else ""  # subsets give their own
        other = "; relative_stress_drop is better known" if counts.fitted > 1 else ""
        notes.append(
            f"the data do not fix the level of stress drop for {counts.unconstrained} of {counts.fitted} events "
            f"(level_constrained is false){cause}{other}"
        )
    return notes


def why_nothing(counts: Tally) -> str | None:
    if counts.fitted:
        return None
    if counts.failure:
        return f"no event was fitted: {counts.failure}; {OTHER_ROUTES}"
    return f"no event was fitted: {commonest(counts.event_rejections, with_settings=True)}"


def summarise(job: Job, run: Run, snapshot: int, counts: Tally) -> RunSummary:
    nothing = why_nothing(counts)
    return RunSummary(
        lake=job.lake,
        name=run.name,
        snapshot=snapshot,
        method=job.settings.correction.method,
        events=counts.fitted + sum(counts.event_rejections.values()),
        **{name: count for name, count in vars(counts).items() if name in RunSummary.__dataclass_fields__},
        reused_stages=tuple(job.reused),
        warnings=tuple(filter(None, (nothing, *job.notes))),
        why_nothing=nothing,
        assumed=job.settings.moments.assumption(counts.on_magnitudes),
        seconds=job.all_seconds,
    )
