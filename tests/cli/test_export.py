import csv
import json

import obspy
import pandas
import polars
import pyarrow.parquet as pq
import pytest
from obspy.io.quakeml.core import _validate

import lakeproc

ODD_IDS = ["smi:abc/b?c=1", "smi:a/b?c=1", "../x", "=1+1", "<b>&", "000123", "地震 1", "@SUM(A1)", "-1"]
WITH_ODD_IDS = f"""
SELECT * REPLACE ({ODD_IDS}[row_number() OVER (ORDER BY event_id)] AS event_id)
FROM (FROM source_parameters ORDER BY event_id LIMIT {len(ODD_IDS)})
"""


@pytest.fixture(scope="module")
def rows(study):
    return lakeproc.query(study.lake, WITH_ODD_IDS).to_pylist()


def test_parquet_opens_in_pandas_and_polars_and_uses_nothing_that_spark_lacks(study, cli, tmp_path):
    path = cli("export", study.lake, cwd=tmp_path).stdout.strip()
    expected = lakeproc.query(study.lake, "FROM source_parameters ORDER BY time")
    assert pandas.read_parquet(path)["stress_drop_mpa"].tolist() == expected["stress_drop_mpa"].to_pylist()
    assert polars.read_parquet(path)["time"].to_list() == expected["time"].to_pylist()
    paths = lakeproc.export(study.lake, tmp_path / "all", table="all")
    assert len(polars.read_parquet(tmp_path / "all/spectra.parquet")["log_signal"][0]) == 64
    for file in map(pq.ParquetFile, paths):
        group = file.metadata.row_group(0)
        assert not any("BYTE_STREAM_SPLIT" in group.column(index).encodings for index in range(group.num_columns))
        assert "nanoseconds" not in str(file.schema)


def test_csv_keeps_every_digit_and_runs_no_formula(study, rows, tmp_path):
    (path,) = lakeproc.export(study.lake, tmp_path / "out.csv", sql=WITH_ODD_IDS)
    with open(path, encoding="utf-8", newline="") as file:
        found = list(csv.DictReader(file))
    assert [row["event_id"] for row in found] == [f"'{name}" if name[0] in "=@" else name for name in ODD_IDS]
    assert [float(row["moment_nm"]) for row in found] == [row["moment_nm"] for row in rows]


def test_geojson_has_longitude_first_and_height_in_metres(study, rows, tmp_path):
    lakeproc.export(study.lake, tmp_path / "out.geojson", sql=WITH_ODD_IDS)
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert [feature["properties"]["event_id"] for feature in features] == ODD_IDS
    assert features[0]["geometry"]["coordinates"] == pytest.approx(
        [rows[0]["longitude"], rows[0]["latitude"], -1000 * rows[0]["depth_km"]]
    )


def test_quakeml_is_valid_and_prefers_mw(study, rows, tmp_path):
    (path,) = lakeproc.export(study.lake, tmp_path / "out.xml", sql=WITH_ODD_IDS)
    assert _validate(path)
    events = obspy.read_events(path)
    assert [event.extra.event_id.value for event in events] == ODD_IDS
    assert str(events[0].resource_id) == ODD_IDS[0]
    for event, row in zip(events, rows, strict=True):
        assert (event.preferred_magnitude().magnitude_type, event.preferred_magnitude().mag) == ("Mw", row["mw"])
        assert event.preferred_origin().depth == pytest.approx(1000 * row["depth_km"])
        assert float(event.extra.stress_drop_mpa.value) == row["stress_drop_mpa"]


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("out.xlsx", {}, "cannot tell the format"),
        ("out.geojson", {"table": "picks"}, "needs the columns longitude, latitude"),
        ("out.csv", {"table": "picks; DROP"}, "no such view"),
        ("out.csv", {"sql": "SELECT event_id::INT FROM events"}, "ev0"),
    ],
)
def test_a_failed_export_says_why_and_keeps_the_old_file(study, tmp_path, name, options, words):
    (tmp_path / name).write_text("old")
    with pytest.raises(lakeproc.InputError, match=words):
        lakeproc.export(study.lake, tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
