"""Settings as the plain values that the methods take."""

import numpy as np
import pyarrow as pa

from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.correction.problem import Options
from lakeproc.methods.source import MADARIAGA_K, SourceModel
from lakeproc.methods.spectra.design import event_windows_s
from lakeproc.methods.spectra.estimate import Estimator, log_grid
from lakeproc.methods.spectra.multitaper import Multitaper
from lakeproc.methods.spectra.screening import in_band
from lakeproc.settings.catalogue import Settings
from lakeproc.settings.spectra import SpectraSettings
from lakeproc.tables.columns import numbers

GAMMA = {"brune": 1.0, "boatwright": 2.0}
LEAST_LEAD = 1 / 30  # of a long window, before the pick; its taper rises over a fiftieth
STEEPENS_AT = 10.0  # with a fall-off of 1.5 or less, the energy would otherwise be infinite


def estimator(spectra: SpectraSettings) -> Estimator:
    grid = log_grid(*spectra.grid_hz, spectra.grid_points)
    slepian = (
        Multitaper(spectra.time_bandwidth, spectra.tapers, spectra.adaptive) if spectra.taper == "slepian" else None
    )
    return Estimator(grid, spectra.prewhiten, slepian, spectra.pre_pick_s, spectra.nyquist_fraction)


def expected_mw(events: pa.Table) -> Array:
    """What the catalogue says of each event's size: a published Mw, or else its magnitude, or else NaN."""
    known_mw = numbers(events, "known_mw")
    return np.where(np.isnan(known_mw), numbers(events, "magnitude"), known_mw)


def windows_s(events: pa.Table, spectra: SpectraSettings) -> Array:
    """The length of each event's signal windows."""
    if spectra.longest_window_s is None:
        return np.full(len(events), spectra.window_s)
    return event_windows_s(expected_mw(events), spectra.window_s, spectra.longest_window_s, MADARIAGA_K[spectra.phase])


def with_window(spectra: SpectraSettings, window_s: float) -> SpectraSettings:
    """The settings for an event with this window. A long one starts earlier, so that its taper spares the onset."""
    if window_s == spectra.window_s:
        return spectra
    earlier_s = max(LEAST_LEAD * window_s - spectra.pre_pick_s, 0)
    longer = {"pre_pick_s": spectra.pre_pick_s + earlier_s, "min_window_s": spectra.min_window_s + earlier_s}
    return spectra.model_copy(update={"window_s": window_s, **longer})


def grid_hz(settings: Settings) -> Array:
    return np.array(estimator(settings.spectra).grid_hz)


def decomposed(settings: Settings) -> Mask:
    """The grid frequencies at which there are event, station and path terms."""
    edges = (*settings.screening.band_hz, *settings.moments.band_hz)
    return in_band(grid_hz(settings), (min(edges), max(edges)))


def term_hz(settings: Settings) -> Array:
    return grid_hz(settings)[decomposed(settings)]


def moment_hz(settings: Settings) -> Array:
    return grid_hz(settings)[in_band(grid_hz(settings), settings.moments.band_hz)]


def source_model(settings: Settings) -> SourceModel:
    """The model as the settings give it; Brune's where its shape is yet to be learned."""
    source = settings.source
    k, gamma = source.k or MADARIAGA_K[settings.spectra.phase], source.sharpness or GAMMA.get(source.model, 1.0)
    unbounded = source.model == "learned" or source.sharpness or source.falloff <= 1.5
    return SourceModel(gamma, source.falloff, k, steepens_at=STEEPENS_AT if unbounded else np.inf)


def correction_options(settings: Settings) -> Options:
    correction = settings.correction
    return Options(
        source_model(settings),
        correction.bin_width_mw,
        correction.min_bin_events,
        correction.min_bins,
        correction.mw_range,
        correction.stress_drop_range_mpa,
        correction.hybrid_mw,
        correction.resamples,
        settings.seed,
        correction.min_lowest_bin_share,
        correction.whiten,
    )
