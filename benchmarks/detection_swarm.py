"""Simulated swarms at seven surface stations: events 3 to 20 s apart, over three units of magnitude.

    python benchmarks/detection_swarm.py [--seeds 401 402 403] [--events 100]

Travel times scatter by 1 % about the model's, and each arrival has a coda of five times its energy. Exits 1 if a target
is missed.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import lakeproc
from lakeproc.methods.published import INTERVAL_SIGMAS
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.synthetic.continuous import write_survey
from lakeproc.synthetic.scoring import event_snr, match_events, snr_among_others
from lakeproc.synthetic.surveys import swarm_survey
from lakeproc.tables.columns import numbers

SAME_EVENT = 1.0, 3.0
"""Seconds and kilometres. A detection that is further off is false or grossly misplaced, and its event is missed."""


def scored(events: int, seed: int, scheduler: str) -> tuple[np.ndarray, np.ndarray, int]:
    """Each true event's SNRs and whether it was found; whether errors hold and it is stacked; the detections."""
    survey = swarm_survey(events, seed)
    with tempfile.TemporaryDirectory() as folder:
        lake = lakeproc.detect(write_survey(Path(folder), survey, 600), scheduler=scheduler).lake
        located = lakeproc.query(lake, "FROM locations")
    matches = match_events(survey, located, *SAME_EVENT)
    errors_km = np.column_stack([numbers(located, f"{axis}_error_km") for axis in ("east", "north", "depth")])
    held = np.abs(matches.offset_km) <= INTERVAL_SIGMAS * errors_km[matches.detected]
    held = np.column_stack([held, located["stacked"].to_numpy()[matches.detected]])
    found = np.isin(np.arange(events), matches.true)
    return np.column_stack([event_snr(survey), snr_among_others(survey), found]), held, len(located)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(401, 411))
    parser.add_argument("--events", type=int, default=100)
    arguments = parser.parse_args()
    with DaskCluster(workers=1) as cluster:
        scheduler = cluster.connect().scheduler.address
        true, held, counts = zip(*(scored(arguments.events, seed, scheduler) for seed in arguments.seeds), strict=True)
    (snr, in_coda, found), (holds, stacked) = np.concatenate(true).T, np.hsplit(np.concatenate(held), [3])
    shares = holds.mean(axis=0)
    for name, ratio in (("SNR", snr), ("SNR with other events' codas as noise", in_coda)):
        for low, high in ((3, np.inf), (0, 3), (3, 4), (4, 5), (5, 10), (10, np.inf), (4, np.inf)):
            own = found[(ratio > low) & (ratio <= high)]
            print(f"{name}, {low} to {high}: {own.sum():.0f} of {len(own)} found ({own.mean():.1%})")
    false = 1 - found.sum() / sum(counts)
    print(f"false or misplaced: {sum(counts) - found.sum():.0f} of {sum(counts)} ({false:.1%})")
    print("90 % errors hold for: east {:.1%}, north {:.1%}, depth {:.1%}".format(*shares))
    for name, own in (("triggered", holds[~stacked[:, 0]]), ("stacked", holds[stacked[:, 0]])):
        print(f"  of {len(own)} {name} events:", ", ".join(f"{share:.1%}" for share in own.mean(axis=0)))
    targets = {
        "90 % found above SNR 3": found[snr > 3].mean() >= 0.9,
        "under 2 % false or misplaced": false < 0.02,
        "errors hold for 85 to 95 %": ((shares >= 0.85) & (shares <= 0.95)).all(),
    }
    for name, met in targets.items():
        print(f"target ({name}):", "met" if met else "MISSED")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    raise SystemExit(main())
