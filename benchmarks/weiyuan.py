"""Run the real Weiyuan events and compare with the DESC authors' program, a peer and not the truth.

    python benchmarks/weiyuan.py FOLDER [--method desc]

FOLDER holds `catalog.toml` and `reference.csv`. The data are those of Zhang et al. (2024), CC BY-NC-SA 4.0.
Exits 1 if a target is missed.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import lakeproc

COMPARED = ("corner_hz", "moment_nm", "stress_drop_mpa")
BESIDE_REFERENCE = """
SELECT ours.corner_hz, ours.moment_nm, ours.stress_drop_mpa,
    theirs.corner_hz AS their_corner_hz, theirs.moment_nm AS their_moment_nm,
    theirs.stress_drop_mpa AS their_stress_drop_mpa
FROM source_parameters AS ours
JOIN read_csv($reference, types = {'event_id': 'VARCHAR'}) AS theirs USING (event_id)
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", default="desc")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as lake:
        settings = {"correction.method": arguments.method}
        summary = lakeproc.run(arguments.folder / "catalog.toml", lake=lake, settings=settings)
        pairs = lakeproc.query(lake, BESIDE_REFERENCE, {"reference": str(arguments.folder / "reference.csv")})
    print(f"{summary.fitted} of {summary.events} events fitted, {len(pairs)} of them in the reference")
    found = {}
    for name in COMPARED:
        ours, theirs = pairs[name].to_numpy(), pairs[f"their_{name}"].to_numpy()
        found[name] = spearmanr(ours, theirs).statistic, np.median(ours / theirs)
        print(f"{name:16} rank correlation {found[name][0]:.3f}, median ratio {found[name][1]:.3f}")
    correlation, ratio = found["corner_hz"]
    met = summary.fitted >= 450 and correlation >= 0.88 and 0.74 <= ratio <= 1.35
    print("targets (450 events, corner correlation 0.88, ratio 0.74 to 1.35):", "met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
