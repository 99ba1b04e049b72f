"""Choosing bands, bins and the least number of stations, from stored spectra."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.methods.spectra import design
from lakeproc.methods.spectra.screening import above_noise
from lakeproc.pipeline.adapters.inputs import Inputs, is_calibrated
from lakeproc.pipeline.adapters.options import expected_mw, grid_hz
from lakeproc.pipeline.adapters.stations import of_stations
from lakeproc.pipeline.automatic.choices import Choice, Choices
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import curves, numbers

POPULATION_EVENTS = 200  # with responses, fewer neighbours than this are better served by the direct fit
LEAST_EVENTS = 8


def choose_bands(settings: Settings, inputs: Inputs, spectra: pa.Table) -> Choices:
    """The other automatic keys, from `spectra`: all those of some of the events."""
    if not settings.automatic:
        return {}
    grid, rules, least = grid_hz(settings), settings.screening, settings.screening.min_stations
    band_hz, top_hz, stations, why = rules.band_hz, rules.band_hz[1], np.array([2 * least]), "the default"
    if len(spectra := spectra.filter(~of_stations(spectra, rules.exclude_stations))):
        signal = curves(spectra, "log_signal")
        clear = above_noise(signal, curves(spectra, "log_noise"), grid, rules.min_snr)
        event = spectra["event_id"].combine_chunks().dictionary_encode().indices.to_numpy()
        stations = design.clear_stations(clear, event)
        least = design.least_stations(stations) if "screening.min_stations" in settings.automatic else least
        window_s, rate_hz = (
            np.nan_to_num(numbers(spectra, name), nan=np.inf) for name in ("window_s", "sample_rate_hz")
        )
        top_hz = min(
            design.NYQUIST_SHARE * rate_hz.max() / 2, grid[np.isfinite(signal).any(axis=0)].max(initial=grid[0])
        )
        usual_hz = min(design.NYQUIST_SHARE * float(np.median(rate_hz)) / 2, top_hz)
        resolving_s = design.resolving_window_s(window_s, settings.spectra.window_s)
        band_hz = design.study_band_hz(grid, design.share_seen(clear, event, least), resolving_s, usual_hz)
        why = "where most events stand above the noise, and the window resolves"
    if "screening.band_hz" in settings.automatic:
        edges_hz = [*band_hz, *(settings.correction.band_hz or ()), *(settings.correction.t_star_band_hz or ())]
        band_hz = min(edges_hz), max(edges_hz)
    else:
        band_hz = rules.band_hz
    bottom_hz = (settings.correction.band_hz or band_hz)[0]
    width_mw, bin_events = design.magnitude_bins(expected_mw(inputs.events), len(inputs.events))
    physical = is_calibrated(settings, inputs) and pc.any(spectra["physical"]).as_py()
    choices = {
        "screening.band_hz": Choice(list(band_hz), why),
        "direct.band_hz": Choice([float(grid[0]), float(top_hz)], "all that any record can show"),
        "screening.min_stations": Choice(least, f"the median event is clear at {np.median(stations):g} stations"),
        "moments.band_hz": Choice([bottom_hz, 2 * bottom_hz], "the lowest octave of the band"),
        "correction.bin_width_mw": Choice(width_mw, f"for {len(inputs.events):,} events"),
        "correction.min_bin_events": Choice(bin_events, f"for {len(inputs.events):,} events"),
        "correction.min_events": Choice(POPULATION_EVENTS, "a smaller subset is better served by the direct fit")
        if physical and settings.correction.route == "auto"
        else Choice(max(3 * bin_events, LEAST_EVENTS), "three full bins"),
    }
    return {key: choices[key] for key in settings.automatic}
