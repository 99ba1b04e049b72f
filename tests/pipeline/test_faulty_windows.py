"""Faults within a record's windows, and in what says which sensor and unit they are of."""

from types import SimpleNamespace

import numpy as np
import pytest

from lakeproc.methods.geometry import latitude_longitude
from lakeproc.pipeline.adapters.inputs import Inputs
from lakeproc.pipeline.checks.agreement import drop_stray_picks, set_aside_twins
from lakeproc.pipeline.stages.spectra.measure import Recipe, measure
from lakeproc.pipeline.stages.spectra.neighbours import find_neighbours
from lakeproc.pipeline.stages.spectra.sources import Batch
from lakeproc.readers.events.catalogue import REJECTED
from lakeproc.readers.stations.responses import Epoch, Responses
from lakeproc.readers.waveforms.spans import SpanRecords
from lakeproc.readers.waveforms.traces import SacHeader, Trace
from lakeproc.settings.load import validated
from lakeproc.settings.spectra import SpectraSettings
from lakeproc.tables import reasons
from lakeproc.tables.columns import curves
from lakeproc.tables.inputs import EVENTS, PICKS, STATIONS

START_S = 1_700_000_000.0
PICK = 400  # the sample of the P wave, 2 s after the origin


def arrival(seed=0, size=3000.0, delay_s=0.0):
    time_s = np.arange(900) / 100 - 4 - delay_s
    waves = np.convolve(np.random.default_rng([seed, 1]).normal(0, 1, 900), [0.5, 0.7, 0.5], "same")
    return size * (time_s >= 0) * np.exp(-3 * np.abs(time_s)) * waves


def counts(seed=0, size=3000.0):
    return (arrival(seed, size) + np.random.default_rng(seed).normal(500, 10, 900)).round()


def trace(samples=None, channel="HHZ", station="A", event=0, **more):
    samples = counts() if samples is None else samples
    return Trace("XX", station, "", channel, START_S + 100 * event - 2, 100.0, samples, **more)


def catalogue(origins_s, stations="A", magnitudes=None):
    ids, times = [f"e{n}" for n in range(len(origins_s))], [round((START_S + s) * 1e6) for s in origins_s]
    place = {name: [0.0] * len(ids) for name in ("latitude", "longitude", "depth_km")}
    picks = PICKS.from_rows(
        {
            "event_id": id_,
            "network": "XX",
            "station": code,
            "phase": phase,
            "time": time + s * 10**6,
            "travel_time_s": s,
        }
        for id_, time in zip(ids, times, strict=True)
        for code in stations
        for phase, s in (("P", 2), ("S", 4))
    )
    return EVENTS.from_columns(event_id=ids, time=times, magnitude=magnitudes or [None] * len(ids), **place), picks


def measured(*by_event, recipe=None, header_picks=False, **settings):
    events, picks = catalogue([100 * n for n in range(len(by_event))], sorted({t.station for t in by_event[0]}))
    batch = Batch(events, None if header_picks else picks, lambda: [SpanRecords(own, []) for own in by_event])
    keys = {"responses": None, "station_position_km": {}, "stations_from_headers": False} | (recipe or {})
    found = measure(batch, Recipe(SpectraSettings(**settings), **keys))
    return SimpleNamespace(
        spectra=found.spectra,
        used=[name.rpartition(".")[2] for name in found.spectra["record"].to_pylist()],
        lost=[why for why in found.rejections["reason"].to_pylist() if why not in reasons.BY_DESIGN],
        level=curves(found.spectra, "log_signal")[:, 30] if len(found.spectra) else None,
    )


@pytest.mark.parametrize("fault", ["glitch", "fill", "gap"])
def test_a_fault_just_before_an_s_window_costs_its_lead_and_not_the_record(fault):
    samples, before = counts(size=60_000) + arrival(1, delay_s=2).round(), PICK + 165

    def spectrum(*pieces):
        found = measured(pieces, phase="S", components="vertical")
        assert not found.lost
        return curves(found.spectra, "log_signal")[0, 10:50]

    late = trace(samples[before + 20 :])
    without_lead = spectrum(trace(samples[:before]), late._replace(start_s=late.start_s + (before + 20) / 100))
    if fault == "gap":
        assert 0.002 < np.abs(without_lead - spectrum(trace(samples))).max() < 0.2
    else:
        samples[before : before + (1 if fault == "glitch" else 20)] = 50_000 if fault == "glitch" else 0
        np.testing.assert_array_equal(spectrum(trace(samples)), without_lead)


def changed(first, stop, values):
    samples = counts()
    samples[first:stop] = values(samples) if callable(values) else values
    return samples


@pytest.mark.parametrize("scale", [1, 1.7e-9])
@pytest.mark.parametrize(
    "samples",
    [
        changed(0, 390, 0),
        changed(0, 330, 500),
        changed(440, 450, 0),
        changed(430, 440, lambda samples: samples[429]),
        changed(320, 350, lambda samples: np.linspace(samples[320], samples[349], 30).round()),
        changed(420, 430, lambda samples: np.linspace(samples[420], samples[429], 10).round()),
        changed(470, 900, 0),
    ],
)
def test_padding_and_filled_gaps_are_gaps(samples, scale):
    assert measured([trace(samples * scale)]).lost == [reasons.GAP]
    assert measured([trace(samples * scale)], faults=[]).used == ["HHZ"]


@pytest.mark.parametrize(
    "samples",
    [
        changed(450, 451, 2e4),
        changed(460, 463, -2e4),
        changed(340, 341, 2e4),
        changed(402, 403, 1e6),
        changed(455, 900, lambda samples: samples[455:] + 2e4),
    ],
)
def test_spikes_and_steps_are_glitches(samples):
    assert measured([trace(samples)]).lost == [reasons.GLITCH]


def test_sound_records_pass_however_quiet_or_sharp():
    time_s = np.maximum(np.arange(900) - PICK + 1, 0) / 100
    pulse = np.diff(1e7 * time_s * np.exp(-2 * np.pi * 20 * time_s), prepend=0) + counts(size=0)
    records = [pulse, changed(600, 700, 0), *((counts(seed) / 15).round() for seed in range(40))]
    assert measured(*([trace(samples, event=n)] for n, samples in enumerate(records))).lost == []


def test_an_uncatalogued_event_in_the_window_is_seen_on_the_network():
    traces = [trace(counts(n) + arrival(n + 9, 12_000, 0.5).round(), station=code) for n, code in enumerate("ABCDE")]
    assert measured(traces).lost == [reasons.OTHER_EVENT] * 5
    assert measured([traces[0], *(trace(counts(n), station=code) for n, code in enumerate("BCDE"))]).lost == []


@pytest.mark.parametrize("picked", [True, False])
@pytest.mark.parametrize(
    ("delay_s", "magnitude", "outcome"),
    [(0.7, 2, 0.7), (0.3, 2, reasons.OTHER_EVENT), (-1.7, 2, reasons.OTHER_EVENT), (0.3, 0.5, 1.0), (1.5, 2, 1.0)],
)
def test_a_catalogued_event_ends_the_window(delay_s, magnitude, outcome, picked):
    events, picks = catalogue([0, delay_s], magnitudes=[2, magnitude])
    near = find_neighbours(events, picks if picked else None, SpectraSettings())
    found = measured([trace()], recipe={"neighbours": near})
    assert [*found.spectra["window_s"].to_pylist(), *found.lost] == [outcome]


def test_a_limit_that_shows_only_across_records_sends_them_to_the_next_sensor():
    sound = [counts(seed, 1000 if seed < 4 else 20_000) for seed in range(8)]
    for samples in sound[4:]:  # one sample each on the limit
        samples *= 30_000 / np.sort(samples)[-2:].mean()
    broadband = [[trace(samples.round().clip(None, 30_000), event=n)] for n, samples in enumerate(sound)]
    assert measured([broadband[5][0]._replace(start_s=START_S - 2)]).spectra["clip_score"][0].as_py() == 0
    assert measured(*broadband).spectra["clip_score"].to_pylist() == [0] * 4 + [0.01] * 4
    found = measured(*([*own, trace(counts(n), "HNZ", event=n)] for n, own in enumerate(broadband)))
    assert (found.used, found.lost) == (["HHZ"] * 4 + ["HNZ"] * 4, [reasons.CLIPPED] * 4)


@pytest.mark.parametrize("samples", [np.full(900, 7.0), counts(size=0)])
def test_a_dead_sensor_gives_way(samples):
    found = measured([trace(samples), trace(channel="HNZ")])
    assert (found.used, found.lost) == (["HNZ"], [reasons.DEAD])


@pytest.mark.parametrize(
    ("dips", "vertical"),
    [
        ({"DP1": -90, "DP2": 0, "DP3": 0}, "DP1"),
        ({"HHZ": 0, "HHN": 90, "HHE": 0}, "HHN"),
        ({"HHZ": 0, "HHN": 0, "HHE": 0}, "HHZ"),
        ({"HHZ": -90, "HHN": -90, "HHE": -90}, "HHZ"),
        ({"UD": None, "NS": None, "EW": None}, "UD"),
    ],
)
def test_the_dip_decides_unless_it_is_a_templates(dips, vertical):
    stated = {f"XX.A..{code}": [(0, np.inf, dip)] for code, dip in dips.items() if dip is not None}
    traces = [trace(counts() * (1 if code == vertical else 10), code) for code in dips]
    in_headers = [t._replace(header=SacHeader(dip_deg=dips[t.channel])) for t in traces]
    assert measured(traces, recipe={"dips": stated}).used == measured(in_headers).used == [vertical]
    one = measured([trace()], phase="S", components="vertical").level
    assert measured(in_headers, phase="S").level == pytest.approx(one + np.log10(200) / 2, abs=1e-4)


def test_two_sensors_are_never_summed_and_a_horizontal_is_no_vertical():
    traces = [trace(counts() * int(level) ** 4, code + level) for code in ("UD", "NS", "EW") for level in "12"]
    found, one = measured(traces, phase="S"), measured([trace()], phase="S", components="vertical").level
    assert (found.used, found.level) == (["??1"], pytest.approx(one + np.log10(2) / 2, abs=1e-4))
    assert set(measured([trace(channel="HHN"), trace(channel="HH1")], phase="S").lost) == {reasons.MISSING_COMPONENT}
    assert measured([trace(channel="DP3", header=SacHeader(dip_deg=0))]).lost == [reasons.MISSING_COMPONENT]


def test_a_gain_is_applied_once():
    epoch = Epoch(0, np.inf, "velocity", np.full(64, 4e8), b"", 1.0)
    known = {"responses": Responses(np.empty(0), {"XX.A..HHZ": (epoch,)}, ())}
    raw, says_velocity = measured([trace()]).level, SacHeader(ground_motion="velocity")
    assert measured([trace(counts() * 8, gain=0.125)]).level == pytest.approx(raw, abs=1e-4)
    for same in (
        trace(gain=1 / 4e8),
        trace(counts() - 0.37, header=says_velocity),
        trace(counts() / 4e8 * 1e9 * 1.001, header=says_velocity),
        trace(counts() / 4e8, header=says_velocity),
        trace(counts() / 4e8),
    ):
        assert measured([same], recipe=known).level == pytest.approx(raw - np.log10(4e8), abs=1e-3)
    assert measured([trace(counts() / 400)], sample_unit="um").level == pytest.approx(raw - np.log10(4e8), abs=1e-3)


def test_sac_picks_come_from_the_named_markers():
    header = SacHeader(
        START_S, None, START_S + 2, reference_s=START_S, markers=(-12345, 2.0, -12345, 2.7, *[-12345] * 7)
    )
    found = measured([trace(header=header)], header_picks=True, sac_markers={"P": "t0", "S": "t2"}).spectra
    assert (found["travel_time_s"].to_pylist(), found["window_s"].to_pylist()) == ([2.0], [0.8])


def network(late=()):
    """Eight events under a line of stations, with these picks 3 s late."""
    events, _ = catalogue([100 * n for n in range(8)])
    east_km = np.arange(6.0, 42, 6)
    latitude, longitude = latitude_longitude(east_km, 0 * east_km, (0, 0))
    stations = STATIONS.from_columns(network=["XX"] * 6, station=list("ABCDEF"), latitude=latitude, longitude=longitude)
    rows = [
        {"event_id": f"e{n}", "network": "XX", "station": code, "phase": phase, "travel_time_s": s}
        | {"time": round((START_S + 100 * n + s) * 1e6)}
        for n in range(8)
        for code, km in zip("ABCDEF", east_km, strict=True)
        for phase, speed in (("P", 6), ("S", 3.5))
        for s in [km / speed + 3 * (f"e{n} {code} {phase}" in late) + 2 * (n == 5)]
    ]
    return Inputs(events, REJECTED.empty_table(), PICKS.from_rows(rows), stations)


@pytest.mark.parametrize(
    ("placed", "gone"), [(True, {"e1 C P", "e2 F S"}), (False, {"e1 C P", "e1 C S", "e2 F P", "e2 F S"})]
)
def test_a_pick_that_contradicts_the_rest_is_skipped(placed, gone):
    def names(picks):
        return {f"{row['event_id']} {row['station']} {row['phase']}" for row in picks.to_pylist()}

    inputs = network(late={"e1 C P", "e2 F S"})
    inputs.stations, before = inputs.stations if placed else STATIONS.empty(), names(inputs.picks)
    drop_stray_picks(validated({}, "/"), inputs)
    assert before - names(inputs.picks) == gone


def test_twins_count_once_and_close_events_twice():
    events, picks = catalogue([0, 0.03, 50, 50.6], "ABC")
    inputs = Inputs(events, REJECTED.empty_table(), picks)
    set_aside_twins(validated({}, "/"), inputs)
    assert inputs.events["event_id"].to_pylist() == ["e0", "e2", "e3"]
    assert inputs.rejected.to_pylist() == [{"event_id": "e1", "reason": reasons.TWIN, "detail": "of e0"}]
    assert "'e2 and e3'" in inputs.notes[-1]
