"""Check the companion analyses on simulations and on real data. Prints figures that their pages quote.

    python benchmarks/analyses.py [PART ...] [--data FOLDER] [--figures FOLDER]

PART is any of: local-magnitude, b-values, clusters, thinning, sources, scaling, real. `real` needs --data, a folder
with `yellowstone/`, `clusters/`, `scardec/` and `weiyuan/`; those pages credit them. --figures draws the simulated
cases. Exits 1 if a target is missed.
"""

import argparse
import logging
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from matplotlib.figure import Figure
from scipy.stats import spearmanr

import lakeproc
from lakeproc.methods.magnitudes.local import Scale
from lakeproc.methods.subevents.pulses import Pulse, moment_rate, whole_corner_hz
from lakeproc.report.style import SCREEN_DPI, render
from lakeproc.synthetic.amplitudes import spread_scenario, write_amplitude_study
from lakeproc.synthetic.catalogue import Scenario, draw_sources
from lakeproc.synthetic.files import write_study
from lakeproc.synthetic.sequences import detected_magnitudes, diffusing_cluster, growing_cluster

SEEDS = 100


@dataclass
class Checks:
    scratch: Path
    figures: Path | None
    missed: list[str] = field(default_factory=list)

    def report(self, what: str, found: str, met: bool | None = None) -> None:
        print(f"{what}: {found}{'' if met is None else ' (met)' if met else ' (MISSED)'}", flush=True)
        self.missed += [what] * (met is not None and not met)

    def saved(self, rows: pa.Table, name: str = "input.csv") -> Path:
        pyarrow.csv.write_csv(rows, self.scratch / name)
        return self.scratch / name

    def each(self, name: str, parts: list[pa.Table]) -> dict[str, np.ndarray]:
        """The main table's columns, with each of `parts` as a cluster."""
        labels = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        rows = lakeproc.analyze(
            name, self.saved(pa.concat_tables(parts).append_column("cluster", pa.array(labels)))
        ).table
        return {column: rows[column].to_numpy()[-len(parts) :] for column in rows.schema.names}

    def draw(self, result: lakeproc.Analysis) -> None:
        self.save(result.figure(), f"analysis-{result.name}")

    def save(self, figure: Figure, name: str) -> None:
        if self.figures:
            self.figures.mkdir(parents=True, exist_ok=True)
            (self.figures / f"{name}.png").write_bytes(render(figure, "png", SCREEN_DPI * 3 // 4))


def first_row(result: lakeproc.Analysis) -> dict[str, Any]:
    return result.table.to_pylist()[0]


def simulated_scale(checks: Checks, _data: Path | None) -> None:
    known = Scale(1.3, 0.002, -2.1)
    result = lakeproc.analyze(
        "local-magnitude", write_amplitude_study(checks.scratch / "ml", spread_scenario(150, 10), known)
    )
    row = first_row(result)
    met = np.allclose([row[name] for name in known._fields], known, rtol=0, atol=[0.02, 4e-4, 0.02])
    checks.report(f"Waveforms of {known}", "{m1:.3f}, {m2:.5f}, {m3:.3f}".format(**row), bool(met))
    checks.draw(result)


def simulated_b_values(checks: Checks, _data: Path | None) -> None:
    for b_value, step in ((0.8, 0.1), (1.0, 0.0), (1.4, 0.1)):
        parts = [pa.table({"ml": detected_magnitudes(seed, 2000, b_value, 1.0, step)}) for seed in range(SEEDS)]
        found = checks.each("frequency-magnitude", parts)
        misses, complete = (
            np.abs(found["b_value"] - b_value) / found["b_error"],
            np.abs(found["completeness"] - 1) < 0.1001,
        )
        checks.report(
            f"b = {b_value}, magnitudes {'rounded' if step else 'unrounded'}",
            f"mean {found['b_value'].mean():.3f}; within one error {np.mean(misses < 1):.0%}, within two "
            f"{np.mean(misses < 2):.0%}; completeness within 0.1 {complete.mean():.0%}",
            np.mean(misses < 2) >= 0.9 and complete.mean() >= 0.95,
        )
    checks.draw(
        lakeproc.analyze("frequency-magnitude", checks.saved(pa.table({"ml": detected_magnitudes(0, 2000, 1.0, 1.0)})))
    )


def simulated_clusters(checks: Checks, _data: Path | None) -> None:
    for count in (300, 3000, 30_000):
        slow, fast = (
            checks.each("effective-stress-drop", [growing_cluster(seed, count, power) for seed in range(20)])[
                "exponent"
            ]
            for power in (2, 3)
        )
        found = " and ".join(f"{np.nanmean(each):.2f} ± {np.nanstd(each):.2f}" for each in (slow, fast))
        checks.report(f"Exponents 2 and 3, {count:,} events", found, slow.max() < fast.min() if count > 300 else None)
    both = [growing_cluster(0, 3000, p).append_column("cluster", pa.repeat(f"simulated {p}", 3000)) for p in (2, 3)]
    checks.draw(lakeproc.analyze("effective-stress-drop", checks.saved(pa.concat_tables(both))))
    for count in (100, 1000):
        fronts = checks.each("diffusivity", [diffusing_cluster(seed, count, 0.8) for seed in range(SEEDS)])[
            "diffusivity_m2_s"
        ]
        found = f"{fronts.mean():.3f} ± {fronts.std():.3f}; within 20 % {np.mean(np.abs(fronts / 0.8 - 1) < 0.2):.0%}"
        checks.report(f"D = 0.8 m²/s, {count:,} events", found, abs(np.median(fronts) / 0.8 - 1) < 0.2)
    checks.draw(lakeproc.analyze("diffusivity", checks.saved(diffusing_cluster(0, 1000, 0.8))))


def simulated_network(checks: Checks, _data: Path | None) -> None:
    """For the figure alone: an event is picked where its amplitude exceeds a threshold."""
    random, magnitude = np.random.default_rng(0), detected_magnitudes(0, 3000, 1.0, -0.3)
    station_km, event_km = random.uniform(0, 25, (120, 2)), random.uniform(3, 22, (len(magnitude), 1, 2))
    distance_km = np.hypot(np.linalg.norm(event_km - station_km, axis=2), 3)
    event, station = np.nonzero(magnitude[:, None] - 1.26 * np.log10(distance_km) > -1.2)
    columns = {"event_id": event, "station": station, "magnitude": magnitude[event]}
    columns["station_magnitude"] = magnitude[event] + random.normal(0, 0.3, len(event))
    picks = pa.table(columns | {"station_x_km": station_km[station, 0], "station_y_km": station_km[station, 1]})
    both = pa.concat_tables(picks.append_column("phase", pa.repeat(phase, len(picks))) for phase in "PS")
    checks.draw(lakeproc.analyze("network-thinning", checks.saved(both)))


def simulated_sources(checks: Checks, _data: Path | None) -> None:
    time_s = np.arange(0, 25, 0.01)
    for lag_s in (-2, 2):
        rate = moment_rate(time_s, [Pulse(3e18, 0.15, 3 + lag_s), Pulse(1e18, 0.4, 3)])
        corner_hz = whole_corner_hz(rate, 0.01, (0.01, 2.0))
        checks.report(f"Two pulses, T = {lag_s:+} s", f"{corner_hz:.3f} Hz", 0.17 <= corner_hz <= 0.20)
    rate = moment_rate(time_s, [Pulse(3e18, 0.15, 5), Pulse(1e18, 0.4, 1)])
    checks.draw(
        lakeproc.analyze("subevents", checks.saved(pa.table({"time_s": time_s, "stf": rate}), "two-pulses.csv"))
    )
    for stress_drop_mpa in (0.5, 2.0):
        scenario = Scenario(stress_drop_mpa=stress_drop_mpa)
        catalog = write_study(checks.scratch / f"ratios-{stress_drop_mpa}", scenario)
        lakeproc.run(catalog)
        result, sources = lakeproc.analyze("spectral-ratio", catalog), draw_sources(scenario)
        true_hz = dict(zip(sources.event_id, sources.corner_hz, strict=True))
        ratio = np.array([row["corner_hz"] / true_hz[row["event_id"]] for row in result.table.to_pylist()])
        miss = np.median(np.abs(ratio - 1))
        found = f"{len(ratio)} targets; median of corner over truth {np.median(ratio):.3f}, median miss {miss:.1%}"
        checks.report(f"Spectral ratios at {stress_drop_mpa} MPa", found, miss < 0.15)
    checks.draw(result)


def scaling(checks: Checks, _data: Path | None) -> None:
    """Without the start of Python, which would hide the growth."""
    seconds = {}
    for count in (10_000, 100_000):
        path, trials = checks.saved(growing_cluster(0, count, 3)), []
        for _ in range(4):
            started = time.process_time()
            lakeproc.analyze(
                "effective-stress-drop", path, settings={"analysis.effective_stress_drop.neighbour_km": 0.5}
            )
            trials.append(time.process_time() - started)
        seconds[count] = min(trials)
    ratio = seconds[100_000] / seconds[10_000]
    checks.report("100,000 events over 10,000", f"{ratio:.1f} times ({seconds[100_000]:.2f} s of CPU)", ratio <= 15)


def real_catalogues(checks: Checks, data: Path) -> None:
    row = first_row(lakeproc.analyze("local-magnitude", data / "yellowstone" / "yellowstone.amps.*.csv"))
    met = [f"{row[name]:.3g}" for name in Scale._fields] == ["1.75", "-0.000434", "-0.367"]
    found = "{m1:.4f}, {m2:.6f}, {m3:.4f}; scatter {scatter:.3f}, corrected {corrected_scatter:.3f}".format(**row)
    checks.report("Yellowstone", found, met and row["corrected_scatter"] < row["scatter"])
    row = first_row(lakeproc.analyze("frequency-magnitude", data / "clusters" / "st-leonard.txt"))
    found = "Mc {completeness}; b {b_value:.2f} ± {b_error:.2f}; b-positive {b_positive:.2f} ± {b_positive_error:.2f}"
    checks.report("St Leonard", found.format(**row))
    for total_nm in (None, 1.5e14):
        settings = {"analysis.effective_stress_drop": {"neighbour_km": 0.5, "total_moment_nm": total_nm}}
        row = first_row(
            lakeproc.analyze("effective-stress-drop", data / "clusters" / "soultz-2003.csv", settings=settings)
        )
        found = "{event_count} events, {radius_m:.0f} m, {effective_stress_drop_mpa:.4f} MPa, aspect {aspect_ratio:.1f}"
        checks.report(
            f"Soultz 2003, total moment {f'{total_nm:.1e} N m' if total_nm else 'from ML'}",
            found.format(**row),
            abs(row["radius_m"] / 1334 - 1) < 0.02,
        )


def real_sources(checks: Checks, data: Path) -> None:
    result, files = lakeproc.analyze("subevents", data / "scardec"), len(list((data / "scardec").iterdir()))
    events = result.tables["source_time_functions"]
    discarded = events["discarded"].to_numpy().sum()
    found = f"{len(events)} of {files} files, {len(result.table)} subevents, {discarded} events discarded"
    checks.report("SCARDEC", found, len(events) == files)
    chile = [row for row in result.table.to_pylist() if "20161225" in row["event_id"]]
    corners_hz, whole_hz = np.array([row["corner_hz"] for row in chile]), chile[0]["event_corner_hz"]
    met = len(chile) == 2 and (np.abs(corners_hz / 0.048 - 1) < 0.3).all() and abs(whole_hz / 0.028 - 1) < 0.1
    checks.report("Chile 2016", f"subevents {corners_hz.round(4)} Hz, whole event {whole_hz:.4f} Hz", met)
    catalog, lake = data / "weiyuan" / "catalog.toml", checks.scratch / "weiyuan"
    for method in ("desc", "joint"):
        lakeproc.run(catalog, lake=lake, name=method, settings={"correction.method": method})
        rows = lakeproc.analyze("spectral-ratio", catalog, lake=lake, run=method).table
        ours, theirs = rows["corner_hz"].to_numpy(), rows["run_corner_hz"].to_numpy()
        resampled = np.median(np.random.default_rng(0).choice(ours / theirs, (2000, len(rows))), axis=1)
        low, high = np.quantile(resampled, [0.05, 0.95])
        checks.report(
            f"Weiyuan, ratios over {method}",
            f"{len(rows)} targets; median {np.median(ours / theirs):.3f} ({low:.2f} to {high:.2f}), "
            f"rank correlation {spearmanr(ours, theirs).statistic:.2f}",
        )


def real(checks: Checks, data: Path | None) -> None:
    if data is None:
        raise SystemExit("real needs --data")
    real_catalogues(checks, data)
    real_sources(checks, data)


def run_parts(parts: dict[str, Callable[[Checks, Path | None], None]], description: str) -> int:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--figures", type=Path)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()}")
    logging.getLogger("lakeproc").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        checks = Checks(Path(scratch), arguments.figures)
        for part in arguments.parts or [name for name in parts if name != "real" or arguments.data]:
            parts[part](checks, arguments.data)
    return 1 if checks.missed else 0


if __name__ == "__main__":
    simulated = {
        "local-magnitude": simulated_scale,
        "b-values": simulated_b_values,
        "clusters": simulated_clusters,
        "thinning": simulated_network,
        "sources": simulated_sources,
    }
    raise SystemExit(run_parts(simulated | {"scaling": scaling, "real": real}, __doc__))
