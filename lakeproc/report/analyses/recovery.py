"""The errors of known sources against magnitude, and how often their intervals hold the truth."""

import numpy as np
import pyarrow.compute as pc
from matplotlib.figure import Figure

from lakeproc.report.analyses.series import Tables, thinned
from lakeproc.report.style import BLUE, GREY, INK, VERMILION, new_figure
from lakeproc.tables.columns import numbers

KINDS = {"simple": ("Simple sources", BLUE), "rough": ("With rough sources", VERMILION)}
LEAST_REACH = 0.3
LEAST_BIN_EVENTS = 5  # fewer are shown as dots alone


def draw(table: Tables) -> Figure:
    figure = new_figure()
    *panels, coverage = figure.subplots(1, 3, sharex=True)
    events, bins = table("recovery_events"), table("recovery")
    events = events.filter(events["resolvable"])
    bins = bins.filter(pc.field("event_count") >= LEAST_BIN_EVENTS)
    for axes, (kind, (title, colour)) in zip(panels, KINDS.items(), strict=True):
        own, rows = (each.filter(pc.equal(each["sources"], kind)) for each in (events, bins))
        own, mw = thinned(own), numbers(rows, "mw")
        error = np.log10(numbers(own, "stress_drop_mpa") / numbers(own, "true_stress_drop_mpa"))
        axes.axhline(0, color=GREY, lw=0.8)
        axes.plot(numbers(own, "mw"), error, ".", ms=2.5, color=colour, alpha=0.35, mec="none", rasterized=True)
        axes.errorbar(
            mw, numbers(rows, "bias"), numbers(rows, "scatter"), fmt="o-", ms=4, color=INK, label="Median and scatter"
        )
        axes.set(xlabel="True Mw", ylabel="log₁₀ (measured / true stress drop)", title=title)
        coverage.plot(mw, 100 * numbers(rows, "coverage"), "o-", ms=4, color=colour, label=title)
    reach = max(LEAST_REACH, 1.3 * (np.abs(numbers(bins, "bias")) + numbers(bins, "scatter")).max(initial=0))
    for axes in panels:
        axes.set_ylim(-reach, reach)
    panels[0].legend(loc="lower left")
    coverage.axhline(90, color=GREY, lw=0.8, ls="--")
    coverage.set(xlabel="True Mw", ylabel="Truth within the 90 % interval (%)", title="Coverage", ylim=(0, 102))
    coverage.legend(loc="lower left")
    return figure
