"""Figures of magnitude scales and of the statistics of magnitudes."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lakeproc.report.analyses.series import label, largest_clusters, legend_or_blank, thinned
from lakeproc.report.style import BLUE, COLOURS, GREY, INK, log_axes, new_figure, styled
from lakeproc.tables.columns import numbers

NAMED_STATIONS = 24


@styled
def local_magnitude(tables: Mapping[str, pa.Table]) -> Figure:
    figure, (scale,) = new_figure(), tables["magnitude_scale"].to_pylist()
    events, distances, stations = figure.subplots(1, 3)
    formula = "" if scale["m1"] is None else ": ML = log A {m1:+.3f} log D {m2:+.5f} D {m3:+.3f}".format(**scale)
    title = f"{scale['scale'].capitalize()} scale{formula}, unit of A: {scale['amplitude_unit']}"
    figure.suptitle(title.replace(" -", " − ").replace(" +", " + "), x=0.01, ha="left", fontsize=10)
    _against_reference(events, thinned(tables["local_magnitudes"]))
    bins = tables["magnitude_residuals"]
    distances.axhline(0, color=GREY, lw=0.8)
    distances.errorbar(*(numbers(bins, n) for n in ("distance_km", "mean_residual", "residual_scatter")), fmt="o", ms=4)
    log_axes(distances, "x")
    distances.set(
        xlabel="Hypocentral distance (km)", ylabel="Station minus reference magnitude", title="Mean and spread"
    )
    _corrections(stations, tables["magnitude_corrections"].sort_by("correction"))
    stations.set_title("Scatter {scatter:.3f}, corrected {corrected_scatter:.3f}".format(**scale))
    return figure


def _against_reference(axes: Axes, events: pa.Table) -> None:
    measured, reference = numbers(events, "ml"), numbers(events, "reference_magnitude")
    if np.isnan(reference).all():
        axes.hist(measured, 20)
        axes.set(xlabel="Measured ML", ylabel="Events")
        return
    axes.plot(reference, measured, ".", ms=4, alpha=0.6, mec="none")
    axes.plot(*[[measured.min(), measured.max()]] * 2, color=INK, lw=0.8)
    axes.set(xlabel="Reference magnitude", ylabel="Measured ML", title="Events")


def _corrections(axes: Axes, stations: pa.Table) -> None:
    axes.barh(np.arange(len(stations)), numbers(stations, "correction"), color=BLUE)
    if len(stations) <= NAMED_STATIONS:
        axes.set_yticks(np.arange(len(stations)), map(label, stations["station"].to_pylist()), fontsize=7)
    else:
        axes.set_ylabel("Stations, in order")
    axes.set_xlabel("Station correction")


@styled
def frequency_magnitude(tables: Mapping[str, pa.Table]) -> Figure:
    figure = new_figure()
    each, cumulative = figure.subplots(1, 2, sharex=True)
    for row, bins, colour in largest_clusters(tables["frequency_magnitude"], tables["magnitude_counts"], 5):
        magnitude, name = numbers(bins, "magnitude"), label(row["cluster"])
        each.step(magnitude, numbers(bins, "event_count"), where="mid", color=colour, label=name)
        if row["completeness"] is not None:
            each.axvline(row["completeness"], color=colour, ls=":", lw=1)
        if row["b_value"] is not None:
            fitted = magnitude[magnitude >= row["b_from_magnitude"]]
            cumulative.plot(fitted, 10 ** (row["a_value"] - row["b_value"] * fitted), color=colour, lw=1)
            name += ": b = {b_value:.2f} ± {b_error:.2f}, Mc = {completeness:g}".format(**row)
        cumulative.plot(magnitude, numbers(bins, "cumulative_count"), "o", ms=3, color=colour, label=name)
    each.set(xlabel="Magnitude", ylabel="Events in the bin", title="Completeness (dotted)")
    cumulative.set(xlabel="Magnitude", ylabel="Events at or above", title="Gutenberg-Richter fit")
    log_axes(cumulative, "y")
    legend_or_blank(cumulative, loc="lower left")
    return figure


@styled
def network_thinning(tables: Mapping[str, pa.Table]) -> Figure:
    figure, networks, counts = new_figure(), tables["network_thinning"], tables["thinning_counts"]
    shares, magnitudes = figure.subplots(1, 2)
    shares.plot(numbers(networks, "station_count"), 100 * numbers(networks, "event_share"), "o-")
    shares.set(xlabel="Stations", ylabel="Events with enough picks (%)", ylim=(-3, 103), title="What is kept")
    shares.xaxis.set_major_locator(MaxNLocator(integer=True))
    for row, colour in zip(reversed(networks.to_pylist()), COLOURS, strict=False):
        if len(bins := counts.filter(pc.equal(counts["station_count"], row["station_count"]))):
            name = f"{row['station_count']} stations"
            name += "" if row["completeness"] is None else f", Mc = {row['completeness']:g}"
            magnitudes.step(
                numbers(bins, "magnitude"), numbers(bins, "event_count"), where="mid", color=colour, label=name
            )
    magnitudes.set(xlabel="Magnitude", ylabel="Events in the bin", title="At which magnitudes")
    legend_or_blank(magnitudes)
    return figure
