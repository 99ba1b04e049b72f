"""Each station's arrivals for one event: from the catalogue, from SAC headers, or predicted."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lakeproc.methods.arrivals import stray
from lakeproc.methods.spectra.onset import onset_index
from lakeproc.pipeline.adapters.stations import Code, codes_of
from lakeproc.readers.waveforms.sac import marked_s
from lakeproc.readers.waveforms.traces import SacHeader, Trace
from lakeproc.settings.spectra import SpectraSettings
from lakeproc.tables.columns import microseconds
from lakeproc.tables.inputs import STATIONS

SEARCH_SHARE = 0.15  # of the predicted travel time, either way
LEAST_SEARCH_SAMPLES = 30


class Arrival(NamedTuple):
    time_s: float
    travel_time_s: float
    source: str


Arrivals = dict[str, Arrival]
"""By phase."""


def catalogue_arrivals(picks: pa.Table) -> dict[str, dict[Code, Arrivals]]:
    found: dict[str, dict[Code, Arrivals]] = defaultdict(lambda: defaultdict(dict))
    columns = (picks[name].to_pylist() for name in ("event_id", "phase", "travel_time_s"))
    for code, time_us, event_id, phase, travel_s in zip(
        codes_of(picks), microseconds(picks).tolist(), *columns, strict=True
    ):
        found[event_id][code][phase] = Arrival(time_us / 1e6, travel_s, "catalogue")
    return found


def header_arrivals(traces: Sequence[Trace], origin_s: float, spectra: SpectraSettings) -> Arrivals:
    """A header's picks lie on its own time axis, so they are measured from its own origin where it has one.

    Where components disagree, those that are measured count, so that it does not matter whether the others were read.
    """
    found: Arrivals = {}
    if len(traces) > 1 and (summed := spectra.summed) in ("vertical", "horizontal"):
        traces = sorted(traces, key=lambda trace: trace.channel.endswith("Z") != (summed == "vertical"))
    for trace in traces:
        if header := trace.header:
            start_s = origin_s if header.origin_s is None else header.origin_s
            for phase, time_s in (("P", header.p_s), ("S", header.s_s)):
                if spectra.sac_markers:
                    time_s = _named_marker_s(header, phase, time_s, spectra)
                if time_s is not None and phase not in found:
                    found[phase] = Arrival(time_s, round(time_s - start_s, 6), "header")
    return found


def _named_marker_s(header: SacHeader, phase: str, usual_s: float | None, spectra: SpectraSettings) -> float | None:
    """A phase without a named marker keeps its usual one, unless that was named for the other phase."""
    named: dict[str, float | None] = {name: marked_s(header, marker) for name, marker in spectra.sac_markers.items()}
    return named.get(phase, None if usual_s in named.values() else usual_s)


def stray_stations(arrivals: Mapping[Code, Arrivals], least_s: float) -> list[Code]:
    """Of one event, the stations whose S and P do not fit the others'. Which of the two is wrong cannot be told."""
    codes = [code for code, phases in arrivals.items() if len(phases) == 2]
    if len(codes) < 2:
        return []
    # Most events end here, and for so few numbers NumPy is ten times slower.
    times_s = [(arrivals[code]["P"].travel_time_s, arrivals[code]["S"].travel_time_s) for code in codes]
    ratio = median(s / max(p, 1e-6) for p, s in times_s)
    residuals_s = [s - ratio * p for p, s in times_s]
    if max(residuals_s) - min(residuals_s) < least_s:
        return []
    p_s, s_s = np.array(times_s).T
    wrong = stray(s_s, p_s, np.zeros(len(codes), int), np.arange(len(codes)), least_s)
    return [code for code, own in zip(codes, wrong, strict=True) if own]


def header_stations(traces: Iterable[Trace]) -> pa.Table:
    places = {
        trace[:2]: (header.station_latitude, header.station_longitude, header.sensor_elevation_m)
        for trace in traces
        if (header := trace.header) and header.station_latitude is not None and header.station_longitude is not None
    }
    return STATIONS.from_rows(
        dict(zip(STATIONS.schema.names, code + places[code], strict=True)) for code in sorted(places)
    )


def time_of(phase: str, arrivals: Arrivals, vp_vs: float) -> float:
    """The pick's time, or the time that the other phase's pick implies."""
    if phase in arrivals:
        return arrivals[phase].time_s
    other, ratio = (arrivals["S"], 1 / vp_vs) if phase == "P" else (arrivals["P"], vp_vs)
    return other.time_s + other.travel_time_s * (ratio - 1)


def p_slowness_s_km(
    arrivals: Mapping[Code, Arrivals], distance_km: Mapping[Code, float], spectra: SpectraSettings
) -> float:
    """What the event's own picks show, if any are at stations of known distance."""
    seen = [
        arrival.travel_time_s / distance_km[code] / (spectra.vp_vs if phase == "S" else 1)
        for code, phases in arrivals.items()
        for phase, arrival in phases.items()
        if distance_km.get(code, 0) > 0
    ]
    return float(np.median(seen)) if seen else 1 / spectra.vp_km_s


def refined_arrival(traces: Sequence[Trace], expected_s: float, origin_s: float) -> Arrival:
    """The onset near `expected_s` on the first of `traces` that covers the search; else the prediction itself."""
    for trace in traces:
        reach = max(round(SEARCH_SHARE * (expected_s - origin_s) * trace.sample_rate_hz), LEAST_SEARCH_SAMPLES)
        first = round((expected_s - trace.start_s) * trace.sample_rate_hz) - reach
        if first >= 0 and first + 2 * reach <= len(trace.samples):
            expected_s = (
                trace.start_s + (first + onset_index(trace.samples[first : first + 2 * reach])) / trace.sample_rate_hz
            )
            break
    return Arrival(expected_s, expected_s - origin_s, "predicted")
