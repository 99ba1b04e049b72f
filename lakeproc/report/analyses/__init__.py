"""One figure for each companion analysis, drawn from its tables alone."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import pyarrow as pa
from matplotlib.figure import Figure

from lakeproc.report.analyses import clusters, magnitudes, sources
from lakeproc.tables.analyses import STATION_MAGNITUDES, TABLES_OF, THINNING_STATIONS


class Drawing(NamedTuple):
    title: str
    draw: Callable[[Mapping[str, pa.Table]], Figure]


DRAWINGS = {
    "local-magnitude": Drawing("Local magnitude", magnitudes.local_magnitude),
    "frequency-magnitude": Drawing("Frequency and magnitude", magnitudes.frequency_magnitude),
    "network-thinning": Drawing("Network thinning", magnitudes.network_thinning),
    "effective-stress-drop": Drawing("Effective stress drop", clusters.effective_stress_drop),
    "diffusivity": Drawing("Diffusivity", clusters.diffusivity),
    "subevents": Drawing("Subevents", sources.subevents),
    "spectral-ratio": Drawing("Spectral ratios", sources.spectral_ratio),
}
NOT_DRAWN = (STATION_MAGNITUDES, THINNING_STATIONS)


def stored_figures(query: Callable[..., pa.Table]) -> list[tuple[str, Figure]]:
    """The title and figure of each analysis that has rows in a run. `query` is that of its `Lake`."""
    figures = []
    for name, (title, draw) in DRAWINGS.items():
        main, *others = (table.name for table in TABLES_OF[name] if table not in NOT_DRAWN)
        if len(rows := query(f"FROM {main}")):
            figures.append((title, draw({main: rows} | {other: query(f"FROM {other}") for other in others})))
    return figures
