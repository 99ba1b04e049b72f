"""Measuring one batch of events on a worker. Every channel and file ends as a spectrum or as a rejection."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lakeproc.lake.parquet import write_tables
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.arrays import Array
from lakeproc.pipeline.adapters.options import windows_s, with_window
from lakeproc.pipeline.adapters.stations import Code, event_positions_km, matching_code
from lakeproc.pipeline.stages.spectra import arrivals as timed
from lakeproc.pipeline.stages.spectra.arrivals import Arrivals
from lakeproc.pipeline.stages.spectra.faults import Limits, checked, overrun, signal_to_noise
from lakeproc.pipeline.stages.spectra.neighbours import Neighbours, clear_of
from lakeproc.pipeline.stages.spectra.sensors import Channel, ranked_sensors, split_channel
from lakeproc.pipeline.stages.spectra.sources import Batch
from lakeproc.pipeline.stages.spectra.transform import Record, spectra_rows
from lakeproc.pipeline.stages.spectra.windows import Unusable, cut, summed_channels, timing, within_record
from lakeproc.readers.stations.read import Dips
from lakeproc.readers.stations.responses import Responses
from lakeproc.readers.waveforms.spans import SpanRecords
from lakeproc.readers.waveforms.traces import Trace
from lakeproc.settings.spectra import SpectraSettings
from lakeproc.tables import reasons
from lakeproc.tables.columns import microseconds
from lakeproc.tables.inputs import PICKS, STATIONS
from lakeproc.tables.results import REJECTIONS
from lakeproc.tables.spectra import SPECTRA

SILENT_SNR, CLEAR_SNR = 1.5, 4.0


@dataclass(frozen=True)
class Recipe:
    """All that a spectrum depends on, apart from its event's picks and waveforms."""

    spectra: SpectraSettings
    responses: Responses | None
    station_position_km: Mapping[Code, Array]
    """Empty unless picks are predicted."""
    stations_from_headers: bool
    dips: Dips = field(default_factory=dict)
    neighbours: Neighbours = field(default_factory=dict)
    max_pick_residual_s: float = np.inf
    """For picks in headers; a catalogue's have been judged already."""


class Measured(NamedTuple):
    spectra: pa.Table
    picks: pa.Table
    """Those taken from headers or predicted."""
    stations: pa.Table
    rejections: pa.Table


class _Event(NamedTuple):
    event_id: str
    origin_us: int
    position_km: Array
    spectra: SpectraSettings
    """With the event's own window."""


def write_spectra(batch: Batch, lake: str, recipe: Recipe) -> list[DataFile]:
    return write_tables(lake, *zip((SPECTRA, PICKS, STATIONS, REJECTIONS), measure(batch, recipe), strict=True))


def measure(batch: Batch, recipe: Recipe) -> Measured:
    given = None if batch.picks is None else timed.catalogue_arrivals(batch.picks)
    rows = batch.events["event_id"].to_pylist(), microseconds(batch.events).tolist(), event_positions_km(batch.events)
    own = [with_window(recipe.spectra, window_s) for window_s in windows_s(batch.events, recipe.spectra).tolist()]
    collector = _Collector(recipe)
    for event, loaded in zip(map(_Event, *rows, own), batch.load(), strict=True):
        collector.add_event(event, loaded, None if given is None else given[event.event_id])
    return collector.finish()


@dataclass
class _Collector:
    recipe: Recipe
    candidates: list[list[Record]] = field(default_factory=list)
    """For each event and station, the sound sensors in order of priority."""
    limits: Limits = field(default_factory=Limits)
    picks: list[tuple[Any, ...]] = field(default_factory=list)
    placed: dict[Code, Trace] = field(default_factory=dict)
    rejections: list[tuple[str, int, str, str, str]] = field(default_factory=list)

    def add_event(self, event: _Event, loaded: SpanRecords, given: dict[Code, Arrivals] | None) -> None:
        for url, why in loaded.unreadable:
            self._reject(event, url, reasons.UNREADABLE, why)
        for name in loaded.spared:
            self._reject(event, name, reasons.OTHER_COMPONENT, "")
        stations: dict[Code, list[Trace]] = defaultdict(list)
        for trace in loaded.traces:
            if trace.station or given is None:
                stations[trace.network, trace.station].append(trace)
        for name in sorted({trace.channel_id for trace in loaded.traces if trace[:2] not in stations}):
            self._reject(event, name, reasons.NO_STATION, "formats such as SEG-Y, SU and SEG-2 hold none; convert it")
        if self.recipe.stations_from_headers:
            self.placed |= {code: stations[code][0] for code in stations.keys() - self.placed.keys()}
        if given is None:
            origin_s, spectra = event.origin_us / 1e6, self.recipe.spectra
            arrivals = {code: timed.header_arrivals(traces, origin_s, spectra) for code, traces in stations.items()}
            for code in timed.stray_stations(arrivals, self.recipe.max_pick_residual_s):
                del arrivals[code]
                for name in sorted({trace.channel_id for trace in stations.pop(code)}):
                    self._reject(event, name, reasons.STRAY_PICK, "S is not where P and the other stations put it")
        else:
            spelling = {code: matching_code(given, code) for code in stations}
            arrivals = {code: dict(given[found]) if found else {} for code, found in spelling.items()}
            for code in sorted(given.keys() - spelling.values()) if stations else ():
                self._reject(event, ".".join(code), reasons.NO_RECORD, "")
        if self.recipe.spectra.predict_picks:
            self._predict(event, stations, arrivals)
        sound, first_rejection = [], len(self.rejections)
        for code in sorted(stations):
            for phase, arrival in arrivals[code].items():
                if arrival.source != "catalogue":
                    self.picks.append(
                        (event.event_id, *code, phase, round(arrival.time_s * 1e6), event.origin_us, *arrival[1:])
                    )
            if records := self._sound_records(event, code, stations[code], arrivals[code]):
                sound.append(records)
        glitched = {row[2].rsplit(".", 2)[0] for row in self.rejections[first_rejection:] if row[3] == reasons.GLITCH}
        if len(glitched) > max(len(sound), 2):  # a pulse on a shared line or clock is in the other records too
            for records in sound:
                self._reject_records(records, reasons.GLITCH, f"seen at {len(glitched)} of the event's stations")
            return
        for records, finding in zip(sound, overrun([own[0] for own in sound], event.spectra), strict=True):
            if finding:
                self._reject_records(records, reasons.OTHER_EVENT, finding)
            else:
                self.candidates.append(records)

    def finish(self) -> Measured:
        records = [self._chosen(candidates) for candidates in self.candidates]
        pick_columns = "event_id", "network", "station", "phase", "time", "origin_time", "travel_time_s", "source"
        rejected = _columns(("event_id", "time", "record", "reason", "detail"), self.rejections)
        return Measured(
            spectra_rows(records, self.recipe.spectra, self.recipe.responses),
            PICKS.from_columns(**_columns(pick_columns, self.picks)),
            timed.header_stations(self.placed.values()),
            REJECTIONS.from_columns(**rejected, stage=["spectra"] * len(self.rejections)),
        )

    def _sound_records(self, event: _Event, code: Code, traces: list[Trace], arrivals: Arrivals) -> list[Record]:
        """A record for each of the station's sensors whose windows can be cut and show no fault."""
        spectra, records = event.spectra, []
        for sensor in ranked_sensors(traces, spectra, self.recipe.dips):
            summed: list[Channel] = list(sensor.values())
            try:
                summed = summed_channels(sensor, spectra)
                times = timing(arrivals, spectra)
                times = clear_of(self.recipe.neighbours.get(event.event_id, ()), code, arrivals, times, spectra)
                times = within_record(summed, times, self.recipe.spectra)
                windows = [cut(channel, times, spectra) for channel in summed]
                windows = [checked(window, spectra) for window in windows]
                score, travel_s = self.limits.add(windows, spectra), arrivals[spectra.phase].travel_time_s
                # The rest of each trace is let go, as a batch holds its windows until the limits are known.
                windows = [window._replace(trace=window.trace._replace(samples=window.signal)) for window in windows]
                records.append(Record(event.event_id, event.origin_us, travel_s, times.start_s, windows, score))
            except Unusable as problem:
                why = (reasons.OTHER_SENSOR, records[0].name) if records else problem.args
                for channel in summed:
                    self._reject(event, channel[0].channel_id, *why)
            for channel in sensor.values() if len(summed) < len(sensor) else ():
                if not any(channel is other for other in summed):
                    self._reject(event, channel[0].channel_id, reasons.OTHER_COMPONENT, "")
        return records

    def _chosen(self, candidates: list[Record]) -> Record:
        """The first that is not clipped, nor silent beside a sensor that sees the event; failing that, the first.

        A clipped record that has no stand-in is stored, and left to `screening.max_clip_score`.
        """
        candidates = list(map(self.limits.scored, candidates))
        if len(candidates) == 1:
            return candidates[0]
        snr = [signal_to_noise(record) for record in candidates]
        faults: list[tuple[str, str] | None] = []
        for record, own in zip(candidates, snr, strict=True):
            if own < SILENT_SNR and max(snr) > CLEAR_SNR:
                faults.append((reasons.DEAD, "it shows no signal where another sensor does"))
            elif record.clip_score and "clipping" in self.recipe.spectra.faults:
                faults.append((reasons.CLIPPED, f"{record.clip_score:.1%} of the samples lie on a limit"))
            else:
                faults.append(None)
        place = faults.index(None) if None in faults else 0
        for index, (record, fault) in enumerate(zip(candidates, faults, strict=True)):
            if index != place:
                why = fault if fault and index < place else (reasons.OTHER_SENSOR, candidates[place].name)
                self._reject_records([record], *why)
        return candidates[place]

    def _reject_records(self, records: list[Record], reason: str, detail: str) -> None:
        for record in records:
            for window in record.windows:
                self.rejections.append((record.event_id, record.origin_us, window.trace.channel_id, reason, detail))

    def _predict(self, event: _Event, stations: dict[Code, list[Trace]], arrivals: dict[Code, Arrivals]) -> None:
        spectra, positions, origin_s = self.recipe.spectra, self.recipe.station_position_km, event.origin_us / 1e6
        spelling = {code: found for code in stations if (found := matching_code(positions, code))}
        distance_km = {
            code: float(np.linalg.norm(positions[found] - event.position_km)) for code, found in spelling.items()
        }
        slowness = timed.p_slowness_s_km(arrivals, distance_km, spectra) * (
            spectra.vp_vs if spectra.phase == "S" else 1
        )
        for code, known in arrivals.items():
            if spectra.phase not in known and (known or code in distance_km):
                expected_s = (
                    timed.time_of(spectra.phase, known, spectra.vp_vs)
                    if known
                    else origin_s + slowness * distance_km[code]
                )
                suited = sorted(
                    stations[code],
                    key=lambda t: (split_channel(t.channel)[1] in spectra.vertical_codes) != (spectra.phase == "P"),
                )
                known[spectra.phase] = timed.refined_arrival(suited, expected_s, origin_s)

    def _reject(self, event: _Event, record: str, reason: str, detail: str) -> None:
        self.rejections.append((event.event_id, event.origin_us, record, reason, detail))


def _columns(names: tuple[str, ...], rows: list[Any]) -> dict[str, list[Any]]:
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}
