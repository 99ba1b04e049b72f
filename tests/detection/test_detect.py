import csv
import shutil
from dataclasses import replace

import numpy as np
import obspy
import pytest
from scipy.spatial.distance import pdist

import lakeproc
from lakeproc.synthetic.continuous import (
    arrival_s,
    write_catalogue,
    write_picks,
    write_records,
    write_shots,
    write_survey,
)
from lakeproc.synthetic.files import iso_time
from lakeproc.synthetic.scoring import event_snr, match_events
from lakeproc.synthetic.surveys import SHALE_MODEL, START_S, downhole_survey, surface_survey, swarm_survey

STATION_TEXT = (
    "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|"
    "ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime"
)


def view(summary, name):
    return lakeproc.query(summary.lake, f"FROM {name} ORDER BY ALL")


def assert_all_found(survey, summary, within_s=0.15, within_km=0.7):
    events = view(summary, "events")
    assert len(match_events(survey, events, within_s, within_km).true) == len(events) == len(survey.time_s)


@pytest.mark.slow
def test_a_downhole_survey_is_found_and_picked_whatever_the_chunk_length(tmp_path, detect):
    survey = replace(downhole_survey(24, 26), time_s=np.linspace(0.9, 24.9, 24), spikes_hz=1.0, bursts_hz=0.02)
    catalog = write_survey(tmp_path, survey, 13)
    whole, cut = detect(catalog), detect(catalog, {"detection.chunk_s": 3}, "cut")
    events = view(whole, "events")
    matches = match_events(survey, events, 0.01, 0.03)
    assert set(np.flatnonzero(event_snr(survey) > 3)) <= set(matches.true)
    assert len(match_events(survey, events, 0.1, 0.5).true) == len(events)
    for name in ("events", "picks", "locations"):
        assert view(cut, name).to_pylist() == view(whole, name).to_pylist()
    true = dict(zip(events["event_id"].to_numpy()[matches.detected], matches.true, strict=True))
    late_s = [
        pick["time"].timestamp()
        - START_S
        - arrival_s(survey, event)[int(pick["station"][1:]), int(pick["phase"] == "S")]
        for pick in view(whole, "picks").to_pylist()
        if (event := true.get(pick["event_id"])) is not None
    ]
    assert np.percentile(np.abs(late_s), 80) < 0.0015
    assert np.median(view(whole, "locations")["similarity"]) > 0.85


def test_the_command_finds_a_surface_networks_events_and_then_reuses_them(
    cli, network, network_survey, scheduler, tmp_path, detect
):
    printed = cli("detect", network, "--lake", tmp_path / "lake", "--scheduler", scheduler).stdout
    assert "Events: 21;" in printed
    assert "False alarms: up to 0.6 a day, or 0.0063 in these 0.25 h" in printed  # 0.03 % of 21 events
    again = detect(network)
    assert (again.snapshot, "detect" in again.reused_stages) == (1, True)
    assert_all_found(network_survey, again)
    assert set(view(again, "picks")["source"].to_pylist()) == {"automatic"}
    # S radiates (vp / vs)³ = 5.2 times as much, and its mean radiation coefficient is a fifth higher.
    assert 3 < np.median(view(again, "locations")["s_to_p_amplitude"]) < 10


def test_a_swarm_is_found_within_seconds_of_its_loud_events_and_each_has_its_false_alarm_rate(tmp_path, detect):
    survey = swarm_survey(8)
    survey = replace(survey, time_s=12 + 9.5 * np.arange(8), mw=np.tile([3.0, 2.5], 4), duration_s=100)
    summary = detect(write_survey(tmp_path, survey, 100), {"detection.lta_s": 10})
    assert_all_found(survey, summary, 0.5, 2)
    (period,), located = view(summary, "false_alarms").to_pylist(), view(summary, "locations")
    assert (period["recorded_s"], period["event_count"]) == (100, 8)
    assert 0 < max(located["false_alarms_per_day"].to_numpy()) <= period["allowed_per_day"]
    assert summary.false_alarms_per_day == pytest.approx(3e-4 * 8 * 864)


def test_a_swarms_stack_finds_events_too_faint_to_associate_whatever_the_chunk_length(tmp_path, detect):
    """The faint events have an SNR of 3 to 5. The verticals are named 1, so that only their dips tell them."""
    survey = swarm_survey(16, seed=2)
    survey = replace(survey, time_s=15 + 16.0 * np.arange(16), mw=np.tile([2.3, 1.03], 8), duration_s=280)
    survey = replace(survey, radius_m=np.tile([100.0, 40.0], 8))
    catalog, lines = write_survey(tmp_path, survey, 280), [STATION_TEXT]
    for path in (tmp_path / "waveforms").iterdir():
        for trace, letter in zip(stream := obspy.read(path).sort(), "321", strict=True):
            trace.stats.channel = f"HH{letter}"
        stream.write(path, "MSEED")
    for row in list(csv.reader((tmp_path / "stations.csv").read_text().split()))[1:]:
        for letter, dip in zip("123", (-90, 0, 0), strict=True):
            lines.append("|".join([*row[:2], "", f"HH{letter}", *row[2:], f"0|0|{dip}||1|1|M/S|100|2020-01-01|"]))
    (tmp_path / "stations.txt").write_text("\n".join(lines))
    summary = detect(catalog, {"inputs.stations": "stations.txt"})
    located, (period,) = view(summary, "locations"), view(summary, "false_alarms").to_pylist()
    assert_all_found(survey, summary, 1, 3)
    stacked = located["stacked"].to_numpy()
    assert (np.median(event_snr(survey)[1::2]) < 5, stacked[::2].any(), stacked.sum() >= 5) == (True, False, True)
    assert max(located["false_alarms_per_day"].to_numpy()[stacked]) <= period["stack_allowed_per_day"]
    assert summary.false_alarms_per_day == pytest.approx(period["allowed_per_day"] + period["stack_allowed_per_day"])
    assert not view(summary, "relocations")["shift_km"].to_numpy()[stacked].any()
    chunked = detect(catalog, {"inputs.stations": "stations.txt", "detection.chunk_s": 150}, "chunked")
    assert view(chunked, "locations")["event_id"] == located["event_id"]


def test_an_event_needs_its_sensors_in_each_of_so_many_wells(tmp_path, detect):
    """Of the four wells, two have 20 sensors; one of those is dead for the second event."""
    survey = replace(downhole_survey(2, 4), time_s=np.array([1.0, 3.0]), mw=np.full(2, -1.0))
    catalog = write_survey(tmp_path, survey, 2)
    for code in survey.codes[:10]:
        (tmp_path / "waveforms" / f"{code}.0000002.mseed").unlink()
    summary = detect(catalog, {"detection.min_arrays": 2, "detection.min_array_stations": 13})
    assert match_events(survey, view(summary, "events"), 0.01, 0.03).true.tolist() == [0]
    assert (summary.events, summary.dismissed["too few arrays show it"]) == (1, 1)


def test_sac_headers_place_the_stations_and_nodes_give_the_model(tmp_path, detect):
    survey = replace(surface_survey(6, 2, 70), time_s=np.array([15.0, 45.0]), noise_m_s=1e-8)
    catalog, folder = write_survey(tmp_path, survey, 70), tmp_path / "sac"
    places = {row[1]: row[2:] for row in csv.reader((tmp_path / "stations.csv").read_text().split())}
    folder.mkdir()
    for trace in obspy.read(tmp_path / "waveforms" / "*"):
        trace.stats.sac = dict(zip(("stla", "stlo", "stel"), map(float, places[trace.stats.station]), strict=True))
        trace.write(str(folder / trace.id), "SAC")
    (tmp_path / "nodes.txt").write_text("Depth Vp Vs\n0 5.79 3.345\n20 5.82 3.36\n")
    summary = detect(catalog, {"inputs": {"waveforms": "sac"}, "velocity": {"nodes": "nodes.txt"}})
    assert_all_found(survey, summary)
    assert view(summary, "stations")["elevation_m"].to_numpy() == pytest.approx(
        -1000 * survey.sensor_km[:, 2], abs=0.01
    )
    assert view(summary, "velocity_model")["vp_km_s"].to_pylist() == pytest.approx([5.79, 5.805, 5.82], abs=1e-4)


def test_five_vertical_sensors_are_enough(tmp_path, detect):
    survey = replace(surface_survey(5, 12, 500, "Z"), time_s=np.linspace(20, 470, 12), noise_m_s=1e-8)
    assert_all_found(survey, detect(write_survey(tmp_path, survey, 500)), 0.3, 1.5)


def test_noise_bursts_and_spikes_give_no_event(tmp_path, detect):
    survey = replace(surface_survey(8, 0, 1800), spikes_hz=0.05, bursts_hz=0.005)
    summary = detect(write_survey(tmp_path, survey, 1800))
    assert summary.events == len(view(summary, "picks")) == 0


def test_kurtosis_marks_the_segments_that_hold_events(network, network_survey, detect):
    summary = detect(network, {"detection.method": "kurtosis", "detection.segment_s": 15, "detection.chunk_s": 200})
    segments = view(summary, "kurtosis_segments")
    assert len(segments) == 60
    s_segments = np.array([arrival_s(network_survey, event)[:, 1] // 15 for event in range(21)]).astype(int)
    detected = segments["detected"].to_numpy()
    assert detected[s_segments].any(axis=1).all()
    quiet = np.setdiff1d(np.arange(60), (network_survey.time_s[:, None] + [0, 12]) // 15)
    assert segments["median_kurtosis"].to_numpy()[quiet] == pytest.approx(3, abs=0.3)
    assert summary.events == 21
    deaf = detect(network, {"detection.method": "kurtosis", "detection.min_kurtosis": 1e5})
    assert (deaf.events, deaf.dismissed["median kurtosis too low"]) == (0, 21)


def test_update_searches_only_new_files_and_keeps_earlier_rows(network_survey, tmp_path, scheduler):
    catalog, steps = write_catalogue(tmp_path, network_survey), []

    def update():
        steps.clear()
        settings = {"detection.chunk_s": 100}
        return lakeproc.update(
            catalog, scheduler=scheduler, settings=settings, progress=lambda *step: steps.append(step)
        )

    write_records(tmp_path / "waveforms", network_survey, 600, 900)
    write_records(tmp_path / "waveforms", network_survey, 0, 300)
    first = update()
    before = [view(first, name).to_pylist() for name in ("events", "picks")]
    searched_s = view(first, "false_alarms")["recorded_s"].to_numpy().sum()
    assert (update().snapshot, steps) == (first.snapshot, [])
    write_records(tmp_path / "waveforms", network_survey, 300, 600)
    second = update()
    # The 300 s of new data, and 100 s each side at most, of the archive's 900.
    searched_s = view(second, "false_alarms")["recorded_s"].to_numpy().sum() - searched_s
    assert 300 <= searched_s <= 500
    assert second.new == 21 - first.new >= 6
    for name, rows in zip(("events", "picks"), before, strict=True):
        after = view(second, name).to_pylist()
        assert all(row in after for row in rows)
    assert_all_found(network_survey, second, 3, 15)


def test_run_and_update_build_on_detected_events(tmp_path, scheduler):
    survey = replace(surface_survey(6, 90, 1830), time_s=15 + 20.0 * np.arange(90), noise_m_s=1e-9)
    catalog = write_catalogue(tmp_path, survey)
    settings = {"spectra.phase": "S", "correction.method": "self-similar", "subsets.kind": "all"}
    options = {"scheduler": scheduler, "settings": settings}
    write_records(tmp_path / "waveforms", survey, 0, 1610)
    assert lakeproc.detect(catalog, **options).events == 80
    assert lakeproc.run(catalog, **options).fitted >= 70
    write_records(tmp_path / "waveforms", survey, 1610, 1830)
    night = lakeproc.update(catalog, **options)
    assert (night.new, night.withdrawn) == (10, 0)
    rows = view(night, "source_parameters")
    matches = match_events(survey, rows, 0.3, 1.5)
    assert matches.true.max() >= 80
    assert np.std(rows["mw"].to_numpy()[matches.detected] - survey.mw[matches.true]) < 0.15
    assert lakeproc.update(catalog, **options).snapshot == night.snapshot


def test_a_pickers_loose_picks_are_associated_among_false_ones(network_survey, tmp_path, detect):
    random = np.random.default_rng(0)
    rows = [line.split(",")[1:5] for line in write_picks(tmp_path, network_survey, 0.02, 0.9).read_text().split()[1:]]
    for second in random.uniform(0, 900, 60):
        moment = np.datetime64(round(1e3 * (START_S + second)), "ms")
        rows.append(["SY", f"S00{random.integers(8)}", random.choice(["P", "S"]), str(moment)])
    lines = [f"{network}.{station}..HH,{time},0.9,{phase}" for network, station, phase, time in rows]
    (tmp_path / "phasenet.csv").write_text("\n".join(["station_id,phase_time,phase_score,phase_type", *lines]))
    summary = detect(write_catalogue(tmp_path, network_survey), {"inputs.picks": "phasenet.csv"})
    assert_all_found(network_survey, summary, 0.3, 1.5)


def test_a_catalogues_events_are_located_afresh_under_their_own_ids(network_survey, tmp_path, detect):
    rows = [
        f"{event},{iso_time(START_S + time_s - 1)},31,-101,30\n" for event, time_s in enumerate(network_survey.time_s)
    ]
    (tmp_path / "events.csv").write_text("event_id,time,latitude,longitude,depth_km\n" + "".join(rows))
    settings = {"inputs.events": "events.csv", "inputs.picks": write_picks(tmp_path, network_survey, 0.01)}
    summary = detect(write_catalogue(tmp_path, network_survey), settings)
    events = view(summary, "events")
    matches = match_events(network_survey, events, 0.15, 0.7)
    assert events["event_id"].take(matches.detected).to_pylist() == [str(event) for event in range(21)]


def test_logs_start_the_model_and_shots_find_the_slow_shale(tmp_path, detect):
    survey = downhole_survey(12, 3000)
    logged = zip((1.85, 2.0, 2.25, 2.4, 2.7), (3.9, 4.0, 4.0, 4.2, 4.6), strict=True)
    lines = [f"W,31.51,-102,{depth_km},{vp}" for depth_km, vp in logged]
    (tmp_path / "logs.csv").write_text("\n".join(["well,latitude,longitude,depth_km,vp_km_s", *lines]))
    velocity = {"tops_km": [*SHALE_MODEL.tops_km, 9], "vp_km_s": 5.2, "vp_vs": 1.7, "sonic_logs": "logs.csv"}
    settings = {"velocity": velocity | {"calibration_runs": 3}, "inputs.picks": write_picks(tmp_path, survey, 5e-4)}
    summary = detect(write_catalogue(tmp_path, survey), settings | write_shots(tmp_path, survey, 5e-4))
    layers = view(summary, "velocity_model").to_pydict()
    assert layers["start_vp_km_s"] == pytest.approx([3.9, 4.0, 4.0, 4.2, 4.6, 5.2])
    assert layers["vp_km_s"] == pytest.approx([*SHALE_MODEL.vp_km_s, 5.2], rel=0.03)
    assert [count > 0 for count in layers["ray_count"]] == [True] * 5 + [False]
    assert set(view(summary, "events")["event_id"].to_pylist()) == set(map(str, range(12)))
    assert_all_found(survey, summary, 0.003, pdist(survey.source_km).max() / 20)


def test_bad_files_and_unlisted_stations_are_reported_and_passed_over(network, network_survey, tmp_path, detect):
    folder = shutil.copytree(network.parent, tmp_path / "copy")
    stations = (folder / "stations.csv").read_text().splitlines()
    (folder / "stations.csv").write_text("\n".join(stations[:-1]))
    (folder / "waveforms" / "notes.txt").write_text("battery changed")
    (folder / "waveforms" / "SY.S001..HHZ.D.2024.060").write_bytes(b"")
    (folder / "waveforms" / "S002.0000300.mseed").unlink()
    summary = detect(folder / "catalog.toml")
    assert_all_found(network_survey, summary, 0.3, 1.5)
    for named in ("SY.S007", "`archive`", "`searched_files`"):
        assert any(named in warning for warning in summary.warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"detection": {"sta_s": 1}}, "needs detection.band_hz, detection.lta_s"),
        ({"detection.triggers": "neural"}, "needs detection.neural_model"),
        ({"detection.min_arrays": 2}, "the stations form 0 of 4 or more sensors"),
        ({"velocity.nodes": "nodes.csv"}, "nodes is the whole model; leave out vp_km_s, vs_km_s"),
        ({"inputs": {"waveforms": "waveforms"}}, "needs inputs.stations, or SAC files"),
        ({"detection.lta_s": 0.1}, "lta_s must be longer"),
        ({"detection.band_hz": [60, 90]}, "too high for records of 100 Hz"),
        ({"detection.min_stations": 9}, "share 8 stations"),
        ({"velocity.vs_km_s": 6}, "vs .6 km/s. is not below vp"),
        ({"velocity.vp_km_s": 5800}, "velocity.vp_km_s"),
        ({"velocity.vp_km_s": [5, 6]}, "2 speeds, and tops_km has 1"),
        ({"velocity.shots": "nowhere.csv"}, "^velocity.shots: "),
        ({"inputs.waveforms": "waveforms/{event_id}/*"}, "continuous files"),
    ],
)
def test_bad_settings_are_named(network, detect, settings, message):
    with pytest.raises(lakeproc.InputError, match=message):
        detect(network, settings)
