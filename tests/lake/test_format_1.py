"""A lake of format version 1: two runs and an update of 48 simulated events. Never write it anew."""

import json
import shutil
from pathlib import Path

import pytest

import lakeproc
from lakeproc.settings.catalogue import Settings

FOLDER = Path(__file__).parent / "format-1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("state", EXPECTED["runs"])
def test_every_table_of_every_run_opens_whole(state):
    snapshot, run = state.split()
    lake, expected = lakeproc.open_lake(FOLDER / "lake", run=run, snapshot=int(snapshot)), EXPECTED["runs"][state]
    assert {table: len(lake.query(f"FROM {table}")) for table in expected["rows"]} == expected["rows"]
    assert sum(lake.query("FROM source_parameters")["stress_drop_mpa"].to_pylist()) == pytest.approx(
        expected["sum_mpa"]
    )
    assert Settings.model_validate(lake.settings).spectra.grid_points == 16


def test_no_view_has_lost_a_column():
    for view, columns in EXPECTED["columns"].items():
        assert set(columns.split()) <= set(lakeproc.query(FOLDER / "lake", f"FROM {view}").schema.names)


def test_it_can_still_be_written(tmp_path):
    lake = shutil.copytree(FOLDER / "lake", tmp_path / "lake")
    assert lakeproc.vacuum(lake, grace_hours=0, drop_runs=["first"]).deleted_files
    assert len(lakeproc.query(lake, "FROM spectra")) == EXPECTED["runs"]["3 joint"]["rows"]["spectra"]
