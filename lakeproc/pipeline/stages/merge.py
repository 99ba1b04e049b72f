"""The merge stage: each event's median over its subsets, or its direct fit, or the reason that it has none."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.lake.parquet import read_table, write_table
from lakeproc.lake.session import query_shipped
from lakeproc.lake.snapshot import DataFile, files_of
from lakeproc.methods.correction.level import LEAST_PLATEAU
from lakeproc.methods.direct.level import why_direct_unconstrained
from lakeproc.methods.magnitudes.agreement import magnitude_misfit
from lakeproc.methods.published import (
    PUBLISHED_MOMENT_ERROR,
    apparent_stress_mpa,
    attenuation_factor,
    interval,
    is_resolved,
)
from lakeproc.methods.source import crack_stress_drop_mpa, log_moment, moment_magnitude, radius_m
from lakeproc.pipeline.adapters.options import moment_hz, source_model
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.engine.partitions import by_months
from lakeproc.pipeline.stages.declare import Facts, Night, Stage, Work
from lakeproc.pipeline.stages.moments.calibrate import published_mw
from lakeproc.readers.notes import counted
from lakeproc.settings.catalogue import Settings
from lakeproc.tables import reasons
from lakeproc.tables.columns import among, microseconds, numbers
from lakeproc.tables.direct import DIRECT_FITS, DIRECT_MODEL, STATION_FITS
from lakeproc.tables.inputs import EVENTS
from lakeproc.tables.results import (
    CALIBRATION,
    CORRECTIONS,
    MOMENTS,
    REJECTIONS,
    SOURCE_PARAMETERS,
    SUBSET_FITS,
    SUBSET_MEMBERS,
    SUBSETS,
)
from lakeproc.tables.spectra import EVENT_TERMS


def _full(work: Work, files: list[DataFile]) -> tuple[list[DataFile], Facts]:
    written = _merge(work.job, files, files)
    return written, Facts(notes=_outlier_notes(work.job.lake, written))


def _nightly(work: Work, night: Night) -> list[DataFile]:
    written = _merge(work.job, night.files, night.stored)
    work.job.warn(*_outlier_notes(work.job.lake, written))
    return written


def _outlier_notes(lake: str, files: Sequence[DataFile]) -> list[str]:
    ids = query_shipped(lake, files, "stages/magnitude_outliers")["event_id"]
    what = "events whose Mw is far from the catalogue's magnitude, as from another event in the window"
    return counted("magnitude_outlier", what, len(ids), ids[:4].to_pylist())


def _merge(job: Job, files: Sequence[DataFile], run_files: Sequence[DataFile]) -> list[DataFile]:
    """Results and whole-event rejections for the events in `files`; corrections and calibration are in `run_files`."""
    subsets = query_shipped(job.lake, run_files, "stages/subset_summary")
    shared = files_of(files, SUBSET_FITS, SUBSET_MEMBERS) + files_of(run_files, CALIBRATION, DIRECT_MODEL)
    groups = by_months(files_of(files, EVENTS, EVENT_TERMS, MOMENTS, DIRECT_FITS))
    rejections = files_of(files, REJECTIONS, STATION_FITS)
    tasks = [group + [f for f in rejections if f.month in {own.month for own in group}] for group in groups]
    return job.write_each("merge", merge_months, tasks, shared, subsets, job.settings)


def merge_months(own: list[DataFile], shared: list[DataFile], subsets: pa.Table, settings: Settings) -> list[DataFile]:
    lake, files = settings.lake, own + shared
    events = read_table(lake, EVENTS, own, ["event_id", "time"])
    span = {"first_us": int(np.min(microseconds(events))), "last_us": int(np.max(microseconds(events)))}
    rules = span | {"route": settings.correction.route, "plateau": LEAST_PLATEAU}
    merged = query_shipped(
        lake, files, "stages/merged_fits", rules, subset_summary=subsets, published=published_mw(settings)
    )
    fitted = _source_parameters(_with_direct_columns(merged, settings), settings)
    written = write_table(lake, SOURCE_PARAMETERS, fitted)
    if files_of(own, STATION_FITS):
        written += write_table(lake, REJECTIONS, query_shipped(lake, own, "stages/direct_rejections", fitted=fitted))
    if len(missing := among(events, fitted, keep=False)):
        phrases = {"by_design": list(reasons.BY_DESIGN), "too_few": reasons.FEW_STATIONS, "shallow": reasons.SHALLOW}
        # Membership is not partitioned, so it is read only if an event got as far as a moment.
        if not len(among(read_table(lake, MOMENTS, own, ["event_id"]), missing)):
            files = [file for file in files if file.table != SUBSET_MEMBERS.name]
        rejected = query_shipped(
            lake, files, "stages/event_rejections", phrases, missing=missing, subset_summary=subsets
        )
        written += write_table(lake, REJECTIONS, rejected)
    return written


def _with_direct_columns(merged: pa.Table, settings: Settings) -> pa.Table:
    """A direct fit takes the run's moment scale or its published moment, and its level is judged on its own."""
    column, direct = partial(numbers, merged), pc.equal(merged["route"], "direct").to_numpy()
    if not direct.any():
        return merged
    published = log_moment(column("published_mw")) - np.log10(column("moment_nm"))
    gain = 10 ** np.where(np.isnan(published), np.nan_to_num(column("response_offset")), published)
    causes = why_direct_unconstrained(
        column("correction_error"), column("event_error"), settings.correction.max_level_error
    )
    why = pa.array(causes, pa.string())
    found = {
        "moment_nm": column("moment_nm") * gain,
        "energy_j": column("energy_j") * gain**2,
        "delta_t_star_s": np.nan_to_num(column("delta_t_star_s")),
        "level_constrained": pc.if_else(direct, why.is_null(), merged["level_constrained"]),
        "level_reason": pc.if_else(direct, why, merged["level_reason"]),
    }
    return pa.table({name: merged[name] for name in merged.schema.names} | found)


def _source_parameters(merged: pa.Table, settings: Settings) -> pa.Table:
    """Radius and stress drop follow from the median moment and corner, so that the columns agree exactly.

    An event whose stress drop or interval is not a number is left out, and so gets a rejection.
    """
    column = partial(numbers, merged)
    own_moment = pc.equal(merged["moment_anchor"], "published").to_numpy()
    restored = np.where(own_moment, 1, attenuation_factor(moment_hz(settings).mean(), column("delta_t_star_s")))
    moment_nm, energy_j = column("moment_nm") * restored, column("energy_j") * restored**2
    calibration_error = np.where(own_moment, PUBLISHED_MOMENT_ERROR, column("calibration_error"))
    corner_hz, beta_m_s = column("corner_hz"), 1000 * column("shear_velocity_km_s")
    radius = radius_m(corner_hz, beta_m_s, source_model(settings).k)
    drop_mpa = crack_stress_drop_mpa(moment_nm, radius)
    low_mpa, high_mpa = interval(drop_mpa, column("event_error"), column("correction_error"), calibration_error)
    mw = moment_magnitude(np.log10(moment_nm))
    misfit = magnitude_misfit(mw, column("magnitude"), column("mw_slope"), column("mw_intercept"))
    scaled = ~own_moment & pc.not_equal(merged["moment_anchor"], "relative").to_numpy()
    why = pc.coalesce(pc.if_else(own_moment, None, merged["scale_reason"]), merged["level_reason"])
    found = {
        "mw": mw,
        "anchor_assumed": pc.if_else(own_moment, False, merged["anchor_assumed"]),
        "level_constrained": pc.and_(merged["level_constrained"], why.is_null()),
        "level_reason": why,
        "magnitude_outlier": scaled & (np.abs(misfit) > settings.screening.max_magnitude_misfit),
        "moment_nm": moment_nm,
        "energy_j": energy_j,
        "radius_m": radius,
        "stress_drop_mpa": drop_mpa,
        "stress_drop_low_mpa": low_mpa,
        "stress_drop_high_mpa": high_mpa,
        "calibration_error": calibration_error,
        "resolved": is_resolved(
            corner_hz, column("lowest_hz"), column("highest_hz"), settings.correction.resolved_fraction
        ),
        "apparent_stress_mpa": apparent_stress_mpa(energy_j, moment_nm, beta_m_s, settings.source.density_kg_m3),
    }
    kept = {name: merged[name] for name in SOURCE_PARAMETERS.schema.names if name not in found}
    return SOURCE_PARAMETERS.from_columns(**kept, **found).filter(np.isfinite(high_mpa))


MERGE = Stage(
    "merge",
    reads=(
        EVENTS,
        REJECTIONS,
        EVENT_TERMS,
        CALIBRATION,
        MOMENTS,
        SUBSETS,
        SUBSET_MEMBERS,
        CORRECTIONS,
        SUBSET_FITS,
        DIRECT_MODEL,
        DIRECT_FITS,
        STATION_FITS,
    ),
    writes=(SOURCE_PARAMETERS, REJECTIONS),
    settings=("screening.max_magnitude_misfit", "correction", "moments.known_mw"),
    facts=Facts,
    full=_full,
    nightly=_nightly,
)
