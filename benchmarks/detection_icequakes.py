"""Detect in two minutes of real records from a glacier, and compare with QuakeMigrate's three events.

    python benchmarks/detection_icequakes.py FOLDER [--sta-s 0.05 --lta-s 0.5]

FOLDER holds `mSEED/`, `iceland_stations.txt` and the `.event` and `.picks` files of QuakeMigrate's Iceland icequake
example (GPL-3.0). Exits 1 if the event with the most picks is not found within 0.2 s and 300 m.
"""

import argparse
import csv
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np

import lakeproc
from lakeproc.methods.geometry import cartesian_km

FOUND = """
SELECT events.*, p_count, s_count, locations.rms_s, gap_deg
FROM events JOIN locations USING (event_id) ORDER BY events.time
"""


def reference_events(folder: Path) -> list[dict]:
    events = []
    for path in sorted(folder.glob("*.event")):
        (row,) = csv.DictReader(path.read_text().splitlines())
        picks = csv.DictReader(path.with_suffix(".picks").read_text().splitlines())
        place = {"latitude": float(row["Y"]), "longitude": float(row["X"]), "depth_km": float(row["Z"])}
        count = sum(pick["PickTime"] != "-1" for pick in picks)
        events.append({"time": datetime.fromisoformat(row["DT"]), "picks": count, **place})
    return events


def apart(one: dict, other: dict) -> tuple[float, float]:
    """Seconds and metres."""
    here, there = (cartesian_km(each["latitude"], each["longitude"], each["depth_km"]) for each in (one, other))
    return (one["time"] - other["time"]).total_seconds(), 1000 * float(np.linalg.norm(here - there))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--sta-s", type=float, default=0.05)
    parser.add_argument("--lta-s", type=float, default=0.5)
    arguments = parser.parse_args()
    settings = {
        "inputs.stations": arguments.folder / "iceland_stations.txt",
        "inputs.waveforms": arguments.folder / "mSEED",
        "detection": {"band_hz": [10, 124], "sta_s": arguments.sta_s, "lta_s": arguments.lta_s},
        "velocity": {"vp_km_s": 3.63, "vs_km_s": 1.833},
    }
    with tempfile.TemporaryDirectory() as folder:
        (catalog := Path(folder) / "catalog.toml").touch()
        summary = lakeproc.detect(catalog, settings=settings, workers=1)
        found = lakeproc.query(summary.lake, FOUND).to_pylist()
    for event in found:
        print(
            "found {time:%H:%M:%S.%f} at {latitude:.5f}, {longitude:.5f}, {depth_km:.3f} km: "
            "{p_count} P, {s_count} S, rms {rms_s:.3f} s, gap {gap_deg:.0f}°".format(**event)
        )
    print("dismissed:", dict(summary.dismissed))
    references, met = reference_events(arguments.folder), False
    for reference in references:
        late_s, off_m = min(
            (apart(event, reference) for event in found), key=lambda o: abs(o[0]), default=(np.inf,) * 2
        )
        print(
            f"given {reference['time']:%H:%M:%S.%f}, {reference['picks']} picks: nearest {late_s:+.3f} s, {off_m:.0f} m"
        )
        met |= reference["picks"] == max(each["picks"] for each in references) and abs(late_s) <= 0.2 and off_m <= 300
    print("target (the best-recorded event within 0.2 s and 300 m):", "met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
