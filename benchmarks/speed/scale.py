"""From stored spectra to results at growing sizes, and what a query of the largest lake moves."""

from pathlib import Path

import numpy as np

import lakeproc
from lakeproc import storage
from lakeproc.lake import history
from lakeproc.lake.snapshot import Snapshot
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.jobs.run import checked_inputs
from lakeproc.pipeline.stages.declare import Work
from lakeproc.pipeline.stages.ingest import INGEST
from lakeproc.pipeline.stages.spectra.stage import MEASURE
from lakeproc.settings.load import load_settings
from lakeproc.synthetic.catalogue import Cluster, Scenario
from speed import cloud
from speed.spectra import write_spectra_study
from speed.timing import Setup, Timed, in_new_process, job, middle

_PLACES = np.random.default_rng(0).uniform(-60, 60, (40, 2))
CLUSTERS = tuple(
    Cluster(east, north, 5 + index % 5, 0.002 * (index % 8), radius_km=3) for index, (east, north) in enumerate(_PLACES)
)
ONE_MONTH_AND_AREA = """
SELECT * FROM source_parameters
WHERE time >= '2025-03-01' AND time < '2025-04-01'
    AND latitude BETWEEN 36.0 AND 36.4 AND longitude BETWEEN -120.5 AND -120.0
"""


def scenario_of(events: int) -> Scenario:
    return Scenario(events=events, stations=200, days=1096, clusters=CLUSTERS, aperture_km=90, stress_drop_mpa=1.0)


def growth(setup: Setup) -> None:
    """A size is set against the last one's times just before and after it, as a shared machine's speed drifts."""

    def measured(events: int, workers: int) -> Timed:
        repeats = setup.repeats if events < 1_000_000 else 1
        timed = middle([_from_stored_spectra(setup, events, workers) for _ in range(repeats)])
        print(
            f"{events:,} events, --workers {workers}: {timed.wall_s:.1f} s ({timed.cpu_s:.0f} s of CPU); "
            f"driver {timed.driver_gb:.2f} GB, worker {timed.worker_gb:.2f} GB (target: 3)\n  {timed.stages}",
            flush=True,
        )
        return timed

    earlier = None
    for events in setup.events:
        alone_s = measured(events, 1).wall_s if events in setup.alone else None
        wall_s = measured(events, 2).wall_s
        if alone_s:
            print(f"Two workers are {alone_s / wall_s:.2f} times as fast as one (target: 1.7)", flush=True)
        if earlier:
            fewer, before_s = earlier
            after_s = measured(fewer, 2).wall_s
            print(
                f"{events:,} events take {2 * wall_s / (before_s + after_s):.1f} times as long as {fewer:,} "
                f"(target: 12): {wall_s / before_s:.1f} times the run before, and {wall_s / after_s:.1f} the one after",
                flush=True,
            )
        earlier = events, wall_s


def _from_stored_spectra(setup: Setup, events: int, workers: int) -> Timed:
    """A setting of the screen that no run has had makes every stage after the spectra run again."""
    folder = setup.work / f"scale-{events}"
    catalog = folder / "catalog.toml"
    if history.head(str(folder / "lake")).number:
        lakeproc.vacuum(folder / "lake", grace_hours=0)
    else:
        in_new_process(_store_spectra, folder, events)
    fresh = f"screening.min_depth_km={-history.head(str(folder / 'lake')).number}"
    timed = job("run", catalog, "--name", "scale", "--workers", workers, "--set", fresh)
    assert timed.summary["reused_stages"] == ["ingest", "spectra"], timed.summary
    return timed


def _store_spectra(folder: Path, events: int) -> None:
    """The first two stages of a run, which the next job finds by their receipts."""
    if not (folder / "catalog.toml").exists():
        write_spectra_study(folder, scenario_of(events))
    with DaskCluster(2) as cluster:
        first = Job(load_settings(folder / "catalog.toml"), cluster, Snapshot())
        work = Work(first, checked_inputs(first, None)[0])
        INGEST.run(work)
        MEASURE.run(work)


def bytes_of_a_query(setup: Setup) -> None:
    local = setup.work / f"scale-{max(setup.events)}" / "lake"
    run = history.existing(str(local)).run()
    table = [file for file in run.files if file.table == "source_parameters"]
    with cloud.server() as server:
        lake = f"{server.bucket}/lake"
        for path in [file.path for file in table] + [f"_snapshots/{history.existing(str(local)).number:08d}.json"]:
            storage.write_bytes(f"{lake}/{path}", (local / path).read_bytes())
        server.gate.reset()
        rows = lakeproc.query(lake, ONE_MONTH_AND_AREA)
        moved, size = server.gate.bytes_to_clients, sum(file.size for file in table)
    print(
        f"Query of {len(rows):,} rows on S3: {moved / 1e6:.2f} MB moved, snapshot and headers included, "
        f"{moved / size:.1%} of the table's {size / 1e6:.0f} MB (target: under 5 %)"
    )
