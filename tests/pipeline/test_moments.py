import obspy
import pytest
from obspy.core.inventory import Channel, Inventory, Network, Response, Station

import lakeproc
from lakeproc.api.reports import results_of
from lakeproc.report.findings import cautions
from lakeproc.synthetic.catalogue import draw_sites

MW_ERROR = "median(found.mw - truth.mw)"


def without_magnitudes(folder):
    folder.write("events.csv", [row | {"magnitude": ""} for row in folder.read("events.csv")])


def test_published_mw_override_and_can_anchor(copy):
    known = {row["event_id"]: float(row["mw"]) + 0.2 for row in copy.read("truth.csv") if float(row["mw"]) > 2.3}
    copy.run({"moments.known_mw": known})
    assert {key: copy.results()[key]["mw"] for key in list(known)[:3]} == pytest.approx(dict(list(known.items())[:3]))
    assert abs(copy.beside_truth(MW_ERROR, "moment_anchor = 'magnitude'")) < 0.03
    reasons = "SELECT DISTINCT moment_anchor, anchor_assumed, level_constrained, level_reason FROM source_parameters"
    assert [tuple(row.values()) for row in copy.rows(reasons + " ORDER BY ALL")] == [
        ("magnitude", True, False, "the published Mw contradict Mw = M"),
        ("published", False, True, None),
    ]
    without_magnitudes(copy)
    copy.run({"moments.known_mw": known})
    assert copy.beside_truth(MW_ERROR, "moment_anchor = 'known-mw'") == pytest.approx(0.2, abs=0.04)


def test_an_excluded_range_of_bad_magnitudes_does_no_harm(copy):
    rows = copy.read("events.csv")
    copy.write("events.csv", [row | {"magnitude": "1.05"} if index % 3 == 0 else row for index, row in enumerate(rows)])
    copy.run({"moments.exclude_magnitudes": [1.045, 1.055]})
    assert abs(copy.beside_truth(MW_ERROR)) < 0.03
    assert copy.value("SELECT mw_slope FROM calibration") == pytest.approx(1 / 1.1, abs=0.03)
    assert copy.value("SELECT event_count FROM calibration") < 470


def test_without_magnitudes_moments_are_relative_and_say_so(copy):
    without_magnitudes(copy)
    summary = copy.run({"moments.relative_median_mw": 2.0, "correction.method": "joint"})
    assert any("nothing fixes the moment scale" in note for note in summary.warnings)
    assert copy.value("SELECT median(mw) FROM source_parameters") == pytest.approx(2, abs=0.03)
    assert copy.value("SELECT min(stress_drop_high_mpa / stress_drop_low_mpa) FROM source_parameters") > 1000
    assert copy.value("SELECT DISTINCT level_reason FROM source_parameters") == "nothing fixes the moment scale"
    assert copy.beside_truth("median(found.corner_hz / truth.corner_hz)") == pytest.approx(1, abs=0.06)


def write_responses(study, copy, later_gains):
    """In nm/s, with those stated gains from half-way on, which is the time that is returned."""
    change = obspy.UTCDateTime(copy.read("events.csv")[350]["time"]) - 60

    def channel(place, gain, **dates):
        response = Response.from_paz(
            [], [], gain * study.scenario.counts_per_m_s / 1e9, input_units="M/S", output_units="COUNTS"
        )
        response.response_stages[0].input_units = response.instrument_sensitivity.input_units = "nm/s"
        return Channel("HHZ", "", *place, 0, response=response, **dates)

    stations = []
    for row in copy.read("stations.csv"):
        place = float(row["latitude"]), float(row["longitude"]), 0
        epochs = [
            channel(place, 1, end_date=change),
            channel(place, later_gains.get(row["station"], 1), start_date=change),
        ]
        stations.append(Station(row["station"], *place, channels=epochs))
    Inventory([Network("SY", stations)]).write(str(copy.path / "stations.xml"), "STATIONXML")
    return change


def test_the_wrong_side_of_an_unstated_change_of_gain_has_no_say_in_the_moments(study, copy):
    write_responses(study, copy, dict.fromkeys(("S001", "S002", "S003"), 0.2))
    copy.run({"inputs.stations": "stations.xml", "moments.anchor": "response"})
    doubted = copy.rows("SELECT station, term_id FROM station_findings WHERE finding = 'sensitivity' ORDER BY station")
    assert [(row["station"], row["term_id"][-2:]) for row in doubted] == [(f"S00{n}", "#2") for n in (1, 2, 3)]
    mean_gain = draw_sites(study.scenario).log_gain.mean()
    assert copy.beside_truth(MW_ERROR) == pytest.approx(mean_gain / 1.5, abs=0.05)


def test_responses_give_physical_spectra_and_anchor_the_moments(study, copy):
    change = write_responses(study, copy, {"S001": 2})
    without_magnitudes(copy)
    copy.run({"inputs.stations": "stations.xml"})
    assert copy.value("SELECT moment_anchor FROM calibration") == "response"
    assert abs(copy.beside_truth(MW_ERROR)) < 0.1
    ratio = """
        SELECT list(DISTINCT round(10 ^ (old.log_signal[30] - new.log_signal[30]) / 1e10, 3))
        FROM all_spectra AS old JOIN spectra AS new USING (event_id, record)
        WHERE old.run = 'run-1' AND new.station = 'S001' AND new.time """
    assert (copy.value(ratio + f"< '{change}'"), copy.value(ratio + f"> '{change}'")) == ([1], [2])


def test_parts_that_share_no_station_are_calibrated_apart(study, copy):
    """Every instrument changes at one time, so the halves of the catalogue share no station term."""
    middle = copy.read("events.csv")[350]["time"]
    summary = copy.run(
        {"decomposition.instrument_changes": {row["station"]: [middle] for row in copy.read("stations.csv")}}
    )
    assert any("2 parts" in note for note in summary.warnings)
    assert copy.value("SELECT count(*) FROM station_terms") == 2 * study.scenario.stations
    assert copy.value("SELECT count(*) FROM calibration") == 2
    assert (
        copy.value(
            "SELECT max(n) FROM (SELECT count(DISTINCT part) n FROM subset_members JOIN moments USING (event_id) "
            "GROUP BY subset_id)"
        )
        == 1
    )
    assert abs(copy.beside_truth(MW_ERROR)) < 0.04


def test_a_level_that_rests_on_magnitudes_says_so_unless_they_are_declared_to_be_mw(study, copy):
    assert study.summary.assumed is None
    assert copy.value("SELECT DISTINCT anchor_assumed FROM source_parameters") is False
    summary = copy.run({"moments.anchor_error_mw": 0.15, "moments.anchor_magnitude": 2.5})
    assert f"the moments of {summary.fitted} events rest on Mw = M at M 2.5" in summary.assumed
    assert copy.value("SELECT DISTINCT anchor_assumed FROM source_parameters") is True
    assert f"Not checked: {summary.assumed}." in cautions(results_of(lakeproc.open_lake(summary.lake)))
