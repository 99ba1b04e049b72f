import numpy as np
import pytest
import scipy.signal
from obspy import Trace
from obspy.core.inventory import Response

import lakeproc
from lakeproc.methods.magnitudes import instruments
from lakeproc.methods.magnitudes.local import Scale
from lakeproc.synthetic.amplitudes import spread_scenario, write_amplitude_study
from lakeproc.synthetic.catalogue import Scenario, draw_sites, draw_sources
from lakeproc.synthetic.files import write_inventory, write_study

pytestmark = pytest.mark.usefixtures("one_cluster")

KNOWN = Scale(1.3, 0.002, -2.1)
RATE_HZ = 200.0


def simulated(ground, instrument, motion):
    frequency_hz = np.fft.rfftfreq(instruments.filter_length(len(ground)), 1 / RATE_HZ)
    response = instruments.simulation_filter(frequency_hz, np.ones(len(frequency_hz)), motion, instrument, 0.05)
    return instruments.simulate(ground, response, (50, 50))


@pytest.fixture
def wavelets():
    time_s = np.arange(6000) / RATE_HZ
    pulses = ((1.0, 10, 1.5), (4.0, 13, 0.5), (18.0, 16, 0.3))
    return time_s, sum(
        np.sin(2 * np.pi * hz * (time_s - at)) * np.exp(-(((time_s - at) / s) ** 2)) for hz, at, s in pulses
    )


def test_dd1_simulation_matches_its_differential_equation(wavelets):
    time_s, ground = wavelets
    poles = np.polymul(np.polymul([1, 5.655, 39.48], [1, 4.545]), [1, 177.7, 15791])
    fine, fine_s = scipy.signal.resample(ground, 5 * len(ground), time_s)
    expected = scipy.signal.lsim(([15791, 0, 0, 0], poles), fine, fine_s)[1][::5]
    assert np.abs(simulated(ground, "dd-1", "displacement") - expected).max() < 0.003 * np.abs(expected).max()


def test_wood_anderson_matches_obspy(wavelets):
    from obspy.signal.invsim import WOODANDERSON

    _, velocity = wavelets
    trace = Trace(velocity.copy(), {"sampling_rate": RATE_HZ}).simulate(paz_simulate=WOODANDERSON, pitsasim=False)
    assert np.abs(simulated(velocity, "wood-anderson", "velocity") - trace.data).max() < 0.003 * abs(trace.max())


@pytest.fixture
def readings(random):
    """200 events at 8 stations with site terms, and the magnitudes that they follow."""
    event, station = np.repeat(np.arange(200), 8), np.tile(np.arange(8), 200)
    magnitude, site = random.uniform(0, 3, 200), np.linspace(-0.3, 0.3, 8)
    distance_km = random.uniform(2, 60, 200)[event] * random.uniform(0.7, 1.4, 1600)
    log_nm = magnitude[event] - (1.3 * np.log10(distance_km) + 0.002 * distance_km - 2.1) + site[station]
    return {
        "event_id": [f"{e:04d}" for e in event],
        "station": [f"S{s}" for s in station],
        "distance_km": distance_km,
        "amplitude_nm": 10 ** (log_nm + random.normal(0, 0.05, 1600)),
        "magnitude": magnitude[event],
    }


def test_a_table_of_amplitudes_gives_back_scale_and_sites(analyze, readings, drawn_text):
    result = analyze("local-magnitude", readings, local_magnitude__station_corrections=True)
    (scale,) = result.table.to_pylist()
    for name, true in KNOWN._asdict().items():
        assert abs(scale[name] - true) < 3 * scale[f"{name}_error"] < 0.05
    assert scale["amplitude_unit"] == "nm"
    assert scale["scatter"] == pytest.approx(np.hypot(np.linspace(-0.3, 0.3, 8).std(), 0.047), rel=0.03)
    assert scale["corrected_scatter"] == pytest.approx(0.045, rel=0.1)
    corrections = result.tables["magnitude_corrections"]["correction"].to_numpy()
    assert corrections == pytest.approx(np.linspace(0.3, -0.3, 8), abs=0.012)
    assert result.tables["local_magnitudes"]["event_id"][7].as_py() == "0007"
    assert np.abs(result.tables["station_magnitudes"]["residual"].to_numpy()).max() < 0.25
    assert f"{scale['m1']:.3f} log D" in drawn_text(result.figure())


@pytest.mark.parametrize(
    ("scale", "columns", "cells", "ml"),
    [
        ("changning", "amplitude_nm,distance_km", "1000,10", 3 + 1.26 - 0.026 - 2.2),
        ("changning", "Amp (um),Rhyp (m)", "1,10000", 3 + 1.26 - 0.026 - 2.2),
        ("changning", "amp_n_nm,amp_e_nm,repi,depth", "500,1500,8,6", 3 + 1.26 - 0.026 - 2.2),
        ("china-southwest", "amplitude_nm,distance_km,depth_km", "10000,25,15", 1 + 2.2),
        ("hutton-boore", "amplitude_mm,distance_km", "1,100", 3.0),
        ("hutton-boore", "amplitude_nm,distance_km", "481,100", 3.0),
        ("fitted", "amplitude_mm,evla,evlo,stla,stlo,depth", "1,0,0,0,0.8993,0", 3.0),
        ([1.0, 0.01, 0.5], "amplitude,distance", "100,10", 2 + 1 + 0.1 + 0.5),
    ],
)
def test_published_scales_in_their_own_units(analyze, scale, columns, cells, ml):
    result = analyze("local-magnitude", f"event_id,station,{columns}\na,X,{cells}\n", local_magnitude__scale=scale)
    assert result.tables["local_magnitudes"]["ml"].to_pylist() == pytest.approx([ml], abs=1e-3)
    assert any("hutton-boore" in note for note in result.notes) == (scale == "fitted")


def test_unusable_amplitudes_are_recorded(analyze):
    text = "event_id,station,amplitude_mm,distance_km\na,X,1,100\na,Y,0,50\nb,X,2,\n"
    rejected = analyze("local-magnitude", text).tables["analysis_rejections"].select(["event_id", "record", "reason"])
    assert [tuple(row.values()) for row in rejected.to_pylist()] == [
        ("a", "Y", "no positive amplitude"),
        ("b", "X", "no positive distance"),
    ]


def test_station_codes_that_look_alike_are_named(analyze):
    notes = analyze("local-magnitude", "event_id,station,amplitude_mm,distance_km\na,YMR,1,9\nb,ymr,2,9\n").notes
    assert "kept apart: 2 ('YMR', 'ymr')" in notes[0]


@pytest.mark.parametrize("continuous", [False, True])
def test_waveforms_with_responses_give_back_a_known_scale(tmp_path, continuous):
    scenario = spread_scenario(events=30, stations=5)
    catalog = write_amplitude_study(tmp_path, scenario, KNOWN, continuous)
    if not continuous:
        (tmp_path / "waveforms" / "ev00003.mseed").write_bytes(b"not a record")
    result = lakeproc.analyze("local-magnitude", catalog)
    (scale,) = lakeproc.query(catalog, "FROM magnitude_scale").to_pylist()
    assert (scale["m1"], scale["m3"]) == pytest.approx((KNOWN.m1, KNOWN.m3), abs=0.02)
    assert scale["m2"] == pytest.approx(KNOWN.m2, abs=4e-4)
    gains = draw_sites(scenario).log_gain
    assert result.tables["magnitude_corrections"]["correction"].to_numpy() == pytest.approx(
        gains.mean() - gains, abs=0.02
    )
    rejected = lakeproc.query(catalog, "SELECT DISTINCT event_id FROM analysis_rejections")["event_id"].to_pylist()
    assert (scale["event_count"], rejected) == ((30, []) if continuous else (29, ["ev00003"]))


def test_measured_magnitudes_calibrate_the_moments_of_a_catalogue_without_any(tmp_path):
    scenario = Scenario(events=60, stations=5, components="ZNE", days=5, b_value=0, mw_range=(1.5, 3.2))
    catalog = write_study(tmp_path, scenario)
    events = tmp_path / "events.csv"
    events.write_text("\n".join(line.rpartition(",")[0] for line in events.read_text().splitlines()))
    flat = Response.from_paz([], [], scenario.counts_per_m_s, input_units="M/S", output_units="COUNTS")
    write_inventory(tmp_path / "stations.xml", scenario, draw_sites(scenario), [flat] * 5)
    settings = {"inputs.stations": "stations.xml", "moments.magnitudes": "measured", "correction.method": "joint"}

    measured = lakeproc.analyze("local-magnitude", catalog, settings=settings)
    assert measured.table["scale"].to_pylist() == ["hutton-boore"]
    lakeproc.run(catalog, settings=settings)

    rows = lakeproc.query(catalog, "SELECT mw, ml, moment_anchor FROM moments JOIN local_magnitudes USING (event_id)")
    assert len(rows) > 50
    assert set(rows["moment_anchor"].to_pylist()) == {"magnitude"}
    assert np.polyval(np.polyfit(rows["mw"], rows["ml"], 1), 3.0) == pytest.approx(3.0, abs=0.1)
    ml = measured.tables["local_magnitudes"].sort_by("event_id")["ml"].to_numpy()
    assert np.corrcoef(ml, draw_sources(scenario).mw)[0, 1] > 0.95
