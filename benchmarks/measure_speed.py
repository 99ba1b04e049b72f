"""Speed and memory, each as a ratio to a baseline of the same run. Prints the figures of docs/performance.md.

    python benchmarks/measure_speed.py [PART ...] --work FOLDER [--weiyuan FOLDER] [--repeats 3]

PART is any of: start, kernels, weiyuan, paper, update, clusters, requests, layouts, scale, driver, query. Simulated
inputs are kept in --work and used again; `scale` needs 5 GB there for a million events, and `query` needs the lake that
`scale` leaves. `kernels` needs the `benchmarks` extra.
"""

import argparse
import compileall
import os
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # kernels and their baselines each get one core

from speed import cloud, clusters, driver, kernels, scale, studies
from speed.timing import Setup

import lakeproc

PARTS = {
    "start": studies.start_up,
    "kernels": kernels.compare,
    "weiyuan": studies.weiyuan,
    "paper": studies.paper_size,
    "update": studies.update,
    "clusters": clusters.compare,
    "requests": cloud.requests,
    "layouts": cloud.layouts,
    "scale": scale.growth,
    "driver": driver.growth,
    "query": scale.bytes_of_a_query,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--weiyuan", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--events", type=int, nargs="+", default=[10_000, 100_000, 1_000_000], help="for `scale`, `driver`"
    )
    parser.add_argument("--alone", type=int, nargs="*", default=[100_000], help="sizes to run on one worker too")
    parser.add_argument("--seed", type=int, default=0, help="of `layouts`")
    arguments = parser.parse_args()
    compileall.compile_dir(Path(lakeproc.__file__).parent, quiet=2)  # as an installation does
    setup = Setup(
        arguments.work.absolute(),
        arguments.weiyuan,
        arguments.repeats,
        arguments.events,
        arguments.alone,
        arguments.seed,
    )
    for part in arguments.parts or [name for name in PARTS if name not in ("weiyuan", "requests") or arguments.weiyuan]:
        PARTS[part](setup)


if __name__ == "__main__":
    main()
