"""The numbers at the head of the report, and what a reader should know before trusting them."""

from collections.abc import Iterator

import numpy as np

from lakeproc.methods.geometry import cartesian_km
from lakeproc.report.results import LARGEST_EVENTS, UNMEASURED, Results, flags
from lakeproc.storage import redact
from lakeproc.tables.columns import numbers

FAR_STATION_KM = 1000


def key_numbers(results: Results) -> list[tuple[str, str]]:
    """Values with their labels."""
    fitted, resolved = results.fitted, flags(results.fitted)
    mw, stress_drop_mpa = numbers(fitted, "mw"), numbers(fitted, "stress_drop_mpa")
    found = [
        (f"{results.event_count:,}", "events in"),
        (f"{len(fitted):,}", "fitted"),
        (f"{resolved.sum():,}", "resolved"),
    ]
    if len(fitted):
        found.append((f"{mw.min():.1f} to {mw.max():.1f}", "Mw"))
    if 2 * resolved.sum() > len(fitted):  # otherwise the median is itself a bound
        found.append((f"{np.median(stress_drop_mpa):.3g} MPa", "median stress drop"))
    if resolved.any() and not resolved.all():
        found.append((f"{np.median(stress_drop_mpa[resolved]):.3g} MPa", "median of the resolved"))
    return found


def assumptions(results: Results) -> str:
    settings, (low_hz, high_hz) = results.settings, results.band_hz
    beta = numbers(results.shown, "shear_velocity_km_s")
    speed = f"{beta.min():.4g}" + (f" to {beta.max():.4g}" if np.ptp(beta) > 1e-6 else "")
    direct, route = flags(results.fitted, "direct"), f"{settings.correction.method} correction"
    if direct.any():
        route = "direct fits" if direct.all() else f"{route}, and {direct.sum():,} direct fits"
    return (
        f"{settings.spectra.phase} waves, {low_hz:g}–{high_hz:g} Hz; {route}; "
        f"{_shape(results)} with k = {results.model.k:g} and β = {speed} km/s. "
        "Stress drop goes as 1 / (k β)³, so compare levels only between studies that share them."
    )


def _shape(results: Results) -> str:
    model = results.model
    named = {(1.0, 2.0): "Brune model", (2.0, 2.0): "Boatwright model"}.get((model.gamma, model.falloff))
    kind = "learned" if results.settings.source.model == "learned" else "fixed"
    return named or f"{kind} shape of γ = {model.gamma:.2g} and n = {model.falloff:.3g},"


def cautions(results: Results) -> Iterator[str]:
    fitted = results.fitted
    if not len(fitted):
        yield _why_no_fit(results)
    if unresolved := (~flags(fitted)).sum():
        low_hz, high_hz = results.resolved_band_hz
        yield (
            f"{_share(unresolved, len(fitted))} unresolved. Their corners lie outside {low_hz:g}–{high_hz:g} Hz, or "
            "above their own records' band, so their stress drops are only bounds. The resolved events alone "
            "are a biased sample at the ends of the magnitude range."
        )
    if loose := (~flags(fitted, "level_constrained")).sum():
        yield (
            f"{_share(loose, len(fitted))} in subsets or direct fits whose data do not fix the level of stress drop. "
            "Use relative_stress_drop for those."
        )
    if assumed := results.settings.moments.assumption(flags(fitted, "on_magnitudes").sum()):
        yield f"Not checked: {assumed}."
    if far := flags(fitted, "far_from_subsets").sum():
        yield f"{_share(far, len(fitted))} far from the events that gave their correction: a full run is due."
    failed = results.subsets.filter(results.subsets["reason"].is_valid())
    if len(failed) and not (len(fitted) and flags(fitted, "direct").all()):
        counts = f"{len(failed):,} of {len(results.subsets):,}"
        yield f"Subsets without a correction: {counts}. In the largest, {failed['reason'][0]}."
    yield from _station_distance(results)
    yield from (f"The run warned: {redact(note)}." for note in results.notes)


def _station_distance(results: Results) -> Iterator[str]:
    if len(results.stations) and len(results.shown):
        events, stations = (
            cartesian_km(numbers(rows, "latitude"), numbers(rows, "longitude"), np.zeros(len(rows)))
            for rows in (results.shown, results.stations)
        )
        if (nearest_km := np.linalg.norm(stations - np.median(events, axis=0), axis=1).min()) > FAR_STATION_KM:
            yield f"The nearest station is {nearest_km:,.0f} km from the middle of the events: check the coordinates."


def sampling(results: Results) -> Iterator[str]:
    if (shown := len(results.shown)) < len(results.fitted):
        yield (
            f"The table, the dots and the source spectra are a sample of {shown:,} of the {len(results.fitted):,} "
            f"fitted events: the {LARGEST_EVENTS:,} largest and {shown - LARGEST_EVENTS:,} others at random. Counts, "
            "the histogram and the medians of the trends are of all events."
        )
    if len(results.unfitted) < (unfitted := results.event_count - len(results.fitted)):
        yield f"Of the {unfitted:,} events without a fit, the {len(results.unfitted):,} largest are shown."


def _why_no_fit(results: Results) -> str:
    losses = [loss for loss in results.losses if loss["whole_event"]]
    if not losses:
        return "This run holds no events."
    reason = max(losses, key=lambda loss: loss["count"])["reason"]
    if reason == UNMEASURED:
        return "The events of this run have not been measured yet: lakeproc run gives their source parameters."
    return f"No event was fitted. The commonest reason is: {reason}. The event table gives each one's particulars."


def _share(count: int, total: int) -> str:
    return f"{count:,} of {total:,} fitted events {'is' if count == 1 else 'are'}"
