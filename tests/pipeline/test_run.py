import os
import shutil

import numpy as np
import pytest

import lakeproc
from lakeproc.errors import InputError
from lakeproc.lake.history import head
from lakeproc.lake.parquet import read_table, write_table
from lakeproc.pipeline.stages.chain import STAGES
from lakeproc.pipeline.stages.declare import Facts, Stage
from lakeproc.resources import recommended_settings
from lakeproc.tables.columns import numbers
from lakeproc.tables.declare import REAL, Table
from lakeproc.tables.inputs import EVENT_ID, ORIGIN_TIME
from lakeproc.tables.registry import TABLES
from lakeproc.tables.results import SOURCE_PARAMETERS

RECOMMENDED = recommended_settings()


@pytest.mark.parametrize("settings", [{}, RECOMMENDED], ids=["defaults", "recommended"])
def test_the_simulated_sources_come_back(study, at, copy, settings):
    folder = copy if settings else at(study.folder)
    assert (folder.run(settings) if settings else study.summary).fitted > 0.95 * study.scenario.events
    assert folder.rows("SELECT model, rejected, level_reason FROM source_shape") == [
        {"model": "brune", "rejected": False, "level_reason": None}
    ]
    assert abs(folder.beside_truth("median(found.mw - truth.mw)", "true")) < 0.03
    assert folder.beside_truth("corr(ln(found.corner_hz), ln(truth.corner_hz))") > 0.97
    assert abs(folder.beside_truth("median(ERROR)")) < 0.15
    assert folder.share_held() > 0.8


def test_columns_agree_with_each_other(study, at):
    bands = lakeproc.query(study.lake, "SELECT event_id, max(lowest_hz), min(highest_hz) FROM subset_fits GROUP BY ALL")
    band_hz = {event_id: band for event_id, *band in (row.values() for row in bands.to_pylist())}
    assert sum(band == [2, 40] for band in band_hz.values()) > 0.95 * len(band_hz)
    for row in at(study.folder).results().values():
        assert row["moment_nm"] == pytest.approx(10 ** (1.5 * row["mw"] + 9.1))
        assert row["radius_m"] == pytest.approx(0.32 * 3464 / row["corner_hz"])
        assert row["stress_drop_mpa"] == pytest.approx(7 / 16 * row["moment_nm"] / row["radius_m"] ** 3 / 1e6)
        assert row["stress_drop_low_mpa"] < row["stress_drop_mpa"] < row["stress_drop_high_mpa"]
        lowest_hz, highest_hz = band_hz[row["event_id"]]
        assert row["resolved"] == (lowest_hz <= row["corner_hz"] <= 0.8 * highest_hz)
    # For a Brune source with Madariaga's k, apparent stress is π² 0.21³ (16/7) / 5 × 1.15 = 0.048 of the stress drop.
    assert at(study.folder).value(
        "SELECT median(apparent_stress_mpa / stress_drop_mpa) FROM source_parameters"
    ) == pytest.approx(0.048, rel=0.05)


def test_every_event_and_record_is_accounted_for(study, at):
    folder = at(study.folder)
    assert folder.accounts_for(row["event_id"] for row in folder.read("events.csv"))
    used = folder.value("SELECT sum(station_count)::INT FROM event_terms")
    assert (
        used + folder.value("SELECT count(record) FROM rejections") == study.scenario.events * study.scenario.stations
    )


def test_one_worker_and_two_give_the_same_numbers(study, tmp_path):
    lakeproc.run(study.catalog, lake=tmp_path, workers=1, settings={"subsets.neighbours": 300})
    query = "FROM source_parameters ORDER BY event_id"
    assert lakeproc.query(tmp_path, query).equals(lakeproc.query(study.lake, query))


def test_a_second_run_reads_no_samples_and_other_corrections_reuse_the_decomposition(copy):
    copy.run()
    for path in (copy.path / "waveforms").iterdir():
        status = path.stat()
        path.write_bytes(bytes(status.st_size))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    before = copy.files()
    assert copy.run().reused_stages == ("ingest", "spectra", "decompose", "moments", "subsets", "correct", "merge")
    assert copy.files() == before

    summary = copy.run({"correction.method": "joint"}, name="it's joint")
    assert summary.reused_stages == ("ingest", "spectra", "decompose", "moments", "subsets")
    assert abs(copy.beside_truth("median(ERROR)")) < 0.08
    assert (
        copy.value("SELECT count(DISTINCT stress_drop_mpa) FROM all_source_parameters WHERE event_id = 'ev00001'") == 2
    )
    assert "spectra" in copy.run({"screening.band_hz": [3, 30], "screening.snr": [[4, 1]]}).reused_stages


def test_a_corrupt_file_costs_only_its_own_records(copy):
    waveforms, spectra = (
        copy.path / "waveforms",
        "SELECT event_id, record, log_signal::VARCHAR FROM spectra WHERE event_id > 'ev00004' ORDER BY ALL",
    )
    before = copy.rows(spectra)
    (waveforms / "ev00001.mseed").write_bytes(b"")
    (waveforms / "ev00002.mseed").write_text("<html>not found</html>")
    (waveforms / "ev00003.mseed").write_bytes((waveforms / "ev00003.mseed").read_bytes()[:-3000])
    (waveforms / "ev00004.mseed").unlink()
    summary = copy.run({"update.absent_waveforms": "drop"})
    assert copy.rows(spectra) == before
    assert summary.record_rejections["unreadable file"] == 2
    assert copy.value("SELECT count(*) FROM spectra WHERE event_id = 'ev00003'") == 7
    assert copy.value("SELECT reason FROM rejections WHERE event_id = 'ev00004'") == "no waveforms"
    assert "unreadable file (1)" in copy.value(
        "SELECT detail FROM rejections WHERE event_id = 'ev00002' AND record IS NULL"
    )
    assert copy.accounts_for(row["event_id"] for row in copy.read("events.csv"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"corection.method": "joint"}, "did you mean correction?"),
        ({"correction.method": "best"}, "correction.method = 'best'"),
        ({"screening.band_hz": [2, 400]}, "screening.band_hz"),
        ({"inputs.events": "gone.csv"}, "inputs.events.*gone.csv"),
        ({"inputs.picks": "gone.csv"}, "inputs.picks.*gone.csv"),
        ({"inputs.waveforms": "gone/{event_id}/*"}, "inputs.waveforms.*gone"),
        ({"source.shear_velocity_model": "gone.csv"}, "source.shear_velocity_model.*gone.csv"),
        (
            {"subsets.kind": "sql", "subsets.sql": "SELECT event_id, nonsense AS cell FROM events"},
            "subsets.sql.*nonsense",
        ),
        ({"subsets.kind": "sql", "subsets.sql": "SELECT event_id FROM events"}, "lacks cell"),
        ({"moments.anchor": "response"}, "needs responses"),
        ({"moments.magnitudes": "measured"}, "analyze local-magnitude"),
    ],
)
def test_bad_input_is_named_and_leaves_the_lake_as_it_was(study, at, settings, words):
    folder = at(study.folder)
    before = folder.files()
    with pytest.raises(InputError, match=words) as caught:
        folder.run(settings)
    assert "\n" not in str(caught.value)
    assert folder.files() == before


def test_nothing_usable_fails_with_the_commonest_reasons(copy):
    with pytest.raises(InputError, match=r"low signal-to-noise ratio \(5,600; see screening.snr"):
        copy.run({"screening.snr": [[1e9, 1]]})
    assert len(lakeproc.runs(copy.lake)) == 1


def test_a_failed_run_resumes_from_its_finished_batches(study, copy):
    shutil.rmtree(copy.lake)
    with pytest.raises(InputError):
        copy.run({"moments.anchor": "known-mw"})
    receipts = [path for path in (copy.lake / "_work").iterdir() if "spectra/" in path.read_text()]
    whole_stage = max(receipts, key=lambda path: path.stat().st_size)
    whole_stage.unlink()
    next(path for path in receipts if path != whole_stage).unlink()
    written = set((copy.lake / "spectra").rglob("*.parquet"))
    copy.run()
    assert len(set((copy.lake / "spectra").rglob("*.parquet")) - written) == 1
    assert copy.results() == type(copy)(study.folder, None).results()


def test_odd_ids_and_folders_stay_text(study, tmp_path, at):
    folder = at(shutil.copytree(study.folder, tmp_path / "it's [a] *study?", ignore=shutil.ignore_patterns("lake")))
    names = {
        "ev00001": "smi:a/b?c=1",
        "ev00002": "../x",
        "ev00003": "=1+1",
        "ev00005": "<b>'; DROP",
        "ev00006": "000123",
    }
    for table in ("events.csv", "picks.csv"):
        folder.write(
            table, [row | {"event_id": names.get(row["event_id"], row["event_id"])} for row in folder.read(table)]
        )
    for old, new in names.items():
        encoded = "".join(f"%{ord(letter):02X}" if letter in "/?." else letter for letter in new)
        (folder.path / f"waveforms/{old}.mseed").rename(folder.path / f"waveforms/{encoded}.mseed")
    folder.run()
    assert set(names.values()) <= set(folder.results())
    assert [path.name for path in tmp_path.iterdir()] == [folder.path.name]


def test_a_run_after_an_update_under_a_new_name_gives_its_summary(copy, study):
    copy.update(name="nightly")
    again = copy.run()
    assert (again.fitted, again.median_stress_drop_mpa) == (study.summary.fitted, study.summary.median_stress_drop_mpa)


def test_a_t_star_band_that_no_record_reaches_is_named_and_leaves_no_nan(copy):
    summary = copy.run(
        {"screening.band_hz": [2, 60], "correction.t_star_band_hz": [46, 60], "correction.method": "joint"}
    )
    assert any(note.startswith("correction.t_star_band_hz") for note in summary.warnings)
    assert abs(copy.beside_truth("median(ERROR)")) < 0.15
    for name, table in TABLES.items():
        for column in (column.name for column in table.columns if column.type == REAL):
            assert not np.isnan(
                read_table(summary.lake, table, head(summary.lake).run().files)[column].drop_null()
            ).any(), (name, column)


def test_a_stage_that_is_added_to_the_list_is_run_reused_and_updated(copy, monkeypatch):
    largest = Table("largest", "Events above Mw 2.", (EVENT_ID, ORIGIN_TIME), month_column="time")

    def write(work, files):
        rows = read_table(work.job.lake, SOURCE_PARAMETERS, files)
        return write_table(work.job.lake, largest, rows.filter(numbers(rows, "mw") > 2))

    stage = Stage(
        "largest",
        reads=(SOURCE_PARAMETERS,),
        writes=(largest,),
        settings=(),
        facts=Facts,
        full=lambda work, files: (write(work, files), Facts()),
        nightly=lambda work, night: write(work, night.files),
    )
    monkeypatch.setitem(TABLES, "largest", largest)
    events = copy.read("events.csv")
    copy.write("events.csv", events[:600])
    STAGES.append(stage)
    try:
        copy.run()
        assert copy.run().reused_stages[-1] == "largest"
        before = copy.value("SELECT count(*) FROM largest")
        copy.write("events.csv", events)
        copy.update()
    finally:
        STAGES.pop()
    assert before < copy.value("SELECT count(*) FROM largest")
    assert copy.rows("SELECT event_id FROM largest ORDER BY 1") == copy.rows(
        "SELECT event_id FROM source_parameters WHERE mw > 2 ORDER BY 1"
    )


def test_a_forked_worker_that_dies_is_replaced(cluster, tmp_path):
    def die_once(mark):
        if not mark.exists():
            mark.touch()
            os._exit(9)
        return os.getppid()

    assert cluster.map("step", die_once, [tmp_path / "mark"]) != [os.getpid()]
    cluster.connect().wait_for_workers(2, timeout=60)
