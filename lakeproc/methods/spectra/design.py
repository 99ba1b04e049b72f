"""Windows, bands and bins that suit a study, from its magnitudes, travel times, sampling rates and noise.

Lengths and frequencies are rounded to a coarse ladder, so that a few more events seldom change a choice.
"""

import numpy as np

from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.source import log_corner_at_1_mpa, log_moment

CORNER_PERIODS = 2.5  # of a 1 MPa source's corner, that a window must hold
TYPICAL_SHEAR_VELOCITY_M_S = 3500.0
ONSET_SHARE = 0.22  # of the travel time: the first part of a wave train, which is enough to compare events
# Of the S travel time, and at most: the whole of a train, after the path durations of Boore & Thompson (2014).
TRAIN_SHARE, LONGEST_TRAIN_S = 0.45, 10.0
WINDOW_SAMPLES = 100
RESOLVED_PERIODS = 2.0  # a window resolves the frequency that has this many periods in it
# While S leaves most windows this share of their length, known sources still come back best over their whole band.
HARMLESS_CUT = 0.71
NYQUIST_SHARE = 0.8  # anti-alias filters set in above
LEAST_OCTAVES = 2.5
CLEAR_CELLS = 12  # an octave and a half of the default grid
SEEING_RECORDS = 2  # clear ones that give an event its term at a frequency, however many stations it needs in all
MOMENT_BAND_EVENTS, TOP_EVENTS = 0.75, 0.5  # shares of the events that must stand above the noise there
TOP_STEPS = (1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0)
USUAL_STATIONS, USUAL_BIN_EVENTS, USUAL_BIN_MW = 4, 10, 0.2


def source_window_s(magnitude: Array | float, k: float) -> Array:
    """2.5 periods of the corner that a source of 1 MPa and this magnitude has."""
    return CORNER_PERIODS / 10 ** log_corner_at_1_mpa(log_moment(magnitude), TYPICAL_SHEAR_VELOCITY_M_S, k)


def wave_train_s(s_travel_time_s: Array | float) -> Array:
    """How long scattering draws out a wave, P or S."""
    return np.minimum(TRAIN_SHARE * np.asarray(s_travel_time_s), LONGEST_TRAIN_S)


def study_window_s(path_s: float, rate_hz: float, magnitude: float, k: float, least_s: float = 0.0) -> float:
    """The power of two nearest to the longest of 100 samples, what the path needs and the source's own window.

    It is `least_s` or more. A magnitude of NaN plays no part.
    """
    needed_s = np.nanmax([WINDOW_SAMPLES / rate_hz, path_s, source_window_s(magnitude, k)])
    return float(2 ** max(np.round(np.log2(needed_s)), np.ceil(np.log2(least_s or 1e-9) - 1e-9)))


def event_windows_s(magnitude: Array, window_s: float, longest_s: float, k: float) -> Array:
    """`window_s`, doubled for each event until it holds `source_window_s` or reaches `longest_s`. NaN keeps it."""
    doublings = np.ceil(np.log2(np.fmax(source_window_s(magnitude, k) / window_s, 1)))
    return np.minimum(window_s * 2**doublings, max(longest_s, window_s))


def widened_grid(grid_hz: tuple[float, float], points: int, low_hz: float, high_hz: float) -> tuple[list[float], int]:
    """The ends and size of a log-spaced grid that has gained whole steps at either end, until it holds the band."""
    step = np.log(grid_hz[1] / grid_hz[0]) / (points - 1)
    below, above = (max(int(np.ceil(np.log(x) / step - 1e-6)), 0) for x in (grid_hz[0] / low_hz, high_hz / grid_hz[1]))
    return [float(grid_hz[0] / np.exp(step * below)), float(grid_hz[1] * np.exp(step * above))], points + below + above


def clear_stations(clear: Mask, event: Indices) -> Indices:
    """For each event that has any, its records that are `clear`, (record, frequency), at twelve frequencies."""
    counts = np.bincount(event, clear.sum(axis=1) >= CLEAR_CELLS).astype(int)
    return counts[counts > 0] if counts.any() else np.ones(1, int)


def least_stations(stations: Indices) -> int:
    """Half of the median event's count of clear `stations`, rounded up, and 4 at most."""
    return int(min(np.ceil(np.median(stations) / 2), USUAL_STATIONS))


def share_seen(clear: Mask, event: Indices, stations: int) -> Array:
    """At each frequency, the share that two records see, of the events that `stations` see at some frequency.

    `clear` is (record, frequency). If an event needs only one station, one record is enough.
    """
    counts = np.zeros((event.max() + 1, clear.shape[1]))
    np.add.at(counts, event, clear)
    seen = counts[counts.max(axis=1) >= stations] >= min(stations, SEEING_RECORDS)
    return seen.mean(axis=0) if len(seen) else np.zeros(clear.shape[1])


def resolving_window_s(records_s: Array, uncut_s: float) -> float:
    """The median length of the records' windows, or more, up to `uncut_s`, if three quarters are cut harmlessly."""
    quartile_s = float(np.percentile(records_s, 25, method="lower"))
    return max(float(np.median(records_s)), min(uncut_s, quartile_s / HARMLESS_CUT))


def study_band_hz(frequency_hz: Array, seen: Array, window_s: float, top_hz: float) -> tuple[float, float]:
    """The band within which most events stand above the noise, given their `share_seen` at each frequency.

    It starts at the lowest power of two that the window resolves and where three quarters of the events are seen over
    an octave. It ends where half are, by `top_hz`. It spans 2.5 octaves at least.
    """
    tops = np.outer(10.0 ** np.arange(-2, 7), TOP_STEPS).ravel()
    tops = tops[tops <= top_hz * (1 + 1e-6)]

    def seen_at(at_hz: Array) -> Array:
        return np.interp(np.log(at_hz), np.log(frequency_hz), seen)

    bottoms = 2.0 ** np.arange(-8, 20)
    bottoms = bottoms[(bottoms >= frequency_hz[0] * (1 - 1e-9)) & (bottoms * 2**LEAST_OCTAVES <= tops[-1])]
    if not len(bottoms):
        return float(frequency_hz[0]), float(tops[-1])
    bottoms = bottoms[bottoms >= min(RESOLVED_PERIODS / window_s * (1 - 0.02), bottoms[-1])]
    over_octave = np.minimum(seen_at(bottoms), seen_at(2 * bottoms))
    low_hz = bottoms[np.argmax(over_octave >= MOMENT_BAND_EVENTS * over_octave.max())]
    tops = tops[tops >= low_hz * 2**LEAST_OCTAVES]
    return float(low_hz), float(max(tops[seen_at(tops) >= TOP_EVENTS], default=tops[0]))


def magnitude_bins(magnitude: Array, events: int) -> tuple[float, int]:
    """A bin's width and least count, such that about four bins are full. Those of a large study are 0.2 and 10."""
    least = int(np.clip(events // 12, 2, USUAL_BIN_EVENTS))
    known = magnitude[np.isfinite(magnitude)]
    span = np.ptp(np.percentile(known, [10, 90])) if len(known) else 1.0
    return float(max(np.ceil(10 * span * 1.5 * least / max(events, 1)) / 10, USUAL_BIN_MW)), least
