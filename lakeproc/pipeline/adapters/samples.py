"""Rows of event terms as the sample that correction methods and fits take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from lakeproc.lake.parquet import read_table
from lakeproc.lake.snapshot import DataFile, files_of
from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.problem import Sample
from lakeproc.methods.correction.shape_errors import Shifts
from lakeproc.methods.parameters import variance_of_mean
from lakeproc.methods.source import SourceModel
from lakeproc.methods.spectra.estimate import DERIVATIVES
from lakeproc.methods.spectra.multitaper import smoothing_hz
from lakeproc.methods.spectra.screening import in_band
from lakeproc.methods.spectra.station_shifts import COSINES, as_spectra
from lakeproc.pipeline.adapters.options import moment_hz, source_model, term_hz
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import curves, numbers
from lakeproc.tables.results import SOURCE_SHAPE
from lakeproc.tables.spectra import DECOMPOSITION


@dataclass(frozen=True)
class Noise:
    """The scatter between stations, pooled over a run's events, and the window that smoothed their spectra."""

    level_scatter: float
    shape_scatter: float
    covariance: Array
    level_covariance: Array
    window_s: float | None
    ground_motion: str | None

    @classmethod
    def stored(cls, lake: str, files: Sequence[DataFile]) -> "Noise":
        row = read_table(lake, DECOMPOSITION, files)
        size = curves(row, "frequency_hz").size
        covariance = curves(row, "noise_covariance").reshape(size, size).astype(float)
        level, shape, window_s, motion = (
            row[name][0].as_py() for name in ("level_scatter", "shape_scatter", "window_s", "ground_motion")
        )
        return cls(level, shape, covariance, curves(row, "level_covariance")[0].astype(float), window_s, motion)

    def model(self, settings: Settings) -> SourceModel:
        """The source model as it looks through the tapers. They do not smooth a source that prewhitening took out."""
        smoothed = settings.spectra.taper == "slepian" and not settings.spectra.prewhiten
        if not (smoothed and settings.source.smooth_like_data and self.window_s and self.ground_motion):
            return source_model(settings)
        width_hz = smoothing_hz(self.window_s, settings.spectra.time_bandwidth, settings.spectra.tapers)
        return replace(source_model(settings), smoothing_hz=width_hz, derivative=DERIVATIVES[self.ground_motion])

    def level_variance(self, terms: pa.Table) -> Array:
        count = numbers(terms, "effective_count" if terms["level_count"].null_count else "level_count")
        return variance_of_mean(numbers(terms, "level_scatter"), count, self.level_scatter)


def sample_of(
    terms: pa.Table,
    log_moment_nm: Array,
    shear_velocity_km_s: Array,
    noise: Noise,
    settings: Settings,
    band_hz: tuple[float, float],
) -> Sample:
    band = in_band(term_hz(settings), band_hz)
    return Sample(
        term_hz(settings)[band],
        curves(terms, "log_amplitude")[:, band] - numbers(terms, "log_level")[:, None],
        moment_hz(settings),
        log_moment_nm,
        1000 * shear_velocity_km_s,
        variance_of_mean(numbers(terms, "shape_scatter"), numbers(terms, "effective_count"), noise.shape_scatter),
        noise.covariance[np.ix_(band, band)],
        noise.level_covariance[band],
        None if terms["support"].null_count else curves(terms, "support")[:, band],
    )


def shifts_of(terms: pa.Table, settings: Settings, band_hz: tuple[float, float]) -> Shifts:
    """Of the events of `sample_of`. Terms of format 1 have none."""
    frequency_hz = term_hz(settings)
    stored = np.zeros((len(terms), COSINES)) if terms["station_shifts"].null_count else curves(terms, "station_shifts")
    shifts = as_spectra(stored, len(frequency_hz))
    in_moment_band = shifts[..., in_band(frequency_hz, settings.moments.band_hz)]
    return Shifts(shifts[..., in_band(frequency_hz, band_hz)], in_moment_band.mean(axis=-1))


def stored_model(lake: str, files: Sequence[DataFile], settings: Settings) -> SourceModel:
    """The model that a run fits: with any shape that it learned, and as its tapers smooth it."""
    model = Noise.stored(lake, files).model(settings) if files_of(files, DECOMPOSITION) else source_model(settings)
    if settings.source.model == "learned" and (rows := read_table(lake, SOURCE_SHAPE, files).to_pylist()):
        return replace(model, gamma=rows[0]["sharpness"], falloff=rows[0]["falloff"])
    return model
