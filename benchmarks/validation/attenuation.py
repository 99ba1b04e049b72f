"""Attenuation that changes with depth or time: false trends with one subset, and none with matching ones."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from lakeproc.synthetic.catalogue import Cluster, Scenario
from validation.bench import FIRST_SEED, SETUPS, Bench, Results, columns, pooled, print_markdown, slope

T_STAR_PER_KM_S = 0.002
T_STAR_STEP_S = 0.01
DEPTH_EDGES_KM = [4, 5, 6, 7, 8, 9, 10]
COLUMN = Cluster(0, 0, 7, 0.0, thickness_km=3 / np.sqrt(3))
WITH_DEPTH = Scenario(
    events=3000, stations=12, stress_drop_mpa=1.0, clusters=(COLUMN,), t_star_per_km_s=T_STAR_PER_KM_S
)
WITH_TIME = Scenario(
    events=1600, stations=12, stress_drop_mpa=1.0, clusters=(Cluster(0, 0, 7, 0.005),), t_star_step_s=T_STAR_STEP_S
)
MIDDLE = WITH_TIME.start + timedelta(days=WITH_TIME.days / 2)
ONE = {"subsets.kind": "all"}
BY_DEPTH = {"subsets.kind": "depth", "subsets.depth_edges_km": DEPTH_EDGES_KM}
BY_PERIOD = ONE | {"subsets.period_edges": [MIDDLE]}


def false_trends(bench: Bench) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + min(bench.seeds, 4))
    deep, late = ([replace(scenario, seed=seed) for seed in seeds] for scenario in (WITH_DEPTH, WITH_TIME))
    bench.simulate(deep + late)
    rows = []
    for method in ("recommended", "desc"):
        chosen = SETUPS[method]
        trends = [pooled([bench.resolved(each, kind | chosen) for each in deep]) for kind in (ONE, BY_DEPTH)]
        gradients = [slope(*_attenuation(bench, each, BY_DEPTH | chosen, "depth_km")) for each in deep]
        cells = [f"{slope(each['depth_km'], each['error']):+.3f} a km / {_honesty(each)}" for each in trends]
        rows.append(
            [f"t* up {1000 * T_STAR_PER_KM_S:g} ms a km", f"`{method}`", *cells, _milliseconds(gradients) + " a km"]
        )

        steps = [pooled([bench.resolved(each, kind | chosen) for each in late]) for kind in (ONE, BY_PERIOD)]
        after = [each["time_s"] > MIDDLE.timestamp() for each in steps]
        cells = [
            f"{np.median(each['error'][a]) - np.median(each['error'][~a]):+.3f} / {_honesty(each)}"
            for each, a in zip(steps, after, strict=True)
        ]
        changes = [slope(*_attenuation(bench, each, BY_PERIOD | chosen, "period")) for each in late]
        rows.append([f"t* steps by {1000 * T_STAR_STEP_S:g} ms", f"`{method}`", *cells, _milliseconds(changes)])
    header = ["Simulated", "Method", "False trend, one subset", "Matching subsets", "Δt* (range over seeds)"]
    print_markdown(
        f"Trend in the error of log stress drop / share in the 90 % interval / share flagged, {len(seeds)} seeds",
        header,
        sorted(rows, key=lambda row: row[0], reverse=True),
    )


def _honesty(found: Results) -> str:
    return f"{found['covered'].mean():.0%} / {1 - found['level_constrained'].mean():.0%}"


def _attenuation(
    bench: Bench, scenario: Scenario, settings: dict[str, object], against: str
) -> tuple[np.ndarray, np.ndarray]:
    found = columns(
        bench.run(bench.folder(scenario) / "catalog.toml", settings).query(
            f"SELECT {against}, delta_t_star_s FROM attenuation"
        )
    )
    return found[against], found["delta_t_star_s"]


def _milliseconds(seconds: list[float]) -> str:
    return f"{1000 * np.mean(seconds):.2f} ({1000 * min(seconds):.2f} to {1000 * max(seconds):.2f}) ms"
