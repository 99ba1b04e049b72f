import csv
import io

import numpy as np
import pytest

import lakeproc
from lakeproc.methods.subevents.pulses import Pulse, amplitude_spectrum, moment_rate, whole_corner_hz

TIME_S = np.arange(0, 80, 0.02)
TWO = [Pulse(3e18, 0.15, 2.0), Pulse(1e18, 0.4, 14.0)]
SCARDEC_HEADER = "2016 12 25 14 22 27.0 -43.406 -73.941\n 30. 4.000E+18 6.335 356 16 83 183 74 92\n"


def brune(time_s, moment_nm, corner_hz, onset_s):
    since_s = np.maximum(time_s - onset_s, 0)
    return moment_nm * (2 * np.pi * corner_hz) ** 2 * since_s * np.exp(-2 * np.pi * corner_hz * since_s)


def two_columns(time_s=TIME_S, separator=" ", scale=1.0):
    rate = sum(brune(time_s, *pulse) for pulse in TWO)
    return "".join(f"{t:.4f}{separator}{scale * value:.7E}\n" for t, value in zip(time_s, rate, strict=True))


@pytest.mark.parametrize("lag_s", [-2.0, 2.0])
def test_the_two_pulse_example_of_liu_et_al(lag_s):
    pulses, time_s = [Pulse(3.0, 0.15, 5 + lag_s), Pulse(1.0, 0.4, 5.0)], np.arange(0, 100, 0.002)
    rate, frequency_hz = moment_rate(time_s, pulses), np.fft.rfftfreq(len(time_s), 0.002)[:200]
    assert amplitude_spectrum(frequency_hz, pulses) == pytest.approx(np.abs(np.fft.rfft(rate))[:200] * 0.002, rel=1e-3)
    assert 0.17 <= whole_corner_hz(rate, 0.002, (0.01, 2.0)) <= 0.20


@pytest.mark.parametrize(
    "text",
    [
        SCARDEC_HEADER + two_columns(),
        two_columns(),
        "time_s,moment_rate_nm_s\n" + two_columns(separator=","),
        "t (s);Moment rate (dyne-cm/s)\n" + two_columns(separator=";", scale=1e7),
        "# seconds, then N m/s\n" + two_columns(np.concatenate([TIME_S[:1500], TIME_S[1500::10]])),
    ],
    ids=["scardec", "bare", "csv", "dyne", "uneven"],
)
def test_known_pulses_come_back(analyze, text):
    result = analyze("subevents", text)
    for row, pulse in zip(result.table.to_pylist(), TWO, strict=True):
        assert (row["moment_nm"], row["corner_hz"]) == pytest.approx(pulse[:2], rel=0.02)
        assert row["onset_s"] == pytest.approx(pulse.onset_s, abs=0.03)
        speed_m_s = 4488 if text.startswith("2016") else 3464
        expected_pa = 7 / 16 * pulse.moment_nm * (pulse.corner_hz / (0.32 * speed_m_s)) ** 3
        assert row["stress_drop_mpa"] == pytest.approx(expected_pa / 1e6, rel=0.05)
    (event,) = result.tables["source_time_functions"].to_pylist()
    assert (event["event_id"], event["discarded"]) == ("input", False)
    assert event["moment_nm"] == pytest.approx(4e18, rel=1e-3)


def test_a_folder_goes_on_past_bad_files(cli, write, drawn_text):
    folder = write(SCARDEC_HEADER + two_columns(), "stf/fctmoysource_A").parent
    write("Read me first.\n", "stf/README")
    write({"time": TIME_S, "stf": np.zeros(len(TIME_S))}, "stf/flat.csv")
    write({"time": TIME_S, "stf": np.where(TIME_S < 60, np.exp(TIME_S / 8), 0)}, "stf/ramp.csv")
    done = cli("analyze", "subevents", folder, "--format", "csv")
    rows = [(row["event_id"], row["discarded"]) for row in csv.DictReader(io.StringIO(done.stdout))]
    assert rows == [("fctmoysource_A", "false")] * 2 + [("ramp", "true")]
    assert "unreadable file: 1 ('README')" in done.stderr
    result = lakeproc.analyze("subevents", folder)
    assert result.tables["analysis_rejections"]["reason"].to_pylist() == ["unreadable file", "no pulse"]
    assert "Sum of 2, misfit 0.0" in drawn_text(result.figure())


def test_an_early_shoulder_does_not_start_before_the_rupture(analyze):
    shoulder = 1e17 * np.clip(TIME_S / 0.1, 0, 1) * np.exp(-((TIME_S - 1) ** 2) / 200)
    rows = analyze("subevents", {"time_s": TIME_S, "stf": shoulder + brune(TIME_S, 3e18, 0.1, 3.0)}).table
    assert rows["onset_s"][0].as_py() > -0.05
    assert rows["moment_nm"].to_numpy().sum() == pytest.approx(3e18 + 0.02 * shoulder.sum(), rel=0.3)


def test_several_events_in_one_table(analyze):
    rates = np.concatenate([brune(TIME_S, *pulse) for pulse in TWO])
    rows = analyze(
        "subevents", {"event_id": np.repeat(["a", "b"], len(TIME_S)), "t": np.tile(TIME_S, 2), "mdot": rates}
    ).table
    assert rows["event_id"].to_pylist() == ["a", "b"]
    assert rows["event_corner_hz"].to_pylist() == pytest.approx([0.15, 0.4], rel=0.01)


def test_times_that_go_back_name_their_line(analyze):
    with pytest.raises(lakeproc.InputError, match=r"line 11: time 0 does not follow 0\.18"):
        analyze("subevents", two_columns(np.tile(TIME_S[:10], 2)))


def test_the_radius_that_holds_the_largest_subevent(analyze, write, tmp_path):
    x_km, y_km = (axis.ravel() for axis in np.meshgrid(*[np.arange(-20, 20.1, 0.5)] * 2))
    write({"x_km": x_km, "y_km": y_km, "slip_m": np.exp(-(x_km**2 + y_km**2) / (2 * 4**2))}, "slip/input.csv")
    result = analyze("subevents", two_columns(), subevents__slip_grids=str(tmp_path / "slip/{event_id}.csv"))
    # A Gaussian holds the share s within σ √(−2 ln(1 − s)).
    expected_m = 4000 * np.sqrt(-2 * np.log(1 - 3 / 4))
    assert result.tables["source_time_functions"]["slip_radius_m"].to_pylist() == pytest.approx([expected_m], rel=0.02)
