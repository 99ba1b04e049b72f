"""Time and memory of `lakeproc detect`, against reading and filtering the same files with ObsPy.

    python benchmarks/detection_speed.py [--minutes 40]

The archive is a simulated fracturing stage with the dissertation's rate of events (536 in two hours), and takes
26 MB a minute. Each side is a whole command with one working process, start-up included, and is timed by the CPU
that it and its children use. Exits 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from lakeproc.synthetic.continuous import write_survey
from lakeproc.synthetic.surveys import downhole_survey

EVENTS_A_MINUTE = 536 / 120
FILE_S = 60
OBSPY = """
import pathlib, sys, obspy
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    obspy.read(path).filter("bandpass", freqmin=20, freqmax=90)
"""


def measured(*arguments: object) -> tuple[float, float, float]:
    """CPU seconds, wall seconds, and the peak resident MB of the largest process."""
    before, started, peak = os.times(), time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while process.poll() is None:
        try:
            peak = max(peak, *(each.memory_info().rss for each in (process, *process.children())))
        except psutil.Error:  # it ended meanwhile
            continue
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(process.stderr.read().decode())
    after = os.times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return cpu_s, time.perf_counter() - started, peak / 1e6


def detect(catalog: Path, minutes: int) -> tuple[float, float, float]:
    """On the archive's first minutes, through links to its files."""
    folder = catalog.parent / f"first-{minutes}"
    folder.mkdir()
    for path in (catalog.parent / "waveforms").iterdir():
        if int(path.suffixes[0][1:]) < 60 * minutes:
            (folder / path.name).hardlink_to(path)
    options = "--workers", 1, "--lake", f"{folder}-lake", "--set", f"inputs.waveforms={folder.name}"
    return measured("-m", "lakeproc", "detect", catalog, *options)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=40)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder:
        catalog = write_survey(Path(folder), downhole_survey(round(EVENTS_A_MINUTE * minutes), 60 * minutes), FILE_S)
        detect(catalog, 1)  # numba compiles once for an installation
        runs = {
            "ObsPy": measured("-c", OBSPY, Path(folder) / "waveforms"),
            "detect": detect(catalog, minutes),
            "detect, a quarter": detect(catalog, max(minutes // 4, 2)),
        }
    for name, (cpu_s, wall_s, peak_mb) in runs.items():
        print(f"{name:18} CPU {cpu_s:6.1f} s, wall {wall_s:6.1f} s, peak {peak_mb:5.0f} MB")
    slower, larger = runs["detect"][0] / runs["ObsPy"][0], runs["detect"][2] / runs["detect, a quarter"][2]
    print(f"CPU time {slower:.2f} times ObsPy's; memory {larger:.2f} times that for a quarter of the archive")
    met = slower <= 1.5 and larger <= 1.15
    print("targets (1.5 times the time, memory within 15 %):", "met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
