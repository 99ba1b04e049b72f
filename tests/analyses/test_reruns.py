"""`recovery` and `sensitivity`, on a small study whose sources have a sharp corner and a gentle fall-off."""

import json
import re

import numpy as np
import pytest

import lakeproc
from lakeproc.lake import history
from lakeproc.methods.source import SourceModel
from lakeproc.pipeline.analyses.study import analyze_run
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.jobs.run import run_job
from lakeproc.settings.load import load_settings
from lakeproc.synthetic.catalogue import Cluster, Scenario
from lakeproc.synthetic.files import write_study

SCENARIO = Scenario(
    events=220,
    stations=6,
    days=20,
    clusters=(Cluster(0, 0, 6, 0.005),),
    mw_range=(1.3, 2.7),
    b_value=0.4,
    stress_drop_mpa=0.3,
    stress_drop_slope=0.5,
    model=SourceModel(3, 1.4),
)


class Study:
    def __init__(self, catalog, cluster):
        self.catalog, self.cluster = catalog, cluster

    def analyze(self, name, settings=None, run=None):
        checked = load_settings(self.catalog, settings)
        study, tables, _ = analyze_run(Job(checked, self.cluster, history.head(checked.lake)), name, run, False)
        return {table: rows.to_pylist() for table, rows in tables.items()}, study.notes

    def run(self, settings, name):
        summary = run_job(load_settings(self.catalog, settings), self.cluster, name)
        return summary, lambda sql: lakeproc.query(summary.lake, sql, run=name).to_pylist()


@pytest.fixture(scope="module")
def study(tmp_path_factory, cluster):
    return Study(write_study(tmp_path_factory.mktemp("reruns"), SCENARIO, recommended=True), cluster)


def test_the_shape_is_learned_and_a_fixed_one_is_rejected_with_the_cause(study):
    summary, rows = study.run({}, "learned")
    (shape,) = rows("FROM source_shape")
    assert (shape["model"], shape["rejected"]) == ("learned", False)
    assert shape["falloff"] == pytest.approx(1.4, abs=0.12)
    assert 2 < shape["sharpness"] < 5
    assert any("shape is learned as γ" in note for note in summary.warnings)
    assert rows("SELECT bool_and(level_constrained AND isfinite(energy_j)) AS sound FROM source_parameters") == [
        {"sound": True}
    ]

    summary, rows = study.run({"source.model": "brune"}, "brune")
    assert any('set source.model = "learned"' in note for note in summary.warnings)
    (flagged,) = rows("SELECT DISTINCT level_constrained, level_reason FROM source_parameters")
    assert flagged["level_constrained"] is False
    assert flagged["level_reason"] in ("the events reject the source shape", "small and large events disagree")


def test_the_interval_holds_the_error_of_the_anchor(study):
    exact, doubted = (
        study.run({"moments.anchor_error_mw": error}, "anchored")[1]("FROM source_parameters ORDER BY event_id")[0]
        for error in (0, 0.2)
    )
    assert doubted["stress_drop_mpa"] == pytest.approx(exact["stress_drop_mpa"])
    wide, narrow = (np.log10(row["stress_drop_high_mpa"] / row["stress_drop_mpa"]) / 1.645 for row in (doubted, exact))
    assert wide == pytest.approx(np.hypot(narrow, 0.3))


def test_recovery_gives_known_sources_back_and_is_stored_with_the_run(study):
    tables, _ = study.analyze("recovery", {"analysis.recovery.paths": 1, "analysis.recovery.events": 200})
    simple, rough = tables["recovery_trials"]
    assert (simple["sources"], simple["model"], rough["sources"]) == ("simple", "brune", "rough")
    assert max(abs(simple["bias"]), abs(simple["false_slope"])) < 0.06
    assert abs(rough["bias"]) < 0.12  # of 200 events, with the anchor above them all
    assert min(simple["coverage"], rough["coverage"]) > 0.8
    assert sum(row["event_count"] for row in tables["recovery"]) == simple["event_count"] + rough["event_count"] > 300
    shares = [
        np.mean([row["rough"] for row in tables["recovery_events"] if row["sources"] == kind])
        for kind in ("simple", "rough")
    ]
    assert shares == pytest.approx([0, 0.6], abs=0.1)
    assert lakeproc.query(study.catalog, "FROM recovery").to_pylist() == tables["recovery"]
    assert lakeproc.figure(study.catalog, "recovery").axes[2].get_title(loc="left") == "Coverage"


def test_sensitivity_gives_each_choices_own_run_and_says_what_survives(study):
    own = {"slower": {"source.shear_velocity_km_s": 1.732}, "nothing": {"screening.min_stations": 50}}
    tables, notes = study.analyze("sensitivity", {"analysis.sensitivity.choices": own})
    rows = {row["choice"]: row for row in tables["sensitivity"]}
    assert len(rows) > 10
    assert {"0.5 s window", "band of 2–25 Hz", "brune shape", "desc correction", "Mw = M at 2.5"} < rows.keys()
    assert "S waves" not in rows
    assert rows["slower"]["level_ratio"] == pytest.approx(8, rel=0.05)
    assert rows["slower"]["rank_correlation"] > 0.99
    assert rows["brune shape"]["level_reason"]
    for pair in (("nearer", "farther"), ("odd", "even")):
        halves = [rows[f"{half} stations"] for half in pair]
        one, other = (json.loads(half["settings"])["screening.exclude_stations"] for half in halves)
        assert len(one) == len(other) == 3 and not set(one) & set(other)
        assert all(0.8 < half["rank_correlation"] < 0.999 and half["event_count"] > 200 for half in halves)
    assert [(row["record"], row["reason"]) for row in tables["analysis_rejections"]] == [
        ("nothing", "the choice gave no result")
    ]

    level, by_size, _ = tables["sensitivity_findings"]
    assert (level["survives"], by_size["survives"]) == (False, True)
    assert "slower" in level["verdict"]
    assert f"level: {level['verdict']}" in notes
    assert by_size["value"] == pytest.approx(0.5, abs=2 * float(re.search(r"± ([\d.]+)", by_size["verdict"])[1]))
    assert by_size["verdict"].endswith(f"span {by_size['lowest']:+.2f} to {by_size['highest']:+.2f}")
    titles = [axes.get_title(loc="left") for axes in lakeproc.figure(study.catalog, "sensitivity").axes]
    assert titles[::2] == ["Level\ndoes not survive", "A rise with Mw\nsurvives"]

    first = lakeproc.open_lake(study.catalog).run
    _, query = study.run(json.loads(rows["band of 2–25 Hz"]["settings"]), "by hand")
    (by_hand,) = query(
        "SELECT median(a.stress_drop_mpa / b.stress_drop_mpa) AS ratio FROM source_parameters AS a "
        f"JOIN all_source_parameters AS b USING (event_id) WHERE b.run = '{first}'"
    )
    assert rows["band of 2–25 Hz"]["level_ratio"] == pytest.approx(by_hand["ratio"])


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("recovery", {"analysis.recovery.path_events": ["nobody"]}, "path_events.*nobody"),
        ("recovery", {"analysis.recovery": {"paths": 1, "events": 50}}, "no trial.*fill \\d magnitude bins"),
        ("sensitivity", {"analysis.sensitivity.choices": {"typo": {"source.modle": "brune"}}}, "source.model"),
    ],
)
def test_mistakes_are_named(study, name, settings, message):
    study.run({}, "learned")
    with pytest.raises(lakeproc.InputError, match=message):
        study.analyze(name, settings, "learned")


def test_a_run_that_stated_an_automatic_setting_is_not_taken_for_the_catalogues(study):
    quick = {"analysis.recovery.paths": 1, "analysis.recovery.events": 200}
    study.run({"spectra.window_s": 0.6}, "short window")
    study.analyze("recovery", quick)
    analysed = lakeproc.open_lake(study.catalog)
    assert analysed.settings["spectra"]["window_s"] != 0.6
    study.analyze("recovery", quick)
    assert lakeproc.open_lake(study.catalog).run == analysed.run


def test_a_plain_file_is_refused(tmp_path):
    with pytest.raises(lakeproc.InputError, match="needs a catalogue file"):
        lakeproc.analyze("recovery", tmp_path / "events.csv")
