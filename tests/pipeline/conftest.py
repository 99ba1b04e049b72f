import csv
import shutil

import pytest

import lakeproc
from lakeproc.lake import history
from lakeproc.pipeline.analyses.study import analyze_run
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.jobs.run import run_job
from lakeproc.pipeline.jobs.update import update_job
from lakeproc.settings.load import load_settings

SETTINGS = {"subsets.neighbours": 300}


class Folder:
    """A catalogue file with its inputs and lake, and the jobs on it."""

    def __init__(self, path, cluster):
        self.path, self.cluster = path, cluster
        self.catalog, self.lake = path / "catalog.toml", path / "lake"

    def run(self, settings=None, name=None):
        return run_job(load_settings(self.catalog, SETTINGS | (settings or {})), self.cluster, name)

    def update(self, settings=None, name=None):
        return update_job(load_settings(self.catalog, SETTINGS | (settings or {})), self.cluster, name)

    def analyze(self, name, settings):
        """The analysis's tables."""
        checked = load_settings(self.catalog, SETTINGS | settings)
        return analyze_run(Job(checked, self.cluster, history.head(checked.lake)), name, None, False)[1]

    def rows(self, sql, run=None, **parameters):
        return lakeproc.query(self.lake, sql, parameters, run=run).to_pylist()

    def value(self, sql, run=None, **parameters):
        (row,) = self.rows(sql, run, **parameters)
        return next(iter(row.values()))

    def results(self, run=None):
        return {row["event_id"]: row for row in self.rows("FROM source_parameters", run)}

    def beside_truth(self, select, where="resolved", run=None):
        joined = "FROM source_parameters AS found JOIN read_csv($truth) AS truth USING (event_id)"
        error = "log10(found.stress_drop_mpa / truth.stress_drop_mpa)"
        return self.value(
            f"SELECT {select.replace('ERROR', error)} {joined} WHERE {where}", run, truth=str(self.path / "truth.csv")
        )

    def share_held(self, where="resolved"):
        """Of events whose interval holds the truth."""
        held = "truth.stress_drop_mpa BETWEEN stress_drop_low_mpa AND stress_drop_high_mpa"
        return self.beside_truth(f"avg(({held})::INT)", where)

    def read(self, name):
        with (self.path / name).open(newline="") as file:
            return list(csv.DictReader(file))

    def write(self, name, rows):
        with (self.path / name).open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)

    def files(self):
        return {path: path.stat().st_mtime_ns for path in self.lake.rglob("*") if path.is_file()}

    def accounts_for(self, event_ids, run=None):
        listed = "SELECT event_id FROM source_parameters UNION ALL SELECT event_id FROM rejections WHERE record IS NULL"
        return sorted(row["event_id"] for row in self.rows(listed, run)) == sorted(event_ids)


@pytest.fixture(scope="session")
def at(cluster):
    return lambda path: Folder(path, cluster)


@pytest.fixture
def copy(study, tmp_path, at):
    """The simulated study with its first run, to change at will."""
    return at(shutil.copytree(study.folder, tmp_path / "study"))
