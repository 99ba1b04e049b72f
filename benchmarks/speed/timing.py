"""Timing functions and whole commands."""

import contextlib
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import psutil


@dataclass(frozen=True)
class Setup:
    work: Path
    weiyuan: Path | None
    repeats: int
    events: list[int]
    alone: list[int]
    seed: int


@dataclass(frozen=True)
class Timed:
    wall_s: float
    cpu_s: float
    driver_gb: float
    worker_gb: float
    summary: dict[str, Any]

    @property
    def stages(self) -> str:
        return ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in self.summary["seconds"].items())


def median_s(action: Callable[[], object], repeats: int, clock: Callable[[], float] = time.perf_counter) -> float:
    times = []
    for _ in range(repeats):
        started = clock()
        action()
        times.append(clock() - started)
    return statistics.median(times)


def cpu_s() -> float:
    """Used so far by this process and those that it has running."""
    own = psutil.Process()
    return sum(sum(process.cpu_times()[:2]) for process in (own, *own.children(recursive=True)))


def middle(runs: list[Timed]) -> Timed:
    return sorted(runs, key=lambda run: run.wall_s)[len(runs) // 2]


def in_new_process(step: Callable[..., None], *arguments: object) -> None:
    """Its peak of memory is then its own, and is given back."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(step, *arguments).result()


def job(*arguments: object) -> Timed:
    """Run a `lakeproc` job as a user would, from the start of its process to the end."""
    with tempfile.NamedTemporaryFile(suffix=".json") as summary, tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", "lakeproc", *map(str, arguments), "--summary", summary.name]
        started, used = time.perf_counter(), dict[int, tuple[float, float]]()
        process = subprocess.Popen(command, stdout=output, stderr=output)
        while process.poll() is None:
            with contextlib.suppress(OSError, StopIteration, psutil.Error):
                for pid in (process.pid, *_descendants(process.pid)):
                    used[pid] = sum(psutil.Process(pid).cpu_times()[:2]), peak_gb(pid)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.05)
        wall_s = time.perf_counter() - started
        if process.returncode:
            output.seek(0)
            raise SystemExit(output.read().decode())
        busy_s, driver_gb = sum(each[0] for each in used.values()), used.pop(process.pid)[1]
        worker_gb = max((each[1] for each in used.values()), default=0.0)
        return Timed(wall_s, busy_s, driver_gb, worker_gb, json.loads(Path(summary.name).read_text()))


def _descendants(pid: int) -> list[int]:
    children = [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return children + [each for child in children for each in _descendants(child)]


def peak_gb(pid: int) -> float:
    """The kernel's own high-water mark of resident memory, which no sampling can miss. Its "kB" are 1,024 bytes."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if "VmHWM" in line) * 1024 / 1e9
