"""Two clusters whose t* differs by 12 ms, given one correction spectrum."""

import pytest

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
