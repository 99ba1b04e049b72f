"""The figures of docs/validation.md."""

from pathlib import Path

import numpy as np

from lakeproc.report.style import BLUE, GREEN, GREY, PALE, VERMILION, new_figure, render, styled
from validation.bench import Results, pooled

MW_EDGES = np.arange(1, 3.6, 0.25)


def _binned(mw: np.ndarray, values: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    index = np.digitize(mw, edges)
    return (edges[1:] + edges[:-1]) / 2, np.array([np.median(values[index == i]) for i in range(1, len(edges))])


@styled
def recovery(by_method: dict[str, list[Results]], path: Path) -> None:
    figure = new_figure(height_in=3.8)
    levels, trend = figure.subplots(1, 2, width_ratios=(1.15, 1))
    for place, results in enumerate(by_method.values()):
        for cluster, (colour, marker) in enumerate(((BLUE, "o"), (VERMILION, "^"))):
            medians = [np.median(each["error"][each["cluster"] == cluster]) for each in results]
            label = None if place else f"cluster {cluster + 1}"
            levels.plot(
                [place + 0.3 * cluster - 0.15] * len(medians),
                medians,
                marker,
                color=colour,
                ms=4,
                alpha=0.7,
                label=label,
            )
    levels.set_xticks(
        range(len(by_method)), [name.replace("-", "-\n").replace("recomm", "recom-\nm") for name in by_method]
    )
    levels.set(title="One point a seed", ylabel="Median error of log₁₀ stress drop")
    levels.legend(loc="lower left")

    joint = pooled(by_method["recommended"])
    trend.plot(joint["mw"], joint["error"], ".", color=PALE, ms=2, rasterized=True, label="resolved events")
    trend.plot(*_binned(joint["mw"], joint["error"], MW_EDGES), "o-", color=BLUE, ms=4, label="median")
    trend.set(
        title="Recommended settings, all seeds", xlabel="True Mw", ylabel="Error of log₁₀ stress drop", ylim=(-0.6, 0.6)
    )
    trend.legend(loc="upper right", markerscale=1.5)
    for axes in (levels, trend):
        axes.axhline(0, color=GREY, lw=0.8)
    path.write_bytes(render(figure, dpi=110))


@styled
def paper(
    mw: np.ndarray, stacking: dict[float, np.ndarray], recovered: dict[str, tuple[np.ndarray, np.ndarray]], path: Path
) -> None:
    figure = new_figure(height_in=3.4)
    stacks, events = figure.subplots(1, 2, sharey=True)
    for (spread, corner_ratio), colour, style in zip(stacking.items(), (BLUE, VERMILION), ("o-", "^-"), strict=True):
        stacks.plot(mw, corner_ratio**3, style, color=colour, ms=4, label=f"spread {spread}")
    stacks.set(title="Stacks of Brune spectra about 3 MPa", xlabel="Mw", ylabel="Recovered / true stress drop")
    for (method, (size, log_ratio)), colour, style in zip(
        recovered.items(), (BLUE, VERMILION, GREEN), ("o-", "^-", "s--"), strict=True
    ):
        centres, medians = _binned(size.ravel(), log_ratio.ravel(), np.arange(1, 4.1, 0.5))
        events.plot(centres, 10**medians, style, color=colour, ms=4, label=method)
    events.set(title="Single events about 8 MPa, spread 0.5", xlabel="Mw")
    for axes in (stacks, events):
        axes.axhline(1, color=GREY, lw=0.8)
        axes.legend(loc="lower right")
    path.write_bytes(render(figure, dpi=110))
