"""How accurate the methods are, and where they break. Prints the tables of docs/validation.md.

    python benchmarks/validate.py [PART ...] [--work FOLDER] [--weiyuan FOLDER] [--data FOLDER] [--figures FOLDER]

PART is any of accuracy, breaking, subsets, hundreds, paper and small; with --weiyuan, the real sample of Zhang et al.
(2024), of halves, separate, dozens, networks, known, harder, distant, choices, sensitivity, authors and steps; and with
--data, a folder that holds `ridgecrest` and `antilles`, of ridgecrest, alone and antilles. Simulated studies are kept
in --work, if it is given, and used again.
"""

import argparse
import logging
import tempfile
from pathlib import Path

from validation import accuracy, attenuation, direct, faint_changes, halves, level, paper, peers
from validation.bench import METHODS, Bench

from lakeproc.pipeline.engine.cluster import DaskCluster

SIMULATED = {
    "accuracy": accuracy.recovery,
    "breaking": accuracy.breaking,
    "subsets": attenuation.false_trends,
    "hundreds": faint_changes.few_hundreds,
    "paper": paper.synthetic_tests,
    "small": direct.small_studies,
}
WEIYUAN = {
    "halves": halves.real_halves,
    "separate": halves.separate_halves,
    "dozens": halves.few_dozens,
    "networks": halves.separate_networks,
    "known": level.known_sources,
    "harder": level.harder_sources,
    "distant": level.distant_stations,
    "choices": level.usual_choices,
    "sensitivity": level.sensitivity,
    "authors": level.beside_the_authors,
    "steps": faint_changes.real_steps,
}
PEERS = {"ridgecrest": peers.ridgecrest, "alone": peers.each_alone, "antilles": peers.antilles}
PARTS = SIMULATED | WEIYUAN | PEERS
NEEDS = dict.fromkeys(WEIYUAN, "weiyuan") | dict.fromkeys(PEERS, "data")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--work", type=Path)
    parser.add_argument("--weiyuan", type=Path)
    parser.add_argument("--data", type=lambda folder: Path(folder).absolute())
    parser.add_argument("--figures", type=Path)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    logging.getLogger("lakeproc").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, DaskCluster(arguments.workers) as cluster:
        bench = Bench(
            cluster,
            arguments.work or Path(scratch),
            Path(scratch),
            arguments.seeds,
            arguments.weiyuan,
            arguments.data,
            arguments.figures,
            arguments.methods,
        )
        for part in arguments.parts or [name for name in PARTS if name not in NEEDS or getattr(arguments, NEEDS[name])]:
            PARTS[part](bench)


if __name__ == "__main__":
    main()
