"""Figures of the growth and migration of clusters."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lakeproc.methods.clusters.diffusion import front_m
from lakeproc.report.analyses.series import MOST_POINTS, label, largest_clusters, legend_or_blank, thinned
from lakeproc.report.style import GREY, log_axes, new_figure, styled
from lakeproc.tables.columns import numbers

TIME_UNITS_S = {"days": 86_400, "hours": 3600, "minutes": 60}


@styled
def effective_stress_drop(tables: Mapping[str, pa.Table]) -> Figure:
    figure = new_figure()
    moments, drops = figure.subplots(1, 2, sharex=True)
    shown = list(largest_clusters(tables["effective_stress_drops"], tables["cluster_evolution"], 5))
    for row, steps, colour in shown:
        steps = steps.filter(steps["effective_stress_drop_mpa"].is_valid())
        steps = steps.take(np.unique(np.geomspace(1, len(steps), MOST_POINTS).round().astype(int)) - 1)
        radius_m, drop_mpa = numbers(steps, "radius_m"), numbers(steps, "effective_stress_drop_mpa")
        name, factor = label(row["cluster"]), 10 ** numbers(steps, "stress_drop_error")
        slope = "" if row["exponent"] is None else f": exponent {row['exponent']:.1f}"
        moments.plot(radius_m, numbers(steps, "moment_nm"), color=colour, label=name + slope)
        drops.plot(radius_m, drop_mpa, color=colour, label=f"{name}: {drop_mpa[-1]:.3g} MPa")
        drops.fill_between(radius_m, drop_mpa / factor, drop_mpa * factor, color=colour, alpha=0.12, lw=0)
    for row, _, _ in shown[:1]:
        _slopes(moments, row["radius_m"], row["moment_nm"])
    moments.set(xlabel="Cluster radius (m)", ylabel="Summed moment (N m)", title="Growth")
    drops.set(xlabel="Cluster radius (m)", ylabel="Effective stress drop (MPa)", title="With one standard error")
    for axes in (moments, drops):
        log_axes(axes)
        legend_or_blank(axes)
    return figure


def _slopes(axes: Axes, radius_m: float, moment_nm: float) -> None:
    shares = np.array([0.1, 1])
    for power, name, dashes in ((2, "R²", ":"), (3, "R³", "--")):
        axes.plot(radius_m * shares, moment_nm * shares**power, color=GREY, ls=dashes, lw=1, label=name)


@styled
def diffusivity(tables: Mapping[str, pa.Table]) -> Figure:
    figure = new_figure()
    shown = list(largest_clusters(tables["diffusivities"], tables["migration"], 3))
    panels = figure.subplots(1, max(len(shown), 1), squeeze=False)[0]
    for axes, (row, events, colour) in zip(panels, shown, strict=False):
        unit, unit_s = next(((u, s) for u, s in TIME_UNITS_S.items() if row["duration_s"] > 3 * s), ("s", 1))
        events, time_s = thinned(events), np.linspace(0, 1, 200) ** 2 * row["duration_s"]
        axes.plot(
            numbers(events, "elapsed_s") / unit_s, numbers(events, "distance_m"), ".", ms=5, color=GREY, mec="none"
        )
        title = "All events" if row["cluster"] == "all" else f"Cluster {label(row['cluster'])}"
        best, low, high = (front_m(row[f"diffusivity{end}_m2_s"], time_s) for end in ("", "_low", "_high"))
        axes.plot(time_s / unit_s, best, color=colour, label=f"D = {row['diffusivity_m2_s']:.3g} m²/s")
        axes.fill_between(time_s / unit_s, low, high, color=colour, alpha=0.2, lw=0)
        axes.set(xlabel=f"Time since the first event ({unit})", ylabel="Distance (m)", title=title)
    for axes in panels:
        legend_or_blank(axes, loc="upper left")
    return figure
