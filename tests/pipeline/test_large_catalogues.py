"""What a run does differently for a large catalogue, on spectra of known sources in clusters of different t*."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from benchmarks.speed import spectra as spectra_study
from benchmarks.speed.spectra import write_spectra_study
from lakeproc import storage
from lakeproc.lake import history, session
from lakeproc.methods.correction.problem import Sample
from lakeproc.methods.source import SourceModel
from lakeproc.pipeline.stages.decompose import blocks, events, screening, solution
from lakeproc.pipeline.stages.moments.shape import groups_of
from lakeproc.settings.load import load_settings
from lakeproc.synthetic.catalogue import Cluster, Scenario
from lakeproc.tables import columns

PLACES_KM = [(east, north) for east in (-20, 0, 20) for north in (-20, 0, 20)]
CLUSTERS = tuple(Cluster(*place, 6, 0.002 * (3 * index % 8)) for index, place in enumerate(PLACES_KM))
SCENARIO = Scenario(events=4800, stations=12, clusters=CLUSTERS, aperture_km=30, stress_drop_mpa=1.0, seed=7)
QUICK = {"subsets.random_bases": 2, "source.model": "learned", "correction.method": "joint"}
RARE_EVENTS = ["ev00102", "ev00103", "ev00104"]


@pytest.fixture(scope="module")
def large(tmp_path_factory, at):
    """Three records are of a loud station that has no others."""
    folder = write_spectra_study(tmp_path_factory.mktemp("large"), SCENARIO, 5).parent
    (path,) = folder.glob("spectra/*")
    spectra = pq.read_table(path)
    rare = spectra.filter(pc.field("event_id").isin(RARE_EVENTS)).to_pylist()[::5]
    for row in rare:
        row |= {"station": "RARE"} | {name: np.add(row[name], 2) for name in ("log10_amplitude", "log10_noise")}
    pq.write_table(spectra.from_pylist(rare, spectra.schema), folder / "spectra" / "rare.parquet")
    at(folder).run(QUICK, "whole")
    return at(folder)


def test_attenuation_that_differs_between_clusters_is_not_taken_for_a_shape(large):
    (shape,) = large.rows("FROM source_shape", "whole")
    assert (shape["model"], shape["level_reason"]) == ("brune", None)
    assert shape["best_falloff"] == pytest.approx(2, abs=0.1)
    assert large.value("SELECT event_count FROM calibration", "whole") == 3000


def shape_groups(cluster, log_moment_nm):
    longitude, latitude = (np.array(PLACES_KM)[cluster] + np.random.default_rng(0).random((len(cluster), 2))).T / 111
    time = pa.array(np.arange(len(cluster)), pa.timestamp("us", "UTC"))
    places = pa.table({"latitude": latitude, "longitude": longitude, "depth_km": 6.0 + 0 * cluster, "time": time})
    frequency_hz, ones = np.arange(2.0, 12), 1.0 + 0 * cluster
    sample = Sample(frequency_hz, np.outer(cluster, np.ones(10)), frequency_hz, log_moment_nm, ones, ones, np.eye(10))
    return groups_of(sample, places, [np.arange(len(cluster))], SourceModel())


def test_no_group_that_shows_the_shape_spans_two_clusters():
    cluster = np.repeat(np.arange(9), 110)
    groups = shape_groups(cluster, np.random.default_rng(1).uniform(10, 14, len(cluster)))
    assert [np.ptp(cluster[group.rows]) for group in groups] == [0] * 9


def test_events_at_a_sharp_edge_do_not_judge_the_shape_and_those_of_a_soft_one_do():
    random, cluster = np.random.default_rng(0), np.zeros(150, int)
    cut_mw, soft_mw = 1 + random.exponential(0.43, 150), random.normal(1.7, 0.5, 150)
    (cut,), (soft,) = (shape_groups(cluster, 1.5 * mw + 9.1) for mw in (cut_mw, soft_mw))
    assert 1.05 < cut_mw[cut.rows].min() < 1.1
    assert len(soft.rows) == 150


def test_terms_that_start_from_a_sample_are_those_of_all_records(large, monkeypatch):
    monkeypatch.setattr(blocks, "SAMPLE_RECORDS", 2400)
    monkeypatch.setattr(screening, "BLOCK_RECORDS", (1, 1))
    monkeypatch.setattr(solution, "SAMPLE_TASKS", 2)
    assert "decompose" not in large.run(QUICK | {"screening.min_depth_km": -9}, "sampled").reused_stages

    def difference(table, key, where):
        query = f"SELECT log_amplitude FROM {table} WHERE {where} ORDER BY {key}"
        whole, sampled = ([row["log_amplitude"] for row in large.rows(query, run)] for run in ("whole", "sampled"))
        return np.abs(np.subtract(whole, sampled)).max()

    assert 0 < difference("station_terms", "term_id", "station <> 'RARE'") < 0.005
    assert difference("event_terms", "event_id", f"event_id NOT IN {RARE_EVENTS}") < 0.01
    assert difference("station_terms", "term_id", "station = 'RARE'") < SCENARIO.radiation_scatter
    counts = "SELECT list(record_count ORDER BY term_id) FROM station_terms"
    assert large.value(counts, "sampled") == large.value(counts, "whole")
    assert large.accounts_for([row["event_id"] for row in large.read("events.csv")], "sampled")


def test_the_sample_holds_rare_sensors_and_stays_small(large):
    files, settings = history.existing(str(large.lake)).run("whole").files, load_settings(large.catalog)
    block = screening.screen_files(files, settings)
    for step in (10, 300):
        held = blocks._every(step, block).events["event_id"].to_pylist()
        assert set(RARE_EVENTS) <= set(held)
        assert len(block.events) / step <= len(held) <= 2 * (len(block.events) / step + 1)


@pytest.mark.parametrize(("file_blocks", "files"), [(32, 1), (3, 2)])
def test_the_blocks_of_a_month_share_their_file_of_event_terms(file_blocks, files, tmp_path, at, monkeypatch):
    monkeypatch.setattr(spectra_study, "EVENTS_PER_FILE", 100)
    study = at(write_spectra_study(tmp_path, Scenario(events=400, stations=6, days=9, seed=3), 5).parent)
    study.run(name="whole")
    monkeypatch.setattr(screening, "BLOCK_RECORDS", (1, 1))
    monkeypatch.setattr(events, "FILE_BLOCKS", file_blocks)
    study.run({"screening.min_depth_km": -9}, "split")

    stored = history.existing(str(study.lake)).run("split").files
    assert len(screening.spectra_blocks(stored)) == 4
    assert sum(file.table == "event_terms" for file in stored) == files
    query = "SELECT list(log_level ORDER BY event_id) FROM event_terms"
    assert study.value(query, "split") == pytest.approx(study.value(query, "whole"), abs=1e-4)
    assert study.accounts_for([row["event_id"] for row in study.read("events.csv")], "split")


@pytest.mark.parametrize(("count", "others"), [(0, 0), (0, 30), (30, 0), (5, 30), (30, 5), (30, 30)])
@pytest.mark.parametrize("keep", [True, False])
def test_ids_are_matched_alike_in_slices(count, others, keep, monkeypatch):
    monkeypatch.setattr(columns, "SLICE_ROWS", 7)
    random = np.random.default_rng(count + others)
    rows, other = (pa.table({"event_id": random.integers(0, 25, size).astype(str)}) for size in (count, others))
    for each in (other, rows):
        named = each["event_id"].to_pylist()
        expected = [id_ for id_ in rows["event_id"].to_pylist() if (id_ in named) == keep]
        assert columns.among(rows, each, keep)["event_id"].to_pylist() == expected


def test_a_catalogue_that_is_taken_in_slices_keeps_its_stored_spectra(copy, monkeypatch):
    monkeypatch.setattr(columns, "SLICE_ROWS", 250)
    before, stored = copy.results(), set(copy.lake.glob("spectra/*/*"))
    night = copy.update()
    assert (night.new, night.revised, night.withdrawn) == (0, 0, 0)
    assert copy.run(name="sliced").lost == 0
    assert set(copy.lake.glob("spectra/*/*")) == stored
    assert copy.results("sliced") == before


def test_a_query_that_cannot_work_within_its_memory_takes_more(study, monkeypatch):
    files = history.existing(str(study.lake)).run().files
    expected = session.query_shipped(str(study.lake), files, "stages/tally")
    monkeypatch.setattr(session, "QUERY_MEMORY", "10kB")
    monkeypatch.setattr(session, "_database", session._database.__wrapped__)
    assert session.query_shipped(str(study.lake), files, "stages/tally") == expected


def test_room_is_made_for_a_large_catalogue_alone(study, monkeypatch):
    files, (system, _) = history.existing(str(study.lake)).run().files, storage.filesystem(str(study.lake))
    expected, database = session.query_shipped(str(study.lake), files, "stages/tally"), session._database(system)
    session.make_room(files)
    assert session._database(system) is database
    monkeypatch.setattr(session, "SLICE_ROWS", 10)
    session.make_room(files)
    assert session._database(system) is not database
    assert session.query_shipped(str(study.lake), files, "stages/tally") == expected
