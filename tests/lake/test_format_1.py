"""A lake of format version 1: two runs and an update of 48 simulated events. Never write it anew."""

import csv
import hashlib
import json
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import obspy
import pytest
from released.surface import broken, view_facts

import lakeproc
from lakeproc.settings.catalogue import Settings
from lakeproc.synthetic.catalogue import Cluster, Scenario
from lakeproc.synthetic.files import write_study

pytestmark = pytest.mark.usefixtures("one_cluster")

FOLDER = Path(__file__).parent / "format-1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
RELEASED = json.loads((FOLDER.parents[1] / "released/8bf475a.json").read_text())
SHA256 = "4d1963c829bf284bba5fc0235f900954f87b9edf53100ddf8ab639c0df64c810"

# The study that made the lake. Its run `joint` holds all but ev00001, which was withdrawn; ev00002's file was empty.
SCENARIO = Scenario(
    events=48,
    stations=4,
    days=40,
    clusters=(Cluster(0, 0, 6, 0.005),),
    mw_range=(1.4, 2.4),
    b_value=0,
    stress_drop_mpa=0.5,
)
COPIED = {"copy-of-10": "ev00010", "copy-of-46": "ev00046"}  # one from the full run, one from its update
SHIFT = timedelta(days=60)
REVISED, REPICKED, WITHDRAWN = "ev00005", "ev00007", "ev00009"


def test_it_is_byte_for_byte_what_was_written():
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(FOLDER).as_posix() for path in FOLDER.rglob("*") if path.is_file()):
        digest.update(name.encode() + (FOLDER / name).read_bytes())
    assert digest.hexdigest() == SHA256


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


def test_every_released_view_is_there_and_can_be_read():
    lake = lakeproc.open_lake(FOLDER / "lake")
    released = {name: kind for name, kind in RELEASED.items() if name.startswith("view ")}
    assert broken(released, dict(view_facts(lake))) == []
    with lake.attach() as connection:
        views = [name for (name,) in connection.sql("SHOW TABLES").fetchall()]
        rows = {view: len(connection.sql(f"SELECT * FROM {view}").to_arrow_table()) for view in views}
    first, joint = (EXPECTED["runs"][state]["rows"] for state in ("3 first", "3 joint"))
    assert {table: rows[f"all_{table}"] for table in joint} == {table: first[table] + joint[table] for table in joint}


def test_its_report_is_drawn(tmp_path, sketched):
    page = Path(lakeproc.write_report(FOLDER / "lake", tmp_path / "report.html", compare="first"))
    assert "joint" in page.read_text(encoding="utf-8")
    assert {"map", "histogram", "comparison"} <= {path.stem for path in tmp_path.glob("report-figures/*.png")}


def edit(path, change):
    """Add the copied events' rows to a CSV file, and pass the others through `change`, which drops one by None."""
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    copies = [
        row | {"event_id": copy, "time": (datetime.fromisoformat(row["time"]) + SHIFT).isoformat()}
        for copy, original in COPIED.items()
        for row in rows
        if row["event_id"] == original
    ]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows([*filter(None, map(change, rows)), *copies])


def revised_event(row):
    if row["event_id"] in ("ev00001", WITHDRAWN):
        return None
    return row | {"magnitude": "3.3"} if row["event_id"] == REVISED else row


@pytest.fixture(scope="module")
def updated(tmp_path_factory):
    """A copy of the lake and the summary of its update, from a catalogue file that states none of its settings."""
    folder = tmp_path_factory.mktemp("format-1")
    catalog = write_study(folder, SCENARIO)
    shutil.copytree(FOLDER / "lake", folder / "lake")
    (folder / "waveforms/ev00002.mseed").write_bytes(b"")
    edit(folder / "events.csv", revised_event)
    edit(folder / "picks.csv", lambda row: None if (row["event_id"], row["station"]) == (REPICKED, "S001") else row)
    for copy, original in COPIED.items():
        stream = obspy.read(folder / f"waveforms/{original}.mseed")
        for trace in stream:
            trace.stats.starttime += SHIFT.total_seconds()
        stream.write(folder / f"waveforms/{copy}.mseed", "MSEED")
    return folder / "lake", lakeproc.update(catalog)


def results(lake, run="joint", snapshot=None):
    rows = lakeproc.open_lake(lake, run=run, snapshot=snapshot).query("FROM source_parameters").to_pylist()
    return {row["event_id"]: row for row in rows}


def test_an_update_changes_only_the_events_that_changed(updated):
    lake, summary = updated
    before, after = results(FOLDER / "lake"), results(lake)
    changed = {key for key in before.keys() | after.keys() if before.get(key) != after.get(key)}
    assert changed == {*COPIED, REVISED, REPICKED, WITHDRAWN}
    assert (summary.name, summary.snapshot, summary.new, summary.withdrawn, summary.fitted) == ("joint", 4, 2, 1, 4)
    assert summary.full_run_due == ("the stations' responses or the way that spectra are measured have changed",)
    assert WITHDRAWN not in after
    assert (before[REPICKED]["station_count"], after[REPICKED]["station_count"]) == (4, 3)
    assert results(lake, snapshot=3) == before
    assert results(lake, "first") == results(FOLDER / "lake", "first")
    assert after[REVISED]["magnitude"] == 3.3


@pytest.mark.parametrize(("event", "stored"), [*COPIED.items(), (REVISED, REVISED)])
def test_an_update_measures_as_the_stored_run_did(updated, event, stored):
    """Whichever estimator is the default now, new spectra must match the terms that they are set against."""
    lake, _ = updated
    new, old = results(lake)[event], results(FOLDER / "lake")[stored]
    for name in ("moment_nm", "corner_hz", "stress_drop_mpa", "stress_drop_low_mpa", "stress_drop_high_mpa"):
        assert new[name] == pytest.approx(old[name], rel=1e-5), name
    spectra = "SELECT unnest(log_signal || log_noise) FROM (FROM spectra WHERE event_id = $id ORDER BY record)"
    measured, kept = (
        lakeproc.query(place, spectra, {"id": name})[0].to_pylist()
        for place, name in ((lake, event), (FOLDER / "lake", stored))
    )
    assert measured == pytest.approx(kept, abs=1e-5)
