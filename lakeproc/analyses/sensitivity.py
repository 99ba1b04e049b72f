"""`sensitivity`: the run again under other defensible choices."""

from typing import Annotated, Any

from pydantic import Field

from lakeproc.analyses import Declaration
from lakeproc.settings.section import Section
from lakeproc.tables.declare import COUNT, FLAG, REAL, TEXT, Column, Table


class SensitivitySettings(Section):
    """Which findings hold under other windows, bands, stations, sizes of event, shapes, methods, anchors and phases."""

    level_factor: Annotated[float, Field(gt=1, le=100)] = 1.5
    """The level survives if no choice moves it by more than this factor."""
    choices: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Further choices of your own, by name, such as `{ "by depth" = { "subsets.kind" = "depth" } }`."""


SENSITIVITY = Table(
    "sensitivity",
    "One row a choice, set against the run over the events that both fitted.",
    (
        Column("choice", TEXT, "What was changed."),
        Column("level_ratio", REAL, "Median of each event's stress drop over that in the run."),
        Column("rank_correlation", REAL, "Of those stress drops."),
        Column("mw_slope", REAL, "Of log stress drop against Mw."),
        Column("depth_slope_per_km", REAL, "Against depth, once the trend with Mw is taken out."),
        Column("event_count", COUNT, "Those events."),
        Column("level_reason", TEXT, "Why most of its levels are not constrained; otherwise null."),
        Column("settings", TEXT, "The keys that were changed, as JSON."),
    ),
)

FINDINGS = Table(
    "sensitivity_findings",
    "One row a finding. Choices that flag their own level are left out, unless the run does too.",
    (
        Column("finding", TEXT, "`level`, `trend with magnitude` or `trend with depth`."),
        Column("value", REAL, "In the run: the median in MPa, or the slope as in `sensitivity`."),
        Column("lowest", REAL, "Over the run and the choices."),
        Column("highest", REAL, "Likewise."),
        Column("survives", FLAG, "Every choice agrees with the run; null if the run gives no value."),
        Column("verdict", TEXT, "In words."),
    ),
)

ANALYSIS = Declaration(
    "Sensitivity to choices",
    None,
    SensitivitySettings,
    (SENSITIVITY, FINDINGS),
    "The run was repeated with one choice changed at a time. The vertical lines are the run's own values. An open "
    "mark is a choice whose level flags itself as not constrained.",
    repeats_run=True,
)
