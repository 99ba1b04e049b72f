"""The settings of the moments stage."""

from typing import Annotated, Literal

from pydantic import Field

from lakeproc.settings.section import (
    Band,
    Interval,
    Magnitude,
    Section,
)


class MomentSettings(Section):
    """The calibration of seismic moments."""

    band_hz: Band = (2.0, 4.0)
    """An event term's mean over this band is its relative moment. May be `"auto"`."""
    anchor: Literal["auto", "best", "magnitude", "known-mw", "response", "relative"] = "auto"
    """What fixes the scale. `auto` takes the first of the last four that the data allow.
    `best` takes the one with the least error."""
    magnitudes: Literal["catalogue", "measured"] = "catalogue"
    """`measured` regresses on the lake's newest `local_magnitudes`, from `lakeproc analyze local-magnitude`."""
    anchor_magnitude: Magnitude = 3.0
    """Where Mw equals the catalogue's magnitude."""
    anchor_error_mw: Annotated[float, Field(ge=0, le=2)] = 0.15
    """Standard error of that equality, which the intervals hold. Set it to 0 if the magnitudes are Mw."""
    exclude_magnitudes: Interval | None = None
    """Catalogue magnitudes strictly between these two stay out of the regression."""
    min_events: Annotated[int, Field(ge=3, le=10**9)] = 10
    """Events with a magnitude that the regression needs."""
    known_mw: dict[str, Magnitude] = Field(default_factory=dict)
    """Published Mw by event id, besides the catalogue's `known_mw` column. They override the calibrated ones."""
    relative_median_mw: Magnitude = 1.0
    """The Mw that the median event is given when nothing fixes the scale."""
    radiation: Annotated[float, Field(ge=0.01, le=10)] | None = None
    """Mean radiation coefficient, for the `response` anchor. Left out: 0.52 for P and 0.63 for S."""
    free_surface: Annotated[float, Field(ge=0.01, le=100)] = 2.0
    """Amplification at the sensor, for that anchor: 1 deep in a borehole."""
    receiver_impedance_ratio: Annotated[float, Field(ge=0.001, le=1000)] = 1.0
    """Density times velocity under the stations, over that at the source."""

    def assumption(self, events: int) -> str | None:
        """What a reader must know if the moments of so many events are anchored on magnitudes that may not be Mw."""
        if not events or not self.anchor_error_mw:
            return None
        return (
            f"the moments of {events:,} events rest on Mw = M at M {self.anchor_magnitude:g}. An error of 0.2 there "
            "doubles or halves their stress drops, and only responses or published Mw can show it "
            "(anchor_assumed is true)"
        )
