from datetime import timedelta

import numpy as np
import pytest
from matplotlib.path import Path

from lakeproc.synthetic.catalogue import Cluster, Scenario
from lakeproc.synthetic.files import write_study

STEP_S = 0.012
SCENARIO = Scenario(
    events=1200,
    stations=8,
    stress_drop_mpa=0.5,
    days=20,
    clusters=(Cluster(0, 0, 7, 0.004, radius_km=2),),
    t_star_step_s=STEP_S,
)
MIDDLE = SCENARIO.start + timedelta(days=10)
JOINT = {"correction.method": "joint"}
MEMBERS = "SELECT subset_id, list(event_id) AS ids FROM subset_members GROUP BY ALL"


@pytest.fixture(scope="module")
def stepped(tmp_path_factory, at):
    """Attenuation rises half-way through the catalogue."""
    return at(write_study(tmp_path_factory.mktemp("stepped"), SCENARIO).parent)


def members(folder):
    return {row["subset_id"]: set(row["ids"]) for row in folder.rows(MEMBERS)}


def false_step(folder):
    after = f"time > '{MIDDLE}'"
    return folder.beside_truth(f"median(ERROR) FILTER ({after}) - median(ERROR) FILTER (NOT {after})")


def test_a_step_in_attenuation_is_a_false_trend_until_periods_match_it(stepped):
    stepped.run(JOINT | {"subsets.kind": "all"})
    assert false_step(stepped) < -0.3
    stepped.run(JOINT | {"subsets.kind": "all", "subsets.period_edges": [MIDDLE]})
    assert abs(false_step(stepped)) < 0.1
    assert stepped.value("SELECT t_star_change_s FROM attenuation WHERE period = 2") == pytest.approx(STEP_S, rel=0.2)


def test_the_pseudo_temporal_correction_adds_the_depth_bins_change(stepped):
    cells = {
        "kind": "along-strike",
        "strike_origin": [-120.5, 36],
        "strike_deg": 90,
        "strike_cell_km": 10,
        "depth_edges_km": [5, 9],
    }
    stepped.run(JOINT | {"subsets": cells | {"period_edges": [MIDDLE], "pseudo_temporal": True}})
    ecs = {row["subset_id"]: np.array(row["log_ecs"]) for row in stepped.rows("FROM corrections")}
    cell, depth = "depth 5 to 9 km, strike -10 to 0 km", "depth 5 to 9 km"
    np.testing.assert_allclose(
        ecs[f"{cell} | period 2"], ecs[cell] + ecs[f"{depth} | period 2"] - ecs[depth], atol=1e-6
    )
    assert members(stepped)[cell] == {row["event_id"] for row in stepped.rows("FROM moments WHERE longitude < -120.5")}
    assert stepped.value("SELECT max(subset_count) FROM source_parameters") == 1
    assert abs(false_step(stepped)) < 0.1


def test_depth_bins_hold_their_events_and_others_are_rejected_with_a_reason(stepped):
    summary = stepped.run({"subsets.kind": "depth", "subsets.depth_edges_km": [6.5, 6.52, 7, 8]})
    events = stepped.rows("FROM moments")
    assert members(stepped)["depth 7 to 8 km"] == {row["event_id"] for row in events if 7 <= row["depth_km"] < 8}
    assert summary.event_rejections["in no subset"] == sum(row["depth_km"] < 6.5 for row in events)
    assert summary.event_rejections["no correction spectrum"] == sum(6.5 <= row["depth_km"] < 6.52 for row in events)
    assert any("too few for a correction spectrum" in note for note in summary.warnings)
    assert stepped.accounts_for(row["event_id"] for row in stepped.read("events.csv"))


def test_polygons_equal_matplotlibs(stepped):
    arrow = [[-120.54, 35.97], [-120.5, 35.995], [-120.46, 35.97], [-120.5, 36.04]]
    stepped.run({"subsets.kind": "polygons", "subsets.polygons": [{"name": "O'Neil <arrow>", "vertices": arrow}]})
    inside = {
        row["event_id"]
        for row in stepped.rows("FROM moments")
        if Path(arrow).contains_point((row["longitude"], row["latitude"]))
    }
    assert members(stepped) == {"O'Neil <arrow>": inside}


def test_own_sql_and_random_bases(stepped):
    stepped.run({"subsets.kind": "sql", "subsets.sql": "SELECT event_id, latitude > 36 AS cell FROM events;"})
    assert members(stepped)["true"] == {row["event_id"] for row in stepped.rows("FROM moments WHERE latitude > 36")}
    stepped.run({"subsets.random_bases": 7})
    assert [len(ids) for ids in members(stepped).values()] == [300] * 7
    row = stepped.rows("FROM subsets LIMIT 1")[0]
    held = members(stepped)[row["subset_id"]]
    depths = [each["depth_km"] for each in stepped.rows("FROM moments") if each["event_id"] in held]
    assert row["depth_extent_km"] == pytest.approx(np.ptp(np.percentile(depths, [10, 90])))


def test_small_events_of_nearly_one_size_cannot_fix_the_level(stepped):
    summary = stepped.run({"subsets.kind": "all", "correction.bin_width_mw": 0.03, "correction.mw_range": [1.2, 1.29]})
    assert not stepped.value("SELECT bool_or(level_constrained) FROM source_parameters")
    assert any("do not fix the level" in note for note in summary.warnings)


def test_shear_velocity_by_depth_or_by_nearest_node(stepped):
    stepped.run({"source.shear_velocity_profile": [[0, 2.0], [10, 4.0]], "correction.cap_at_nyquist": True})
    for row in stepped.results().values():
        assert row["radius_m"] * row["corner_hz"] == pytest.approx(320 * (2 + 0.2 * row["depth_km"]))
    assert stepped.value("SELECT max(corner_hz) FROM source_parameters") == pytest.approx(50)
    (stepped.path / "model.csv").write_text("lat,lon,depth_km,vs (m/s)\n36,-120.6,7,3000\n36,-120.4,7,3500\n")
    stepped.run({"source.shear_velocity_model": "model.csv"})
    assert all(
        row["shear_velocity_km_s"] == (3 if row["longitude"] < -120.5 else 3.5) for row in stepped.results().values()
    )
