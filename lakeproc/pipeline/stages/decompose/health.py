"""Examining the sensors: their residuals over time, their typical spectra, and their levels against each other."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.spectra.passband import passband_hz
from lakeproc.methods.spectra.screening import in_band
from lakeproc.methods.spectra.steps import (
    LEAST_SIDE,
    blamed,
    far_levels,
    medians,
    network_step,
    sensor_steps,
    standing_out,
)
from lakeproc.methods.spectra.weighting import weigh
from lakeproc.pipeline.adapters.options import grid_hz, term_hz
from lakeproc.pipeline.stages.decompose.findings import CHANGE, HIGH_PASS, LOW_PASS, NETWORK_STEP, SENSITIVITY, Finding
from lakeproc.pipeline.stages.decompose.screening import Screened, Sensor, bin_centre_s
from lakeproc.pipeline.stages.decompose.terms import Census, Terms
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import microseconds, numbers

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MOST_TIMES = 3000  # a larger catalogue is judged on events spread evenly through it
LEAST_BAND_RECORDS, LEAST_BAND_SENSORS = 8, 3


class History(NamedTuple):
    """Some records, less their station and path terms, in the lower and the upper half of the band."""

    time_us: Indices
    magnitude: Array
    sensor: Indices
    level: Array
    noise: Array


def history_of(block: Screened, terms: Terms, events: int) -> History:
    """The block's share of about MOST_TIMES of the run's `events`."""
    records, time_us = terms.layout.records(block), microseconds(block.events)
    if not len(time_us):
        return History(time_us, np.empty(0), records.station, np.empty((0, 2)), np.empty((0, 2)))
    found, chosen = weigh(records, terms.log_amplitude, terms.outlier_misfit), np.zeros(len(time_us), bool)
    chosen[np.argsort(time_us, kind="stable")[:: -(-events // MOST_TIMES)]] = True
    rows = np.flatnonzero(chosen[records.event])
    event, share = records.event[rows], found.share[rows]
    # The event's mean over each half, and not over the record's own band, which differs from record to record.
    mean = np.where(found.mean[event] == 0, np.nan, found.mean[event])
    level = [
        medians(common, 1) + found.offset[rows] + (weight * own).sum(axis=1) / np.where(held >= 1, held, np.nan)
        for common, own, weight in zip(
            *(np.array_split(a, 2, 1) for a in (mean, found.residual[rows], share)), strict=True
        )
        for held in [weight.sum(axis=1)]
    ]
    magnitude = numbers(block.events, "magnitude")[event]
    return History(time_us[event], magnitude, records.station[rows], np.column_stack(level), block.noise_level[rows])


def add_histories(parts: Sequence[History]) -> History:
    return History(*map(np.concatenate, zip(*parts, strict=True)))


def _by_time(history: History, sensors: int) -> tuple[Indices, Array, Array, Array]:
    """The times, their magnitudes, and level and noise as (time, sensor, band)."""
    time_us, first, row = np.unique(history.time_us, return_index=True, return_inverse=True)
    level, noise = np.full((2, len(time_us), sensors, 2), np.nan)
    level[row, history.sensor], noise[row, history.sensor] = history.level, history.noise
    return time_us, history.magnitude[first], level, noise


def find_changes(history: History, terms: Terms) -> list[Finding]:
    """Each part of the network on its own."""
    found, layout = [], terms.layout
    for part in np.unique(layout.sensor_part):
        members = np.flatnonzero(layout.sensor_part == part)
        own = History._make(column[np.isin(history.sensor, members)] for column in history)
        time_us, magnitude, level, noise = _by_time(
            own._replace(sensor=np.searchsorted(members, own.sensor)), len(members)
        )
        if len(time_us) < 2 * LEAST_SIDE:
            continue
        steps, common = sensor_steps(level, noise)
        times = [EPOCH + timedelta(microseconds=each) for each in time_us.tolist()]
        if shared := network_step(common[:, 0], magnitude, noise[..., 0]):
            if turned := blamed(steps, shared, level[..., 0] - common[:, :1]):
                steps = turned
            else:
                found.append(Finding(NETWORK_STEP, time=times[shared.row], log_factor=shared.size))
        for sensor, each in zip(members.tolist(), steps, strict=True):
            name = _named(layout.sensors[sensor])[:3]
            found += [Finding(CHANGE, *name, time=times[step.row], log_factor=step.size) for step in each]
    return found


def strayed(history: History, terms: Terms, earlier: Sequence[History] = ()) -> dict[str, float]:
    """For an update: the sensors whose new records no longer fit their stored terms, and by what log factor.

    The `earlier` records are evidence too, so that a change shows however few events a night has.
    """
    time_us, _, level, _ = _by_time(add_histories([*earlier, history]), len(terms.layout.sensors))
    offsets = standing_out(level[..., 0], np.isin(time_us, history.time_us))
    return {terms.layout.sensors[row].term_id: float(offsets[row]) for row in np.flatnonzero(offsets)}


def find_filters(census: Census, settings: Settings) -> list[Finding]:
    """Only those that cut into a band. Sensors with few records are judged together, by rate and unit."""
    groups: dict[str, list[Sensor]] = defaultdict(list)
    counts = {sensor: sum(count for count, _ in parts) for sensor, parts in sorted(census.typical.items())}
    for sensor, count in counts.items():
        groups[sensor.term_id if count >= LEAST_BAND_RECORDS else sensor.rate_and_unit].append(sensor)
    found, edges_hz = [], (*term_hz(settings)[[0, -1]], *(settings.direct.band_hz or ()))
    for sensors in groups.values():
        if len(sensors) >= LEAST_BAND_SENSORS or sum(map(counts.__getitem__, sensors)) >= LEAST_BAND_RECORDS:
            typical = np.array([own for sensor in sensors for _, own in census.typical[sensor]])
            low_hz, high_hz = passband_hz(grid_hz(settings), *medians(typical, 0))
            cuts = [(HIGH_PASS, low_hz)] * bool(low_hz > min(edges_hz)) + [(LOW_PASS, high_hz)] * bool(
                high_hz < max(edges_hz)
            )
            found += [Finding(kind, *_named(sensor), frequency_hz=hz) for sensor in sensors for kind, hz in cuts]
    return found


def find_sensitivities(census: Census, terms: Terms, findings: Sequence[Finding], settings: Settings) -> list[Finding]:
    """Sensors in physical units whose level, with 1/r spreading undone, is far from that of the others."""
    layout, level = (
        terms.layout,
        terms.log_amplitude[:, in_band(term_hz(settings), settings.moments.band_hz)].mean(axis=1),
    )
    sensors, bins = zip(*census.records, strict=True)
    counts, path_bin = np.array(list(census.records.values())), np.array(bins)
    station, path = layout.rows(sensors, np.arange(len(sensors)), path_bin)
    at_source = level[station] + level[path] + np.log10(bin_centre_s(path_bin, settings))
    level = np.bincount(station, counts * at_source) / np.bincount(station, counts)
    parts = defaultdict(list)
    for row, sensor in enumerate(layout.sensors):
        if sensor.physical:
            parts[layout.sensor_part[row]].append(row)
    found, changed = [], {each.record for each in findings if each.finding == CHANGE}
    for rows in parts.values():
        own = [layout.sensors[row] for row in rows]
        epochs = ([index for index, sensor in enumerate(own) if sensor.record == record] for record in changed)
        offsets = zip(own, far_levels(level[rows], filter(None, epochs)), strict=True)
        found += [Finding(SENSITIVITY, *_named(each), log_factor=float(offset)) for each, offset in offsets if offset]
    return found


def _named(sensor: Sensor) -> tuple[str, str, str, str]:
    return sensor.network, sensor.station, sensor.record, sensor.term_id
