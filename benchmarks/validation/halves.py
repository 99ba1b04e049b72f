"""How far the level moves on real events between random halves: as subsets of one study, and as studies."""

from pathlib import Path

import numpy as np

from lakeproc.methods.published import INTERVAL_SIGMAS
from validation.bench import METHODS, RECOMMENDED, SETUPS, Bench, Results, columns, pooled, print_markdown, slope

HALVES = 100
SPLITS, SPLIT_SEED = 15, 4000  # lower seeds served to design the search for the shape
# Each cell is a random half of the events, so one run solves them all.
RANDOM_HALVES = f"""
SELECT event_id, 'half ' || draw AS cell
FROM moments, range({HALVES}) AS draws (draw)
QUALIFY row_number() OVER (PARTITION BY draw ORDER BY md5(event_id || ' ' || draw))
    <= count(*) OVER (PARTITION BY draw) / 2
"""
LEVELS = "SELECT log10(median_stress_drop_mpa) AS level, level_error FROM corrections WHERE reason IS NULL"
EVENTS = "SELECT event_id, mw, log10(stress_drop_mpa) AS log_drop FROM source_parameters"
STATED = """
SELECT best_falloff, falloff_error, slope_error, (SELECT median(level_error) FROM corrections) AS level_error,
    (SELECT avg(level_constrained::INT) < 0.5 FROM source_parameters) AS flagged
FROM source_shape
"""


def real_halves(bench: Bench) -> None:
    catalog = bench.weiyuan_catalog

    def row(method: str) -> list[str]:
        chosen = SETUPS[method]
        whole = bench.run(catalog, chosen | {"subsets.kind": "all"}).query(LEVELS)["level"][0].as_py()
        halves = bench.run(catalog, chosen | {"subsets.kind": "sql", "subsets.sql": RANDOM_HALVES}).query(LEVELS)
        level, claimed = halves["level"].to_numpy(), np.median(halves["level_error"].to_numpy())
        return [
            f"`{method}`",
            f"{10**whole:.2f}",
            f"{10 ** np.median(level):.2f}",
            f"{level.std(ddof=1):.3f}",
            f"{claimed:.3f}",
        ]

    header = ["Method", "Median of all events, MPa", "Of halves, MPa", "Spread of its log", "Stated `level_error`"]
    print_markdown(f"Weiyuan, {HALVES} random halves", header, map(row, METHODS))


def separate_halves(bench: Bench) -> None:
    """Each half is a study of its own, with its own station terms, moments and shape. The two share no event."""
    catalog, random = bench.weiyuan_catalog, np.random.default_rng(SPLIT_SEED)
    lines = (catalog.parent / "catalog").read_text(encoding="utf-8").splitlines(keepends=True)
    whole = columns(bench.run(catalog, RECOMMENDED).query(EVENTS))

    def study(path: Path, rows: np.ndarray) -> Results:
        path.write_text("".join(lines[row] for row in sorted(rows)), encoding="utf-8")
        lake = bench.run(catalog, RECOMMENDED | {"inputs.events.path": str(path), "lake": path.with_suffix("")})
        half = columns(lake.query(EVENTS))
        _, here, there = np.intersect1d(half["event_id"], whole["event_id"], return_indices=True)
        shift = half["log_drop"][here] - whole["log_drop"][there]
        moved = {"level": np.median(shift, keepdims=True), "slope": np.array([slope(whole["mw"][there], shift)])}
        return columns(lake.query(STATED)) | moved

    halves = [rows for _ in range(SPLITS) for rows in np.array_split(random.permutation(len(lines)), 2)]
    found = pooled([study(bench.lakes / f"half-{index}.txt", rows) for index, rows in enumerate(halves)])

    def row(label: str, name: str, error: str) -> list[str]:
        apart, stated = np.diff(found[name].reshape(-1, 2))[:, 0], np.hypot(*found[error].reshape(-1, 2).T)
        agree = np.sum(np.abs(apart) <= INTERVAL_SIGMAS * stated)
        return [label, f"{np.sqrt(np.mean(apart**2) / 2):.3f}", f"{np.median(found[error]):.3f}", f"{agree}"]

    rows = [
        row("Fall-off n", "best_falloff", "falloff_error"),
        row("Level", "level", "level_error"),
        row("Slope against Mw", "slope", "slope_error"),
    ]
    header = ["Quantity", "Spread", "Stated error", f"Pairs of {SPLITS} that agree at 90 %"]
    print_markdown(f"Weiyuan as separate halves, of which {found['flagged'].sum()} are flagged", header, rows)
