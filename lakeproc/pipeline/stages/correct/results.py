"""The corrections of a batch of subsets, and the fits under each, as rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lakeproc.lake.parquet import write_tables
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.correction.attenuation import Trend
from lakeproc.methods.correction.level import LEAST_RESOLVED, Level, noise_error, on_bound, why_unconstrained
from lakeproc.methods.correction.problem import Correction
from lakeproc.methods.parameters import t_star_s
from lakeproc.methods.spectra.screening import in_band
from lakeproc.pipeline.stages.correct.members import (
    Members,
    SubsetFits,
    fit_rows,
    fit_subset,
    trend_within,
)
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.results import (
    CORRECTION_BINS,
    CORRECTIONS,
    SUBSET_FITS,
)


@dataclass
class BatchResults:
    settings: Settings
    members: Members
    corrections: list[dict[str, Any]] = field(default_factory=list)
    bins: list[dict[str, Any]] = field(default_factory=list)
    fits: list[SubsetFits] = field(default_factory=list)
    medians_mpa: list[float] = field(default_factory=list)

    def add_failure(self, name: str, reason: str) -> None:
        self.corrections.append({"subset_id": name, "method": self.settings.correction.method, "reason": reason})

    def add_bins(self, name: str, found: Correction, log_bounds: tuple[float, float]) -> Mask:
        """Returns which bins lie on a bound of the search."""
        bounded = on_bound(found.bin_log_stress_drop, log_bounds)
        columns = (
            found.bins.centre_mw.round(6),
            found.bins.count,
            10**found.bin_log_stress_drop,
            bounded,
            found.bin_log_ecs.astype(np.float32),
        )
        self.bins += [
            dict(zip(CORRECTION_BINS.schema.names, (name, *row), strict=True)) for row in zip(*columns, strict=True)
        ]
        return bounded

    def add(
        self,
        subset: dict[str, Any],
        log_ecs: Array,
        covariance: Array,
        misfit: float,
        bounded: Mask,
        doubt: str | None = None,
    ) -> None:
        """`doubt` is a reason, known beforehand, why the level is not constrained."""
        rules, frequency_hz = self.settings.correction, self.members.sample.frequency_hz
        # Rounded as they are stored, so that an update fits against the very same correction.
        log_ecs, covariance = log_ecs.astype(np.float32), covariance.astype(np.float32)
        fits = fit_subset(
            self.members, subset["subset_id"], log_ecs.astype(float), covariance.astype(float), self.settings
        )
        if not len(fits.rows):
            return self.add_failure(subset["subset_id"], "its events have too few frequencies of the band")
        resolved, median_mpa = fits.resolved(self.settings), 10 ** float(np.median(fits.log_stress_drop))
        # A donor spans places or periods by design, and the subsets that it serves are judged on their own events.
        donor = subset["role"] == "donor"
        trend = Trend(np.zeros(len(fits.rows))) if donor else trend_within(self.members, fits, log_ecs.astype(float))
        typical = resolved if resolved.sum() >= LEAST_RESOLVED else slice(None)
        of_noise = noise_error(self.members.noisiness[fits.rows])
        uniform = fits.widened(correction_error=of_noise)
        wider = uniform.allowing_for(trend.spread_s)
        uniform_error, level_error = (
            float(np.median(each.columns["correction_error"][typical])) for each in (uniform, wider)
        )
        level = Level(
            bounded,
            fits.columns["corner_hz"],
            resolved,
            level_error,
            frequency_hz[0],
            self.members.window_s,
            np.sqrt(level_error**2 - uniform_error**2),
            trend.axis,
            of_noise,
            self.members.shape_reason,
        )
        doubt = doubt or why_unconstrained(level, rules.max_level_error)
        band = in_band(frequency_hz, rules.t_star_band_hz or self.settings.fit_band_hz)
        self.corrections.append(
            {
                "subset_id": subset["subset_id"],
                "method": rules.method,
                "misfit": misfit,
                "t_star_s": t_star_s(frequency_hz[band], log_ecs[band]),
                "t_star_spread_s": trend.spread_s,
                "t_star_varies_with": trend.axis,
                "noise_error": of_noise,
                "median_stress_drop_mpa": median_mpa,
                "level_error": level_error,
                "level_constrained": doubt is None,
                "level_reason": doubt,
                "frequency_hz": frequency_hz.astype(np.float32),
                "log_ecs": log_ecs,
                "covariance": covariance.ravel(),
            }
        )
        if not donor:
            self.fits.append(wider)
            self.medians_mpa.append(median_mpa)
        return None

    def write(self) -> list[DataFile]:
        return write_tables(
            self.settings.lake,
            (CORRECTIONS, CORRECTIONS.from_rows(self.corrections)),
            (CORRECTION_BINS, CORRECTION_BINS.from_rows(self.bins)),
            (SUBSET_FITS, fit_rows(self.members, self.fits, self.medians_mpa)),
        )
