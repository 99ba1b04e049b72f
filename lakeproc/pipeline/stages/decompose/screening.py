"""Screening one block of stored spectra, on a worker. What passes stays there, as arrays, for the decomposition."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.lake.parquet import read_table
from lakeproc.lake.snapshot import DataFile, files_of
from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.spectra.clipping import NEAR
from lakeproc.methods.spectra.screening import above_noise, expected_noise, in_band, passes_snr, smoothed, without_noise
from lakeproc.methods.spectra.steps import medians
from lakeproc.methods.spectra.weighting import RecordNoise
from lakeproc.pipeline.adapters.options import decomposed, grid_hz
from lakeproc.pipeline.adapters.stations import of_stations
from lakeproc.pipeline.engine.job import batch_size
from lakeproc.pipeline.engine.partitions import by_months, packed
from lakeproc.pipeline.stages.decompose.findings import CHANGE, LOW_PASS, Finding
from lakeproc.settings.catalogue import Settings
from lakeproc.tables import reasons
from lakeproc.tables.columns import among, curves, microseconds, numbers
from lakeproc.tables.inputs import EVENTS
from lakeproc.tables.results import REJECTIONS
from lakeproc.tables.spectra import SPECTRA

BLOCK_RECORDS = (20_000, 75_000)
BINS_PER_DECADE = 20
PATH_REACH_BINS = 2  # a stored path term also serves this many bins beyond the last
LEAST_OWN_BAND = 0.2  # share of the band that a record must have above its noise
TYPICAL_RECORDS = 200
ALONE_SNR = 3.0
ORDER = (
    reasons.SHALLOW,
    reasons.EXCLUDED,
    reasons.LOW_RATE,
    reasons.LOW_SNR,
    reasons.CLIPPED,
    reasons.UNKNOWN_STATION,
    reasons.UNKNOWN_PATH,
    reasons.FEW_STATIONS,
    reasons.NOISY_MOMENT_BAND,
    reasons.NARROW_BAND,
)


class Sensor(NamedTuple):
    """What has a station term of its own."""

    term_id: str
    network: str
    station: str

    @property
    def record(self) -> str:
        return self.term_id.rsplit(" ", 4)[0]

    @property
    def rate_and_unit(self) -> str:
        return " ".join(self.term_id.rsplit(" ", 4)[1:4])

    @property
    def physical(self) -> bool:
        return self.term_id.rsplit(" ", 2)[1] == "m"


class Reach(NamedTuple):
    """The sensors and travel times for which there are stored terms."""

    part_of_term: Mapping[str, int]
    bin_range: Mapping[int, tuple[int, int]]


@dataclass(frozen=True)
class Screened:
    events: pa.Table
    """Those that passed, in the order of their records."""
    event_start: Indices
    records: pa.Table
    """Their `event_id`, `time` and `record`."""
    log_amplitude: Array
    noise: RecordNoise | None
    """None where whole records are used: the noise has then been dealt with."""
    sensors: list[Sensor]
    sensor: Indices
    path_bin: Indices
    nyquist_hz: Array
    windows: Counter[tuple[float, str]]
    """Records by window length and ground motion, where those are known."""
    rejections: pa.Table
    noise_level: Array
    """(record, 2): the mean log noise in the lower and the upper half of the band."""
    typical: dict[Sensor, tuple[int, Array]]
    """If asked for: each sensor's number of records, and their median signal and noise as ground velocity."""

    def each_alone(self, frequency_hz: Array) -> Array:
        """The spectra for a use that has no terms to predict them: NaN unless they are well above their own noise."""
        if self.noise is None:
            return self.log_amplitude
        signal, noise = self.log_amplitude, self.noise.log_amplitude
        usable = above_noise(signal, noise, frequency_hz, max(self.noise.min_snr, ALONE_SNR))
        return np.where(usable, without_noise(signal, noise) if self.noise.subtract else signal, np.nan)


def spectra_blocks(files: Sequence[DataFile]) -> list[list[DataFile]]:
    """Runs of whole months of spectra or, within a large month, of whole files; each with its months' events."""
    spectra, events = files_of(files, SPECTRA), files_of(files, EVENTS)
    size = batch_size(sum(file.rows for file in spectra), *BLOCK_RECORDS, batches=8)
    blocks = [block for months in by_months(spectra, size) for block in packed([[file] for file in months], 2 * size)]
    return [block + [file for file in events if file.month in {own.month for own in block}] for block in blocks]


def screen_files(
    files: Sequence[DataFile],
    settings: Settings,
    reach: Reach | None = None,
    findings: Sequence[Finding] = (),
    typical: bool = False,
) -> Screened:
    """`files` holds spectra, with no event split between two, and the events of their months."""
    events, spectra = _events(settings.lake, *files_of(files, EVENTS)), read_table(settings.lake, SPECTRA, files)
    return screen(spectra, among(events, spectra), settings, reach, findings, typical)


@lru_cache(maxsize=2)
def _events(lake: str, *files: DataFile) -> pa.Table:
    """The blocks of a month follow each other, and a large month has dozens."""
    return read_table(lake, EVENTS, files, ["event_id", "time", "latitude", "longitude", "depth_km", "magnitude"])


def screen(
    spectra: pa.Table,
    events: pa.Table,
    settings: Settings,
    reach: Reach | None = None,
    findings: Sequence[Finding] = (),
    typical: bool = False,
) -> Screened:
    rules = settings.screening
    event = pc.index_in(spectra["event_id"], events["event_id"]).to_numpy()
    band, kept_hz = in_band(grid_hz(settings), rules.band_hz), decomposed(settings)
    signal, noise = curves(spectra, "log_signal"), curves(spectra, "log_noise")
    sensors, sensor = sensors_of(spectra, settings, findings)
    faulty = unsound(spectra, numbers(events, "depth_km")[event], settings, findings)
    shapes = _typical(signal, noise, sensors, sensor, ~faulty[reasons.EXCLUDED], grid_hz(settings)) if typical else {}
    signal = within_filters(signal, sensors, sensor, findings, grid_hz(settings))
    in_signal, in_noise = (_columns(matrix, band) for matrix in (signal, noise))
    has_level = np.isfinite(_columns(signal, in_band(grid_hz(settings), settings.moments.band_hz))).all(axis=1)
    path_bin = travel_time_bin(numbers(spectra, "travel_time_s"), settings)

    failed = faulty | {
        reasons.LOW_RATE: (np.isfinite(in_signal).mean(axis=1) < rules.min_band_share) | ~has_level,
        reasons.LOW_SNR: ~passes_noise(in_signal, in_noise, grid_hz(settings)[band], settings, rules.record_band),
    }
    if reach:
        failed |= _out_of_reach(reach, sensors, sensor, path_bin, event)
    usable = ~np.any(list(failed.values()), axis=0)
    failed[reasons.FEW_STATIONS] = np.bincount(event, usable)[event] < rules.min_stations
    rows = np.flatnonzero(usable & ~failed[reasons.FEW_STATIONS])

    # In order of id, so that sums do not depend on which night's file holds an event.
    rank = pc.rank(events["event_id"].combine_chunks()).to_numpy()
    rows = rows[np.argsort(rank[event[rows]], kind="stable")]
    signal, noise = (_columns(matrix, kept_hz)[rows] for matrix in (signal, noise))
    starts, own_noise = np.flatnonzero(np.diff(event[rows], prepend=-1)), None
    noise_level = np.column_stack([medians(half, 1) for half in np.array_split(noise, 2, axis=1)])
    if rules.record_band == "own" or settings.spectra.taper == "flat":
        noise = expected_noise(noise, grid_hz(settings)[kept_hz])
    if rules.record_band == "own":
        own_noise = RecordNoise(noise, grid_hz(settings)[kept_hz], rules.min_snr, rules.subtract_noise)
    elif rules.subtract_noise:
        signal = without_noise(signal, noise)
    return Screened(
        events.take(event[rows[starts]]),
        np.append(starts, len(rows)),
        spectra.select(["event_id", "time", "record"]).take(rows),
        signal,
        own_noise,
        sensors,
        sensor[rows],
        path_bin[rows],
        np.fmax.reduceat(numbers(spectra, "sample_rate_hz")[rows] / 2, starts) if len(rows) else np.empty(0),
        _windows(spectra.select(["window_s", "ground_motion"]).take(rows)),
        rejected(spectra, failed),
        noise_level,
        shapes,
    )


def unsound(
    spectra: pa.Table, depth_km: Array, settings: Settings, findings: Sequence[Finding] = ()
) -> dict[str, Mask]:
    """By reason, the records that no band of theirs can save."""
    rules = settings.screening
    return {
        reasons.SHALLOW: depth_km < (-np.inf if rules.min_depth_km is None else rules.min_depth_km),
        reasons.EXCLUDED: of_stations(spectra, rules.exclude_stations),
        reasons.CLIPPED: (_clip_scores(spectra, findings) > rules.max_clip_score)
        | (numbers(spectra, "peak_counts") >= (rules.max_peak_counts or np.inf)),
    }


def _clip_scores(spectra: pa.Table, findings: Sequence[Finding]) -> Array:
    """A record that reaches its sensor's limit has a sample on it, though its own batch may not have shown that."""
    score = numbers(spectra, "clip_score")
    for each in findings:
        if each.limit_counts:
            reaches = np.abs(numbers(spectra, "peak_counts") / each.limit_counts - 1) <= NEAR / 2
            reaches &= pc.equal(spectra["record"], each.record).to_numpy()
            score = np.fmax(score, reaches / (numbers(spectra, "window_s") * numbers(spectra, "sample_rate_hz")))
    return score


def _typical(
    signal: Array, noise: Array, sensors: list[Sensor], sensor: Indices, wanted: Mask, frequency_hz: Array
) -> dict[Sensor, tuple[int, Array]]:
    typical, order = {}, np.argsort(sensor, kind="stable")
    for each, rows in zip(sensors, np.split(order, np.bincount(sensor).cumsum()[:-1]), strict=True):
        if not wanted[rows].all():
            continue
        some = rows[:: -(-len(rows) // TYPICAL_RECORDS)]
        both = np.stack([signal[some], noise[some]])
        shapes = both - medians(both, 2)[..., None]
        typical[each] = len(rows), medians(shapes, 1) + np.log10(frequency_hz)
    return typical


def within_filters(
    signal: Array, sensors: list[Sensor], sensor: Indices, findings: Sequence[Finding], frequency_hz: Array
) -> Array:
    outside, row_of = (
        np.zeros((len(sensors), len(frequency_hz)), bool),
        {s.term_id: row for row, s in enumerate(sensors)},
    )
    for each in findings:
        if each.frequency_hz and each.term_id in row_of:
            band_hz = (0, each.frequency_hz) if each.finding == LOW_PASS else (each.frequency_hz, np.inf)
            outside[row_of[each.term_id]] |= ~in_band(frequency_hz, band_hz)
    return np.where(outside[sensor], np.nan, signal) if outside.any() else signal


def passes_noise(log_signal: Array, log_noise: Array, frequency_hz: Array, settings: Settings, rule: str) -> Mask:
    """Whether each record stands above its noise over some band of its `own`, or over the `whole` one."""
    if rule == "own":
        return (
            above_noise(log_signal, log_noise, frequency_hz, settings.screening.min_snr).mean(axis=1) >= LEAST_OWN_BAND
        )
    if settings.spectra.taper == "flat" and settings.inputs.spectra is None:  # one taper leaves notches
        log_signal, log_noise = smoothed(log_signal, frequency_hz), smoothed(log_noise, frequency_hz)
    return passes_snr(log_signal, log_noise, settings.screening.snr)


def travel_time_bin(travel_time_s: Array, settings: Settings) -> Indices:
    width_s = settings.decomposition.travel_time_bin_s
    position = travel_time_s / width_s if width_s else BINS_PER_DECADE * np.log10(np.maximum(travel_time_s, 1e-4))
    return np.floor(position + 1e-7).astype(np.int64)


def bin_centre_s(path_bin: Indices, settings: Settings) -> Array:
    width_s = settings.decomposition.travel_time_bin_s
    return (path_bin + 0.5) * width_s if width_s else 10 ** ((path_bin + 0.5) / BINS_PER_DECADE)


def _windows(records: pa.Table) -> Counter[tuple[float, str]]:
    records = records.drop_null()
    counts: Counter[tuple[float, str]] = Counter()
    for motion in pc.unique(records["ground_motion"]).to_pylist():
        lengths = pc.value_counts(records["window_s"].filter(pc.equal(records["ground_motion"], motion)))
        counts.update({(each["values"], motion): each["counts"] for each in lengths.to_pylist()})
    return counts


def _columns(matrix: Array, band: Mask) -> Array:
    """A band is a run of columns, and a slice copies nothing."""
    first = int(band.argmax())
    return matrix[:, first : first + band.sum()]


def sensors_of(spectra: pa.Table, settings: Settings, findings: Sequence[Finding]) -> tuple[list[Sensor], Indices]:
    """A new channel id, rate or unit, or a change of instrument, declared or found, is a new sensor."""
    rate_hz = np.nan_to_num(numbers(spectra, "sample_rate_hz")).round().astype(np.int64)
    physical = numbers(spectra, "physical").astype(np.int64)
    epoch = np.zeros(len(spectra), np.int64)
    for name, changes in settings.decomposition.instrument_changes.items():
        named = of_stations(spectra, [name])
        for change in changes:
            epoch += named & (microseconds(spectra) >= change.timestamp() * 1e6)
    for found in findings:
        if found.finding == CHANGE and found.time:
            epoch += pc.and_(
                pc.equal(spectra["record"], found.record), pc.greater_equal(spectra["time"], found.time)
            ).to_numpy()
    record = spectra["record"].combine_chunks().dictionary_encode().indices.to_numpy().astype(np.int64)
    key = ((record * (rate_hz.max() + 1) + rate_hz) * (epoch.max() + 1) + epoch) * 2 + physical
    _, first, sensor = np.unique(key, return_index=True, return_inverse=True)
    names = zip(*(spectra[name].take(first).to_pylist() for name in ("record", "network", "station")), strict=True)
    return [
        Sensor(f"{channel} {rate_hz[row]} Hz {'m' if physical[row] else 'counts'} #{epoch[row] + 1}", network, station)
        for row, (channel, network, station) in zip(first, names, strict=True)
    ], sensor


def _out_of_reach(
    reach: Reach, sensors: list[Sensor], sensor: Indices, path_bin: Indices, event: Indices
) -> dict[str, Mask]:
    """An event that joins two parts of the network keeps the records of the first."""
    part = np.array([reach.part_of_term.get(each.term_id, -1) for each in sensors])[sensor]
    first_part = np.full(event.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(first_part, event[part >= 0], part[part >= 0])
    low, high = np.array([reach.bin_range[index] for index in range(len(reach.bin_range))])[part].T
    return {
        reasons.UNKNOWN_STATION: part != first_part[event],
        reasons.UNKNOWN_PATH: (path_bin < low - PATH_REACH_BINS) | (path_bin > high + PATH_REACH_BINS),
    }


def rejected(spectra: pa.Table, failed: dict[str, Mask]) -> pa.Table:
    """Rows of `rejections` for the records that have failed, each for the first of its reasons."""
    names = [name for name in ORDER if name in failed]
    failures = np.array([failed[name] for name in names])
    rows = np.flatnonzero(failures.any(axis=0))
    return REJECTIONS.from_columns(
        **{name: spectra[name].take(rows) for name in ("event_id", "time", "record")},
        stage=pa.repeat("screening", len(rows)),
        reason=pa.array(names).take(failures[:, rows].argmax(axis=0)),
        detail=pa.repeat("", len(rows)),
    )
