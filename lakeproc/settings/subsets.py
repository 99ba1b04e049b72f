"""The settings of the subsets stage."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lakeproc.methods.neighbourhoods import LARGE_CLUSTER
from lakeproc.settings.section import (
    Moment,
    Positive,
    Real,
    Rising,
    Section,
)


class Polygon(Section):
    name: str
    """Names the subset."""
    vertices: Annotated[tuple[tuple[Real, Real], ...], Field(min_length=3)]
    """Corners as [longitude, latitude]."""


class SubsetSettings(Section):
    """The groups of events that share a correction spectrum."""

    kind: Literal["neighbourhoods", "all", "depth", "along-strike", "polygons", "sql"] = "neighbourhoods"
    """How events are grouped."""
    neighbours: Annotated[int, Field(ge=2, le=10**9)] = 500
    """Events in a neighbourhood, nearest to its base in three dimensions."""
    coverage: Annotated[float, Field(gt=0, le=1000)] = 5.0
    """Bases are added until an event is in this many neighbourhoods on average, and each is in one at least."""
    max_gap_km: Positive | None = None
    """No neighbourhood reaches across a wider gap between events. Left out: 10 km, more in a sparse catalogue, and 3 km
    between clusters of `min_cluster_events`."""
    min_cluster_events: Annotated[int, Field(ge=2, le=10**9)] = LARGE_CLUSTER
    """Without `max_gap_km`, a nearby cluster of this many gets its own correction; under 150, only if it fills enough
    magnitude bins. 60 suffice for `joint`."""
    random_bases: Annotated[int, Field(ge=1, le=10**6)] | None = None
    """Take this many bases at random in place of that rule."""
    depth_edges_km: Annotated[tuple[Real, ...], Rising] = ()
    """Edges of the depth bins, for `depth` and `along-strike`."""
    strike_origin: tuple[Real, Real] | None = None
    """[longitude, latitude] from which distance along strike is measured."""
    strike_deg: Annotated[float, Field(ge=-360, le=360)] | None = None
    """Azimuth of the fault, clockwise from north."""
    strike_cell_km: Annotated[float, Field(ge=0.0001, le=40_000)] = 10.0
    """Length of a cell along strike."""
    polygons: tuple[Polygon, ...] = ()
    """Tables of `name` and `vertices`, the latter a list of [longitude, latitude]."""
    sql: str | None = None
    """A query over `events` and `moments` that returns `event_id` and `cell`, the name of the event's subset."""
    period_edges: Annotated[tuple[Moment, ...], Rising] = ()
    """Times at which every subset is split into periods."""
    pseudo_temporal: bool = False
    """Give each along-strike cell its all-time correction plus its depth bin's change between periods."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = {"along-strike": ("strike_origin", "strike_deg"), "polygons": ("polygons",), "sql": ("sql",)}
        for name in needs.get(self.kind, ()):
            if getattr(self, name) in (None, (), ""):
                raise ValueError(f'kind = "{self.kind}" needs {name}')
        if self.kind in ("depth", "along-strike") and len(self.depth_edges_km) < 2:
            raise ValueError(f'kind = "{self.kind}" needs two or more depth_edges_km')
        if self.pseudo_temporal and (self.kind != "along-strike" or not self.period_edges):
            raise ValueError('pseudo_temporal needs kind = "along-strike" and period_edges')
        return self
