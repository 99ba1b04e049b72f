"""Figures of subevents and of spectral ratios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lakeproc.methods.subevents.pulses import Pulse, amplitude_spectrum, moment_rate
from lakeproc.report.analyses.series import label, legend_or_blank, thinned
from lakeproc.report.style import BLUE, COLOURS, GREY, INK, VERMILION, log_axes, new_figure, plain_number, styled
from lakeproc.tables.columns import numbers

SHOWN_EVENTS = 3


@styled
def subevents(tables: Mapping[str, pa.Table]) -> Figure:
    """The largest events, those that were not discarded first."""
    order = [("discarded", "ascending"), ("moment_nm", "descending")]
    events, fitted = tables["source_time_functions"].sort_by(order)[:SHOWN_EVENTS].to_pylist(), tables["subevents"]
    figure = new_figure(height_in=0.6 + 2.3 * len(events))
    panels = figure.subplots(len(events), 2, squeeze=False, width_ratios=(3, 2))
    for (rates, spectra), event in zip(panels, events, strict=True):
        own = fitted.filter(pc.equal(fitted["event_id"], event["event_id"])).select(Pulse._fields)
        pulses = [Pulse(**row) for row in own.to_pylist()]
        _moment_rates(rates, event, pulses)
        _spectra(spectra, event, pulses)
    return figure


def _moment_rates(axes: Axes, event: dict[str, Any], pulses: list[Pulse]) -> None:
    rate = np.array(event["moment_rate_nm_s"])
    time_s, unit = event["start_s"] + event["interval_s"] * np.arange(len(rate)), 10 ** np.floor(np.log10(rate.max()))
    for pulse in pulses:
        axes.fill_between(time_s, moment_rate(time_s, [pulse]) / unit, color=BLUE, alpha=0.18, lw=0)
    axes.plot(time_s, rate / unit, color=INK, label=f"Observed, Mw {event['mw']:.1f}")
    name = f"Sum of {len(pulses)}, misfit {event['misfit']:.2f}"
    axes.plot(time_s, moment_rate(time_s, pulses) / unit, color=VERMILION, lw=1, label=name)
    axes.set(xlabel="Time (s)", ylabel=f"Moment rate ({plain_number(unit)} N m/s)", title=label(event["event_id"]))
    axes.legend()


def _spectra(axes: Axes, event: dict[str, Any], pulses: list[Pulse]) -> None:
    rate, interval_s = np.array(event["moment_rate_nm_s"]), event["interval_s"]
    frequency_hz = np.fft.rfftfreq(8 * len(rate), interval_s)[1:]
    shown = frequency_hz <= 40 * max(np.median([pulse.corner_hz for pulse in pulses]), frequency_hz[8])
    frequency_hz = frequency_hz[shown]
    axes.plot(frequency_hz, np.abs(np.fft.rfft(rate, 8 * len(rate)))[1:][shown] * interval_s, color=INK, lw=0.8)
    axes.plot(frequency_hz, amplitude_spectrum(frequency_hz, pulses), color=VERMILION, lw=0.8)
    if corner_hz := event["corner_hz"]:
        whole = amplitude_spectrum(frequency_hz, [Pulse(event["moment_nm"], corner_hz, 0)])
        axes.plot(frequency_hz, whole, color=BLUE, ls="--", label=f"One pulse, {corner_hz:.3g} Hz")
        axes.legend(loc="lower left")
    log_axes(axes)
    axes.set(xlabel="Frequency (Hz)", ylabel="Amplitude (N m)")


@styled
def spectral_ratio(tables: Mapping[str, pa.Table]) -> Figure:
    figure, targets, pairs = new_figure(), tables["ratio_corners"], tables["ratio_pairs"]
    ratios, corners = figure.subplots(1, 2)
    best = targets.sort_by([("pair_count", "descending"), ("mw", "descending")])[:1].to_pylist()
    for target in best:
        own = pairs.filter(pc.and_(pc.equal(pairs["event_id"], target["event_id"]), pairs["resolved"]))
        for pair, colour in zip(own[:5].to_pylist(), COLOURS, strict=False):
            name = f"over {label(pair['egf_id'])}: {pair['corner_hz']:.3g} Hz"
            ratios.plot(pair["frequency_hz"], 10 ** np.array(pair["log_ratio"]), ".", ms=3, color=colour)
            ratios.plot(pair["frequency_hz"], 10 ** np.array(pair["log_fit"]), lw=1, color=colour, label=name)
        ratios.set_title(f"{label(target['event_id'])}: {target['corner_hz']:.3g} Hz")
    log_axes(ratios)
    ratios.set(xlabel="Frequency (Hz)", ylabel="Spectral ratio")
    legend_or_blank(ratios, loc="lower left")
    _corners(corners, thinned(targets))
    return figure


def _corners(axes: Axes, targets: pa.Table) -> None:
    ours, theirs = numbers(targets, "corner_hz"), numbers(targets, "run_corner_hz")
    if np.isnan(theirs).all():
        axes.plot(np.arange(1, len(ours) + 1), np.sort(ours), "o", ms=4)
        axes.set(xlabel="Targets, in order", ylabel="Corner from ratios (Hz)")
        return
    axes.plot(theirs, ours, "o", ms=4, alpha=0.7, mec="none")
    axes.plot(*[[ours.min(), ours.max()]] * 2, color=GREY, lw=0.8)
    log_axes(axes)
    title = f"Ratios over the run: {np.nanmedian(ours / theirs):.2f} at the median"
    axes.set(xlabel="Corner in the run (Hz)", ylabel="Corner from ratios (Hz)", title=title)
