"""The analyses by name. Each takes a `Study` and returns its tables in the order of `tables.analyses.TABLES_OF`."""

from collections.abc import Callable, Sequence

import pyarrow as pa

from lakeproc.pipeline.analyses.diffusivity import diffusivity
from lakeproc.pipeline.analyses.frequency_magnitude import frequency_magnitude
from lakeproc.pipeline.analyses.local_magnitude import local_magnitude
from lakeproc.pipeline.analyses.ratios import spectral_ratio
from lakeproc.pipeline.analyses.stress_drop import effective_stress_drop
from lakeproc.pipeline.analyses.study import Study
from lakeproc.pipeline.analyses.subevents import subevents
from lakeproc.pipeline.analyses.thinning import network_thinning
from lakeproc.tables.analyses import ANALYSIS_REJECTIONS, TABLES_OF

ANALYSES: dict[str, Callable[[Study], Sequence[pa.Table]]] = {
    "local-magnitude": local_magnitude,
    "frequency-magnitude": frequency_magnitude,
    "network-thinning": network_thinning,
    "effective-stress-drop": effective_stress_drop,
    "diffusivity": diffusivity,
    "subevents": subevents,
    "spectral-ratio": spectral_ratio,
}


def carry_out(study: Study) -> dict[str, pa.Table]:
    """The analysis's tables by name, its main one first and its rejections last."""
    found = zip(TABLES_OF[study.name], ANALYSES[study.name](study), strict=True)
    tables = {table.name: table.conform(rows) for table, rows in found}
    study.report_rejections()
    return tables | {ANALYSIS_REJECTIONS.name: study.rejections}
