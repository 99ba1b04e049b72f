"""Two clusters whose t* differs by 12 ms, given one correction spectrum or one each."""

import pytest

from lakeproc.resources import recommended_settings
from lakeproc.synthetic.catalogue import Scenario
from lakeproc.synthetic.files import write_study

ONE = {"subsets.kind": "all", "correction.method": "joint"}


def test_subsets_of_like_attenuation_show_no_spread(copy):
    assert copy.value("SELECT max(t_star_spread_s) FROM corrections") == 0


def test_a_mixed_subset_is_flagged_and_an_update_keeps_its_wider_intervals(copy):
    events = copy.read("events.csv")
    copy.write("events.csv", events[:-60])
    summary = copy.run(ONE, name="main")
    (found,) = copy.rows("SELECT t_star_spread_s, t_star_varies_with, level_reason FROM corrections")
    assert found["t_star_spread_s"] > 0.003
    assert found["level_reason"] == f"attenuation changes with {found['t_star_varies_with']} within the subset"
    assert any("may be false: test it with" in note for note in summary.warnings)
    assert copy.value("SELECT bool_or(level_constrained) FROM source_parameters") is False

    copy.write("events.csv", events)
    copy.update(ONE)
    error = "SELECT median(correction_error) FROM source_parameters WHERE resolved AND time {} $first::TIMESTAMPTZ"
    old, new = (copy.value(error.format(side), first=events[-60]["time"]) for side in ("<", ">="))
    assert old > 0.2
    assert new == pytest.approx(old, rel=0.25)


@pytest.mark.parametrize(
    "scenario", [Scenario(200, 6, 7, days=10), Scenario(80, 6, 3, days=10, stress_drop_mpa=1)], ids=["200", "80"]
)
def test_clusters_too_small_to_part_are_flagged_and_not_taken_for_a_shape(scenario, at, tmp_path):
    folder = at(write_study(tmp_path, scenario).parent)
    folder.run(recommended_settings() | {"subsets.min_cluster_events": 150})
    (found,) = folder.rows("SELECT t_star_spread_s, level_reason FROM corrections")
    assert found["t_star_spread_s"] == pytest.approx(0.006, rel=0.15)
    assert found["level_reason"].startswith("attenuation changes with")
    assert folder.value("SELECT model FROM source_shape") == "brune"


def test_small_clusters_get_a_correction_each_unless_one_could_not_be_solved(at, tmp_path):
    folder = at(write_study(tmp_path, Scenario(220, 6, 7, days=10, stress_drop_mpa=1)).parent)
    solved = "SELECT count(*) FROM corrections WHERE reason IS NULL"
    fitted = folder.run(recommended_settings()).fitted
    assert folder.value(solved) == 2
    for cluster in (0, 1):
        assert abs(folder.beside_truth("median(ERROR)", f"resolved AND cluster = {cluster}")) < 0.2
    for stricter in ({"correction.min_events": 130}, {"correction.min_bin_events": 25, "correction.bin_width_mw": 0.2}):
        assert folder.run(recommended_settings() | stricter).fitted == fitted
        assert folder.value(solved) == 1
