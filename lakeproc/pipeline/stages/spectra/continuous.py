"""Continuous archives and FDSN services as sources of event waveforms."""

import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import pyarrow as pa

from lakeproc.lake.parquet import read_table, write_table
from lakeproc.lake.snapshot import StoredStage, files_of
from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.pipeline.adapters.options import windows_s
from lakeproc.pipeline.adapters.stations import Code, codes_of, event_positions_km, station_positions_km
from lakeproc.pipeline.engine.job import Job, batch_size, batched, digest
from lakeproc.pipeline.stages.spectra.sources import BATCH_EVENTS, by_month_and_place
from lakeproc.pipeline.stages.spectra.sparing import Sparing
from lakeproc.readers.notes import counted
from lakeproc.readers.waveforms import archive
from lakeproc.readers.waveforms.fdsn import fetch_spans
from lakeproc.readers.waveforms.layouts import DAY_S, LAYOUTS, is_selected
from lakeproc.readers.waveforms.spans import NOT_OPENED, Span, SpanRecords
from lakeproc.settings.inputs import WaveformsInput
from lakeproc.settings.spectra import SpectraSettings
from lakeproc.storage import Faults, StoredFile, files_version
from lakeproc.tables.archive import ARCHIVE
from lakeproc.tables.columns import microseconds


def index_stage(job: Job, files: Sequence[StoredFile]) -> StoredStage:
    """The `archive` table. Only files that no run has indexed as they are now are opened."""

    def compute() -> StoredStage:
        earlier = next((found for run in reversed(job.base.runs) if (found := files_of(run.files, ARCHIVE))), [])
        known, unknown = archive.plan_index(files, read_table(job.lake, ARCHIVE, job.sound(earlier)))
        size = batch_size(len(unknown), 16, 2000)
        chunks = batched(unknown, size)
        index = pa.concat_tables([known, *job.cluster.map("index", index_files, chunks)]).sort_by("url")
        bad = index.filter(index["problem"].is_valid())["url"].to_pylist()
        notes = counted(archive.SETTING, "files that cannot be read, as the view `archive` shows", len(bad), bad)
        unopened = any(problem.startswith(NOT_OPENED) for problem in index["problem"].drop_null().to_pylist())
        facts = {"notes": list(notes), "unfinished": unopened}
        return StoredStage("", tuple(write_table(job.lake, ARCHIVE, index)), facts)

    return job.stage("archive", digest("archive", list(LAYOUTS), files[0].url, files_version(files)), compute)


def index_files(files: Sequence[StoredFile]) -> pa.Table:
    return pa.concat_tables([archive.index_file(file) for file in files])


def event_spans(events: pa.Table, picks: pa.Table, stations: pa.Table, spectra: SpectraSettings) -> dict[str, Span]:
    """For each event, the time that its windows can reach and the stations that can have them."""
    last_s: dict[str, float] = defaultdict(float)
    picked: dict[str, set[Code]] = defaultdict(set)
    for event_id, code, travel_s in zip(
        picks["event_id"].to_pylist(), codes_of(picks), picks["travel_time_s"].to_pylist(), strict=True
    ):
        last_s[event_id] = max(last_s[event_id], travel_s)
        picked[event_id].add(code)
    predicted = station_positions_km(stations) if spectra.predict_picks else {}
    positions = np.reshape(list(predicted.values()), (-1, 3))
    spans = {}
    for event_id, origin_us, position, window_s in zip(
        events["event_id"].to_pylist(),
        microseconds(events),
        event_positions_km(events),
        windows_s(events, spectra),
        strict=True,
    ):
        before_s = spectra.pre_pick_s + (spectra.noise_window_s or window_s) + window_s
        reach_s = last_s[event_id]
        if predicted:
            farthest_km = np.linalg.norm(positions - position, axis=1).max()
            reach_s = 1.5 * spectra.vp_vs * max(reach_s, farthest_km / spectra.vp_km_s)
        wanted = frozenset(picked[event_id] | predicted.keys())
        spans[event_id] = Span(origin_us / 1e6 - before_s, origin_us / 1e6 + reach_s + 2 * window_s, wanted)
    return spans


def spans_of(spans: dict[str, Span], events: pa.Table) -> list[Span]:
    return [spans[event_id] for event_id in events["event_id"].to_pylist()]


def in_runs(order: Indices, free: Mask) -> list[Indices]:
    """`order` in batches, cut between two events where that is `free`, and elsewhere only to bound the memory."""
    size, cuts = batch_size(len(order), *BATCH_EVENTS), [0]
    for index in range(1, len(order)):
        if index - cuts[-1] >= (size if free[index - 1] else BATCH_EVENTS[1]):
            cuts.append(index)
    return np.split(order, cuts[1:])


def read_sparingly(
    index: pa.Table, spans: Sequence[Span], patterns: Sequence[str], sparing: Sparing | None
) -> list[SpanRecords]:
    """The channels that match `patterns`, if there are any. Unused components are read only where the others fail."""
    selected = cache(lambda name: not patterns or is_selected(name, patterns))
    found = archive.read_spans(index, spans, lambda name: selected(name) and not (sparing and sparing.may_spare(name)))
    lacking: dict[int, set[str]] = {}
    for at, records in enumerate(found):
        sensors = defaultdict(list)
        for trace in records.traces:
            sensors[trace.channel_id[:-1]].append(trace)
        spare = set(filter(selected, records.spared))
        if sparing and (names := {name for name in spare if not sparing.serves(name[:-1], sensors[name[:-1]])}):
            lacking[at] = names
        found[at] = records._replace(spared=sorted(spare - lacking.get(at, set())))
    again = archive.read_spans(index, [spans[at] for at in lacking], set().union(*lacking.values()).__contains__)
    for (at, names), more in zip(lacking.items(), again, strict=True):
        traces = sorted([*found[at].traces, *(t for t in more.traces if t.channel_id in names)], key=lambda t: t[:5])
        found[at] = SpanRecords(traces, sorted({*found[at].unreadable, *more.unreadable}), found[at].spared)
    return found


@dataclass(frozen=True)
class ContinuousFiles:
    index: pa.Table
    spans: dict[str, Span]
    patterns: tuple[str, ...] = ()
    sparing: Sparing | None = None

    @cached_property
    def _files(self) -> tuple[Indices, Array, Array]:
        """The readable rows in order of start, their starts, and their ends."""
        first_s, last_s = archive.reach_s(self.index)
        rows = np.argsort(first_s)[: np.isfinite(first_s).sum()]
        return rows, first_s[rows], last_s[rows]

    def versions(self, events: pa.Table) -> list[str]:
        rows, first_s, last_s = self._files
        listed = zip(*(self.index[name].take(rows).to_pylist() for name in ("url", "size_bytes", "stamp")), strict=True)
        checksum = np.array([zlib.crc32(files_version([StoredFile(*file)]).encode()) for file in listed], np.int64)
        reached_s, versions = np.maximum.accumulate(last_s), []
        for span in spans_of(self.spans, events):
            near = slice(np.searchsorted(reached_s, span.start_s), np.searchsorted(first_s, span.end_s, "right"))
            versions.append(str(checksum[near][last_s[near] >= span.start_s].sum()))
        return versions

    def groups(self, events: pa.Table) -> list[Indices]:
        """Batches end where no file spans the break, so each file is opened once."""
        _, first_s, last_s = self._files
        start_s, end_s = np.array([span[:2] for span in spans_of(self.spans, events)]).T
        order = np.argsort(start_s, kind="stable")
        reached_s = np.concatenate([[-np.inf], np.maximum.accumulate(last_s)])
        open_until_s = reached_s[np.searchsorted(first_s, np.maximum.accumulate(end_s[order]), "right")]
        return in_runs(order, open_until_s[:-1] < start_s[order][1:])

    def loader(self, events: pa.Table) -> Callable[[], Iterable[SpanRecords]]:
        spans = spans_of(self.spans, events)
        near = archive.overlapping(self.index, min(span.start_s for span in spans), max(span.end_s for span in spans))
        return partial(read_sparingly, near, spans, self.patterns, self.sparing)


@dataclass(frozen=True)
class WebService:
    spec: WaveformsInput
    spans: dict[str, Span]
    late_days: int = 7
    """It is asked again, once a day, for events this young."""
    tolerated: Faults = ()
    """Errors that cost only the event that met them."""

    @property
    def connections(self) -> int:
        return self.spec.connections

    @property
    def recent_s(self) -> float:
        return time.time() - self.late_days * DAY_S

    def versions(self, events: pa.Table) -> list[str]:
        today = time.time() // DAY_S
        return [str(min(today, span.start_s // DAY_S + self.late_days)) for span in spans_of(self.spans, events)]

    def groups(self, events: pa.Table) -> list[Indices]:
        return by_month_and_place(events)

    def loader(self, events: pa.Table) -> Callable[[], Iterable[SpanRecords]]:
        return partial(fetch_spans, self.spec, spans_of(self.spans, events), self.tolerated, self.recent_s)
