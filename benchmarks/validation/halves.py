"""How far the level moves on real events between random halves: as subsets, as studies, and as networks."""

from functools import cache
from pathlib import Path

import numpy as np

import lakeproc
from lakeproc.methods.published import INTERVAL_SIGMAS
from validation.bench import METHODS, RECOMMENDED, SETUPS, Bench, Results, among, columns, pooled, print_markdown, slope
from validation.faint_changes import FAR_OFF

HALVES = 100
SPLITS, SPLIT_SEED = 15, 4000  # lower seeds served to design the search for the shape
NETWORK_SEED = 4100  # lower seeds served to design the choice of the band
SAMPLES, SAMPLE_EVENTS, SAMPLE_SEED = 24, (20, 40, 60, 90, 150), 4200  # lower seeds served to design the fit of few
# Each cell is a random half of the events, so one run solves them all.
RANDOM_HALVES = f"""
SELECT event_id, 'half ' || draw AS cell
FROM moments, range({HALVES}) AS draws (draw)
QUALIFY row_number() OVER (PARTITION BY draw ORDER BY md5(event_id || ' ' || draw))
    <= count(*) OVER (PARTITION BY draw) / 2
"""
LEVELS = "SELECT log10(median_stress_drop_mpa) AS level, level_error FROM corrections WHERE reason IS NULL"
EVENTS = """
SELECT event_id, mw, log10(stress_drop_mpa) AS log_drop, sqrt(event_error ** 2 + correction_error ** 2) AS error
FROM source_parameters
"""
STATIONS = "SELECT DISTINCT station FROM spectra ORDER BY station"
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
    whole = columns(bench.run(catalog, RECOMMENDED).query(EVENTS))
    halves = [rows for _ in range(SPLITS) for rows in np.array_split(random.permutation(len(_lines(catalog))), 2)]
    found = pooled([_moved(_study(bench, f"half-{index}", rows), whole) for index, rows in enumerate(halves)])
    _print_pairs("separate halves", found)


def few_dozens(bench: Bench) -> None:
    """Small random samples, each a study of its own, beside what the whole gives for the same events."""
    whole = columns(bench.run(bench.weiyuan_catalog, RECOMMENDED).query(EVENTS))
    random = np.random.default_rng(SAMPLE_SEED)

    def row(count: int) -> list[object]:
        samples = [random.permutation(len(_lines(bench.weiyuan_catalog)))[:count] for _ in range(SAMPLES)]
        lakes = [_study(bench, f"sample-{count}-{index}", rows) for index, rows in enumerate(samples)]
        found = pooled([_moved(lake, whole) for lake in lakes if len(lake.query(EVENTS))])
        level, flagged = found["level"], found["flagged"]
        cells = f"{np.median(level):+.2f} ± {level.std():.2f}", f"{np.median(found['level_error']):.2f}"
        held = np.sum(np.abs(level) <= INTERVAL_SIGMAS * found["level_error"])
        return [count, len(level), *cells, held, flagged.sum(), np.sum(~flagged & (np.abs(level) > FAR_OFF))]

    header = ["Events", "Studies", "Level, less the whole's", "Stated error", "Agree at 90 %", "Flagged"]
    print_markdown("Weiyuan as small studies", [*header, f"Over {FAR_OFF} off, unflagged"], map(row, SAMPLE_EVENTS))


@cache
def _lines(catalog: Path) -> list[str]:
    return (catalog.parent / "catalog").read_text(encoding="utf-8").splitlines(keepends=True)


def _study(bench: Bench, name: str, rows: np.ndarray) -> lakeproc.Lake:
    """Of those rows of the catalogue."""
    path, lines = bench.lakes / f"{name}.txt", _lines(bench.weiyuan_catalog)
    path.write_text("".join(lines[row] for row in sorted(rows)), encoding="utf-8")
    return bench.run(bench.weiyuan_catalog, RECOMMENDED | {"inputs.events.path": str(path), "lake": bench.lakes / name})


def separate_networks(bench: Bench) -> None:
    """The same events at two halves of the stations. Radiation, paths and noise differ, as no simulation has them."""
    catalog, random = bench.weiyuan_catalog, np.random.default_rng(NETWORK_SEED)
    lake = bench.run(catalog, RECOMMENDED)
    whole, stations = columns(lake.query(EVENTS)), lake.query(STATIONS)["station"].to_pylist()
    found, events = [], []
    for _ in range(SPLITS):
        halves = np.array_split(random.permutation(stations), 2)
        lakes = [bench.run(catalog, RECOMMENDED | {"screening.exclude_stations": half.tolist()}) for half in halves]
        found += [_moved(lake, whole) for lake in lakes]
        pair = _in_common(*(columns(lake.query(EVENTS)) for lake in lakes))
        events.append({name: np.column_stack([each[name] for each in pair]) for name in ("log_drop", "error")})
    _print_pairs("separate networks", pooled(found), _row("One event", *pooled(events).values()))


def _in_common(one: Results, other: Results) -> tuple[Results, Results]:
    _, here, there = np.intersect1d(one["event_id"], other["event_id"], return_indices=True)
    return among(one, here), among(other, there)


def _moved(lake: lakeproc.Lake, whole: Results) -> Results:
    """What a half states, and how far its level and slope lie from those of the `whole`."""
    half, whole = _in_common(columns(lake.query(EVENTS)), whole)
    shift = half["log_drop"] - whole["log_drop"]
    moved = {"level": np.median(shift, keepdims=True), "slope": np.array([slope(whole["mw"], shift)])}
    return columns(lake.query(STATED)) | moved


def _row(label: str, values: np.ndarray, errors: np.ndarray) -> list[str]:
    """The members of each pair follow one another."""
    apart, stated = np.diff(values.reshape(-1, 2))[:, 0], np.hypot(*errors.reshape(-1, 2).T)
    agree = np.sum(np.abs(apart) <= INTERVAL_SIGMAS * stated)
    return [label, f"{np.sqrt(np.mean(apart**2) / 2):.3f}", f"{np.median(errors):.3f}", f"{agree:,} of {len(apart):,}"]


def _print_pairs(title: str, found: Results, *more: list[str]) -> None:
    rows = [
        _row("Fall-off n", found["best_falloff"], found["falloff_error"]),
        _row("Level", found["level"], found["level_error"]),
        _row("Slope against Mw", found["slope"], found["slope_error"]),
    ]
    header = ["Quantity", "Spread", "Stated error", "Pairs that agree at 90 %"]
    print_markdown(f"Weiyuan as {title}, of which {found['flagged'].sum()} are flagged", header, [*rows, *more])
