"""What one process alone does, at sizes whose spectra are too large to keep: the catalogue, ingest and subsets."""

import os
import shutil
import time
from pathlib import Path

import numpy as np

from lakeproc.lake.parquet import read_table, write_table
from lakeproc.lake.snapshot import DataFile, Snapshot
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.jobs.run import checked_inputs
from lakeproc.pipeline.stages.declare import Work
from lakeproc.pipeline.stages.ingest import INGEST
from lakeproc.pipeline.stages.spectra.stage import MEASURE
from lakeproc.pipeline.stages.subsets.stage import write_subsets
from lakeproc.settings.load import load_settings
from lakeproc.synthetic.catalogue import draw_sites, draw_sources
from lakeproc.synthetic.files import write_settings
from lakeproc.tables.inputs import EVENTS
from lakeproc.tables.results import MOMENTS
from speed.scale import scenario_of
from speed.spectra import write_catalogue
from speed.timing import Setup, in_new_process, peak_gb


def growth(setup: Setup) -> None:
    for events in setup.events:
        folder = setup.work / f"driver-{events}"
        for step in (_write_catalogue, _measure):
            in_new_process(step, folder, events)


def _write_catalogue(folder: Path, events: int) -> None:
    if not (folder / "catalog.toml").exists():
        folder.mkdir(parents=True, exist_ok=True)
        scenario = scenario_of(events)
        write_catalogue(folder, scenario, draw_sources(scenario), draw_sites(scenario))
        write_settings(folder, '[inputs]\nevents = "events-*.csv"\nspectra = "stations.csv"  # listed, and never read')


def _measure(folder: Path, events: int) -> None:
    shutil.rmtree(folder / "lake", ignore_errors=True)
    steps, cpu_s = [], time.process_time()

    def done(step: str) -> None:
        nonlocal cpu_s
        now_s, driver_gb = _used()
        steps.append(f"{step} {now_s - cpu_s:.1f} s, {driver_gb:.2f} GB")
        cpu_s = now_s

    with DaskCluster(1) as cluster:
        job = Job(load_settings(folder / "catalog.toml"), cluster, Snapshot())
        work = Work(job, checked_inputs(job, None)[0])
        done("inputs")
        ingested = INGEST.run(work)
        done("ingest")
        MEASURE.key(work)
        done("compare")
        moments = [file for part in cluster.map("moments", _moments, ingested.files, job.lake) for file in part]
        ((files, _),) = cluster.map("subsets", write_subsets, [moments], job.settings, work.inputs.query_files)
        assert sum(file.rows for file in files) > events
        done("subsets")
        ((worker_s, worker_gb),) = cluster.on_each_worker(_used).values()
    print(f"{events:,} events, the driver's CPU time and its peak of memory so far: {'; '.join(steps)}")
    print(f"  the worker that made the subsets: {worker_s:.1f} s in all, {worker_gb:.2f} GB", flush=True)


def _used() -> tuple[float, float]:
    return time.process_time(), peak_gb(os.getpid())


def _moments(file: DataFile, lake: str) -> list[DataFile]:
    """The subsets take only places and times from them."""
    events = read_table(lake, EVENTS, [file], ["event_id", "time", "latitude", "longitude", "depth_km"])
    columns = {name: events[name] for name in events.schema.names}
    return write_table(lake, MOMENTS, MOMENTS.from_columns(**columns, part=np.zeros(len(events), int)))
