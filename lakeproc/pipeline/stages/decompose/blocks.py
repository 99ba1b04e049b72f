"""The screened spectra of a run, as the workers have them: all of a small run's, and a sample of a large one's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from lakeproc.lake.snapshot import DataFile, files_of
from lakeproc.methods.arrays import Mask
from lakeproc.pipeline.engine.cluster import Held
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.stages.decompose.findings import Finding
from lakeproc.pipeline.stages.decompose.screening import Screened, screen_files, spectra_blocks
from lakeproc.pipeline.stages.decompose.terms import Census, add_censuses, take_census
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.spectra import SPECTRA

R = TypeVar("R")

SAMPLE_RECORDS = 300_000  # a run with twice as many or more is sampled


@dataclass(frozen=True)
class Blocks:
    job: Job
    files: list[list[DataFile]]
    findings: Sequence[Finding]
    step: int
    """About one event in so many is held."""
    held: Held[Screened]
    census: Census | None
    """Of all records; None without any spectra."""

    @classmethod
    def screen(cls, job: Job, files: Sequence[DataFile], findings: Sequence[Finding]) -> "Blocks":
        blocks, cluster = spectra_blocks(files), job.cluster
        step = max(sum(file.rows for file in files_of(files, SPECTRA)) // SAMPLE_RECORDS, 1)
        both = cluster.hold(_census_and_sample, blocks, job.settings, findings, step)
        held, censuses = cluster.hold(_sample, both), cluster.hold(_census, both)
        both.release()
        census = cluster.reduce("screen", add_censuses, censuses) if blocks else None
        return cls(job, blocks, findings, step, held, census)

    def each(self, function: Callable[..., R], *shared: Any) -> Held[R]:
        """`function(block, *shared)` of every whole block, which is read and screened again if it is not held."""
        if self.step == 1:
            return self.job.cluster.hold(function, self.held, *shared)
        return self.job.cluster.hold(_from_files, self.files, self.job.settings, self.findings, function, *shared)


def _census_and_sample(
    files: list[DataFile], settings: Settings, findings: Sequence[Finding], step: int
) -> tuple[Census, Screened]:
    filters_known = any(each.frequency_hz for each in findings)
    block = screen_files(files, settings, None, findings, settings.screening.find_filters and not filters_known)
    return take_census(block), block if step == 1 else _every(step, block)


def _census(both: tuple[Census, Screened]) -> Census:
    return both[0]


def _sample(both: tuple[Census, Screened]) -> Screened:
    return both[1]


def _from_files(
    files: list[DataFile], settings: Settings, findings: Sequence[Finding], function: Callable[..., R], *shared: Any
) -> R:
    return function(screen_files(files, settings, None, findings), *shared)


def _sampled_events(step: int, block: Screened) -> Mask:
    """One in `step`, and up to as many again with the sensors and travel times that those may miss."""
    chosen = np.arange(len(block.events)) % step == 0
    labels = block.sensor, block.path_bin - block.path_bin.min(initial=0)
    fewest = np.minimum.reduceat(np.minimum(*(np.bincount(each)[each] for each in labels)), block.event_start[:-1])
    rarest = np.argsort(fewest, kind="stable")[: chosen.sum()]
    chosen[rarest[fewest[rarest] < step]] = True
    return chosen


def _every(step: int, block: Screened) -> Screened:
    """Without what only the whole block is asked for."""
    counts, chosen = np.diff(block.event_start), _sampled_events(step, block)
    rows = np.flatnonzero(np.repeat(chosen, counts))
    return replace(
        block,
        events=block.events.filter(chosen),
        event_start=np.append(0, counts[chosen].cumsum()),
        records=block.records.take(rows),
        noise=block.noise and replace(block.noise, log_amplitude=block.noise.log_amplitude[rows]),
        nyquist_hz=block.nyquist_hz[chosen],
        rejections=block.rejections.schema.empty_table(),
        typical={},
        **{name: getattr(block, name)[rows] for name in ("log_amplitude", "sensor", "path_bin", "noise_level")},
    )
