"""The settings of the correction spectrum and the source model."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from lakeproc.methods.correction.registry import METHODS
from lakeproc.settings.inputs import TableInput
from lakeproc.settings.section import (
    Band,
    Count,
    Fraction,
    Interval,
    Magnitude,
    NonNegative,
    Positive,
    Real,
    Rising,
    Section,
)

StressDrop = Annotated[float, Field(ge=1e-8, le=1e6)]


class CorrectionSettings(Section):
    """The empirical correction spectrum of each subset, and the fits."""

    method: str = "desc"
    """`desc`, `joint`, `snss`, `hybrid-snss`, `self-similar` or `scaling`."""
    route: Literal["auto", "population", "direct"] = "auto"
    """`auto` gives an event the direct fit where a subset's correction cannot serve it. The others allow one route."""
    band_hz: Band | None = None
    """A narrower band to fit than `screening.band_hz`."""
    tie_to_moment: bool = False
    """Fit a source that the model misses with its level at its moment, not free. The fitted band must hold the moment
    band, or levels stay free."""
    min_events: Count = 30
    """A smaller subset gets no correction spectrum."""
    bin_width_mw: Annotated[float, Field(ge=0.01, le=5)] = 0.2
    """Of the magnitude bins. May be `"auto"`."""
    min_bin_events: Annotated[int, Field(ge=2, le=10**9)] = 10
    """A bin with fewer events is left out."""
    min_bins: Annotated[int, Field(ge=2, le=10**9)] = 3
    """Full bins that a subset needs."""
    min_lowest_bin_share: Fraction = 0.33
    """A lowest bin with under this share of the next one's events is the catalogue's edge, and is left out, as are
    events within 0.05 of a sharp edge. 0 keeps both, and `joint` always does."""
    whiten: bool = True
    """`desc` compares its bins after removing their levels and weighting their frequencies by the noise. Without it,
    they are compared as in the paper: levelled in the moment band, with every frequency alike."""
    drop_misfits: bool = True
    """Solve again without events whose misfit is far above the others'. They are still fitted."""
    mw_range: Interval | None = None
    """Only these magnitudes shape the correction; all are fitted. Bins start at its lower end."""
    stress_drop_range_mpa: Annotated[tuple[StressDrop, StressDrop], Rising] = (0.01, 100.0)
    """Bounds of the search."""
    hybrid_mw: Magnitude = 1.5
    """The bin from which `hybrid-snss` starts."""
    resamples: Annotated[int, Field(ge=8, le=2000)] = 32
    """Of the bootstrap that gives the correction's error."""
    max_level_error: Positive = 0.2
    """A subset whose median log stress drop has a larger standard error is not `level_constrained`."""
    method_error: NonNegative | None = None
    """Added in quadrature to that error. Left out: about the bias that the method shows in simulations."""
    resolved_fraction: Positive = 0.8
    """A corner above this share of the band's top, or below its bottom, is not `resolved`."""
    cap_at_nyquist: bool = False
    """Set corners above the Nyquist frequency of an event's records to it."""
    t_star_band_hz: Band | None = None
    """Where the correction's slope gives t*. Left out: the fitted band."""

    @property
    def own_error(self) -> float:
        return METHODS[self.method].error if self.method_error is None else self.method_error

    @field_validator("method")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in METHODS:
            raise ValueError(f"must be one of {', '.join(METHODS)}")
        return name


class SourceSettings(Section):
    """The source model and the rock around the source."""

    model: Literal["brune", "boatwright", "learned"] = "brune"
    """The shape of the spectrum. `learned` takes the sharpness and fall-off that the events show."""
    sharpness: Annotated[float, Field(ge=0.5, le=10)] | None = None
    """γ, in place of 1 for `brune` or 2 for `boatwright`."""
    falloff: Annotated[float, Field(ge=1, le=3)] = 2.0
    """n, the power of frequency with which a fixed shape falls."""
    smooth_like_data: bool = True
    """Smooth the model as Slepian tapers smooth spectra that are not prewhitened. Others need no smoothing."""
    k: Annotated[float, Field(ge=0.01, le=10)] | None = None
    """In r = k β / fc. Left out: 0.32 for P and 0.21 for S (Madariaga 1976)."""
    shear_velocity_km_s: Annotated[float, Field(gt=0, le=10)] = 3.464
    """β, where it is constant."""
    shear_velocity_profile: tuple[tuple[Real, Annotated[float, Field(gt=0, le=10)]], ...] = ()
    """Pairs of depth in km and β in km/s, interpolated linearly. Repeat a depth for a step."""
    shear_velocity_model: TableInput | None = None
    """A table of `depth_km` and `vs_km_s`: a profile or, with `latitude` and `longitude`, the nodes of a 3-D model."""
    density_kg_m3: Annotated[float, Field(ge=500, le=15_000)] = 2700.0
    """For energy, apparent stress and moments from responses."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.model == "learned" and (self.sharpness or self.falloff != 2):
            raise ValueError('model = "learned" finds sharpness and falloff itself; to fix them, set model = "brune"')
        depths = [depth for depth, _ in self.shear_velocity_profile]
        if depths != sorted(depths):
            raise ValueError("shear_velocity_profile must be in order of depth")
        if self.shear_velocity_profile and self.shear_velocity_model:
            raise ValueError("give shear_velocity_profile or shear_velocity_model, not both")
        return self
