"""Spectra of known sources, made without waveforms, for catalogues too large to simulate in full."""

from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lakeproc.methods.source import log_moment
from lakeproc.methods.spectra.estimate import log_grid
from lakeproc.synthetic.catalogue import Scenario, Sites, Sources, draw_sites, draw_sources
from lakeproc.synthetic.files import NETWORK, write_settings, write_tables
from lakeproc.synthetic.waveforms import path_log_amplitude

FREQUENCY_HZ = np.array([frequency for frequency in log_grid(0.5, 100, 64) if frequency <= 45])
EVENTS_PER_FILE = 10_000
SPECTRAL_SCATTER = 0.1
ROUNDING = 1 / 64  # in log amplitude: far below the scatter, and ten million events then fit on a disk
TABLE_EVENTS = 1_000_000  # a text table takes six times its size while it is read


def write_spectra_study(folder: Path, scenario: Scenario, stations_per_event: int = 10) -> Path:
    """Write tables, `truth.csv`, each event's spectra at its nearest stations and a catalogue file."""
    sources, sites = draw_sources(scenario), draw_sites(scenario)
    (folder / "spectra").mkdir(parents=True, exist_ok=True)

    def write(first: int) -> None:
        events = np.arange(first, min(first + EVENTS_PER_FILE, scenario.events))
        rows = _spectra(scenario, sources, sites, events, stations_per_event)
        pq.write_table(rows, folder / f"spectra/{first:09d}.parquet", compression="zstd", write_statistics=False)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write, range(0, scenario.events, EVENTS_PER_FILE)))
    write_catalogue(folder, scenario, sources, sites)
    inputs = '[inputs]\nevents = "events-*.csv"\nspectra = "spectra/*.parquet"'
    return write_settings(folder, 'lake = "lake"', "", inputs)


def write_catalogue(folder: Path, scenario: Scenario, sources: Sources, sites: Sites) -> None:
    """The tables, with the events also in parts, as `events-*.csv`."""
    write_tables(folder, scenario, sources, sites)
    with (folder / "events.csv").open() as whole:
        heading = next(whole)
        for number, lines in enumerate(iter(lambda: "".join(islice(whole, TABLE_EVENTS)), "")):
            (folder / f"events-{number:03d}.csv").write_text(heading + lines)


def _spectra(scenario: Scenario, sources: Sources, sites: Sites, events: np.ndarray, per_event: int) -> pa.Table:
    random = np.random.default_rng([scenario.seed, 4, int(events[0])])
    distance_km = np.linalg.norm(sources.position_km[events, None] - sites.position_km, axis=2)
    nearest = np.argsort(distance_km * random.uniform(1, 2, distance_km.shape), axis=1)[:, :per_event]
    event, station = np.repeat(events, nearest.shape[1]), nearest.ravel()
    distance_km = np.take_along_axis(distance_km, nearest, axis=1).ravel()
    travel_s = distance_km / (scenario.shear_velocity_km_s * scenario.vp_vs)

    log_gain = random.normal(sites.log_gain[station], scenario.radiation_scatter)
    level = log_moment(sources.mw[event]) - np.log10(distance_km) + log_gain
    shapes = scenario.model.log_shape(FREQUENCY_HZ, np.log10(sources.corner_hz[events]))
    log_amplitude = shapes[event - events[0]] + level[:, None]
    t_star_s = travel_s / scenario.quality + sources.t_star_s[event]
    log_amplitude += path_log_amplitude(scenario, sites, FREQUENCY_HZ, t_star_s, random, station)
    log_amplitude += random.normal(0, SPECTRAL_SCATTER, log_amplitude.shape)
    # The noise is white in velocity, and a tenth of the signal where that is weakest.
    weakest = (log_amplitude + np.log10(FREQUENCY_HZ)).min(axis=1, keepdims=True)
    log_noise = weakest - np.log10(FREQUENCY_HZ) - random.normal(1, 0.2, log_amplitude.shape)

    def lists(values: np.ndarray) -> pa.Array:
        offsets = np.arange(len(event) + 1) * len(FREQUENCY_HZ)
        return pa.ListArray.from_arrays(offsets, values.astype(np.float32).ravel())

    return pa.table(
        {
            "event_id": pa.array(sources.event_id[events[0] : events[-1] + 1]).take(event - events[0]),
            "network": pa.repeat(NETWORK, len(event)),
            "station": pa.array(sites.code).take(station),
            "travel_time_s": travel_s,
            "frequency_hz": lists(np.tile(FREQUENCY_HZ, len(event))),
            "log10_amplitude": lists(np.round(log_amplitude / ROUNDING) * ROUNDING),
            "log10_noise": lists(np.round(log_noise / ROUNDING) * ROUNDING),
        }
    )
