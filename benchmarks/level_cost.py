"""What the recommended settings and `sensitivity` cost, beside an earlier release's `joint` run on the same files.

    python benchmarks/level_cost.py CATALOG.toml RELEASE_CHECKOUT [--repeats 3]

Each time is the median of whole commands into a new lake, taken in turn.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from lakeproc.resources import recommended_settings

RECOMMENDED = tuple(f"{key}={json.dumps(value)}" for key, value in recommended_settings().items())
HERE = Path(__file__).resolve().parent.parent


def seconds(checkout: Path, command: list[str], lake: str, settings: tuple[str, ...]) -> float:
    line = [sys.executable, "-m", "lakeproc", *command, "--lake", lake, *(f"--set={each}" for each in settings)]
    started = time.perf_counter()
    subprocess.run(line, cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("release", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    catalog, times = str(arguments.catalog.resolve()), []
    for _ in range(arguments.repeats):
        with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
            released = seconds(arguments.release.resolve(), ["run", catalog], old, ("correction.method=joint",))
            commands = ["run", catalog], ["analyze", "sensitivity", catalog]
            times.append([released, *(seconds(HERE, command, new, RECOMMENDED) for command in commands)])
    released_s, run_s, sensitivity_s = np.median(times, axis=0)
    print(
        f"A recommended run takes {run_s:.1f} s, {run_s / released_s:.2f} times the release's joint run; "
        f"sensitivity takes {sensitivity_s / run_s:.1f} runs"
    )


if __name__ == "__main__":
    main()
