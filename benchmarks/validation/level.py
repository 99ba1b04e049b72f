"""Whether the level holds on real records: known sources through them, the usual choices, and the paper's preset."""

import tempfile
import tomllib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

import lakeproc
from lakeproc.resources import shipped_folder
from validation.bench import RECOMMENDED, Bench, Results, among, columns, pooled, print_markdown

FIRST_SEED = 3000  # lower seeds served to design the fit
NEAREST = ["YX305", "YX344", "YX348", "YX360"]  # P takes about 1 s to these, and 2 s or more to the others
PULSES: dict[str, dict[str, Any]] = {
    "Brune's": {},
    "Learned": {"learned_shape": True},
    "Brune's, 5 MPa": {"stress_drop_mpa": 5},
}
CHOICES: dict[str, dict[str, Any]] = {
    "Recommended": {},
    "Correction from Mw 1–2": {"correction.mw_range": [1, 2]},
    "Correction from Mw 1.8–3.5": {"correction.mw_range": [1.8, 3.5]},
    "Window of 0.5 s": {"spectra.window_s": 0.5},
    "Window of 2 s": {"spectra.window_s": 2},
    "Band of 2–25 Hz": {"screening.band_hz": [2, 25]},
    "Band of 4–40 Hz": {"screening.band_hz": [4, 40]},
    "Brune's shape": {"source.model": "brune"},
}
LEVEL = """
SELECT count(*) AS events, median(stress_drop_mpa) AS mpa, mode(level_reason) AS why, avg(level_constrained::INT) AS
sound, (SELECT sharpness FROM source_shape) AS sharpness, (SELECT falloff FROM source_shape) AS falloff FROM
source_parameters
"""
BESIDE_REFERENCE = """
SELECT count(*), median(ours.stress_drop_mpa), median(theirs.stress_drop_mpa),
    median(ours.stress_drop_mpa / theirs.stress_drop_mpa), median(ours.corner_hz / theirs.corner_hz),
    corr(ln(ours.corner_hz), ln(theirs.corner_hz))
FROM source_parameters AS ours
JOIN read_csv($reference, types = {'event_id': 'VARCHAR'}) AS theirs USING (event_id)
"""


def known_sources(bench: Bench) -> None:
    """One trial's sources share a correction and a shape, so its figures are averaged over several draws."""
    several = max(bench.seeds // 2, 1)
    for rules, draws in (({}, several), ({"radiation": False}, 1)):
        settings, trials, events = RECOMMENDED | {f"analysis.recovery.{key}": on for key, on in rules.items()}, [], []
        with tempfile.TemporaryDirectory() as lake:
            for seed in range(FIRST_SEED, FIRST_SEED + draws):
                found = lakeproc.analyze(
                    "recovery", bench.weiyuan_catalog, lake=lake, settings=settings | {"seed": seed}
                )
                trials.append(columns(found.tables["recovery_trials"]))
                events.append(columns(found.tables["recovery_events"]))
                settings["analysis.recovery.path_events"] = sorted(set(trials[0]["path_event"]))
        _print_trials(f"Known sources, {rules or 'defaults'}, {draws} draws", pooled(trials), pooled(events))
        if bench.figures and not rules:
            found.figure().savefig(bench.figures / "analysis-recovery.png", dpi=130)


def harder_sources(bench: Bench) -> None:
    """With paths that scatter: for both phases, other pulses than Brune's, and corners above the band."""

    def rows(phase: str, pulse: str) -> Iterator[list[str]]:
        rules = {f"analysis.recovery.{key}": value for key, value in (PULSES[pulse] | {"path_scatter": True}).items()}
        settings = RECOMMENDED | rules | {"spectra.phase": phase}
        with tempfile.TemporaryDirectory() as lake:
            found = [
                lakeproc.analyze("recovery", bench.weiyuan_catalog, lake=lake, settings=settings | {"seed": seed})
                for seed in range(FIRST_SEED, FIRST_SEED + max(bench.seeds // 2, 1))
            ]
        trials = pooled([columns(each.tables["recovery_trials"]) for each in found])
        for kind in ("simple", "rough"):
            own = among(trials, trials["sources"] == kind)
            errors = (f"{own[name].mean():+.2f} ± {own[name].std():.2f}" for name in ("bias", "false_slope"))
            covered = f"{own['coverage'].mean():.0%}", f"{own['coverage'].min():.0%}"
            yield [phase, pulse, kind.capitalize(), *errors, *covered]

    table = (row for phase in "PS" for pulse in PULSES for row in rows(phase, pulse))
    header = ["Phase", "Pulse", "Sources", "Bias", "False slope", "Coverage", "Lowest"]
    print_markdown("Known sources with paths that scatter", header, table)


def distant_stations(bench: Bench) -> None:
    """Without the nearest stations, most records lie near their noise."""

    def row(window_s: float) -> list[object]:
        chosen = {"screening.exclude_stations": NEAREST, "spectra.window_s": window_s, "seed": FIRST_SEED}
        with tempfile.TemporaryDirectory() as lake:
            found = lakeproc.analyze("recovery", bench.weiyuan_catalog, lake=lake, settings=RECOMMENDED | chosen)
        trials = found.tables["recovery_trials"]
        bias, slope, coverage = (trials[name].to_numpy() for name in ("bias", "false_slope", "coverage"))
        cells = f"{bias.mean():+.2f}", f"{bias.max():+.2f}", f"{slope.mean():+.2f}", f"{coverage.mean():.0%}"
        return [f"{window_s:g} s", *cells, f"{coverage.min():.0%}", len(trials["level_reason"].drop_null())]

    header = ["Window", "Bias", "Highest", "False slope", "Coverage", "Lowest", "Trials flagged"]
    print_markdown("Known sources at distant stations alone", header, map(row, (1, 2)))


def _print_trials(title: str, trials: Results, events: Results) -> None:
    def cells(path: str, kind: str) -> list[str]:
        own = among(trials, (trials["path_event"] == path) & (trials["sources"] == kind))
        return [f"{own['bias'].mean():+.3f}", f"{own['false_slope'].mean():+.3f}", f"{own['coverage'].mean():.0%}"]

    rows = ([path, *cells(path, "simple"), *cells(path, "rough")] for path in sorted(set(trials["path_event"])))
    header = ["Path", "Simple: bias", "False slope", "Coverage", "60 % rough: bias", "False slope", "Coverage"]
    print_markdown(f"{title}: {np.mean(events['covered'][events['resolvable']]):.1%} covered", header, rows)
    for name in ("bias", "false_slope", "coverage"):
        print(f"Single trials' {name}: {np.sort(trials[name]).round(3).tolist()}")


def usual_choices(bench: Bench) -> None:
    def cell(phase: str, settings: dict[str, Any]) -> list[str]:
        (row,) = (
            bench.run(bench.weiyuan_catalog, RECOMMENDED | settings | {"spectra.phase": phase}).query(LEVEL).to_pylist()
        )
        flag = "" if row["sound"] > 0.5 else f"; flagged: {row['why']}"
        return [f"{row['mpa']:.3f}{flag}", f"{row['sharpness']:.1f}, {row['falloff']:.2f}", row["events"]]

    rows = ([name, *cell("P", settings), *cell("S", settings)] for name, settings in CHOICES.items())
    header = ["Choice", "P, MPa", "γ, n", "Events", "S, MPa", "γ, n", "Events"]
    print_markdown("Weiyuan: the median stress drop under each choice", header, rows)


def sensitivity(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as lake:
        found = lakeproc.analyze("sensitivity", bench.weiyuan_catalog, lake=lake, settings=RECOMMENDED)
    rows = ([row["finding"], row["verdict"]] for row in found.tables["sensitivity_findings"].to_pylist())
    print_markdown(f"Weiyuan under {len(found.table)} choices", ["Finding", "Verdict"], rows)
    if bench.figures:
        found.figure().savefig(bench.figures / "analysis-sensitivity.png", dpi=130)


def beside_the_authors(bench: Bench) -> None:
    preset = tomllib.loads((shipped_folder("catalogs") / "weiyuan.toml").read_text(encoding="utf-8"))
    sections = {name: keys for name, keys in preset.items() if name not in ("lake", "inputs")}
    setups = {"`weiyuan` preset": sections | {"moments.band_hz": [2, 4]}, "Recommended": RECOMMENDED, "Defaults": {}}

    def row(name: str) -> list[str]:
        lake = bench.run(bench.weiyuan_catalog, setups[name])
        found: pa.Table = lake.query(
            BESIDE_REFERENCE, {"reference": str(bench.weiyuan_catalog.parent / "reference.csv")}
        )
        count, *values = (column[0].as_py() for column in found.columns)
        return [name, count, *(f"{value:.2f}" for value in values)]

    header = [
        "Settings",
        "Events in common",
        "Ours, MPa",
        "Theirs, MPa",
        "Ratio of stress drops",
        "Of corners",
        "Correlation of log corners",
    ]
    print_markdown("Weiyuan beside the authors' program", header, map(row, setups))
