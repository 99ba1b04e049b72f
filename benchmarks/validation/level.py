"""Whether the level holds on real records: known sources through them, the usual choices, and the paper's preset."""

import tempfile
import tomllib
from collections.abc import Iterator
from functools import partial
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
    for rules, draws in (({}, max(bench.seeds // 2, 1)), ({"radiation": False}, 1)):
        found = _recoveries(bench, rules, {}, range(1))
        paths = {"path_events": sorted(set(_rows_of(found)["path_event"]))}
        found += _recoveries(bench, rules | paths, {}, range(1, draws))
        title = f"Known sources, {rules or 'defaults'}, {draws} draws"
        _print_trials(title, _rows_of(found), _rows_of(found, "recovery_events"))
        if bench.figures and not rules:
            found[-1].figure().savefig(bench.figures / "analysis-recovery.png", dpi=130)


def harder_sources(bench: Bench) -> None:
    """With paths that scatter: for both phases, other pulses than Brune's, and corners above the band."""

    def rows(phase: str, pulse: str) -> Iterator[list[str]]:
        rules, draws = PULSES[pulse] | {"path_scatter": True}, range(max(bench.seeds // 2, 1))
        trials = _rows_of(_recoveries(bench, rules, {"spectra.phase": phase}, draws))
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
        chosen = {"screening.exclude_stations": NEAREST, "spectra.window_s": window_s}
        (found,) = _recoveries(bench, {}, chosen, range(1))
        trials = found.tables["recovery_trials"]
        bias, slope, coverage = (trials[name].to_numpy() for name in ("bias", "false_slope", "coverage"))
        cells = f"{bias.mean():+.2f}", f"{bias.max():+.2f}", f"{slope.mean():+.2f}", f"{coverage.mean():.0%}"
        return [f"{window_s:g} s", *cells, f"{coverage.min():.0%}", len(trials["level_reason"].drop_null())]

    header = ["Window", "Bias", "Highest", "False slope", "Coverage", "Lowest", "Trials flagged"]
    print_markdown("Known sources at distant stations alone", header, map(row, (1, 2)))


def _recoveries(bench: Bench, rules: dict[str, Any], chosen: dict[str, Any], draws: range) -> list[lakeproc.Analysis]:
    """One for each draw, with these `rules` of the analysis and other `chosen` settings."""
    settings = RECOMMENDED | chosen | {f"analysis.recovery.{key}": value for key, value in rules.items()}
    with tempfile.TemporaryDirectory() as lake:
        analyze = partial(lakeproc.analyze, "recovery", bench.weiyuan_catalog, lake=lake)
        return [analyze(settings=settings | {"seed": FIRST_SEED + draw}) for draw in draws]


def _rows_of(found: list[lakeproc.Analysis], table: str = "recovery_trials") -> Results:
    return pooled([columns(each.tables[table]) for each in found])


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
