"""From cut windows to rows of the `spectra` table. Windows of one length and rate are transformed together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lakeproc.methods.spectra.estimate import displacement_power
from lakeproc.pipeline.adapters.options import estimator
from lakeproc.pipeline.stages.spectra.sensors import sum_name
from lakeproc.pipeline.stages.spectra.units import Scaling, scaling
from lakeproc.pipeline.stages.spectra.windows import Window
from lakeproc.readers.stations.responses import Responses
from lakeproc.settings.spectra import SpectraSettings
from lakeproc.tables.spectra import SPECTRA

LEAST_POWER = 1e-70


class Record(NamedTuple):
    """One station's windows for one event."""

    event_id: str
    origin_us: int
    travel_time_s: float
    start_s: float
    windows: list[Window]
    clip_score: float = 0.0

    @property
    def name(self) -> str:
        trace = self.windows[0].trace
        return trace.channel_id if len(self.windows) == 1 else sum_name(trace)


def spectra_rows(records: Sequence[Record], spectra: SpectraSettings, responses: Responses | None) -> pa.Table:
    method = estimator(spectra)
    groups: dict[tuple[int, int, int, float, str], list[tuple[int, Window, Scaling]]] = defaultdict(list)
    physical, motions = np.zeros(len(records), bool), [""] * len(records)
    for row, record in enumerate(records):
        scalings = _scalings(record, spectra, responses)
        physical[row], motions[row] = scalings[0].physical, scalings[0].motion
        for window, own_scaling in zip(record.windows, scalings, strict=True):
            lengths = len(window.lead), len(window.signal), len(window.noise)
            groups[*lengths, window.trace.sample_rate_hz, own_scaling.motion].append((row, window, own_scaling))

    power, peak = np.zeros((2, len(records), spectra.grid_points)), np.zeros(len(records))
    for (*_, rate_hz, motion), members in groups.items():
        rows = np.array([row for row, _, _ in members])
        signal = np.array([window.signal for _, window, _ in members], float)
        noise = np.array([window.noise for _, window, _ in members], float)
        lead = np.array([window.lead for _, window, _ in members], float)
        own = np.array(displacement_power(signal, noise, rate_hz, motion, method, lead))
        own *= np.array([each.factor for _, _, each in members])[:, None] ** 2
        for index, (_, _, each) in enumerate(members if responses else ()):
            if each.epoch:
                own[:, index] /= np.where(each.epoch.amplitude > 0, each.epoch.amplitude, np.nan) ** 2
        np.add.at(power[0], rows, own[0])
        np.add.at(power[1], rows, own[1])
        np.maximum.at(peak, rows, np.abs(signal).max(axis=1))

    log_signal, log_noise = np.log10(np.maximum(power, LEAST_POWER)) / 2
    firsts = [record.windows[0] for record in records]
    return SPECTRA.from_columns(
        event_id=[record.event_id for record in records],
        time=[record.origin_us for record in records],
        network=[window.trace.network for window in firsts],
        station=[window.trace.station for window in firsts],
        record=[record.name for record in records],
        phase=[spectra.phase] * len(records),
        travel_time_s=[record.travel_time_s for record in records],
        window_start_s=np.round([record.start_s - record.origin_us / 1e6 for record in records], 5),
        window_s=[len(window.signal) / window.trace.sample_rate_hz for window in firsts],
        sample_rate_hz=[window.trace.sample_rate_hz for window in firsts],
        ground_motion=motions,
        peak_counts=peak,
        clip_score=[record.clip_score for record in records],
        physical=physical,
        log_signal=log_signal,
        log_noise=log_noise,
    )


def _scalings(record: Record, spectra: SpectraSettings, responses: Responses | None) -> list[Scaling]:
    """Components that are summed need one unit, so a response is applied only if each has one."""
    epochs = [responses.at(w.trace.channel_id, record.start_s) if responses else None for w in record.windows]
    if None in epochs:
        epochs = [None] * len(epochs)
    return [scaling(w.trace, w.noise, epoch, spectra) for w, epoch in zip(record.windows, epochs, strict=True)]
