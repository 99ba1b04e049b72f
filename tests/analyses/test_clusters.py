import csv
import io

import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial import ConvexHull, distance_matrix

import lakeproc
from lakeproc.methods.clusters.stress_drop import completeness_factor, growing_hull_areas, has_neighbours
from lakeproc.methods.geometry import latitude_longitude
from lakeproc.synthetic.sequences import diffusing_cluster, growing_cluster

NAME = "effective-stress-drop"


@pytest.mark.parametrize("layout", ["cloud", "grid", "spiral"])
def test_the_grown_hull_equals_one_built_anew(random, layout):
    turn = np.arange(150) / 5
    points = {
        "cloud": random.normal(size=(150, 2)),
        "grid": random.integers(-4, 5, (150, 2)).astype(float),
        "spiral": np.column_stack([turn * np.cos(turn), turn * np.sin(turn)]),
    }[layout]
    expected = [ConvexHull(points[:count]).volume for count in range(5, 151)]
    assert growing_hull_areas(*points.T)[4:] == pytest.approx(expected, rel=1e-9)


def test_neighbours_equal_those_of_all_pairs(random):
    position = random.normal(size=(400, 3)).round(0)
    assert (has_neighbours(position, 1.2, 5) == ((distance_matrix(position, position) <= 1.2).sum(axis=1) > 5)).all()


def test_the_completeness_factor_equals_the_sum_over_magnitudes():
    magnitude = np.linspace(-30, 3, 330_001)
    moment = 10 ** ((1.5 - 1.2) * magnitude)
    assert completeness_factor(1.2, 1.0, 3.0) == pytest.approx(moment.sum() / moment[magnitude >= 1].sum(), rel=1e-3)
    assert np.isnan(completeness_factor(1.6, 1.0, 3.0))


@pytest.fixture
def square():
    """121 events of Mw 1 on a vertical square of 1 km, and one far away, in metres."""
    along, down = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1000, 11), np.linspace(3000, 4000, 11)))
    return np.append(0.6 * along, 9000), np.append(0.8 * along, 0), np.append(down, 3000)


RADIUS_M, MOMENT_NM = 1000 / np.sqrt(np.pi), 10**10.6
SIZES = [
    ("Mw", 1.0),
    ("ML", (10.6 - 10.09) / 1.1),
    ("magnitude", (10.6 - 10.09) / 1.1),
    ("moment_nm", MOMENT_NM),
    ("M0 (dyn cm)", 1e7 * MOMENT_NM),
    ("log10_M0", 10.6),
]


def places(layout, x, y, z):
    latitude, longitude = latitude_longitude(x / 1000, y / 1000, (-40.0, 179.998))
    return {
        "degrees": {"lat": latitude, "lon": longitude, "depth": z / 1000},
        "degrees and metres": {"Latitude": latitude, "Longitude": longitude, "Depth": z},
        "metres": {"x_m": x, "y_m": y, "z_m": -z},
        "kilometres": {"X (km)": x / 1000, "Y (km)": y / 1000, "depth_km": z / 1000},
        "bare metres": {"x": x, "y": y, "z": z},
        "bare kilometres": {"x": x / 1000, "y": y / 1000, "z": z / 1000},
        "map grid": {"easting": x + 512_000, "northing": y + 4_100_000, "depth": z / 1000},
        "bare metres and depth": {"x": x - 5000, "y": y, "depth": z},
        "elevation": {"east_m": x, "north_m": y, "elevation_m": 200 - z},
    }[layout]


@pytest.mark.parametrize(
    ("layout", "size"),
    [
        *zip(
            ["degrees", "degrees and metres", "metres", "kilometres", "bare metres", "bare kilometres"],
            SIZES,
            strict=True,
        ),
        ("map grid", SIZES[0]),
        ("bare metres and depth", SIZES[0]),
        ("elevation", SIZES[0]),
    ],
)
def test_every_layout_gives_the_closed_form(analyze, square, layout, size):
    result = analyze(NAME, places(layout, *square) | {size[0]: np.full(122, size[1])})
    (row,) = result.table.to_pylist()
    assert (row["event_count"], row["outlier_count"]) == (121, 1)
    assert row["radius_m"] == pytest.approx(RADIUS_M, rel=1e-3)
    assert row["effective_stress_drop_mpa"] == pytest.approx(7 / 16 * 121 * MOMENT_NM / RADIUS_M**3 / 1e6, rel=3e-3)
    assert any("no unit is stated" in note for note in result.notes) == ("bare" in layout or " " in layout)
    assert result.tables["analysis_rejections"]["event_id"].to_pylist() == ["row 122"]


def test_the_command_prints_clusters_and_their_evolution(cli, write, square, tmp_path):
    twice = {name: np.tile(values, 2) for name, values in places("metres", *square).items()}
    path = write(twice | {"mw": np.repeat([1.0, 2.0], 122), "cluster": np.repeat(["=A", "007"], 122)})
    printed = cli(
        "analyze", NAME, path, "--neighbour-km", 0.5, "--format", "csv", "--figure", tmp_path / "f.png"
    ).stdout
    first, second = csv.DictReader(io.StringIO(printed))
    assert (first["cluster"], second["cluster"]) == ("'=A", "007")
    assert float(first["radius_m"]) == pytest.approx(RADIUS_M)
    assert float(second["effective_stress_drop_mpa"]) / float(first["effective_stress_drop_mpa"]) == pytest.approx(
        10**1.5
    )
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    steps = cli.output("analyze", NAME, path, "--table", "cluster_evolution", "--format", "csv")
    assert [int(row["event_count"]) for row in csv.DictReader(io.StringIO(steps))] == 2 * list(range(4, 122))
    assert "did you mean diffusivity" in cli.refusal("analyze", "difusivity", path)


def test_errors_and_a_given_total_moment(analyze, square):
    settings = {"effective_stress_drop__total_moment_nm": 122e12, "effective_stress_drop__location_error_m": 50}
    (row,) = analyze(NAME, places("metres", *square) | {"ml": np.ones(122)}, **settings).table.to_pylist()
    assert row["moment_nm"] == pytest.approx(121e12)
    assert row["stress_drop_error"] == pytest.approx(np.sqrt(0.5**2 + 9 * np.log10(1 + 50 / RADIUS_M) ** 2))


def test_growth_with_exponents_2_and_3_is_told_apart(analyze, drawn_text):
    parts = [growing_cluster(seed, 3000, exponent) for exponent in (2, 3) for seed in range(4)]
    result = analyze(NAME, pa.concat_tables(parts).append_column("cluster", pa.array(np.repeat(range(8), 3000))))
    exponents = result.table["exponent"].to_numpy()
    assert (np.round(exponents) == np.repeat([2, 3], 4)).all()
    assert result.table["aspect_ratio"].to_numpy().min() > 50
    assert f"exponent {exponents[result.table['event_count'].to_numpy().argmax()]:.1f}" in drawn_text(result.figure())


@pytest.mark.parametrize(
    ("x", "reason"),
    [(np.arange(40.0), "collinear"), (np.zeros(40), "collinear"), (np.arange(3.0), "too few events: 3")],
)
def test_what_spans_no_area_gives_a_reason(analyze, drawn_text, x, reason):
    latitude, longitude = latitude_longitude(x / 70, x / 50, (45.0, 7.0))
    columns = {"latitude": latitude.round(5), "longitude": longitude.round(5), "depth_km": 3 + x / 100, "mw": x * 0 + 1}
    result = analyze(NAME, columns)
    (row,) = result.table.to_pylist()
    assert (row["radius_m"], row["effective_stress_drop_mpa"]) == (None, None)
    assert reason in row["reason"]
    assert "No result" in drawn_text(result.figure())


def test_clusters_from_polygons_and_from_sql(analyze, square):
    columns = places("metres", *square) | {"mw": np.ones(122)}
    polygons = [
        {"name": "west", "vertices": [[-1, -1], [0.31, -1], [0.31, 1], [-1, 1]]},
        {"name": "none", "vertices": [[5, 5], [6, 5], [6, 6]]},
    ]
    west, none = analyze(NAME, columns, polygons=polygons).table.to_pylist()
    query = "SELECT event_id, 'west' AS cluster FROM events WHERE x_km < 0.31"
    assert analyze(NAME, columns, sql=query).table.to_pylist() == [west]
    assert west["radius_m"] == pytest.approx(RADIUS_M / np.sqrt(2))
    assert (none["event_count"], none["radius_m"]) == (0, None)
    with pytest.raises(lakeproc.InputError, match=r"analysis\.sql: .*nowhere"):
        analyze(NAME, columns, sql="FROM nowhere")


@pytest.mark.parametrize("clock", ["time_s", "time", "iso", "time_h", "t_days"])
def test_a_diffusivity_comes_back_whatever_the_clock_and_the_order(analyze, random, clock):
    events = diffusing_cluster(2, 600, 0.8).take(random.permutation(600))
    time_s = events["time_s"].to_numpy()
    times = {
        "iso": np.datetime_as_string(np.datetime64("2020-12-31T23:00") + (1000 * time_s).astype("m8[ms]")),
        "time_h": time_s / 3600,
        "t_days": time_s / 86_400,
    }.get(clock, time_s)
    result = analyze("diffusivity", events.set_column(0, "origin_time" if clock == "iso" else clock, pa.array(times)))
    (row,) = result.table.to_pylist()
    assert row["diffusivity_m2_s"] == pytest.approx(0.8, rel=0.1)
    assert row["diffusivity_low_m2_s"] < row["diffusivity_m2_s"] < row["diffusivity_high_m2_s"]
    assert row["front_exponent"] == pytest.approx(0.5, abs=0.1)
    assert bool(result.notes) == (clock == "time")


def test_background_events_do_not_move_the_front(analyze, drawn_text, random):
    spread = {name: random.uniform(-1500, 1500, 50) for name in ("x_m", "y_m", "z_m")}
    background = pa.table({"time_s": random.uniform(1200, 10_800, 50), **spread})
    result = analyze("diffusivity", pa.concat_tables([diffusing_cluster(0, 1000, 0.8), background]))
    assert result.table["diffusivity_m2_s"][0].as_py() == pytest.approx(0.8, rel=0.1)
    assert "D = 0.8" in drawn_text(result.figure())


def test_a_cloud_that_does_not_spread_is_remarked_on(analyze, random):
    cloud = {name: random.normal(0, 100, 500) for name in ("x_m", "y_m", "z_m")}
    assert "hardly spread" in analyze("diffusivity", cloud | {"time_s": np.arange(500.0)}).notes[0]
    with pytest.raises(lakeproc.InputError, match="has no times"):
        analyze("diffusivity", cloud)


def test_repeated_and_incomplete_rows_are_accounted_for(analyze):
    text = "id,x_m,y_m,z_m,ml\n001,0,0,0,1\n001,0,0,0,1\n002,9,0,,1\n003,0,9,0,-999\n004,9,9,0,1\n"
    result = analyze(NAME, text)
    rejected = result.tables["analysis_rejections"]
    assert list(zip(rejected["event_id"].to_pylist(), rejected["reason"].to_pylist(), strict=True)) == [
        ("002", "no position"),
        ("003", "no magnitude"),
    ]
    assert result.table["event_count"].to_pylist() == [2]
    assert any("merged: 1 ('001')" in note for note in result.notes)


def test_the_plane_its_coordinates_and_the_migration_speed(analyze, drawn_text):
    cluster = growing_cluster(0, 600, 3)
    result = analyze("effective-stress-drop", cluster.append_column("time_h", [np.linspace(0, 50, 600)]))
    (row,), plane = result.table.to_pylist(), result.tables["cluster_planes"].to_pandas()
    assert (row["strike_deg"], row["dip_deg"]) == pytest.approx((270, 60), abs=0.2)  # it dips to the north
    assert row["migration_speed_m_h"] == pytest.approx(row["radius_m"] / 50)
    x_m, z_m = (cluster[name].to_numpy() for name in ("x_m", "z_m"))
    assert plane.along_strike_m.to_numpy() == pytest.approx(x_m.mean() - x_m, abs=3)
    assert plane.down_dip_m.to_numpy() == pytest.approx((z_m - z_m.mean()) / np.sin(np.radians(60)), abs=12)
    assert plane.moment_nm.sum() == pytest.approx(row["moment_nm"])
    assert "all: 600" in drawn_text(result.figure())


@pytest.mark.parametrize(
    ("count", "exponent", "largest_mw", "model"),
    [(3000, 2, 1.5, "D"), (3000, 3, 1.5, "B or C"), (3000, 3, 5, "A"), (60, 3, 1.5, "undetermined")],
)
def test_a_rupture_model_is_named_only_where_the_growth_shows_it(analyze, count, exponent, largest_mw, model):
    cluster = growing_cluster(1, count, exponent)
    cluster = cluster.set_column(3, "mw", [np.r_[largest_mw if model == "A" else 0, cluster["mw"].to_numpy()[1:]]])
    assert analyze("effective-stress-drop", cluster).table["rupture_model"].to_pylist() == [model]
