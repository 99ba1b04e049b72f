"""One real event in miniSEED, QuakeML and StationXML: its Mw from S spectra beside SourceSpec's 3.43.

    python benchmarks/antilles.py FOLDER

The data are from the Centre de Données Sismologiques des Antilles, by way of SourceSpec's test runs. Exits 1 if Mw
differs by more than 0.3.
"""

import sys
import tempfile
from pathlib import Path

import lakeproc

SOURCESPEC_MW = 3.43
# SourceSpec's window and medium. The event is 138 km deep and one record is at 20 Hz, so the band is low.
SETTINGS = {
    "spectra": {"phase": "S", "window_s": 10, "pre_pick_s": 1, "grid_hz": [0.2, 50]},
    "screening": {"band_hz": [0.5, 10], "snr": [[2, 0.75]], "min_stations": 1},
    "moments": {"band_hz": [0.5, 1.5]},
    "source": {"shear_velocity_km_s": 3.5, "density_kg_m3": 2500},
}


def main(folder: Path) -> int:
    inputs = {
        "events": str(folder / "cdsa*.xml"),
        "stations": str(folder / "inventory.xml"),
        "waveforms": str(folder / "*.mseed"),
    }
    with tempfile.TemporaryDirectory() as work:
        catalog = Path(work, "catalog.toml")
        catalog.touch()
        summary = lakeproc.run(catalog, settings=SETTINGS | {"inputs": inputs})
        (row,) = lakeproc.query(summary.lake, "FROM moments JOIN event_terms USING (event_id)").to_pylist()
    print(
        f"Mw {row['mw']:.2f} from {row['station_count']} stations, anchored on {row['moment_anchor']}; "
        f"SourceSpec: {SOURCESPEC_MW}"
    )
    return int(abs(row["mw"] - SOURCESPEC_MW) > 0.3)


if __name__ == "__main__":
    raise SystemExit(main(Path(sys.argv[1]).absolute()))
