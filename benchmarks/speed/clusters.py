"""A study on `dask worker` processes, with Dask's defaults and with the settings that the manual advises."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from distributed import LocalCluster

from lakeproc.pipeline.engine.local_workers import CLUSTER_ENVIRONMENT
from speed.studies import PAPER_RULE, into_empty_lake, paper_study
from speed.timing import Setup, middle


def compare(setup: Setup) -> None:
    run = partial(into_empty_lake, paper_study(setup), setup.work / "lake-study", 2, *PAPER_RULE)
    with _cluster({}) as plain, _cluster(CLUSTER_ENVIRONMENT) as advised:
        options = ((), ("--scheduler", plain), ("--scheduler", advised))
        turns = [[run(*each) for each in options] for _ in range(setup.repeats + 1)]  # the first warms the workers
    own, *others = (middle(list(runs)) for runs in zip(*turns[1:], strict=True))
    for name, timed in zip(("Dask's defaults", "the advised settings"), others, strict=True):
        print(
            f"A cluster with {name}: {timed.wall_s:.1f} s, {timed.wall_s / own.wall_s:.2f} times the "
            f"{own.wall_s:.1f} s on the job's own workers\n  {timed.stages}"
        )


@contextmanager
def _cluster(environment: dict[str, str]) -> Iterator[str]:
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
    ):
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--host", "127.0.0.1"]
        command += ["--nworkers", "2", "--nthreads", "1", "--memory-limit", "4GB", "--local-directory", folder]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.DEVNULL) as workers:
            try:
                yield cluster.scheduler_address
            finally:
                workers.terminate()
