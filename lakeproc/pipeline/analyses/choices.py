"""Other settings that a seismologist could as well have chosen for a run, each by name."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.source import MADARIAGA_K
from lakeproc.settings.catalogue import Settings

Choice = tuple[str, dict[str, Any]]

LOWER_TOP = 0.625
SMALL_BELOW, LARGE_ABOVE = 0.75, 0.5  # quantiles of Mw
ANCHOR_STEP = 0.5
LEAST_STATIONS = 4


class RunHas(NamedTuple):
    """What the run shows to be there."""

    mw: Array
    depth_km: Array
    shape: str
    anchors: set[str]
    """Those in use."""
    other_anchors: set[str]
    other_phase: bool
    stations: Mapping[str, int]
    """The records of each one that is not excluded, nearest first."""
    population: bool = True
    """Some event took that route. If none did, a choice that bears on it alone would only seem to be survived."""


def choices(settings: Settings, has: RunHas) -> Iterator[Choice]:
    if settings.inputs.waveforms:
        yield from _windows(settings, has)
    yield from _bands(settings)
    yield from _halves_of_stations(settings, has)
    if has.population:
        yield from _sizes_and_methods(settings, has)
        yield from _halves_in_depth(settings, has)
    for shape in ("brune", "boatwright", *["learned"] * has.population):
        if shape not in (has.shape, settings.source.model) or (has.shape == "fixed" and shape != "learned"):
            yield f"{shape} shape", {"source.model": shape, "source.sharpness": None, "source.falloff": 2.0}
    for step in (-ANCHOR_STEP, ANCHOR_STEP) if "magnitude" in has.anchors else ():
        magnitude = settings.moments.anchor_magnitude + step
        yield f"Mw = M at {magnitude:g}", {"moments.anchor_magnitude": magnitude}
    for anchor in sorted(has.other_anchors - has.anchors):
        yield f"{anchor} anchor", {"moments.anchor": anchor}
    if has.population:
        rule = "whole" if settings.screening.record_band == "own" else "own"
        yield "whole records only" if rule == "whole" else "each record's own band", {"screening.record_band": rule}
    else:
        yield "twice the signal-to-noise ratio", {"direct.min_snr": 2 * settings.direct.min_snr}


def _sizes_and_methods(settings: Settings, has: RunHas) -> Iterator[Choice]:
    small, large = np.quantile(has.mw, [SMALL_BELOW, LARGE_ABOVE]).round(1).tolist()
    yield f"correction from Mw below {small:g}", {"correction.mw_range": [np.floor(has.mw.min()), small]}
    yield f"correction from Mw above {large:g}", {"correction.mw_range": [large, np.ceil(has.mw.max())]}
    for method in [method for method in ("desc", "joint", "snss") if method != settings.correction.method][:2]:
        yield f"{method} correction", {"correction.method": method}


def _halves_in_depth(settings: Settings, has: RunHas) -> Iterator[Choice]:
    """Attenuation that changes with depth passes for a trend of stress drop, unless each depth has its own correction.

    Halves that are too wide for one correction flag their own level. A study with cells of its own is left as it is.
    """
    top_km, middle_km, bottom_km = np.quantile(has.depth_km, [0, 0.5, 1]).tolist()
    if settings.subsets.kind in ("neighbourhoods", "all") and top_km < middle_km:
        cells = {"subsets.kind": "depth", "subsets.depth_edges_km": [top_km, middle_km, bottom_km + 1]}
        yield f"corrections above and below {middle_km:.2g} km", cells


def _halves_of_stations(settings: Settings, has: RunHas) -> Iterator[Choice]:
    """Where large events radiate otherwise than small ones, the trend with magnitude depends on who recorded them."""
    if len(names := list(has.stations)) < LEAST_STATIONS:
        return
    rules, so_far = settings.screening, np.cumsum(list(has.stations.values()))
    near = int(np.abs(so_far[:-1] - so_far[-1] / 2).argmin()) + 1
    left_out = {"nearer": names[near:], "farther": names[:near], "odd": names[1::2], "even": names[::2]}
    for half, others in left_out.items():
        yield (
            f"{half} stations",
            {
                "screening.exclude_stations": [*rules.exclude_stations, *others],
                "screening.min_stations": -(-rules.min_stations // 2),
            },
        )


def _windows(settings: Settings, has: RunHas) -> Iterator[Choice]:
    spectra = settings.spectra
    for window_s in (spectra.window_s / 2, spectra.window_s * 2):
        yield f"{window_s:g} s window", {"spectra.window_s": window_s}
    if has.other_phase:
        phase, k = "S" if spectra.phase == "P" else "P", settings.source.k
        k = k and k * MADARIAGA_K[phase] / MADARIAGA_K[spectra.phase]
        either = spectra.components if spectra.components in ("all", "available") else None
        yield (
            f"{phase} waves",
            {"spectra.phase": phase, "spectra.components": either, "source.k": k, "moments.radiation": None},
        )


def _bands(settings: Settings) -> Iterator[Choice]:
    """The band that starts an octave higher takes its moments an octave higher too."""
    low, high = settings.fit_band_hz
    moment_hz = [2 * edge for edge in settings.moments.band_hz]
    for band, more in (((low, LOWER_TOP * high), {}), ((2 * low, high), {"moments.band_hz": moment_hz})):
        keys = {"screening.band_hz": list(band), "correction.band_hz": None, "correction.t_star_band_hz": None}
        if widest := settings.direct.band_hz:
            keys["direct.band_hz"] = [widest[0] if band[0] == low else band[0], min(widest[1], band[1])]
        yield f"band of {band[0]:g}–{band[1]:g} Hz", keys | more
