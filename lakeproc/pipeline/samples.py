"""Rows of event terms as the sample that correction methods and fits take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lakeproc.lake.parquet import read_table
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.problem import Sample
from lakeproc.methods.parameters import variance_of_mean
from lakeproc.methods.spectra.screening import in_band
from lakeproc.pipeline.science import moment_hz, term_hz
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import curves, numbers
from lakeproc.tables.spectra import DECOMPOSITION


@dataclass(frozen=True)
class Noise:
    """The scatter between stations, pooled over a run's events."""

    level_scatter: float
    shape_scatter: float
    covariance: Array

    @classmethod
    def stored(cls, lake: str, files: Sequence[DataFile]) -> "Noise":
        row = read_table(lake, DECOMPOSITION, files)
        size = curves(row, "frequency_hz").size
        covariance = curves(row, "noise_covariance").reshape(size, size).astype(float)
        return cls(numbers(row, "level_scatter")[0], numbers(row, "shape_scatter")[0], covariance)

    def level_variance(self, terms: pa.Table) -> Array:
        return variance_of_mean(numbers(terms, "level_scatter"), numbers(terms, "effective_count"), self.level_scatter)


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
    )
