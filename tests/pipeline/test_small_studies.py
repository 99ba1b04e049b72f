"""Studies of a few events, with the settings that `init` writes."""

import json
import shutil
from dataclasses import replace

import numpy as np
import obspy
import pytest

import lakeproc
from lakeproc import InputError
from lakeproc.methods.source import SourceModel
from lakeproc.pipeline.analyses.choices import RunHas, choices
from lakeproc.settings.catalogue import Settings
from lakeproc.synthetic.catalogue import Cluster, Scenario, draw_sites, regional_scenario
from lakeproc.synthetic.files import write_study

REGIONAL = replace(regional_scenario(12, seed=7, stations=7), aperture_km=70, samples=2**13, samples_before_origin=2500)
COVERED = "truth.stress_drop_mpa BETWEEN stress_drop_low_mpa AND stress_drop_high_mpa"
SUMMED_MOMENT = "log10(sum(moment_nm) / sum(10 ^ (1.5 * truth.mw + 9.1)))"
MW_ERROR, CORNER_ERROR = "abs(found.mw - truth.mw)", "abs(ln(found.corner_hz / truth.corner_hz))"


@pytest.fixture(scope="module")
def regional(tmp_path_factory, at):
    folder = at(write_study(tmp_path_factory.mktemp("regional"), REGIONAL, recommended=True, responses=True).parent)
    return folder, folder.run()


@pytest.fixture
def own(regional, tmp_path, at):
    return at(shutil.copytree(regional[0].path, tmp_path / "study"))


def keep_events(folder, *rows):
    events = folder.read("events.csv")
    folder.write("events.csv", [events[row] for row in rows])
    shutil.rmtree(folder.lake)
    return events


def by_size(folder):
    return np.argsort([float(row["mw"]) for row in folder.read("truth.csv")]).tolist()


def test_a_dozen_events_from_mw_1_to_6_come_back(regional):
    folder, summary = regional
    assert (summary.fitted, summary.direct) == (12, 12)
    assert folder.rows("SELECT DISTINCT route, moment_anchor FROM source_parameters") == [
        {"route": "direct", "moment_anchor": "response"}
    ]
    assert folder.beside_truth(f"median({MW_ERROR})", "true") < 0.1
    assert folder.beside_truth(f"max({CORNER_ERROR})") < 0.3
    # The average station is taken not to amplify, so the moments hold its gain.
    assert folder.beside_truth(SUMMED_MOMENT, "true") == pytest.approx(draw_sites(REGIONAL).log_gain.mean(), abs=0.15)
    assert folder.beside_truth("count(*)", COVERED) >= 9
    assert (
        folder.value("SELECT max(abs(a.mw - b.mw)) FROM moments AS a JOIN source_parameters AS b USING (event_id)")
        < 0.2
    )
    assert folder.value("SELECT count(*) FROM sites WHERE kappa_error_s < 0.01") == REGIONAL.stations
    (at_10_hz,) = folder.rows("FROM quality_factor ORDER BY abs(frequency_hz - 10) LIMIT 1")
    assert at_10_hz["q"] and abs(at_10_hz["inverse_q"] - 1 / REGIONAL.quality) < 2.5 * at_10_hz["inverse_q_error"]
    assert folder.value("SELECT count(*) FROM station_fits") == folder.value("SELECT count(*) FROM spectra")


def test_choices_are_stated_stored_and_follow_the_size_of_each_event(regional):
    folder, summary = regional
    chosen = {row["setting"]: json.loads(row["value"]) for row in folder.rows("FROM chosen_settings")}
    settings = lakeproc.open_lake(folder.lake).settings
    assert all(settings[key.split(".")[0]][key.split(".")[1]] == value for key, value in chosen.items())
    assert f"spectra.window_s = {chosen['spectra.window_s']:g}" in summary.chosen
    windows = [
        row["s"]
        for row in folder.rows(
            "SELECT max(window_s) s FROM spectra JOIN events USING (event_id) GROUP BY magnitude ORDER BY magnitude"
        )
    ]
    assert windows[0] == chosen["spectra.window_s"] < windows[-1]
    assert len(folder.run().reused_stages) == 9


def test_a_stated_value_wins_and_anchors_are_compared(own):
    stated = {
        "spectra.window_s": 2,
        "screening.band_hz": [1, 25],
        "moments.anchor": "magnitude",
        "moments.anchor_magnitude": 5,
    }
    summary = own.run(stated)
    assert own.value("SELECT max(window_s) FROM spectra") == 2
    assert own.value("SELECT max(highest_hz) FROM direct_fits") < 27
    assert not any(line.startswith(("spectra.window_s", "screening.band_hz")) for line in summary.chosen)
    shift = own.value("SELECT mw_difference FROM anchors WHERE moment_anchor = 'response'")
    assert any(f"fixed by magnitude; response gives Mw {shift:+.2f}" in note for note in summary.warnings)
    apart = own.rows(
        "SELECT direct_fits.mw - found.mw AS mw FROM direct_fits JOIN source_parameters AS found USING (event_id)"
    )
    assert [row["mw"] for row in apart] == pytest.approx([shift] * 12)
    with pytest.raises(InputError, match=r"direct\.reference_stations: no usable record is of ROCK; try S001"):
        own.run({"direct.reference_stations": ["ROCK"]})


def test_one_event_is_fitted_and_an_update_keeps_its_choices(own, tmp_path):
    events = keep_events(own, middle := by_size(own)[6])
    checked = lakeproc.check(own.catalog)
    assert (checked.route, checked.expected_events) == ("direct", 1)
    first = own.run()
    assert first.resolved == 1 and own.beside_truth(MW_ERROR) < 0.15 and own.beside_truth(CORNER_ERROR) < 0.4
    before = own.results()[events[middle]["event_id"]]
    drawn = lakeproc.figure(own.lake, event=before["event_id"])
    assert (
        sum(line.get_label() == "the station's fit" for axes in drawn.axes for line in axes.lines)
        == before["station_count"]
    )

    own.write("events.csv", events)
    night = own.update()
    assert night.fitted >= 10 and not any("other settings" in note for note in night.warnings)
    assert own.results()[before["event_id"]] == before
    assert own.beside_truth(f"median({MW_ERROR})", "true") < 0.15
    assert own.accounts_for(row["event_id"] for row in events)
    shutil.rmtree(own.path / "waveforms")
    again = own.run()
    assert again.fitted >= night.fitted
    assert [line for line in again.chosen if "spectra." in line] == [
        line for line in first.chosen if "spectra." in line
    ]


def test_sensitivity_tries_only_choices_that_bear_on_a_direct_fit(regional):
    settings = Settings.model_validate(lakeproc.open_lake(regional[0].lake).settings)
    has = RunHas(np.arange(1.0, 6), np.arange(5.0), "brune", {"response"}, set(), False, {}, population=False)
    tried = dict(choices(settings, has))
    assert not [
        key for changes in tried.values() for key in changes if key in ("correction.method", "correction.mw_range")
    ]
    bands = [changes["direct.band_hz"] for name, changes in tried.items() if name.startswith("band")]
    assert len(bands) == 2 and list(settings.direct.band_hz) not in bands


def test_recovery_serves_a_study_whose_records_only_the_direct_fit_takes(at, tmp_path):
    scenario = Scenario(3, 3, 1, (Cluster(0, 0, 7, 0.005),), mw_range=(2, 3), b_value=0)
    folder = at(write_study(tmp_path, scenario, recommended=True, responses=True).parent)
    rules = {"screening.snr": [[1e6, 0.9]], "analysis.recovery": {"paths": 1, "events": 50}}
    simple, _ = folder.analyze("recovery", rules)["recovery_trials"].to_pylist()
    assert folder.value("SELECT count(*) FROM event_terms") == 0
    assert simple["event_count"] > 30
    assert abs(simple["bias"]) < 0.15


def test_sensitivity_halves_the_records_and_keeps_the_users_exclusions(regional):
    settings = Settings.model_validate(
        lakeproc.open_lake(regional[0].lake).settings | {"screening": {"exclude_stations": ["BAD"], "min_stations": 5}}
    )

    def tried(**stations):
        return dict(
            choices(settings, RunHas(np.arange(1.0, 6), np.arange(5.0), "brune", set(), set(), False, stations))
        )

    assert tried(A=90, B=80, C=60, D=50, E=30, F=20)["farther stations"] == {
        "screening.exclude_stations": ["BAD", "A", "B"],
        "screening.min_stations": 3,
    }
    assert not [name for name in tried(A=90, B=80, C=60) if "stations" in name]


@pytest.mark.parametrize("route", ["direct", "population"])
def test_an_excluded_station_is_as_if_it_had_not_recorded_but_is_accounted_for(own, route):
    chosen = {"correction.route": route, "moments.anchor": "magnitude"}
    first, second = own.rows("SELECT DISTINCT network, station FROM spectra ORDER BY ALL LIMIT 2")
    names = [first["station"], f"{second['network']}.{second['station']}", "ZZ.S003", "it's"]
    summary, excluded = own.run(chosen | {"screening.exclude_stations": names}), own.results()
    assert any("match no station with spectra: 2 ('ZZ.S003', \"it's\")" in note for note in summary.warnings)
    assert own.value("SELECT count(*) FROM rejections WHERE reason = 'station is excluded'") == own.value(
        f"SELECT count(*) FROM spectra WHERE station <= '{second['station']}'"
    )
    for path in (own.path / "waveforms").iterdir():
        others = [trace for trace in obspy.read(path) if trace.stats.station > second["station"]]
        obspy.Stream(others).write(path, "MSEED")
    shutil.rmtree(own.lake)
    own.run(chosen)
    assert {row["route"] for row in excluded.values()} == {route}
    assert {key: row["stress_drop_mpa"] for key, row in own.results().items()} == pytest.approx(
        {key: row["stress_drop_mpa"] for key, row in excluded.items()}, rel=1e-3
    )


def test_the_report_shows_sites_and_attenuation(regional, tmp_path, sketched):
    lakeproc.write_report(regional[0].lake, tmp_path)
    assert {"sites", "quality-factor", "station-fits", "spectra"} <= {path.stem for path in tmp_path.glob("*/*.png")}


def test_samples_that_are_physical_need_no_responses_and_a_filter_is_seen_in_one_event(own):
    event_id = keep_events(own, row := by_size(own)[6])[row]["event_id"]
    own.run()
    (with_responses,) = own.results().values()
    stream = obspy.read(path := str(own.path / "waveforms" / f"{event_id}.mseed"))
    for trace in stream:
        trace.data = trace.data * 1e9 / REGIONAL.counts_per_m_s
    stream.write(path, "MSEED", encoding="FLOAT64")
    physical = {"inputs.stations": "stations.csv", "inputs.waveforms.units": "nm/s"}
    own.run(physical)
    (found,) = own.results().values()
    assert (found["moment_nm"], found["corner_hz"]) == pytest.approx(
        (with_responses["moment_nm"], with_responses["corner_hz"]), rel=1e-3
    )

    stream.filter("lowpass", freq=12, corners=4, zerophase=True).write(path, "MSEED", encoding="FLOAT64")
    own.run(physical)
    assert own.value("SELECT highest_hz FROM direct_fits") < 14
    for units, words in (("furlongs", "no unit of ground motion"), ("m/s**2", "contradicts spectra.ground_motion")):
        with pytest.raises(InputError, match=words):
            own.run({"inputs.waveforms.units": units, "spectra.ground_motion": "velocity"})


def test_without_responses_a_few_events_get_a_flagged_level_and_one_gets_the_cause(tmp_path, at, cli):
    scenario = Scenario(17, 6, 2, (Cluster(0, 0, 6, 0.004),), mw_range=(1.5, 3.2), b_value=0)
    folder = at(write_study(tmp_path, scenario, recommended=True).parent)
    assert lakeproc.check(folder.catalog).route == "population"
    assert folder.run().fitted == 17
    assert folder.beside_truth("corr(ln(found.corner_hz), ln(truth.corner_hz))") > 0.95
    assert folder.share_held() > 0.8

    keep_events(folder, 0, 1)
    checked, summary = lakeproc.check(folder.catalog), folder.run()
    assert checked.route is None and "inputs.waveforms.units" in checked.warnings[-1]
    assert summary.warnings[0] == summary.why_nothing
    assert (
        summary.why_nothing.startswith("no event was fitted: 2 events are too few")
        and "responses" in summary.why_nothing
    )
    assert "Ready" not in cli.output("check", folder.catalog)


def test_a_few_dozen_events_learn_their_shape_and_events_of_one_size_cannot(tmp_path, at):
    scenario = Scenario(
        60, 6, 1, (Cluster(0, 0, 7, 0.005),), stress_drop_mpa=1.0, model=SourceModel(3, 1.5), b_value=0.7
    )
    folder = at(write_study(tmp_path / "sizes", scenario, recommended=True).parent)
    folder.run()
    assert folder.value("SELECT falloff FROM source_shape") == pytest.approx(1.5, abs=0.25)
    assert abs(folder.beside_truth("median(ERROR)")) < 0.15
    assert folder.share_held() > 0.85

    folder = at(write_study(tmp_path / "alike", replace(scenario, mw_range=(2, 2.3)), recommended=True).parent)
    folder.run({"correction.bin_width_mw": 0.1})
    (row,) = folder.rows("SELECT min(correction_error) AS error, mode(level_reason) AS why FROM source_parameters")
    assert row["error"] > 0.2
    assert row["why"] == "the events cannot show the source shape"


def test_each_event_takes_its_own_route_and_no_subset_spans_two_clusters(tmp_path, at):
    near, far = Cluster(0, 0, 6, 0.004), Cluster(24, 0, 6, 0.02)
    scenario = Scenario(
        130, 6, 5, (*[near] * 14, far), mw_range=(1.5, 4.6), b_value=0.6, counts_per_m_s=1e9, noise_m_s=2e-9
    )
    folder = at(write_study(tmp_path, scenario, recommended=True, responses=True).parent)
    stated = {"correction.min_events": 60, "screening.band_hz": [2, 40], "direct.band_hz": [0.3, 40]}
    assert 0 < folder.run(stated).direct < 40
    assert folder.beside_truth("list(DISTINCT route)", "cluster = 14") == ["direct"]
    assert folder.beside_truth("list(DISTINCT route)", "truth.corner_hz < 2.5") == ["direct"]
    assert folder.beside_truth("list(DISTINCT route)", "cluster < 14 AND truth.corner_hz > 5") == ["population"]
    assert folder.value("SELECT max(radius_km) FROM subsets") < 5
    assert abs(folder.beside_truth(SUMMED_MOMENT, "true")) < 0.12
    for route in ("direct", "population"):
        assert abs(folder.beside_truth("median(ERROR)", f"resolved AND route = '{route}' AND cluster < 14")) < 0.15
    # Small events alone cannot show all of their cluster's attenuation, and their intervals must allow for that.
    assert folder.share_held("cluster = 14") >= 0.7
    assert folder.run(stated | {"correction.route": "population"}).direct == 0


def test_near_stations_whose_windows_s_cuts_keep_the_lowest_octave(tmp_path, at):
    near = Scenario(events=40, stations=5, clusters=(Cluster(0, 0, 5.5, 0.004),), aperture_km=4)
    folder = at(write_study(tmp_path, near, recommended=True).parent)
    chosen = folder.run().chosen
    assert 0.71 < folder.value("SELECT median(window_s) FROM spectra") < 0.95
    assert {"spectra.window_s = 1", "screening.band_hz = [2, 40]"} <= set(chosen)
    assert folder.beside_truth(f"median({CORNER_ERROR})") < 0.3
