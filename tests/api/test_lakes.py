import duckdb
import pytest

import lakeproc


def test_a_users_database_gets_the_views_and_keeps_none(study, tmp_path):
    with duckdb.connect(tmp_path / "own.duckdb") as connection:
        connection.execute("CREATE TABLE felt AS SELECT 'ev00007' AS event_id")
        assert lakeproc.open_lake(study.lake).attach(connection) is connection
        assert connection.sql("SELECT event_id FROM felt JOIN events USING (event_id)").fetchall() == [("ev00007",)]
    with duckdb.connect(tmp_path / "own.duckdb") as connection:
        assert connection.sql("SHOW TABLES").fetchall() == [("felt",)]


def test_a_catalogue_file_opens_its_lake_and_rows_go_to_pandas(study):
    frame = lakeproc.query(study.catalog, "FROM source_parameters WHERE resolved = $flag", {"flag": True}).to_pandas()
    assert len(frame) == study.summary.resolved
    everything = lakeproc.query(study.catalog, "FROM source_parameters").to_pandas()
    assert everything.stress_drop_mpa.median() == pytest.approx(study.summary.median_stress_drop_mpa)
    assert str(frame.time.dt.tz) == "UTC"
