"""`desc-convergence`: several searches on one subset, and the cost of DESC beside other methods."""

import time
from dataclasses import replace
from timeit import timeit

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.analyses.desc_convergence import CORRECTION_COSTS, DESC_GENERATIONS, DESC_TRIALS, ConvergenceSettings
from lakeproc.errors import InputError
from lakeproc.lake.parquet import read_table
from lakeproc.methods.correction.convergence import Search, searches
from lakeproc.methods.correction.problem import Correction, Options, Sample, solve
from lakeproc.methods.correction.registry import method_named
from lakeproc.pipeline.analyses.study import Row, Study
from lakeproc.pipeline.analyses.trial_subsets import require_subsets, trial_subsets
from lakeproc.readers.notes import shown
from lakeproc.tables.results import SUBSET_MEMBERS, SUBSETS

SETTING = "analysis.desc_convergence"
TIMED = ("desc", "snss", "joint")
AGREEING = 0.05  # in log stress drop


def analyze(study: Study) -> tuple[pa.Table, pa.Table, pa.Table]:
    require_subsets(study)
    name, rules = _subset(study), study.rules.of(ConvergenceSettings)
    stored = read_table(study.settings.lake, SUBSET_MEMBERS, study.files)
    members, _, options = trial_subsets(study, {name: stored["event_id"].filter(pc.equal(stored["subset_id"], name))})
    sample = _as_desc_sees(members.sample, options)
    found = searches(sample, options, range(options.seed, options.seed + rules.trials))
    best = min(found, key=lambda search: search.final_misfit)
    shared: Row = {"subset_id": name, "event_count": len(sample.mw)}
    rows = [shared | {"trial": trial} | _summary(search, best) for trial, search in enumerate(found, 1)]
    if apart := sum(row["departure"] > AGREEING for row in rows):
        study.warn(
            f"trials that end over {AGREEING} in log stress drop from the best in some bin: {apart} of {len(rows)}"
        )
    generations = pa.concat_tables(_generations(trial, search) for trial, search in enumerate(found, 1))
    costs = [_cost(method, members.sample, options) for method in TIMED]
    return DESC_TRIALS.from_rows(rows), generations, CORRECTION_COSTS.from_rows(costs)


def _subset(study: Study) -> str:
    subsets = read_table(study.settings.lake, SUBSETS, study.files)
    names = subsets.sort_by([("event_count", "descending"), ("subset_id", "ascending")])["subset_id"].to_pylist()
    if (name := study.rules.of(ConvergenceSettings).subset or names[0]) not in names:
        raise InputError(f"{SETTING}.subset: the run has no subset {shown(name)}; its largest is {shown(names[0])}")
    return name


def _as_desc_sees(sample: Sample, options: Options) -> Sample:
    """`solve` chooses the frequencies and events that a method is given."""
    given = []

    def recording(whole: Sample, options: Options) -> Correction:
        given.append(whole)
        return method_named("desc")(whole, options)

    solve(recording, sample, options)
    return given[0]


def _summary(search: Search, best: Search) -> Row:
    return {
        "generations": len(search.misfit) - 1,
        "settled_generation": search.settled_generation,
        "misfit": search.final_misfit,
        "stress_drop_mpa": 10 ** np.median(search.final_log_stress_drop),
        "departure": np.abs(search.final_log_stress_drop - best.final_log_stress_drop).max(),
    }


def _generations(trial: int, search: Search) -> pa.Table:
    generation, place = np.indices(search.log_stress_drop.shape).reshape(2, -1)
    return DESC_GENERATIONS.from_columns(
        trial=np.full(len(place), trial),
        generation=generation,
        mw=search.bin_mw.round(6)[place],
        stress_drop_mpa=10 ** search.log_stress_drop.ravel(),
        misfit=search.misfit[generation],
    )


def _cost(method: str, sample: Sample, options: Options) -> Row:
    def seconds(own: Options) -> float:
        return timeit(lambda: solve(method_named(method), sample, own), timer=time.thread_time, number=1)

    # In turns, since a method's first calls are slower, whichever options they have.
    turns = [(seconds(replace(options, resamples=1)), seconds(options)) for _ in range(3)]
    one_resample_s, run_s = np.min(turns, axis=0)
    return {"method": method, "one_resample_s": one_resample_s, "run_s": run_s}
