"""Binary SAC, header versions 6 and 7, in either byte order."""

import struct
from datetime import date
from functools import lru_cache
from math import isfinite

import numpy as np

from lakeproc.readers.picks.phases import direct_phase, names_phase
from lakeproc.readers.waveforms.records import (
    GroundMotion,
    SacHeader,
    Trace,
    UnreadableFile,
    location_code,
    snap_rate_hz,
    station_codes,
)

HEADER_BYTES = 632
FOOTER_BYTES = 176
UNSET = -12345
DEEPEST_KM = 800
VERSIONS = {struct.pack(f"{order}i", version): (order, version) for order in "<>" for version in (6, 7)}
# delta, b, o, a, t0–t9, stla, stlo, stel, stdp, evla, evlo, evdp, mag, cmpinc
REALS = {order: struct.Struct(f"{order}f16xf4x2f4x10f44x6f4x2f72xf") for order in "<>"}
SCALE = {order: struct.Struct(f"{order}12xf") for order in "<>"}
MARKERS = ("a", *(f"t{number}" for number in range(10)))
LEAST_SENSITIVITY = 1e4  # counts per m/s²; an accelerometer has 2e5 or more
# nzyear, nzjday, nzhour, nzmin, nzsec, nzmsec, npts, iftype, idep, iztype, ievtyp, leven
INTEGERS = {order: struct.Struct(f"{order}280x6i12xi20x3i16xi48xi") for order in "<>"}
SAMPLE_TYPES = {order: np.dtype(f"{order}f4") for order in "<>"}
GROUND_MOTIONS: dict[int, GroundMotion] = {6: "displacement", 7: "velocity", 8: "acceleration"}
EVENT_TYPES = (
    dict.fromkeys((40, 41, 42, 77, 78, 79), "earthquake")
    | dict.fromkeys((37, 38, 39, 82), "nuclear explosion")
    | dict.fromkeys((43, 80, 81), "explosion")
    | dict.fromkeys((72, 73, 74, 75), "quarry blast")
)
SPECTRAL_OR_XYZ = (2, 3, 51)
REFERENCE_IS_ORIGIN = 11
EPOCH_DAY = date(1970, 1, 1).toordinal()


def is_sac(content: bytes) -> bool:
    """SAC has no signature, so the version word and a plausible reference year and day stand in for one."""
    if content[304:308] not in VERSIONS:
        return False
    year, day = struct.unpack_from(f"{VERSIONS[content[304:308]][0]}2i", content, 280)
    return (year == UNSET or 0 <= year <= 9999) and (day == UNSET or 0 <= day <= 366)


def decode_sac(content: bytes) -> Trace:
    order, version = VERSIONS[content[304:308]]
    if len(content) < HEADER_BYTES:
        raise UnreadableFile("cut-off SAC file")
    year, day, hour, minute, second, milli, count, kind, motion, zero, event, even = INTEGERS[order].unpack_from(
        content
    )
    if kind in SPECTRAL_OR_XYZ or even == 0:
        raise UnreadableFile("SAC file that is not an evenly sampled time series")
    if count <= 0:
        raise UnreadableFile("SAC file without samples")
    end = HEADER_BYTES + 4 * count
    if len(content) < end:
        raise UnreadableFile("cut-off SAC file")
    reals = REALS[order].unpack_from(content)
    if version == 7 and len(content) >= end + FOOTER_BYTES:
        reals = _with_footer(reals, struct.unpack_from(f"{order}22d", content, end))
    interval_s, begin_s = reals[:2]
    if not (1e-12 < interval_s < 1e5 and abs(begin_s) < 1e10) or begin_s == UNSET:
        raise UnreadableFile("SAC file without a valid delta or b")
    reference_s = _reference_s(year, day, hour, minute, second, milli)
    # A copy in either byte order, as NumPy would make one for each search of a read-only array.
    samples = np.frombuffer(content, SAMPLE_TYPES[order], count, HEADER_BYTES).astype(np.float32)
    return Trace(
        *_codes(content[608:616], content[440:448], content[464:472], content[600:608]),
        reference_s + begin_s,
        snap_rate_hz(1 / interval_s, count),
        samples,
        _header(reals, reference_s, content[480:568], zero, motion, event),
        _gain(*SCALE[order].unpack_from(content)),
    )


def _gain(scale: float) -> float:
    """SAC defines `scale` as a multiplier, but data centres put the sensitivity there, which divides."""
    if scale in (UNSET, 0) or not isfinite(scale):
        return 1.0
    return 1 / scale if abs(scale) > LEAST_SENSITIVITY else scale


def marked_s(header: SacHeader, marker: str) -> float | None:
    """The POSIX time of one of MARKERS, if it is set."""
    return _earliest_s(header.markers, ((MARKERS.index(marker),),), header.reference_s) if header.markers else None


def decode_sac_header(start: bytes) -> SacHeader | None:
    """From the first `HEADER_BYTES` of a version 6 file; None for any other, whose header is not all there."""
    if len(start) < HEADER_BYTES or not is_sac(start) or VERSIONS[start[304:308]][1] != 6:
        return None
    order = VERSIONS[start[304:308]][0]
    *reference, _, _, motion, zero, event, _ = INTEGERS[order].unpack_from(start)
    return _header(REALS[order].unpack_from(start), _reference_s(*reference), start[480:568], zero, motion, event)


def stated_depth(content: bytes) -> float:
    """`evdp` as written: in km today, in metres in older files."""
    return REALS[VERSIONS[content[304:308]][0]].unpack_from(content)[20]


def _with_footer(reals: tuple[float, ...], footer: tuple[float, ...]) -> tuple[float, ...]:
    """Version 7 repeats times and positions in double precision after the samples."""
    evlo, evla, stlo, stla = footer[16:20]
    return (*footer[:2], *footer[3:15], stla, stlo, *reals[16:18], evla, evlo, *reals[20:])


@lru_cache(maxsize=256)
def _reference_s(year: int, day: int, hour: int, minute: int, second: int, milli: int) -> float:
    if year == UNSET or day == UNSET:
        return 0.0
    days = date(year + 1900 * (year < 100), 1, 1).toordinal() - EPOCH_DAY + day - 1
    if UNSET in (hour, minute, second, milli):
        hour, minute, second, milli = (max(part, 0) for part in (hour, minute, second, milli))
    return days * 86400 + hour * 3600 + minute * 60 + second + milli / 1000


def _header(
    reals: tuple[float, ...], reference_s: float, labels: bytes, zero: int, motion: int, event: int
) -> SacHeader:
    origin = 0.0 if reals[2] == UNSET and zero == REFERENCE_IS_ORIGIN else reals[2]
    p_slots, s_slots = _pick_slots(labels)
    stated = [x if x != UNSET and isfinite(x) else None for x in reals[14:]]
    stla, stlo, stel, stdp, evla, evlo, evdp, mag, incidence = stated
    return SacHeader(
        reference_s + origin if origin != UNSET and abs(origin) < 1e10 else None,
        _earliest_s(reals, p_slots, reference_s),
        _earliest_s(reals, s_slots, reference_s),
        evla,
        evlo,
        evdp / 1000 if evdp is not None and evdp > DEEPEST_KM else evdp,
        mag,
        stla,
        stlo,
        stel,
        GROUND_MOTIONS.get(motion),
        None if incidence is None else incidence - 90,
        reference_s,
        reals[3:14],
        EVENT_TYPES.get(event),
        abs(stdp or 0.0),
    )


def _earliest_s(reals: tuple[float, ...], groups: tuple[tuple[int, ...], ...], reference_s: float) -> float | None:
    for slots in groups:
        if times := [reals[slot] for slot in slots if reals[slot] != UNSET and abs(reals[slot]) < 1e10]:
            return reference_s + min(times)
    return None


@lru_cache(maxsize=4096)
def _pick_slots(labels: bytes) -> tuple[tuple[tuple[int, ...], ...], ...]:
    """For P and for S: the markers labelled so, then `a` or `t0` unless its label names a phase."""
    names = [_text(labels[start : start + 8]) for start in range(0, 88, 8)]
    slots = []
    for default, phase in enumerate("PS"):
        labelled = tuple(3 + marker for marker, name in enumerate(names) if direct_phase(name) == phase)
        unlabelled = () if names_phase(names[default]) else (3 + default,)
        slots.append(tuple(group for group in (labelled, unlabelled) if group))
    return tuple(slots)


@lru_cache(maxsize=65536)
def _codes(network: bytes, station: bytes, location: bytes, channel: bytes) -> tuple[str, str, str, str]:
    return *station_codes(_text(network), _text(station)), location_code(_text(location)), _text(channel)


def _text(field: bytes) -> str:
    text = field.split(b"\0")[0].decode("latin-1").strip()
    return "" if text.startswith("-12345") else text
