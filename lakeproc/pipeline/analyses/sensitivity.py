"""`sensitivity`: the run again under other defensible choices, and which of its findings survive them."""

import json
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.analyses.sensitivity import FINDINGS, SENSITIVITY, SensitivitySettings
from lakeproc.errors import InputError
from lakeproc.lake.parquet import read_table
from lakeproc.methods.trends import Slope, direction, rank_correlation, trends
from lakeproc.pipeline.adapters.inputs import Inputs, is_calibrated
from lakeproc.pipeline.adapters.stations import of_stations
from lakeproc.pipeline.analyses.choices import Choice, RunHas, choices
from lakeproc.pipeline.analyses.reruns import each_rerun, finish_chain, fitted_events, rerun_job
from lakeproc.pipeline.analyses.study import Row, Study
from lakeproc.pipeline.jobs.run import checked_inputs
from lakeproc.pipeline.stages.chain import STAGES
from lakeproc.pipeline.stages.declare import Work
from lakeproc.tables.columns import among, numbers
from lakeproc.tables.results import SOURCE_SHAPE

LEAST_SLOPES = {"trend with magnitude": 0.1, "trend with depth": 0.02}  # per unit of Mw, and per km
DIRECTIONS = {1: "a rise", 0: "no trend", -1: "a fall"}


class Outcome(NamedTuple):
    choice: str
    level_ratio: float
    slopes: tuple[Slope, Slope]
    level_reason: str | None


def analyze(study: Study) -> tuple[pa.Table, pa.Table]:
    assert study.job
    job, rules = study.job, study.rules.of(SensitivitySettings)
    own = fitted_events(job.lake, study.files)
    for changes in rules.choices.values():
        rerun_job(job, changes)  # a mistake in the user's own choices stops the analysis before any work
    inputs, _ = checked_inputs(job, job.base.newest_stage("detect"))
    chosen = [*choices(job.settings, _has(study, inputs, own)), *rules.choices.items()]
    outcomes, rows = [_outcome("the run", own, 1.0)], []
    for (name, changes), found in zip(chosen, each_rerun(job, partial(_rerun, study, inputs), chosen), strict=True):
        if isinstance(found, InputError) or not len(found := among(found, own)):
            detail = str(found) if isinstance(found, InputError) else "no event of the run was fitted"
            study.reject(pa.table({"record": [name], "detail": [detail]}), "the choice gave no result")
            continue
        theirs, ours = numbers(found, "stress_drop_mpa"), numbers(among(own, found), "stress_drop_mpa")
        outcomes.append(outcome := _outcome(name, found, float(np.median(theirs / ours))))
        slopes = dict(zip(("mw_slope", "depth_slope_per_km"), (slope.value for slope in outcome.slopes), strict=True))
        compared = {"rank_correlation": rank_correlation(theirs, ours), "event_count": len(found)}
        rows.append(outcome._asdict() | slopes | compared | {"settings": json.dumps(changes, default=str)})
    counted = [each for each in outcomes if outcomes[0].level_reason or not each.level_reason]
    findings = [_level(counted, float(np.median(numbers(own, "stress_drop_mpa"))), rules.level_factor)]
    shape_errors = float(np.nansum(numbers(read_table(job.lake, SOURCE_SHAPE, study.files), "slope_error"))), 0.0
    findings += [_trend(name, counted, index, shape_errors[index]) for index, name in enumerate(LEAST_SLOPES)]
    if flagged := [each.choice for each in outcomes if each not in counted]:
        study.warn(f"left out of the findings, as they flag their own level: {', '.join(flagged)}")
    study.warn(*(f"{row['finding']}: {row['verdict']}" for row in findings))
    return SENSITIVITY.from_rows(rows), FINDINGS.from_rows(findings)


def _has(study: Study, inputs: Inputs, fitted: pa.Table) -> RunHas:
    (found,) = study.query("analyses/run_has", {"phase": study.settings.spectra.phase}).to_pylist()
    anchors = {
        "magnitude": found["magnitudes"],
        "known-mw": found["known_mw"] or study.settings.moments.known_mw,
        "response": is_calibrated(study.settings, inputs),
    }
    shapes = read_table(study.settings.lake, SOURCE_SHAPE, study.files)["model"].to_pylist()
    stations = study.query("stages/recording_stations")
    stations = stations.filter(~of_stations(stations, study.settings.screening.exclude_stations))
    return RunHas(
        numbers(fitted, "mw"),
        numbers(fitted, "depth_km"),
        shapes[0] if shapes else study.settings.source.model,
        set(fitted["moment_anchor"].to_pylist()),
        {name for name, there in anchors.items() if there},
        found["other_phase"],
        {row["name"]: row["records"] for row in stations.to_pylist()},
        any(route != "direct" for route in fitted["route"].to_pylist()),
    )


def _rerun(study: Study, inputs: Inputs, choice: Choice) -> pa.Table:
    """Spectra are measured again only for a choice that changes how."""
    assert study.job
    assert study.run
    job = rerun_job(study.job, choice[1])
    redone = {stage.name for stage in STAGES if not stage.measures or job.settings.spectra != study.settings.spectra}
    kept = {name: stage for name, stage in study.run.stages.items() if name not in redone}
    return fitted_events(job.lake, finish_chain(Work(job, inputs, kept)))


def _outcome(name: str, fitted: pa.Table, level_ratio: float) -> Outcome:
    slopes = trends(numbers(fitted, "mw"), numbers(fitted, "depth_km"), np.log10(numbers(fitted, "stress_drop_mpa")))
    flagged = numbers(fitted, "level_constrained").mean() < 0.5
    return Outcome(
        name, level_ratio, slopes, (pc.min(fitted["level_reason"]).as_py() or "flagged") if flagged else None
    )


def _level(outcomes: Sequence[Outcome], median_mpa: float, factor: float) -> Row:
    ratios = [each.level_ratio for each in outcomes]
    beyond = [
        f"{each.choice} (× {each.level_ratio:.2g})" for each in outcomes if not 1 / factor <= each.level_ratio <= factor
    ]
    row = _finding("level", [median_mpa * ratio for ratio in ratios], beyond)
    held = f"survives: {len(outcomes) - 1} choices keep it within a factor of {factor:g}"
    return row | {"verdict": f"{median_mpa:.2g} MPa " + (f"does not survive {', '.join(beyond)}" if beyond else held)}


def _trend(name: str, outcomes: Sequence[Outcome], index: int, shape_error: float) -> Row:
    own = [each.slopes[index] for each in outcomes]
    slopes = [Slope(value, float(np.hypot(error, shape_error))) for value, error in own]
    if np.isnan(slopes[0].value):
        return {"finding": name, "verdict": "the events are too few or too alike to show one"}
    signs = [direction(slope, LEAST_SLOPES[name]) for slope in slopes]
    others = [each.choice for each, sign in zip(outcomes, signs, strict=True) if sign != signs[0]]
    row = _finding(name, [slope.value for slope in slopes], others)
    held = f"survives {len(outcomes) - 1} choices, whose slopes span {row['lowest']:+.2f} to {row['highest']:+.2f}"
    outcome = f"does not survive {', '.join(others)}" if others else held
    return row | {"verdict": f"{DIRECTIONS[signs[0]]} ({slopes[0].value:+.2f} ± {slopes[0].error:.2f}) {outcome}"}


def _finding(name: str, values: Sequence[float], dissent: Sequence[str]) -> Row:
    span = {"lowest": np.nanmin(values), "highest": np.nanmax(values)}
    return {"finding": name, "value": values[0], **span, "survives": not dissent}
