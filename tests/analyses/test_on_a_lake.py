import shutil

import numpy as np
import pytest

import lakeproc
from lakeproc.synthetic.catalogue import draw_sources

pytestmark = pytest.mark.usefixtures("one_cluster")

EAST = {"name": "east", "vertices": [[-120.5, 35], [-119, 35], [-119, 37], [-120.5, 37]]}


@pytest.fixture(scope="module")
def lake(study, tmp_path_factory):
    return shutil.copytree(study.lake, tmp_path_factory.mktemp("analysed") / "lake")


@pytest.fixture(scope="module")
def analyze(study, lake):
    def run(name, **settings):
        keys = {"analysis." + key.replace("__", "."): value for key, value in settings.items()}
        return lakeproc.analyze(name, study.catalog, lake=lake, settings=keys)

    return run


def test_spectral_ratios_recover_simulated_corners(study, lake, analyze):
    result = analyze("spectral-ratio")
    sources = draw_sources(study.scenario)
    true_hz = dict(zip(sources.event_id, sources.corner_hz, strict=True))
    rows = lakeproc.query(lake, "FROM ratio_corners").to_pylist()
    ratios = np.array([row["corner_hz"] / true_hz[row["event_id"]] for row in rows])
    assert len(rows) > 25
    assert np.median(np.abs(ratios - 1)) < 0.15
    assert result.run == study.summary.name


def test_a_polygon_sums_the_fitted_moments(study, lake, analyze):
    (row,) = analyze("effective-stress-drop", polygons=[EAST]).table.to_pylist()
    sources = draw_sources(study.scenario)
    east = sources.cluster == 1
    assert row["event_count"] + row["outlier_count"] == east.sum()
    total = """
        SELECT sum(coalesce(moment_nm, 10 ** (1.1 * events.magnitude + 10.09))) AS moment_nm
        FROM events LEFT JOIN source_parameters USING (event_id)
        WHERE events.longitude > -120.5 AND event_id NOT IN (
            SELECT event_id FROM analysis_rejections WHERE reason = 'too few neighbours'
        )
    """
    assert row["moment_nm"] == pytest.approx(lakeproc.query(lake, total)["moment_nm"][0].as_py())
    assert row["radius_m"] == pytest.approx(2000 * np.sqrt(3 / np.pi), rel=0.05)


def test_a_query_may_join_the_lakes_tables_and_a_repeat_replaces_the_rows(study, lake, analyze, drawn_text):
    analyze("frequency-magnitude")
    query = "SELECT event_id, longitude > -120.5 AS cluster FROM source_parameters"
    analyze("frequency-magnitude", sql=query, magnitudes="mw")
    rows = lakeproc.query(lake, "FROM frequency_magnitude ORDER BY cluster").to_pylist()
    assert [row["cluster"] for row in rows] == ["false", "true"]
    assert sum(row["event_count"] for row in rows) == study.summary.fitted
    assert all(abs(row["b_value"] - 1) < 2.5 * row["b_error"] for row in rows)
    assert len(lakeproc.runs(lake)) == len(lakeproc.runs(study.lake))
    assert f"b = {rows[0]['b_value']:.2f}" in drawn_text(lakeproc.figure(lake, "frequency-magnitude"))
    with pytest.raises(lakeproc.InputError, match="holds no result of `lakeproc analyze diffusivity`"):
        lakeproc.figure(lake, "diffusivity")


def test_thinning_uses_the_runs_picks(analyze):
    settings = {"network_thinning__station_counts": [3, 4], "network_thinning__min_p_picks": 4}
    rows = analyze("network-thinning", network_thinning__min_s_picks=2, **settings).table
    assert rows["event_share"].to_pylist() == [0, 1, 1]
    assert rows["spacing_km"][1].as_py() > rows["spacing_km"][2].as_py()


def test_source_time_functions_join_a_run(lake, analyze, write):
    time_s = np.arange(0, 40, 0.05)
    path = write({"time_s": time_s, "moment_rate": 1e17 * time_s * np.exp(-time_s)}, "ev00001.csv")
    analyze("subevents", subevents__files=str(path))
    rows = lakeproc.query(lake, "SELECT corner_hz FROM subevents JOIN events USING (event_id)")
    assert rows["corner_hz"].to_pylist() == pytest.approx([1 / (2 * np.pi)], rel=0.01)


def test_what_a_run_lacks_is_named(lake, analyze):
    before = lakeproc.open_lake(lake).snapshot
    with pytest.raises(lakeproc.InputError, match="needs `lakeproc analyze local-magnitude`"):
        analyze("diffusivity", magnitudes="measured")
    with pytest.raises(lakeproc.InputError, match=r"no amplitude could be measured: a component is missing \(5,600"):
        analyze("local-magnitude")
    assert lakeproc.open_lake(lake).snapshot == before


def test_a_run_beside_the_simulators_truth(study, lake, analyze):
    result = analyze("compare-catalogues", compare_catalogues__other="truth.csv")
    (row,) = result.table.to_pylist()
    assert (row["matched"], row["only_here"], row["only_other"]) == (study.scenario.events, 0, 0)
    direct = f"""
        SELECT median(ours.stress_drop_mpa / truth.stress_drop_mpa) AS ratio, avg(resolved::INTEGER) AS share
        FROM source_parameters AS ours JOIN '{study.folder}/truth.csv' AS truth USING (event_id)
    """
    (expected,) = lakeproc.query(lake, direct).to_pylist()
    assert row["stress_drop_ratio"] == pytest.approx(expected["ratio"], rel=1e-4)
    assert result.tables["parameter_comparison"]["resolved_share"][-1].as_py() == pytest.approx(expected["share"])


def test_desc_trials_reach_the_runs_own_solution(lake, analyze, drawn_text):
    result = analyze("desc-convergence", desc_convergence__trials=3)
    rows, steps = result.table.to_pylist(), result.tables["desc_generations"].to_pandas()
    stored = "SELECT median(stress_drop_mpa) AS mpa FROM correction_bins WHERE subset_id = $id"
    (own_mpa,) = lakeproc.query(lake, stored, {"id": rows[0]["subset_id"]})["mpa"].to_pylist()
    assert [row["stress_drop_mpa"] for row in rows] == pytest.approx([own_mpa] * 3, rel=0.05)
    assert all(0 < row["settled_generation"] <= row["generations"] < 600 for row in rows)
    misfit = steps.groupby(["trial", "generation"]).misfit.first()
    assert (misfit.groupby("trial").diff().dropna() < 1e-9).all()
    assert misfit[:, 0].nunique() == 3
    assert misfit.groupby("trial").last().tolist() == pytest.approx([row["misfit"] for row in rows], rel=0.01)
    assert result.tables["correction_costs"].to_pandas().set_index("method").run_s.min() > 0
    assert "One correction" in drawn_text(result.figure())
    with pytest.raises(lakeproc.InputError, match="the run has no subset 'x'"):
        analyze("desc-convergence", desc_convergence__subset="x")


def test_a_subset_that_reaches_the_other_cluster_shows_its_attenuation(study, analyze, drawn_text):
    sources = draw_sources(study.scenario)
    centre = sources.event_id[np.flatnonzero((sources.cluster == 0) & (sources.mw > 2))[0]]
    result = analyze("subset-size", subset_size={"centre": centre, "event_counts": [5, 250, 320, 9999]})
    few, smallest, within, across = result.table.to_pylist()
    assert "magnitude bins" in few["reason"]
    assert within["radius_km"] < 6 < across["radius_km"]
    assert abs(np.log10(within["stress_drop_ratio"])) < 2 * smallest["level_error"]
    # Half of the events now have 12 ms more, and the common ones are corrected for some of it.
    assert 0.002 < across["delta_t_star_s"] < 0.012
    assert across["stress_drop_ratio"] > 1.5
    assert "Correction spectra" in drawn_text(result.figure())


def test_stress_drop_by_distance_from_where_a_cluster_began(lake, analyze, drawn_text):
    result = analyze("diffusivity", polygons=[EAST])
    events = lakeproc.query(lake, "FROM migration JOIN source_parameters USING (event_id)").to_pandas()
    groups = [group for _, group in events.groupby(np.floor(5 * np.log10(events.distance_m))) if len(group) >= 10]
    found = result.tables["distance_trends"].to_pandas()
    assert len(groups) > 2
    assert found.median_mpa.tolist() == pytest.approx([group.stress_drop_mpa.median() for group in groups])
    assert found.distance_m.tolist() == pytest.approx([group.distance_m.median() for group in groups])
    assert "median and quartiles" in drawn_text(result.figure())
