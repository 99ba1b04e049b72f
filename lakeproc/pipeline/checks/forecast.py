"""Which route a run will take, and about how many events it will fit, from a trial on a few."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lakeproc.methods.correction.problem import Unsolvable, bins_of
from lakeproc.pipeline.adapters.inputs import Inputs
from lakeproc.pipeline.adapters.options import correction_options, expected_mw
from lakeproc.pipeline.adapters.stations import event_positions_km
from lakeproc.pipeline.stages.direct.records import Medium, gather, may_be_physical
from lakeproc.pipeline.stages.subsets.cells import separate_clusters
from lakeproc.settings.catalogue import Settings
from lakeproc.tables import reasons
from lakeproc.tables.columns import among


class Forecast(NamedTuple):
    route: str | None
    events: int
    line: str
    lack: str | None = None
    """Why nothing will be fitted, and what would change that."""


def fitted_directly(spectra: pa.Table, events: pa.Table, inputs: Inputs, settings: Settings) -> pa.Table:
    """Those of `events` whose `spectra` allow a direct fit."""
    allowed = settings.correction.route != "population" and may_be_physical(settings, inputs)
    found = gather(spectra, events, Medium(inputs.stations, inputs.shear_velocity), settings) if allowed else None
    return among(events, found.spectra.take(found.used)) if found else events.slice(0, 0)


def forecast(settings: Settings, inputs: Inputs, tried: pa.Table, screened: pa.Table, direct: pa.Table) -> Forecast:
    """Of the `tried` events, some have been `screened` for the decomposition and some allow a `direct` fit."""
    covered = len(inputs.events) if inputs.event_files is None else len(inputs.event_files)
    share = len(screened) / len(tried) * covered / len(inputs.events)
    served, why = _served(settings, inputs.events, share)
    population = round(served * share * len(inputs.events))
    others = served * len(among(direct, screened, keep=False)) + (1 - served) * len(direct)
    counts = {"population": population, "direct": round(others / len(tried) * covered)}
    if not (total := sum(counts.values())):
        return Forecast(None, 0, "no event will be fitted", f"no event will be fitted: {why}; {reasons.OTHER_ROUTES}")
    routes = " and ".join(f"{count:,} by the {name} route" for name, count in counts.items() if count)
    line = f"about {total:,} of {len(inputs.events):,} events will be fitted: {routes}"
    return Forecast(max(counts, key=counts.__getitem__), total, line)


def _served(settings: Settings, events: pa.Table, share: float) -> tuple[float, str]:
    """The share of the events in clusters that give a correction if a `share` of each passes; and why one does not."""
    if settings.correction.route == "direct":
        return 0.0, 'correction.route = "direct"'
    served, why, magnitude = 0, "", expected_mw(events)
    for rows in reversed(separate_clusters(event_positions_km(events), settings)):
        count, least = round(share * len(rows)), settings.correction.min_events
        known = np.sort(magnitude[rows][np.isfinite(magnitude[rows])])
        try:
            if count < least:
                raise Unsolvable(reasons.too_few(count, least))
            if len(known) >= count:  # it is the small events that are lost
                bins_of(known[-count:], correction_options(settings))
            served += len(rows)
        except Unsolvable as problem:
            why = str(problem)
    return served / len(events), why
