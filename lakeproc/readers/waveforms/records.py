"""A channel's samples in memory, whatever format they came from."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lakeproc.settings.units import GroundMotion

RATE_TOLERANCE = 1e-4
FLOAT32_ROUNDING = 2e-7


class UnreadableFile(Exception):
    """The content is empty, cut off or not seismic. The message is the reason."""

    @property
    def reason(self) -> str:
        return str(self)


class SacHeader(NamedTuple):
    """What a SAC file says of its event and station. Times are POSIX seconds; an unset value is None."""

    origin_s: float | None = None
    p_s: float | None = None
    s_s: float | None = None
    event_latitude: float | None = None
    event_longitude: float | None = None
    event_depth_km: float | None = None
    magnitude: float | None = None
    station_latitude: float | None = None
    station_longitude: float | None = None
    station_elevation_m: float | None = None
    ground_motion: GroundMotion | None = None
    dip_deg: float | None = None
    """Down from the horizontal, as in SEED."""
    reference_s: float = 0.0
    markers: tuple[float, ...] = ()
    """`a` and `t0` to `t9` as written, after `reference_s`."""
    event_type: str | None = None
    burial_m: float = 0.0
    """Of the sensor, below the station's elevation."""

    @property
    def sensor_elevation_m(self) -> float | None:
        return (self.station_elevation_m or 0) - self.burial_m if self.burial_m else self.station_elevation_m


class Trace(NamedTuple):
    """Evenly spaced samples, in the file's own number type, from `start_s` in POSIX seconds. May be read-only."""

    network: str
    station: str
    location: str
    channel: str
    start_s: float
    sample_rate_hz: float
    samples: np.ndarray
    header: SacHeader | None = None
    gain: float = 1.0
    """The file's own calibration factor, by which the samples are yet to be multiplied."""

    @property
    def channel_id(self) -> str:
        return f"{self.network}.{self.station}.{self.location}.{self.channel}"

    @property
    def end_s(self) -> float:
        """One sample interval after the last sample."""
        return self.start_s + len(self.samples) / self.sample_rate_hz

    def part(self, first: int, stop: int) -> "Trace":
        return self._replace(start_s=self.start_s + first / self.sample_rate_hz, samples=self.samples[first:stop])


def station_codes(network: str, station: str) -> tuple[str, str]:
    """Hi-net's `N.ATKH` is station ATKH of network N, in every input alike. A stated network stays."""
    prefix, dot, rest = station.partition(".")
    return (network or prefix, rest) if dot and rest else (network, station)


def location_code(text: str) -> str:
    return "" if text in ("--", "??") else text


@lru_cache(maxsize=4096)
def snap_rate_hz(rate_hz: float, count: int) -> float:
    """The nominal rate, such as 50 for 49.9986, unless that would move the last of `count` samples by over one."""
    for nominal in (float(f"{rate_hz:.3g}"), 1 / float(f"{1 / rate_hz:.3g}"), float(f"{rate_hz:.5g}")):
        error = abs(nominal / rate_hz - 1)
        if error <= FLOAT32_ROUNDING or (error <= RATE_TOLERANCE and error * count <= 1):
            return nominal
    return rate_hz
