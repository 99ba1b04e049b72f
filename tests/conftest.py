import contextlib
import dataclasses
import fcntl
import gc
import io
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
import threadpoolctl
from click.testing import CliRunner
from hypothesis import settings

import lakeproc
from lakeproc.cli import commands, main
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.synthetic.catalogue import Scenario
from lakeproc.synthetic.files import write_study

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


threadpoolctl.threadpool_limits(1)  # tests run side by side, and threaded BLAS then spends its time waiting
gc.set_threshold(100_000, 20, 20)  # as the command does


@dataclasses.dataclass(frozen=True)
class Study:
    """Simulated files and the lake of one run on them. Tests that write copy what they change."""

    scenario: Scenario
    catalog: Path
    summary: lakeproc.RunSummary

    @property
    def folder(self):
        return self.catalog.parent

    @property
    def lake(self):
        return self.folder / "lake"


@pytest.fixture(scope="session")
def cluster():
    """Worker processes that the tests share, as starting them takes longer than most jobs here."""
    with DaskCluster(workers=2) as workers:
        yield workers


@pytest.fixture(scope="module")
def one_cluster(cluster):
    """The module's jobs in this process join those workers, and start none."""
    address = cluster.connect().scheduler.address

    def joined(workers=None, scheduler=None, progress=None):
        return DaskCluster(None, scheduler or address, progress)

    with mock.patch("lakeproc.api.jobs.DaskCluster", joined), mock.patch("lakeproc.api.analyses.DaskCluster", joined):
        yield cluster.connect()


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """The first of the test processes that asks makes it for all."""
    scenario, own = Scenario(events=700, stations=8, stress_drop_mpa=0.7, days=55), tmp_path_factory.getbasetemp()
    with (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own).joinpath("study.pickle").open("a+b") as made:
        fcntl.flock(made, fcntl.LOCK_EX)
        made.seek(0)
        if not (stored := made.read()):
            catalog = write_study(tmp_path_factory.mktemp("study"), scenario)
            summary = lakeproc.run(catalog, workers=2, settings={"subsets.neighbours": 300})
            made.write(stored := pickle.dumps((catalog, summary)))
            made.flush()
        fcntl.flock(made, fcntl.LOCK_UN)
    return Study(scenario, *pickle.loads(stored))


class Command:
    """Runs the command line in a process of its own."""

    def __call__(self, *arguments, status=0, **options):
        done = subprocess.run(self.line(*arguments), capture_output=True, text=True, check=False, **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def refusal(self, *arguments):
        """The one line of a command that exits 2. It runs in this process, which saves its start-up."""
        with (
            mock.patch.object(sys, "argv", ["lakeproc", *map(str, arguments)]),
            mock.patch("gc.set_threshold"),
            contextlib.redirect_stdout(io.StringIO()) as output,
            contextlib.redirect_stderr(io.StringIO()) as errors,
            pytest.raises(SystemExit) as ended,
        ):
            main()
        assert (ended.value.code, output.getvalue()) == (2, ""), errors.getvalue()
        (line,) = errors.getvalue().splitlines()
        return line

    def line(self, *arguments):
        start = f"import sys; sys.path.insert(0, {str(ROOT)!r}); from lakeproc.cli import main; main()"
        return [sys.executable, "-c", start, *map(str, arguments)]

    def rows(self, lake, query, *options):
        return json.loads(self.output("sql", lake, query, "--format", "json", *options))

    def output(self, *arguments):
        """Of a command that succeeds, also in this process."""
        done = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout


@pytest.fixture(scope="session")
def cli():
    return Command()


@pytest.fixture
def sketched(monkeypatch):
    """A report draws its figures roughly, and makes no PDF. Those files take most of its time."""
    from lakeproc.report import page

    def sketch(name, panel, figure):
        figure.set_layout_engine("none")
        return page.Picture(name, panel, page.render(figure, "png", 20), b"")

    monkeypatch.setattr(page, "_picture", sketch)
