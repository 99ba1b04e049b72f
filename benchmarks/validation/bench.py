"""Simulating studies, running the whole job on them, and setting the results beside the truth."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import lakeproc
from lakeproc.methods.correction.registry import METHODS as REGISTERED
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.pipeline.engine.job import digest
from lakeproc.pipeline.jobs.run import run_job
from lakeproc.resources import recommended_settings
from lakeproc.settings.load import load_settings
from lakeproc.synthetic.catalogue import Scenario
from lakeproc.synthetic.files import write_study

RECOMMENDED = recommended_settings()
SETUPS = {"recommended": RECOMMENDED} | {name: {"correction.method": name} for name in REGISTERED}
METHODS = list(SETUPS)
FIRST_SEED = 1000  # lower seeds served to choose the defaults
Results = dict[str, np.ndarray]
BESIDE_TRUTH = """
SELECT
    truth.cluster, truth.mw, truth.t_star_s, depth_km, epoch(time) AS time_s, level_constrained,
    anchor_assumed, resolved, truth.corner_hz AS true_corner_hz,
    log10(truth.stress_drop_mpa) AS true_log,
    log10(found.stress_drop_mpa) - true_log AS error,
    truth.stress_drop_mpa BETWEEN stress_drop_low_mpa AND stress_drop_high_mpa AS covered,
    stress_drop_high_mpa / stress_drop_low_mpa AS width
FROM source_parameters AS found
JOIN read_csv($truth) AS truth USING (event_id)
"""


@dataclass(frozen=True)
class Bench:
    cluster: DaskCluster
    studies: Path
    lakes: Path
    seeds: int
    weiyuan: Path | None
    data: Path | None
    """Holds `ridgecrest` and `antilles`."""
    figures: Path | None
    methods: Sequence[str]
    """Those that `accuracy` and `breaking` run."""

    @property
    def weiyuan_catalog(self) -> Path:
        if self.weiyuan is None:
            raise SystemExit("this part needs --weiyuan")
        return self.weiyuan / "catalog.toml"

    def simulate(self, scenarios: Sequence[Scenario], responses: bool = False) -> None:
        missing = [(self.folder(each), each) for each in scenarios if not (self.folder(each) / "catalog.toml").exists()]
        self.cluster.map("simulate", _write, missing, responses)

    def folder(self, scenario: Scenario) -> Path:
        return self.studies / digest(repr(scenario))[:12]

    def run(self, catalog: Path, settings: Mapping[str, Any]) -> lakeproc.Lake:
        summary = run_job(
            load_settings(catalog, settings, settings.get("lake", self.lakes / f"lake-{catalog.parent.name}")),
            self.cluster,
            None,
        )
        return lakeproc.open_lake(summary.lake, run=summary.name)

    def resolved(self, scenario: Scenario, settings: Mapping[str, Any]) -> Results:
        """The resolved events of a run on the scenario's waveforms."""
        return among(found := self.fitted(scenario, settings), found["resolved"])

    def fitted(self, scenario: Scenario, settings: Mapping[str, Any]) -> Results:
        return self.beside_truth(self.run(self.folder(scenario) / "catalog.toml", settings), scenario)

    def beside_truth(self, lake: lakeproc.Lake, scenario: Scenario) -> Results:
        return columns(lake.query(BESIDE_TRUTH, {"truth": str(self.folder(scenario) / "truth.csv")}))


def _write(study: tuple[Path, Scenario], responses: bool) -> None:
    write_study(*study, responses=responses)


def columns(rows: Any) -> Results:
    return {name: rows[name].to_numpy() for name in rows.schema.names}


def among(results: Results, chosen: np.ndarray) -> Results:
    return {name: column[chosen] for name, column in results.items()}


def pooled(results: Sequence[Results]) -> Results:
    return {name: np.concatenate([each[name] for each in results]) for name in results[0]}


def slope(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.polyfit(x, y, 1)[0])


def print_markdown(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
