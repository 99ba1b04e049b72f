import numpy as np
import pytest

from lakeproc.methods.neighbourhoods import clusters
from lakeproc.methods.spectra import design

GRID = np.geomspace(0.5, 100, 64)


@pytest.mark.parametrize(
    ("path_s", "rate_hz", "magnitude", "window_s"),
    [
        (0.6, 100, 2, 1),
        (7, 100, 3, 8),
        (0.03, 2000, -1, 1 / 16),
        (0.6, 20, 2, 4),
        (0.6, 100, 5, 8),
        (0.6, 100, np.nan, 1),
    ],
)
def test_the_window_serves_the_path_the_rate_and_the_source(path_s, rate_hz, magnitude, window_s):
    assert design.study_window_s(path_s, rate_hz, magnitude, 0.32) == window_s


def test_a_large_events_window_holds_its_corner_up_to_a_limit():
    # At 1 MPa and k = 0.21, the corners of Mw 4 and 6 are 0.89 and 0.089 Hz.
    assert design.event_windows_s(np.array([1, np.nan, 4, 6, 8]), 1, 64, 0.21).tolist() == [1, 1, 4, 32, 64]


def test_a_wider_grid_keeps_the_frequencies_that_it_had():
    (low, high), points = design.widened_grid((0.5, 100), 64, 0.1, 400)
    wider = np.geomspace(low, high, points)
    assert wider[0] <= 0.1 < wider[1] and wider[-2] < 400 <= wider[-1]
    assert np.abs(wider[:, None] / GRID - 1).min(axis=0).max() < 1e-12


@pytest.mark.parametrize(
    ("seen_hz", "window_s", "band_hz"),
    [((0, 100), 1, (2, 40)), ((0, 100), 4, (0.5, 40)), ((3, 27), 1, (4, 25)), ((0, 0), 1, (2, 12.5))],
)
def test_the_band_is_where_the_events_are_seen(seen_hz, window_s, band_hz):
    seen = 1.0 * ((seen_hz[0] < GRID) & (seen_hz[1] > GRID))
    assert design.study_band_hz(GRID, seen, window_s, 40) == band_hz


@pytest.mark.parametrize(
    ("quartile_s", "median_s", "uncut_s", "low_hz"),
    [
        (0.8, 0.97, 1, 2),
        (0.72, 0.75, 1, 2),
        (0.5, 0.6, 1, 4),
        (0.75, 0.75, 0.75, 4),
        (0.9, 1.1, 4, 2),
        (0.9, 1.55, 2, 2),
        (1.5, 1.55, 2, 1),
        (2, 2, 1, 1),
        (np.inf, np.inf, 1, 0.5),
    ],
)
def test_the_band_keeps_its_lowest_octave_until_s_cuts_much_from_the_windows(quartile_s, median_s, uncut_s, low_hz):
    window_s = design.resolving_window_s(np.array([0.2, quartile_s, median_s, median_s, median_s]), uncut_s)
    assert design.study_band_hz(GRID, np.ones(len(GRID)), window_s, 40) == (low_hz, 40)


@pytest.mark.parametrize(("noisy", "band_hz"), [(1, (2, 40)), (2, (2, 40)), (3, (4, 25))])
def test_noisy_stations_narrow_the_band_only_when_too_few_others_see_it(noisy, band_hz):
    station, event = np.tile(np.arange(4), 10), np.repeat(np.arange(10), 4)
    clear = (station >= noisy)[:, None] | ((GRID > 3) & (GRID < 27))
    clear[event >= 4] &= (station == 3)[event >= 4, None]  # too few stations to be fitted, so they have no say
    assert design.study_band_hz(GRID, design.share_seen(clear, event, 4), 1, 40) == band_hz


def cloud(count, east_km, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 3)) + np.array([east_km, 0, 0])


def test_clusters_part_at_a_wide_gap_and_large_ones_at_a_narrow_one():
    def sizes(*clouds, **rules):
        return [len(rows) for rows in clusters(np.concatenate(clouds), **rules)]

    assert sizes(cloud(400, 0), cloud(20, 30), cloud(1, 90)) == [400, 20, 1]
    assert sizes(cloud(100, 0), cloud(100, 8)) == [200]
    assert sizes(cloud(100, 0), cloud(90, 8), gap_km=3) == [100, 90]
    assert sizes(cloud(100, 0), cloud(90, 8), least=60) == [100, 90]
    assert sizes(cloud(100, 0), cloud(90, 8), least=60, suffices=lambda rows: rows.max() < 100) == [190]
    assert sizes(cloud(300, 0), cloud(200, 8), cloud(5, 14)) == [300, 205]
    assert sizes(100 * cloud(200, 0)) == [200]
    assert sizes(cloud(1, 0)) == [1]
