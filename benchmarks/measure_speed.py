"""Speed and memory, each as a ratio to a baseline of the same run. Prints the figures of docs/performance.md.

    python benchmarks/measure_speed.py [PART ...] --work FOLDER [--weiyuan FOLDER] [--repeats 3]

PART is any of: start, kernels, weiyuan, paper, update, scale, query. Simulated inputs are kept in --work and used
again; `scale` needs 15 GB there, and `query` needs the lake that `scale` leaves. `kernels` needs the
`benchmarks` extra.
"""

import argparse
import os
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # kernels and their baselines each get one core

from speed import kernels, scale, studies
from speed.timing import Setup

PARTS = {
    "start": studies.start_up,
    "kernels": kernels.compare,
    "weiyuan": studies.weiyuan,
    "paper": studies.paper_size,
    "update": studies.update,
    "scale": scale.growth,
    "query": scale.bytes_of_a_query,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--weiyuan", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--events", type=int, nargs="+", default=[10_000, 100_000, 1_000_000], help="sizes for `scale`")
    arguments = parser.parse_args()
    setup = Setup(arguments.work.absolute(), arguments.weiyuan, arguments.repeats, arguments.events)
    for part in arguments.parts or [name for name in PARTS if name != "weiyuan" or arguments.weiyuan]:
        PARTS[part](setup)


if __name__ == "__main__":
    main()
