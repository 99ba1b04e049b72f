"""Make the pictures of the manual from the demo.

python benchmarks/report_images.py DEMO_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from report_browser import chromium, visit

import lakeproc
from lakeproc.api.reports import results_of
from lakeproc.report import marks, overview
from lakeproc.report.results import flags
from lakeproc.report.style import INK, log_axes, new_figure, render, styled
from lakeproc.tables.columns import numbers

IMAGES = Path(__file__).parent.parent / "docs" / "images"
BESIDE_TRUTH = """
    SELECT truth.stress_drop_mpa AS true_mpa, found.stress_drop_mpa AS found_mpa, resolved
    FROM source_parameters AS found JOIN read_csv($truth) AS truth USING (event_id)
"""


@styled
def demo_figure(lake: lakeproc.Lake, truth: Path) -> Figure:
    figure, results = new_figure(11, 3.9), results_of(lake)
    spectra, corners, recovery = figure.subplots(1, 3, width_ratios=[1, 1.25, 1])
    overview.draw_stacks(spectra, results)
    for line in spectra.lines:
        line.set_label(None)
    spectra.set_title("Source spectra by magnitude, and fits")
    overview.draw_corners(corners, results)
    draw_recovery(recovery, lake, truth)
    marks.legend_below(figure, columns=6)
    return figure


def draw_recovery(axes: Axes, lake: lakeproc.Lake, truth: Path) -> None:
    rows, view = lake.query(BESIDE_TRUTH, {"truth": str(truth)}), np.array([0.04, 25])
    log_axes(axes)
    marks.draw_events(axes, numbers(rows, "true_mpa"), numbers(rows, "found_mpa"), flags(rows))
    axes.plot(view, view, color=INK, linewidth=0.8)
    axes.set(title="Against the simulator's truth", xlabel="True stress drop (MPa)", ylabel="Measured (MPa)")


def main(folder: Path) -> None:
    demo = lakeproc.demo(folder)
    lake = lakeproc.open_lake(demo.run.lake)
    IMAGES.mkdir(exist_ok=True)
    (IMAGES / "demo.png").write_bytes(render(demo_figure(lake, folder / "truth.csv"), dpi=130))
    (IMAGES / "report-event.png").write_bytes(render(lakeproc.figure(lake, event="ev00042"), dpi=85))
    with chromium() as browser:
        seen = visit(browser, demo.report)
        seen.page.evaluate("document.querySelector('#event').dataset.lake = 'lake'")  # no path of this machine
        seen.open_row(11)
        seen.page.locator(".browser").screenshot(path=IMAGES / "report-events.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
