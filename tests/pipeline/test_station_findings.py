"""What only many records together show: changes of gain, filters, wrong sensitivities, and events out of line."""

import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import signal

import lakeproc
from lakeproc.errors import InputError
from lakeproc.methods.magnitudes.agreement import magnitude_misfit, published_offset
from lakeproc.methods.spectra.passband import passband_hz
from lakeproc.methods.spectra.steps import blamed, far_levels, network_step, sensor_steps
from lakeproc.settings.load import validated
from lakeproc.synthetic import files
from lakeproc.synthetic.catalogue import Cluster, Scenario, draw_sources
from lakeproc.synthetic.waveforms import SAMPLES_BEFORE_ORIGIN, record

pytestmark = pytest.mark.usefixtures("one_cluster")

HZ = np.geomspace(0.5, 44, 54)
LIMIT = 2**26


def steps_found(*changes, seed=0, with_noise=True):
    """Of 8 sensors over 200 events, a fifth of the records missing. A change is sensors, first event and log factor."""
    random = np.random.default_rng(seed)
    magnitude, gain = 1 + random.exponential(0.4, 200), np.zeros((200, 8, 2))
    for sensors, row, size in changes:
        gain[row:, sensors] += size
    level = 1.4 * (magnitude + random.normal(0, 0.1, 200))[:, None, None] + random.normal(0, 0.15, (200, 8, 1)) + gain
    level[random.random((200, 8)) < 0.2] = np.nan
    noise = random.normal(0, 0.2, level.shape) + gain * with_noise + 0 * level
    steps, common = sensor_steps(level, noise)
    shared = network_step(common[:, 0], magnitude, noise[..., 0])
    turned = shared and blamed(steps, shared, level[..., 0] - common[:, :1])
    found = [(sensor, step.row, step.size) for sensor, own in enumerate(turned or steps) for step in own]
    return np.reshape(found, (-1, 3)), None if turned else shared


@pytest.mark.parametrize(
    "changes",
    [
        [([2], 120, 0.4)],
        [([0, 1, 2], 100, 1.0)],
        [([0, 1, 2, 3], 100, -1.0)],
        [([0, 1, 2, 3, 4, 5], 70, 1.0)],
        [([3], 80, 1.0), ([3], 110, -1.0)],
        [([5], 185, 2.0)],
    ],
)
def test_steps_are_laid_at_the_right_sensors_and_times(changes):
    found, shared = steps_found(*changes)
    expected = np.array(sorted((sensor, row, size) for sensors, row, size in changes for sensor in sensors))
    assert (found.shape, shared) == (expected.shape, None)
    assert (np.abs(found - expected) <= [0, 3, 0.15]).all()


def test_a_step_of_all_sensors_is_the_networks_and_a_modest_one_needs_the_noise():
    found, shared = steps_found((list(range(8)), 90, 0.6))
    assert (len(found), shared.row, shared.size) == (0, pytest.approx(90, abs=2), pytest.approx(0.6, abs=0.1))
    assert len(steps_found(([2], 120, 0.4), with_noise=False)[0]) == 0
    assert all(len(found) == 0 and shared is None for found, shared in (steps_found(seed=n) for n in range(20)))


def test_a_step_that_the_noise_follows_only_for_a_moment_is_no_change_of_gain():
    random = np.random.default_rng(0)
    level, noise = random.normal(0, 0.03, (2, 300, 6, 2))
    level[150:, 1] += 0.4
    noise[150:162, 1] += 0.4
    assert not any(sensor_steps(level, noise)[0])
    noise[162:, 1] += 0.4
    assert [[step.row for step in own] for own in sensor_steps(level, noise)[0]] == [[], [150], [], [], [], []]


@pytest.mark.parametrize(
    ("kind", "corner_hz", "expected"), [("low", 25, (0, 25)), ("low", 12, (0, 12)), ("high", 4, (4, np.inf))]
)
def test_a_filters_edge_is_found_and_attenuation_is_none(kind, corner_hz, expected):
    ground = np.log10(HZ / (1 + (HZ / 10) ** 2)) - 1.36 * 0.04 * HZ, 1 / (1 + (HZ - 8) ** 2)  # the noise has a hum
    gain = 2 * np.log10(np.abs(signal.sosfreqz(signal.butter(4, corner_hz, kind, fs=100, output="sos"), HZ, fs=100)[1]))
    assert passband_hz(HZ, *ground) == (0, np.inf)
    assert passband_hz(HZ, ground[0] + gain, 0.2 * ground[1] + gain) == pytest.approx(expected, rel=0.15)


def test_levels_and_magnitudes_out_of_line():
    assert far_levels(np.array([0.1, -0.2, 0, 2.1, 0.4, -1.0, 0, 0.2])).round(2).tolist() == [
        0,
        0,
        0,
        2.05,
        0,
        -1.05,
        0,
        0,
    ]
    changed = far_levels(np.array([0, 0.1, -0.1, 0.5, 0.05, 0.1, -0.4, 0, 0]), [[3, 4, 5], [6, 7]])
    assert np.flatnonzero(changed).tolist() == [3, 6]
    unfitted = np.full(3, np.nan)
    assert magnitude_misfit(np.array([0.8, 2.0, 3.0]), np.array([0, 0, 4.0]), unfitted, unfitted).tolist() == [0, 1, -1]
    assert published_offset(np.array([3.3, 3.8, 4.3, np.nan]), np.array([3, 3.5, 4, 2])) == (pytest.approx(0.3), 3)


@pytest.mark.parametrize(
    "key", ["correction.resamples", "spectra.window_s", "subsets.coverage", "moments.anchor_magnitude"]
)
def test_a_huge_setting_is_refused_by_name(key):
    section, name = key.split(".")
    with pytest.raises(InputError, match=f"{key} = .*less than or equal"):
        validated({section: {name: 10**9}}, "/")


def test_a_study_with_a_new_gain_a_filter_and_a_wrong_magnitude(tmp_path, monkeypatch):
    scenario = Scenario(events=130, stations=6, days=20, b_value=0.5, clusters=(Cluster(0, 0, 7, 0.004),))
    low_pass, sources = signal.butter(4, 20, fs=100, output="sos"), draw_sources(scenario)

    def faulty(scenario, sources, sites, event):
        made = record(scenario, sources, sites, event)
        made.counts[:2] *= 10 if event >= 60 else 1
        made.counts[2] = signal.sosfiltfilt(low_pass, made.counts[2] * 10.0)
        made.counts[3] *= 30 if event >= 120 else 1
        made.counts[:] *= 40 if event == np.argmin(sources.mw[:120]) else 1
        peak = np.abs(made.counts[4, 0, SAMPLES_BEFORE_ORIGIN + round(100 * made.pick_s["P"][4]) :][:80]).max()
        if event in (10, 20, 30, 40, 127):  # the last has a single sample on the limit
            made.counts[4] = (made.counts[4] * (LIMIT * (1.01 if event == 127 else 2) / peak)).clip(-LIMIT, LIMIT)
        return made

    monkeypatch.setattr(files, "record", faulty)
    catalog, events = files.write_study(tmp_path, scenario), tmp_path / "events.csv"
    whole = shutil.copy(events, tmp_path / "whole.csv")
    events.write_text("\n".join(events.read_text().split()[:116]))
    warnings = " ".join(lakeproc.run(catalog).warnings)
    found = lakeproc.query(tmp_path / "lake", "FROM station_findings ORDER BY station").to_pylist()
    assert [(row["station"], row["finding"]) for row in found] == [
        ("S001", "change"),
        ("S002", "change"),
        ("S003", "low-pass"),
        ("S005", "clip limit"),
    ]
    assert [row["log_factor"] for row in found[:2]] == pytest.approx([1, 1], abs=0.12)
    assert found[2]["frequency_hz"] == pytest.approx(20, rel=0.15)
    assert f"at {datetime.fromtimestamp(sources.time_s[60], UTC):%Y-%m-%d %H:%M}" in warnings
    assert found[3]["limit_counts"] == LIMIT

    for last, fitted in ((127, 12), (130, 3)):  # the second night alone shows neither the gain nor the limit
        events.write_text("\n".join(whole.read_text().split()[: last + 1]))
        night = lakeproc.update(catalog)
        assert (night.fitted, night.record_rejections.get("clipped", 0)) == (fitted, last == 130)
    assert night.unknown_stations == ("SY.S004..HHZ",)
    rows = lakeproc.query(
        tmp_path / "lake", "FROM events LEFT JOIN source_parameters USING (event_id) ORDER BY event_id"
    )
    error = rows["mw"].to_numpy() - sources.mw
    assert np.nanmedian(error[60:]) - np.nanmedian(error[:60]) == pytest.approx(0, abs=0.04)
    assert np.flatnonzero(rows["magnitude_outlier"].fill_null(False)).tolist() == [np.argmin(sources.mw[:120])]

    without = lakeproc.run(catalog, settings={"screening.exclude_stations": ["S003", "S005"]})
    assert not [note for note in without.warnings if "S003" in note]
    named = lakeproc.query(tmp_path / "lake", "SELECT DISTINCT station FROM station_findings")["station"].to_pylist()
    assert not {"S003", "S005"} & set(named)
