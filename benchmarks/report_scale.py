"""Run the whole job on simulated spectra of many events, and measure the report.

python benchmarks/report_scale.py FOLDER [--events 100000]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import lakeproc
from lakeproc.synthetic.catalogue import Scenario, draw_sites, draw_sources
from lakeproc.synthetic.files import write_tables

FREQUENCY_HZ = np.geomspace(1, 50, 30)
CATALOGUE = '[inputs]\nevents = "events.csv"\nstations = "stations.csv"\nspectra = "spectra"\n'
FILE_EVENTS = 10_000


def write_spectra(folder: Path, scenario: Scenario) -> Path:
    """Brune sources with spreading, attenuation and white scatter. Returns the catalogue file."""
    sources, sites, rng = draw_sources(scenario), draw_sites(scenario), np.random.default_rng(0)
    (folder / "spectra").mkdir(parents=True, exist_ok=True)
    write_tables(folder, scenario, sources, sites)
    for first in range(0, scenario.events, FILE_EVENTS):
        events = np.arange(first, min(first + FILE_EVENTS, scenario.events))
        event, site = np.repeat(events, scenario.stations), np.tile(np.arange(scenario.stations), len(events))
        travel_s = np.linalg.norm(sources.position_km[event] - sites.position_km[site], axis=1) / 6
        t_star_s = sources.t_star_s[event] + travel_s / scenario.quality
        log_amplitude = (
            (1.5 * sources.mw[event] - np.log10(travel_s))[:, None]
            - np.log10(1 + (FREQUENCY_HZ / sources.corner_hz[event, None]) ** 2)
            - np.pi * t_star_s[:, None] * FREQUENCY_HZ / np.log(10)
        )
        columns = {
            "event_id": np.array(sources.event_id)[event],
            "station": np.array(sites.code)[site],
            "travel_time_s": travel_s,
            "frequency_hz": [FREQUENCY_HZ] * len(event),
            "log10_amplitude": list(log_amplitude + rng.normal(0, 0.1, log_amplitude.shape)),
        }
        pq.write_table(pa.table(columns), folder / "spectra" / f"{first}.parquet")
    (folder / "catalog.toml").write_text(CATALOGUE)
    return folder / "catalog.toml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--events", type=int, default=100_000)
    arguments = parser.parse_args()
    scenario = Scenario(events=arguments.events, stations=4, stress_drop_mpa=0.5, days=365)
    summary = lakeproc.run(write_spectra(arguments.folder, scenario))
    started = time.perf_counter()
    report = Path(lakeproc.write_report(summary.lake, arguments.folder / "report.html"))
    print(
        f"{summary.fitted:,} fitted events: {report} has {report.stat().st_size / 1e6:.1f} MB "
        f"and took {time.perf_counter() - started:.1f} s"
    )


if __name__ == "__main__":
    main()
