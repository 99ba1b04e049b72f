"""Records of known sources, made on a worker from one real event's records and other events' noise."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.recovery import KnownSources, RecordScatter, path_spectrum, source_spectra
from lakeproc.methods.source import SourceModel, log_moment
from lakeproc.pipeline.adapters.stations import matching_code
from lakeproc.pipeline.stages.spectra.arrivals import catalogue_arrivals, time_of
from lakeproc.pipeline.stages.spectra.sources import Batch
from lakeproc.pipeline.stages.spectra.windows import Unusable, timing
from lakeproc.readers.waveforms.spans import Span, SpanRecords, cut_to_span
from lakeproc.readers.waveforms.traces import Trace
from lakeproc.settings.spectra import SpectraSettings

SPACING_S = 600.0  # between the origins of a trial's sources
MARGIN_SHARE = 0.3  # of the window, kept beyond both ends


class Piece(NamedTuple):
    """A record from before its noise window to after its signal window."""

    trace: Trace
    onset: int
    """The sample at which the P window starts."""
    noise: Array
    """All that the record holds before that, up to the trace's length."""


def cut_pieces(batch: Batch, picks: pa.Table, records: pa.Table, spectra: SpectraSettings) -> dict[str, list[Piece]]:
    """By event, the channels of the batch that gave the run's `records` (`event_id` and `record`)."""
    arrivals, names = catalogue_arrivals(picks), defaultdict(list)
    found: dict[str, list[Piece]] = defaultdict(list)
    for row in records.to_pylist():
        names[row["event_id"]].append(row["record"].replace("[", "[[]"))
    for event_id, loaded in zip(batch.events["event_id"].to_pylist(), batch.load(), strict=True):
        for trace in loaded.traces:
            code = matching_code(arrivals[event_id], (trace.network, trace.station))
            if code and any(fnmatchcase(trace.channel_id, name) for name in names[event_id]):
                found[event_id] += _piece(trace, arrivals[event_id][code], spectra)
    return dict(found)


def _piece(trace: Trace, arrivals: Mapping, spectra: SpectraSettings) -> list[Piece]:
    try:
        times = timing(dict(arrivals), spectra)
    except Unusable:
        return []
    margin_s, onset_s = MARGIN_SHARE * times.length_s, time_of("P", dict(arrivals), spectra.vp_vs) - spectra.pre_pick_s
    first_s, last_s = times.noise_end_s - times.noise_length_s, times.start_s + times.length_s
    if trace.start_s > first_s or trace.end_s < last_s:
        return []
    piece = cut_to_span(trace, Span(first_s - margin_s, last_s + margin_s))
    before = trace.samples[: round((onset_s - trace.start_s) * trace.sample_rate_hz)][-2 * len(piece.samples) :]
    return [Piece(piece, round((onset_s - piece.start_s) * trace.sample_rate_hz), before - before.mean())]


@dataclass(frozen=True)
class KnownRecords:
    """Each source is convolved with the path event's records, once that event's own source is divided out."""

    path: Sequence[Piece]
    path_mw: float
    path_corner_hz: float
    path_model: SourceModel
    noise: Mapping[tuple[str, float], Sequence[Array]]
    """By channel and sampling rate."""
    sources: KnownSources
    model: SourceModel
    scatter: RecordScatter
    """Drawn for each source at each station."""
    seed: Sequence[int]

    def load(self, events: Indices) -> Iterator[SpanRecords]:
        """Source number n occurs n + 1 times `SPACING_S` after the path event."""
        sources, random = self.sources.take(events), np.random.default_rng([*self.seed, int(events[0])])
        scale, spectra, channels = 10 ** (log_moment(sources.mw) - log_moment(self.path_mw)), {}, []
        codes = dict.fromkeys(piece.trace[:2] for piece in self.path)
        drawn = {code: self.scatter.draw(random, len(events)) for code in codes}
        for trace, onset, own_noise in self.path:
            rate_hz, length = trace.sample_rate_hz, len(trace.samples)
            size = 1 << (length - 1).bit_length()
            frequency_hz = np.fft.rfftfreq(2 * size, 1 / rate_hz)
            if (size, rate_hz) not in spectra:
                spectra[size, rate_hz] = source_spectra(sources, self.model, frequency_hz)
            padded = np.pad(trace.samples.astype(float), (0, size - length), "edge")
            path = path_spectrum(padded, onset, rate_hz, self.path_model, self.path_corner_hz)
            path = path * self.scatter.filters(drawn[trace[:2]], frequency_hz)
            samples = np.fft.irfft(spectra[size, rate_hz] * path)[:, :length] * scale[:, None]
            pool = self.noise.get((trace.channel_id, rate_hz)) or [own_noise]
            samples += [_stretch(pool[index], length, random) for index in random.integers(len(pool), size=len(events))]
            channels.append(samples)
        for row, event in enumerate(events.tolist()):
            traces = [
                trace._replace(start_s=trace.start_s + (event + 1) * SPACING_S, samples=samples[row])
                for (trace, _, _), samples in zip(self.path, channels, strict=True)
            ]
            yield SpanRecords(traces, [])


def _stretch(noise: Array, length: int, random: np.random.Generator) -> Array:
    """Noise that is too short is continued by its mirror image."""
    if len(noise) < length:
        return np.pad(noise, (0, length - len(noise)), "reflect")
    return noise[(first := random.integers(len(noise) - length + 1)) : first + length]
