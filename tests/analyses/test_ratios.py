import numpy as np
import pytest

from lakeproc.methods.spectra.ratios import pair_events, stack_ratios

FREQUENCY_HZ = np.geomspace(0.5, 80, 40)


def brune(moment, corner_hz):
    return moment / (1 + (FREQUENCY_HZ / corner_hz) ** 2)


def test_pairs_equal_those_of_a_plain_search(random):
    position_km, magnitude = random.uniform(0, 3, (150, 3)), random.uniform(0, 3, 150)
    expected = set()
    for target in range(150):
        distance_km = np.linalg.norm(position_km - position_km[target], axis=1)
        suited = [
            i for i in distance_km.argsort() if distance_km[i] <= 1 and 1 <= magnitude[target] - magnitude[i] <= 2
        ]
        expected |= {(target, egf) for egf in suited[:3]}
    assert set(zip(*pair_events(position_km, magnitude, 1.0, (1.0, 2.0), 3)[:2], strict=True)) == expected


def test_a_station_that_ends_early_leaves_no_step():
    shape = np.log10(brune(1, 5.0))
    stations = shape + np.array([[0.5], [0.0], [-0.2]])
    stations[0, 25:] = np.nan
    assert stack_ratios(stations, 2) == pytest.approx(shape + 0.1, abs=1e-4)


def test_a_file_of_one_ratio(analyze, drawn_text):
    result = analyze("spectral-ratio", {"frequency_hz": FREQUENCY_HZ, "ratio": brune(90, 4.0) / brune(1, 22.0)})
    (pair,) = result.tables["ratio_pairs"].to_pylist()
    assert (pair["corner_hz"], pair["egf_corner_hz"], pair["moment_ratio"]) == pytest.approx((4, 22, 90), rel=0.015)
    assert result.table["corner_hz"].to_pylist() == pytest.approx([4], rel=0.015)
    assert "3.98 Hz" in drawn_text(result.figure())


def test_a_flat_ratio_gives_no_corner(analyze, drawn_text):
    result = analyze("spectral-ratio", {"frequency_hz": FREQUENCY_HZ, "ratio": np.full(40, 30.0)})
    assert (len(result.table), len(result.tables["analysis_rejections"])) == (0, 1)
    assert "No result" in drawn_text(result.figure())


def test_path_and_site_cancel_in_a_file_of_spectra(analyze, random):
    events = {"big": (3.0, 3.0, 0.0), "near": (1.5, 17.0, 0.2), "far": (1.5, 17.0, 5.0)}
    sites = 10 ** (random.normal(0, 0.3, (4, 40)) - 0.02 * FREQUENCY_HZ)
    rows = [
        f"{name},{mw},{x_km},0,3,S{station},{frequency},{amplitude}"
        for name, (mw, corner_hz, x_km) in events.items()
        for station, site in enumerate(sites)
        for frequency, amplitude in zip(FREQUENCY_HZ, site * brune(10 ** (1.5 * mw), corner_hz), strict=True)
    ]
    result = analyze("spectral-ratio", "\n".join(["event_id,mw,x_km,y_km,z_km,station,frequency_hz,amplitude", *rows]))
    (pair,) = result.tables["ratio_pairs"].to_pylist()
    assert (pair["event_id"], pair["egf_id"], pair["station_count"]) == ("big", "near", 4)
    assert (pair["corner_hz"], pair["moment_ratio"]) == pytest.approx((3.0, 10**2.25), rel=0.02)
    assert result.notes == ()
