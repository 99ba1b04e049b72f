"""Whole studies against ObsPy's fastest reader on their verticals, and an update against a whole run."""

import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from obspy.io.sac import SACTrace

from lakeproc.pipeline.engine.cluster import DaskCluster as Workers
from lakeproc.pipeline.jobs.run import run_job
from lakeproc.pipeline.jobs.update import update_job
from lakeproc.settings.load import load_settings
from lakeproc.synthetic.catalogue import Cluster, Scenario
from lakeproc.synthetic.files import write_study
from speed.timing import Setup, Timed, cpu_s, job, median_s, middle

_PLACES = np.random.default_rng(0).uniform(-7, 7, (12, 2))
PAPER = Scenario(
    events=11_844,
    stations=8,
    days=570,
    stress_drop_mpa=1.0,
    clusters=tuple(
        Cluster(east, north, 6 + index % 3, 0.004 + 0.001 * index) for index, (east, north) in enumerate(_PLACES)
    ),
)
PAPER_RULE = ("--set", "subsets.random_bases=500")
READ_ALL = (
    "import sys; from obspy.io.sac import SACTrace\nfor path in sys.stdin.read().splitlines(): SACTrace.read(path)"
)
LIBRARIES = "import distributed, duckdb, fsspec, numba, pyarrow.parquet, pydantic"
EMPTY_JOB = """
from distributed import Client
with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
    client.submit(int).result()
"""


def start_up(setup: Setup) -> None:
    def launch(*arguments: str) -> float:
        return median_s(lambda: subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL), 21)

    bare_s, help_s = launch("-c", "pass"), launch("-m", "lakeproc", "--help")
    print(f"--help: {help_s:.3f} s, {help_s / bare_s:.1f} times a bare Python's {bare_s:.3f} s (target: under 10)")


def weiyuan(setup: Setup) -> None:
    if setup.weiyuan is None:
        raise SystemExit("weiyuan needs --weiyuan")
    _against_obspy(setup, "Weiyuan", setup.weiyuan / "catalog.toml", sorted(setup.weiyuan.glob("sac/*/*Z")), (), 3)


def paper_size(setup: Setup) -> None:
    catalog = paper_study(setup)
    _against_obspy(setup, "The paper's size", catalog, sorted(catalog.parent.glob("waveforms/*/*")), PAPER_RULE, 1)


def update(setup: Setup) -> None:
    catalog, lake = paper_study(setup), setup.work / "lake-update"
    lines = (catalog.parent / "events.csv").read_text().splitlines(keepends=True)
    (catalog.parent / "yesterday.csv").write_text("".join(lines[: -PAPER.events // 100]))
    rule, pairs = {"subsets.random_bases": 500}, []
    with Workers(2) as cluster:  # started and warmed by a first round, which is not counted
        for _ in range(setup.repeats + 1):
            shutil.rmtree(lake, ignore_errors=True)
            yesterday, today = (
                load_settings(catalog, rule | {"inputs.events": name}, lake) for name in ("yesterday.csv", "events.csv")
            )
            full = _wall_and_cpu_s(partial(run_job, yesterday, cluster, None))
            pairs.append((_wall_and_cpu_s(partial(update_job, today, cluster, None)), full))
    for index, clock in enumerate(("wall", "CPU")):
        counted = sorted(((night[index], full[index]) for night, full in pairs[1:]), key=lambda pair: pair[0] / pair[1])
        nightly_s, full_s = counted[setup.repeats // 2]
        print(
            f"Update of 1 %, {clock} time: {nightly_s:.2f} s, {nightly_s / full_s:.3f} of the full run's "
            f"{full_s:.1f} s (target: 0.1)"
        )


def _wall_and_cpu_s(action: Callable[[], object]) -> tuple[float, float]:
    before_s = cpu_s()
    return median_s(action, 1), cpu_s() - before_s


def paper_study(setup: Setup) -> Path:
    catalog = setup.work / "paper" / "catalog.toml"
    return catalog if catalog.exists() else write_study(catalog.parent, PAPER, "sac")


def into_empty_lake(catalog: Path, lake: Path, workers: int, *options: str) -> Timed:
    shutil.rmtree(lake, ignore_errors=True)
    return job("run", catalog, "--lake", lake, "--workers", workers, *options)


def _against_obspy(
    setup: Setup, name: str, catalog: Path, files: list[Path], options: tuple[str, ...], target: float
) -> None:
    def read_all() -> None:
        for path in files:
            SACTrace.read(str(path))

    run = partial(into_empty_lake, catalog, setup.work / "lake-study")
    run(2, *options)  # fills the caches of files and of compiled code
    turns = [(run(2, *options), median_s(read_all, 1)) for _ in range(setup.repeats)]
    ours, loop_s = middle([each[0] for each in turns]), statistics.median(each[1] for each in turns)
    alone = middle([run(1, *options) for _ in range(setup.repeats if ours.wall_s < 10 else 1)])
    listed = "\n".join(map(str, files))
    script_s, libraries_s, empty_s = (
        median_s(partial(subprocess.run, [sys.executable, "-c", code], input=listed, text=True, check=True), 3)
        for code in (READ_ALL, LIBRARIES, EMPTY_JOB)
    )
    print(
        f"{name}: {ours.wall_s:.1f} s ({ours.cpu_s:.1f} s of CPU) for {ours.summary['fitted']:,} fitted events, "
        f"{ours.wall_s / loop_s:.2f} times the {loop_s:.2f} s of SACTrace.read over {len(files):,} verticals "
        f"(target: {target})\n  {ours.stages}\n"
        f"  {ours.wall_s / script_s:.2f} times the {script_s:.2f} s of that loop as a script, with its imports\n"
        f"  loading the libraries alone takes {libraries_s:.2f} s, {libraries_s / loop_s:.2f} times the loop\n"
        f"  a script that gives Dask one empty task takes {empty_s:.2f} s, {empty_s / loop_s:.2f} times the loop\n"
        f"  one worker: {alone.wall_s:.1f} s ({alone.cpu_s:.1f} s of CPU), "
        f"{alone.wall_s / ours.wall_s:.2f} times as long",
        flush=True,
    )
