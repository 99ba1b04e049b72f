"""The events of a batch of subsets, as a worker reads them, and their fits as rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from lakeproc.lake.parquet import read_table
from lakeproc.lake.session import query_shipped
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.correction.attenuation import Trend, attenuation_trend
from lakeproc.methods.correction.level import error_at
from lakeproc.methods.correction.problem import Sample
from lakeproc.methods.parameters import attenuation_error, fit_events, held_near_band, own_error, refined_moments
from lakeproc.methods.published import is_resolved
from lakeproc.methods.source import SourceModel, log_corner_at_1_mpa, radiated_energy_j
from lakeproc.pipeline.adapters.samples import Noise, sample_of, stored_model
from lakeproc.pipeline.adapters.stations import place_depth_time
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import microseconds, numbers
from lakeproc.tables.results import SOURCE_SHAPE, SUBSET_FITS

WHOLE_GLOBE = {"south": -90.0, "north": 90.0, "west": -180.0, "east": 180.0}


@dataclass(frozen=True)
class Members:
    """Each event once, however many of the batch's subsets hold it."""

    events: pa.Table
    sample: Sample
    model: SourceModel
    rows: dict[str, Indices]
    """By subset."""
    log_band_moment: Array
    """Before the fall-off within the moment band is added; NaN where a published moment stands."""
    where: Array
    """(event, 4): east, north, depth and time."""
    level_variance: Array
    noisiness: Array
    log_nyquist: Array
    shape_error: Array
    """Of log stress drop, from the shape and the choice of stations."""
    shape_reason: str | None
    """Why the shape leaves no level constrained."""
    window_s: float | None
    """How long the typical window lasts after the pick."""


@dataclass(frozen=True)
class SubsetFits:
    subset_id: str
    rows: Indices
    columns: dict[str, Array]
    log_stress_drop: Array
    stress_drop_per_corner: Array
    corner_per_t_star: Array

    def widened(self, **errors: Array | float) -> "SubsetFits":
        """With these errors added, in quadrature, to the columns of their names."""
        wider = {name: np.hypot(self.columns[name], error) for name, error in errors.items()}
        return replace(self, columns=self.columns | wider)

    def allowing_for(self, t_star_spread_s: float) -> "SubsetFits":
        """With the errors that such a spread of attenuation within the subset adds."""
        error = attenuation_error(self.corner_per_t_star, t_star_spread_s)
        return self.widened(corner_error=error, correction_error=self.stress_drop_per_corner * error)

    def resolved(self, settings: Settings) -> Mask:
        corner_hz, lowest_hz, highest_hz = (self.columns[name] for name in ("corner_hz", "lowest_hz", "highest_hz"))
        return is_resolved(corner_hz, lowest_hz, highest_hz, settings.correction.resolved_fraction)


def read_members(files: Sequence[DataFile], box: dict[str, float], settings: Settings) -> Members:
    """`files` holds one batch's `subset_members`. `box` bounds its events, so that other row groups are skipped."""
    events = query_shipped(settings.lake, files, "subsets/members", box)
    noise, log_moment_nm = Noise.stored(settings.lake, files), np.log10(numbers(events, "moment_nm"))
    sample = sample_of(
        events, log_moment_nm, numbers(events, "shear_velocity_km_s"), noise, settings, settings.fit_band_hz
    )
    subsets = events["subset_ids"].combine_chunks()
    encoded = subsets.flatten().dictionary_encode()
    which, event = encoded.indices.to_numpy(), subsets.value_parent_indices().to_numpy()
    order = np.argsort(which, kind="stable")
    rows = zip(encoded.dictionary.to_pylist(), np.split(event[order], np.bincount(which).cumsum()[:-1]), strict=True)
    log_nyquist = np.log10(np.nan_to_num(numbers(events, "nyquist_hz"), nan=np.inf))
    shape: dict[str, Any] = next(iter(read_table(settings.lake, SOURCE_SHAPE, files).to_pylist()), {})
    return Members(
        events,
        sample,
        stored_model(settings.lake, files, settings),
        dict(sorted(rows)),
        numbers(events, "log_band_moment"),
        place_depth_time(events),
        noise.level_variance(events),
        np.nan_to_num(numbers(events, "noisiness")),
        log_nyquist,
        error_at(sample.mw, *(shape.get(name) or 0.0 for name in ("level_error", "slope_error", "pivot_mw"))),
        shape.get("level_reason"),
        noise.window_s and noise.window_s - settings.spectra.pre_pick_s,
    )


def trend_within(members: Members, fits: SubsetFits, log_ecs: Array) -> Trend:
    """Of t* among the fitted events of a subset."""
    sample, log_corner = members.sample.take(fits.rows), np.log10(fits.columns["corner_hz"])
    return attenuation_trend(sample, log_ecs, log_corner, members.model, members.where[fits.rows])


def fit_subset(members: Members, subset_id: str, log_ecs: Array, covariance: Array, settings: Settings) -> SubsetFits:
    """The moment is taken anew from the event's own corner, which settles its fall-off within the moment band."""
    rows, model = members.rows[subset_id], members.model
    sample = members.sample.take(rows)
    cap = members.log_nyquist[rows] if settings.correction.cap_at_nyquist else None
    fits = fit_events(sample, log_ecs, covariance, model, cap, settings.correction.tie_to_moment)
    log_band_moment, first_log_moment = members.log_band_moment[rows], sample.log_moment_nm
    if settings.correction.tie_to_moment:
        fits, first_log_moment = held_near_band(fits, sample, log_band_moment, model)
    published = np.isnan(log_band_moment)
    log_moment_nm, gain = refined_moments(fits, log_band_moment, first_log_moment)
    moment_nm = 10**log_moment_nm
    medium = sample.shear_velocity_m_s, settings.source.density_kg_m3, settings.spectra.vp_vs
    bottom_hz, top_hz = settings.fit_band_hz
    systematic = np.hypot(settings.correction.own_error, members.shape_error[rows])
    columns = {
        "moment_nm": moment_nm,
        "corner_hz": 10**fits.log_corner,
        "energy_j": radiated_energy_j(moment_nm, fits.integral_hz3, *medium, settings.spectra.phase),
        "misfit": fits.misfit,
        "lowest_hz": np.where(fits.lowest_hz == sample.frequency_hz[0], bottom_hz, fits.lowest_hz),
        "highest_hz": np.where(fits.highest_hz == sample.frequency_hz[-1], top_hz, fits.highest_hz),
        "corner_error": np.hypot(fits.own_corner_error, fits.correction_corner_error),
        "event_error": own_error(fits, gain, members.level_variance[rows] * ~published),
        "correction_error": np.hypot(gain * fits.correction_corner_error, systematic),
    }
    log_stress_drop = 3 * (fits.log_corner - log_corner_at_1_mpa(log_moment_nm, sample.shear_velocity_m_s, model.k))
    fitted = np.isfinite(fits.log_corner)
    return SubsetFits(
        subset_id,
        rows[fitted],
        {name: values[fitted] for name, values in columns.items()},
        log_stress_drop[fitted],
        gain[fitted],
        fits.corner_per_t_star[fitted],
    )


def fit_rows(members: Members, fits: Sequence[SubsetFits], medians_mpa: Sequence[float]) -> pa.Table:
    """Rows of `subset_fits`, in order of time, so that the merge of a month reads few of them."""
    if not fits:
        return SUBSET_FITS.empty()
    rows, which = (
        np.concatenate([each.rows for each in fits]),
        np.repeat(np.arange(len(fits)), [len(each.rows) for each in fits]),
    )
    order = np.argsort(microseconds(members.events)[rows], kind="stable")
    columns: dict[str, Any] = {
        name: np.concatenate([each.columns[name] for each in fits])[order] for name in fits[0].columns
    }
    relative = 10 ** np.concatenate([each.log_stress_drop for each in fits]) / np.asarray(medians_mpa)[which]
    return SUBSET_FITS.from_columns(
        subset_id=pa.array([each.subset_id for each in fits]).take(which[order]),
        **{name: members.events[name].take(rows[order]) for name in ("event_id", "time", "far_from_subsets")},
        **columns,
        relative_stress_drop=relative[order],
    )
