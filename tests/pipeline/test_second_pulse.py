from lakeproc.resources import recommended_settings
from lakeproc.synthetic.catalogue import Cluster, Scenario
from lakeproc.synthetic.files import write_study


def test_sources_with_a_weak_second_pulse_are_flagged_and_their_intervals_hold_the_truth(at, tmp_path):
    scenario = Scenario(350, 8, clusters=(Cluster(0, 0, 6, 0.005),), stress_drop_mpa=0.7, second_pulse=0.1)
    folder = at(write_study(tmp_path, scenario).parent)
    summary = folder.run(recommended_settings() | {"subsets.kind": "all"})
    assert folder.beside_truth("median(ERROR)") < -0.15
    assert folder.value("SELECT pulse_ratio FROM source_shape") > 1.4
    assert folder.rows("SELECT DISTINCT level_constrained, level_reason FROM source_parameters") == [
        {"level_constrained": False, "level_reason": "the sources may have several pulses"}
    ]
    assert any("two Brune pulses" in note for note in summary.warnings)
    assert folder.share_held() > 0.85


def test_brunes_shape_is_kept_where_a_second_pulse_passes_for_another(at, tmp_path):
    scenario = Scenario(500, 8, 3, (Cluster(0, 0, 6, 0.005),), stress_drop_mpa=0.7, second_pulse=0.1)
    folder = at(write_study(tmp_path, scenario).parent)
    summary = folder.run(recommended_settings() | {"subsets.kind": "all"})
    (shape,) = folder.rows("SELECT model, best_sharpness, level_reason FROM source_shape")
    assert (shape["model"], shape["level_reason"]) == ("brune", "the sources may have several pulses")
    assert shape["best_sharpness"] > 1.5
    assert folder.share_held() > 0.85
    assert any("Brune's shape is kept" in note for note in summary.warnings)
    assert not any('set source.model = "learned"' in note for note in summary.warnings)
