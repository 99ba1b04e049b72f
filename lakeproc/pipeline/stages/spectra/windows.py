"""Cutting a sensor's signal and noise windows."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lakeproc.methods.spectra.whitening import LEAD_SHARE
from lakeproc.pipeline.stages.spectra.arrivals import Arrivals, time_of
from lakeproc.pipeline.stages.spectra.sensors import Channel, Sensor, components, ranked_sensors
from lakeproc.readers.waveforms.traces import Trace
from lakeproc.settings.spectra import SpectraSettings
from lakeproc.tables import reasons

LEAST_SAMPLES = 12

__all__ = ["Channel", "Timing", "Unusable", "Window", "cut", "ranked_sensors", "summed_channels", "timing"]


class Unusable(Exception):
    """Its arguments are the reason and the detail."""


class Timing(NamedTuple):
    start_s: float
    length_s: float
    noise_end_s: float
    noise_length_s: float


class Window(NamedTuple):
    trace: Trace
    signal: np.ndarray
    noise: np.ndarray
    lead: np.ndarray = np.empty(0)
    """The samples just before an S window, for prewhitening, if the trace has them. Before P there is only noise."""


def timing(arrivals: Arrivals, spectra: SpectraSettings) -> Timing:
    if (arrival := arrivals.get(spectra.phase)) is None:
        raise Unusable(reasons.NO_PICK, f"no {spectra.phase} pick")
    if arrival.travel_time_s <= 0:
        raise Unusable(reasons.EARLY_PICK, f"travel time {arrival.travel_time_s:.3f} s")
    start_s, length_s = arrival.time_s - spectra.pre_pick_s, spectra.window_s
    if spectra.phase == "P":
        length_s = min(length_s, time_of("S", arrivals, spectra.vp_vs) - start_s)
        if length_s < min(spectra.min_window_s, spectra.window_s) - 1e-5:
            raise Unusable(
                reasons.SHORT_WINDOW, f"{length_s:.3f} s to {'picked' if 'S' in arrivals else 'predicted'} S"
            )
    noise_end_s = min(time_of("P", arrivals, spectra.vp_vs) - spectra.pre_pick_s, start_s)
    return Timing(start_s, length_s, noise_end_s, spectra.noise_window_s or length_s)


def within_record(channels: list[Channel], times: Timing, spectra: SpectraSettings) -> Timing:
    """Windows that adapt to the event also give way at the record's ends. `spectra` are those of the whole run.

    The signal keeps half of the run's window, and the noise the least that a P window may have.
    """
    if spectra.longest_window_s is None:
        return times
    step_s = 1 / channels[0][0].sample_rate_hz
    after_s = min(max(trace.end_s for trace in channel) for channel in channels) - times.start_s - 2 * step_s
    before_s = times.noise_end_s - max(min(trace.start_s for trace in channel) for channel in channels) - step_s
    if spectra.window_s / 2 <= after_s < times.length_s:
        times = times._replace(length_s=after_s)
    if spectra.min_window_s <= before_s < times.noise_length_s and not spectra.noise_window_s:
        times = times._replace(noise_length_s=before_s)
    return times


def summed_channels(sensor: Sensor, spectra: SpectraSettings) -> list[Channel]:
    """The channels whose power is summed. Raises Unusable if the sensor lacks one."""
    vertical, horizontal = components(sensor, spectra)
    choices = {"vertical": (vertical, 1), "horizontal": (horizontal, 2), "all": (vertical + horizontal, 3)}
    summed = spectra.summed
    if summed == "available":
        summed = "all" if len(vertical + horizontal) == 3 else spectra.usual_components
    codes, needed = choices[summed]
    if len(codes) < needed:
        held = ", ".join(sorted(code.replace("-", " (horizontal by its dip)") for code in sensor))
        raise Unusable(reasons.MISSING_COMPONENT, f"has {held}; needs {summed} components")
    return [sensor[code] for code in codes]


def cut(channel: Channel, times: Timing, spectra: SpectraSettings) -> Window:
    """Never padded: a window that the record does not hold whole is rejected."""
    rate_hz = channel[0].sample_rate_hz
    # Times are good to a microsecond; the margins keep that from deciding between two samples.
    length, noise_length = int((times.length_s + 2e-5) * rate_hz), int((times.noise_length_s + 2e-5) * rate_hz)
    if min(length, noise_length) < max(LEAST_SAMPLES, 4 * spectra.time_bandwidth):
        raise Unusable(reasons.FEW_SAMPLES, f"{min(length, noise_length)} samples at {rate_hz:g} Hz")
    trace, signal = _samples(channel, times.start_s, 0, length)
    window = Window(trace, signal, _samples(channel, times.noise_end_s, -noise_length, 0)[1])
    if spectra.phase == "S" and spectra.prewhiten:
        # No further back than the noise window, or the spectrum would depend on how much more of the record was read.
        lead = min(int(LEAD_SHARE * length), noise_length + int((times.start_s - times.noise_end_s + 2e-5) * rate_hz))
        with suppress(Unusable):
            return window._replace(lead=_samples([trace], times.start_s, -lead, 0)[1])
    return window


def _samples(channel: Channel, mark_s: float, first: int, stop: int) -> tuple[Trace, np.ndarray]:
    """Samples `first` to `stop`, counted from the one nearest to `mark_s`."""
    touched = []
    for trace in channel:
        mark = int(((mark_s - trace.start_s + 1.5e-5) * trace.sample_rate_hz + 0.5) // 1)
        if mark + stop > 0 and mark + first < len(trace.samples):
            touched.append((trace, mark))
    if len(touched) == 1:
        trace, mark = touched[0]
        if mark + first >= 0 and mark + stop <= len(trace.samples):
            return trace, trace.samples[mark + first : mark + stop].copy()
    start_s, end_s = (mark_s + index / channel[0].sample_rate_hz for index in (first, stop))
    if (early_s := min(trace.start_s for trace in channel) - start_s) > 0:
        raise Unusable(reasons.STARTS_EARLY, f"by {early_s:.3f} s")
    if (late_s := end_s - max(trace.end_s for trace in channel)) > 0:
        raise Unusable(reasons.ENDS_LATE, f"by {late_s:.3f} s")
    raise Unusable(reasons.GAP, f"{len(touched)} pieces touch it")
