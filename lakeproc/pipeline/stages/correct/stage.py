"""The correction stage: a task solves a batch of neighbouring subsets and fits their events."""

import zlib
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from lakeproc.lake.parquet import read_table, write_table
from lakeproc.lake.snapshot import DataFile, files_of
from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.outliers import misfitting
from lakeproc.methods.correction.problem import Unsolvable, solve
from lakeproc.methods.correction.pseudo_temporal import pseudo_temporal
from lakeproc.methods.correction.registry import method_named
from lakeproc.pipeline.adapters.options import correction_options
from lakeproc.pipeline.engine.job import digest
from lakeproc.pipeline.stages.correct.members import (
    WHOLE_GLOBE,
    fit_rows,
    fit_subset,
    read_members,
)
from lakeproc.pipeline.stages.correct.results import BatchResults
from lakeproc.pipeline.stages.declare import Facts, Night, Stage, Work
from lakeproc.pipeline.stages.subsets.cells import subset_id
from lakeproc.pipeline.stages.subsets.stage import GROUP
from lakeproc.readers.notes import counted
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import numbers
from lakeproc.tables.reasons import too_few
from lakeproc.tables.results import (
    CALIBRATION,
    CORRECTION_BINS,
    CORRECTIONS,
    MOMENTS,
    SOURCE_SHAPE,
    SUBSET_FITS,
    SUBSET_MEMBERS,
    SUBSETS,
)
from lakeproc.tables.spectra import DECOMPOSITION, EVENT_TERMS

CHANCE_SHARE = 0.05  # of the subsets: with fewer, t* that seems to vary is not worth a warning
PARTED_BY = {
    "place": "a smaller subsets.neighbours",
    "depth": 'subsets.kind = "depth"',
    "time": "subsets.period_edges",
}


def _full(work: Work, files: list[DataFile]) -> tuple[list[DataFile], Facts]:
    job, key, batches = work.job, CORRECT.key(work), files_of(files, SUBSET_MEMBERS)
    split = GROUP.facts_in(work.stages[GROUP.name]).solved_batches
    keys = [digest(key, batch.path) for batch in batches]
    shared = [file for file in files if file.table != SUBSET_MEMBERS.name]
    written = job.write_batches("correct", correct_batch, batches[:split], keys[:split], shared, job.settings)
    shared += files_of(written, CORRECTIONS)
    written += job.write_batches("compose", compose_batch, batches[split:], keys[split:], shared, job.settings)
    return written, Facts(notes=_notes(job.lake, written))


def _nightly(work: Work, night: Night) -> list[DataFile]:
    """`subset_fits` with the stored corrections."""
    shared = files_of(night.files, EVENT_TERMS, MOMENTS) + files_of(
        night.stored, DECOMPOSITION, CALIBRATION, SOURCE_SHAPE, CORRECTIONS
    )
    return work.job.write_each("fit", refit_batch, files_of(night.files, SUBSET_MEMBERS), shared, work.job.settings)


def _notes(lake: str, files: list[DataFile]) -> list[str]:
    columns = ["subset_id", "reason", "t_star_s", "level_reason", "t_star_spread_s", "t_star_varies_with"]
    rows = read_table(lake, CORRECTIONS, files, columns).to_pylist()
    names = [row["subset_id"] for row in rows if row["reason"] is None and row["t_star_s"] is None]
    what = "subsets whose records do not reach this band, so that they have no t* and their moments no Δt*"
    causes = Counter(row["level_reason"] for row in rows if row["level_reason"])
    doubts = [f"the level is not constrained in {count} of {len(rows)} subsets: {why}" for why, count in causes.items()]
    return doubts + _attenuation_notes(rows) + counted("correction.t_star_band_hz", what, len(names), names)


def _attenuation_notes(rows: list[dict[str, Any]]) -> list[str]:
    varying = [row for row in rows if row["t_star_varies_with"]]
    if len(varying) <= CHANCE_SHARE * len(rows):
        return []
    ((axis, _),) = Counter(row["t_star_varies_with"] for row in varying).most_common(1)
    spread_ms = 1000 * np.median([row["t_star_spread_s"] for row in varying])
    return [
        f"t* varies by {spread_ms:.1f} ms within {len(varying)} of {len(rows)} subsets, mostly with {axis}. The "
        f"intervals allow for it, but a trend of stress drop with {axis} may be false: test it with {PARTED_BY[axis]}"
    ]


def correct_batch(batch: DataFile, files: list[DataFile], settings: Settings) -> list[DataFile]:
    results, subsets = _open(batch, files, settings)
    options, method = (
        replace(correction_options(settings), model=results.members.model),
        method_named(settings.correction.method),
    )
    for subset in subsets:
        name = subset["subset_id"]
        try:
            if (count := subset["event_count"]) < settings.correction.min_events:
                raise Unsolvable(too_few(count, settings.correction.min_events))
            seeded = replace(options, seed=zlib.crc32(name.encode(), options.seed))
            found = solve(method, sample := results.members.sample.take(results.members.rows[name]), seeded)
            if settings.correction.drop_misfits and (far := misfitting(sample, found, seeded)).any():
                found = solve(method, sample.take(~far), seeded)
        except Unsolvable as problem:
            results.add_failure(name, str(problem))
        else:
            bounded = results.add_bins(name, found, options.log_bounds)
            results.add(subset, found.log_ecs, found.covariance, found.misfit, bounded)
    return results.write()


def compose_batch(batch: DataFile, files: list[DataFile], settings: Settings) -> list[DataFile]:
    """The pseudo-temporal correction (Zhang 2021): the cell's for all time, plus its depth bin's change."""
    results, subsets = _open(batch, files, settings)
    stored = {row["subset_id"]: row for row in read_table(settings.lake, CORRECTIONS, files).to_pylist()}
    for subset in subsets:
        labels = (subset["cell"], None), (subset["parent"], subset["period"]), (subset["parent"], None)
        cell, then, always = donors = [stored[subset_id(subset["part"], *label)] for label in labels]
        if failed := next((donor for donor in donors if donor["reason"]), None):
            results.add_failure(subset["subset_id"], f"{failed['subset_id']}: {failed['reason']}")
            continue
        log_ecs, covariance = pseudo_temporal(_ecs(cell), _ecs(then), _ecs(always)[0])
        doubt = next((donor["level_reason"] for donor in donors if donor["level_reason"]), None)
        results.add(subset, log_ecs, covariance, cell["misfit"], np.zeros(0, bool), doubt)
    return results.write()


def refit_batch(batch: DataFile, files: list[DataFile], settings: Settings) -> list[DataFile]:
    members = read_members([batch, *files], WHOLE_GLOBE, settings)
    stored = read_table(settings.lake, CORRECTIONS, files)
    stored = stored.filter(pc.field("reason").is_null() & pc.field("subset_id").isin(list(members.rows)))
    doubts = np.nan_to_num([numbers(stored, name) for name in ("t_star_spread_s", "noise_error")]).T
    rows = [dict(zip(stored.schema.names, row, strict=True)) for row in zip(*map(np.asarray, stored), strict=True)]
    fits = [
        fit_subset(members, row["subset_id"], *_ecs(row), settings).widened(correction_error=noise).allowing_for(spread)
        for row, (spread, noise) in zip(rows, doubts, strict=True)
    ]
    medians_mpa = [row["median_stress_drop_mpa"] for row in rows]
    return write_table(settings.lake, SUBSET_FITS, fit_rows(members, fits, medians_mpa))


def _ecs(row: dict[str, Any]) -> tuple[Array, Array]:
    """The correction in a row of `corrections`, and its covariance."""
    return np.array(row["log_ecs"], float), np.array(row["covariance"], float).reshape(len(row["log_ecs"]), -1)


def _open(batch: DataFile, files: list[DataFile], settings: Settings) -> tuple[BatchResults, list[dict[str, Any]]]:
    names = pc.unique(read_table(settings.lake, SUBSET_MEMBERS, [batch], ["subset_id"])["subset_id"])
    subsets = read_table(settings.lake, SUBSETS, files)
    subsets = subsets.filter(pc.is_in(subsets["subset_id"], names))
    extremes = {"south": pc.min, "north": pc.max, "west": pc.min, "east": pc.max}
    box = {side: extreme(subsets[side]).as_py() for side, extreme in extremes.items()}
    return BatchResults(settings, read_members([batch, *files], box, settings)), subsets.to_pylist()


CORRECT: Stage[Facts] = Stage(
    "correct",
    reads=(EVENT_TERMS, DECOMPOSITION, CALIBRATION, SOURCE_SHAPE, MOMENTS, SUBSETS, SUBSET_MEMBERS),
    writes=(CORRECTIONS, CORRECTION_BINS, SUBSET_FITS),
    settings=("correction",),
    facts=Facts,
    full=_full,
    nightly=_nightly,
    needs=DECOMPOSITION,
)
