"""What each choice does to the level, to the order of the events and to the trends."""

import numpy as np
from matplotlib.figure import Figure

from lakeproc.report.analyses.series import Tables
from lakeproc.report.style import BLUE, GREY, literal, log_axes, new_figure
from lakeproc.tables.columns import numbers

PANELS = {
    "level_ratio": ("level", "Level, over the run's"),
    "rank_correlation": ("order of events", "Rank correlation"),
    "mw_slope": ("trend with magnitude", "Slope, per unit of Mw"),
    "depth_slope_per_km": ("trend with depth", "Slope, per km"),
}
VERDICTS = {True: "survives", False: "does not survive", None: ""}


def draw(table: Tables) -> Figure:
    rows, findings = table("sensitivity"), {row["finding"]: row for row in table("sensitivity_findings").to_pylist()}
    figure = new_figure(height_in=1.3 + 0.22 * len(rows))
    panels, place = figure.subplots(1, len(PANELS), sharey=True), np.arange(len(rows))
    faces = np.where(rows["level_reason"].is_null(), BLUE, "white")
    for axes, (column, (finding, label)) in zip(panels, PANELS.items(), strict=True):
        found = findings.get(finding, {})
        own = found.get("value") if finding.startswith("trend") else 1
        if own is not None:
            axes.axvline(own, color=GREY, lw=0.9)
        axes.scatter(numbers(rows, column), place, s=24, facecolors=faces, edgecolors=BLUE, zorder=3)
        axes.set(xlabel=label, title=f"{_claim(finding, found.get('verdict', ''))}\n{VERDICTS[found.get('survives')]}")
        axes.grid(axis="y")
    log_axes(panels[0], "x")
    reach = 1.25 * np.exp(np.abs(np.log(numbers(rows, "level_ratio"))).max(initial=np.log(2)))
    panels[0].set(xlim=(1 / reach, reach), ylim=(len(rows) - 0.4, -0.6))
    panels[0].set_yticks(place, [literal(name) for name in rows["choice"].to_pylist()])
    return figure


def _claim(finding: str, verdict: str) -> str:
    """What was found, such as "No trend with depth". The verdict on a trend starts with its direction."""
    direction, stated, _ = verdict.partition(" (")
    return (finding.replace("trend", direction) if stated else finding).capitalize().replace("magnitude", "Mw")
