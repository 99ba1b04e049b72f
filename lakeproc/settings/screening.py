"""The settings of the screen and the decomposition."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from lakeproc.settings.section import (
    Band,
    Count,
    Fraction,
    Moment,
    Positive,
    Real,
    Section,
    implied,
)


class ScreeningSettings(Section):
    """Which stored spectra are used."""

    band_hz: Band = (2.0, 40.0)
    """The band that is screened, decomposed and fitted. May be `"auto"`."""
    record_band: Literal["own", "whole"] = "own"
    """Use each record where it stands above its noise, or only whole records that pass `snr`. Stating `snr` chooses
    `whole`."""
    min_snr: Annotated[float, Field(ge=1, le=1000)] = 1.5
    """A record's own band is where its event, station and path terms predict this ratio of signal to noise."""
    snr: tuple[tuple[Positive, Fraction], ...] = ((2.0, 0.9), (3.0, 0.75))
    """Pairs of a signal-to-noise ratio and the share of the band's samples that must exceed it."""
    min_band_share: Annotated[float, Field(gt=0, le=1)] = 0.6
    """Share of the band's samples that must lie below a record's Nyquist limit, and that an event must have."""
    min_stations: Count = 4
    """Stations that an event needs. May be `"auto"`."""
    exclude_stations: tuple[str, ...] = ()
    """Stations whose spectra are stored but not used, by code or `NETWORK.STATION`."""
    min_depth_km: Real | None = None
    """Shallower events are rejected."""
    max_clip_score: Fraction = 0.0
    """Share of a window's samples that may lie on a limit."""
    max_peak_counts: Annotated[float, Field(gt=0, le=1e19)] | None = None
    """A window whose raw counts reach this is taken as clipped."""
    find_filters: bool = True
    """Use each sensor only within the band that a filter, applied before its records were stored, has left."""
    max_magnitude_misfit: Annotated[float, Field(gt=0, le=20)] = 0.7
    """An event whose Mw is farther than this from what its catalogue magnitude implies is a `magnitude_outlier`."""
    subtract_noise: bool = True
    """Subtract the noise's power from the signal's, which it would otherwise lift."""

    @model_validator(mode="before")
    @classmethod
    def _stated_rule_is_used(cls, given: Any) -> Any:
        return implied(given, ("snr",), record_band="whole")


class DecompositionSettings(Section):
    """The split into event, station and path terms."""

    travel_time_bin_s: Annotated[float, Field(ge=0.0001, le=3600)] | None = None
    """Width of the path terms' bins. Left out: 20 bins to each tenfold of travel time."""
    outlier_threshold: Positive = 2.0
    """A record loses weight when its misfit exceeds this many times the median record's."""
    max_iterations: Annotated[int, Field(ge=2, le=1000)] = 10
    """Of reweighting."""
    find_changes: bool = True
    """Look for changes of gain or sensor in the residuals, and start a new station term at each."""
    instrument_changes: dict[str, tuple[Moment, ...]] = Field(default_factory=dict)
    """Times, by station code or `NETWORK.STATION`, at which a new gain or sensor starts a new station term."""
