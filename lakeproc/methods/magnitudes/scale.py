"""The moment scale of a network: which anchor fixes it, and what the fall-off within the moment band adds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.joint import joint
from lakeproc.methods.correction.problem import Options, Sample, Unsolvable, solve
from lakeproc.methods.magnitudes.agreement import magnitude_misfit
from lakeproc.methods.magnitudes.calibration import Anchor, anchor_on_magnitudes, anchor_on_moments
from lakeproc.methods.parameters import fit_events
from lakeproc.methods.source import SourceModel, band_loss_at, log_moment, moment_magnitude

FIRST_STRESS_DROP_MPA = 3.0
PLAUSIBLE_SLOPES = (0.3, 2.0)  # of magnitude against log moment; Mw has 2/3, and ML of small events about 1
UNKNOWN_SCALE_ERROR = 1.0
FALL_OFF_ERROR = 0.5  # of the fall-off within the moment band, which a rough source can double
# The stations' scatter understates the error of a level: a robust mean is less efficient than a plain one, and all
# stations share the attenuation near the source. Both were measured on simulations.
ROBUST_VARIANCE, SHARED_LEVEL_ERROR = 1.2, 0.025
MEASURED_BY = {"known-mw": "published Mw", "response": "responses"}
ANCHORS = ("magnitude", "known-mw", "response", "relative")
CONTRADICTION_MW = 1.0  # responses that differ from the magnitudes by more are in the wrong unit, or of other sensors
AGREEMENT, SIGMAS = 0.15, 2.0  # two anchors agree within this in log moment, and disagree beyond both


@dataclass(frozen=True)
class Evidence:
    """What is known of the events of one part of a network; NaN where it is not."""

    sample: Sample
    """Its `log_moment_nm` are relative: each term's mean over the moment band."""
    level_variance: Array
    magnitude: Array
    known_mw: Array
    physical_log_moment: Array
    """From responses."""
    physical_error: Array


@dataclass(frozen=True)
class AnchorRules:
    """The settings of the same names in `[moments]`."""

    anchor: str
    anchor_magnitude: float
    exclude_magnitudes: tuple[float, float] | None
    min_events: int
    relative_median_mw: float
    anchor_error_mw: float


@dataclass(frozen=True)
class Rival:
    """What one anchor makes of the scale. The fields are columns of the table `anchors`."""

    moment_anchor: str
    used: bool
    mw_difference: float
    stress_drop_ratio: float
    calibration_error: float
    event_count: int


@dataclass(frozen=True)
class Scale:
    """log M0 = relative log moment + `log_offset`. The fields are columns of the table `calibration`."""

    moment_anchor: str
    log_offset: float
    calibration_error: float
    event_count: int
    mw_slope: float
    mw_intercept: float
    scatter: float
    reference_stress_drop_mpa: float
    response_offset: float
    anchor_assumed: bool
    level_reason: str | None
    anchors: tuple[Rival, ...]
    """Each that the events allow, apart from `relative`."""


def moment_scale(evidence: Evidence, rules: AnchorRules, model: SourceModel, tied: bool) -> Scale | None:
    """The scale from the first anchor that the events allow, or None.

    A moment is the band's level plus the source's fall-off there, which depends on the moment. So the anchor is found
    without it, twice more with that of a typical source, and last with each event's own fitted corner.
    """
    sample = evidence.sample
    level, sharp = sample.log_moment_nm, replace(model, smoothing_hz=0.0)

    def typical_loss(offset: float, stress_drop_mpa: float) -> Array:
        return band_loss_at(
            sharp, sample.moment_frequency_hz, level + offset, sample.shear_velocity_m_s, stress_drop_mpa
        )

    for kind in _in_order(evidence, rules):
        if anchor := _anchor(kind, evidence, level, rules):
            break
    else:
        return None
    stress_drop_mpa = FIRST_STRESS_DROP_MPA
    for _ in range(2):
        loss = typical_loss(anchor.offset, stress_drop_mpa)
        anchor = _anchor(kind, evidence, level + loss, rules) or anchor
    if pilot := _pilot_fits(replace(sample, log_moment_nm=level + loss + anchor.offset), model, tied):
        own_loss, stress_drop_mpa = pilot
        loss = np.where(np.isnan(own_loss), typical_loss(anchor.offset, stress_drop_mpa), own_loss)
        anchor = _anchor(kind, evidence, level + loss, rules) or anchor
    allowed = {name: found for name in ANCHORS[:-1] if (found := _anchor(name, evidence, level + loss, rules))}
    rivals = {
        name: Rival(
            name,
            name == kind,
            (other.offset - anchor.offset) / 1.5,
            10 ** (other.offset - anchor.offset),
            _error(name, other, evidence, rules),
            other.count,
        )
        for name, other in (allowed | {kind: anchor}).items()
    }
    mw_slope = 1 / (1.5 * anchor.slope)
    mw_intercept = rules.anchor_magnitude * (1 - mw_slope)
    return Scale(
        kind,
        anchor.offset,
        rivals[kind].calibration_error,
        anchor.count,
        mw_slope,
        mw_intercept,
        anchor.scatter,
        stress_drop_mpa,
        -1.5 * rivals["response"].mw_difference if "response" in rivals else np.nan,
        *judge_anchor(rivals[kind], tuple(rivals.values()), rules.anchor_error_mw),
        tuple(rivals.values()),
    )


def judge_anchor(used: Rival, rivals: Sequence[Rival], anchor_error_mw: float) -> tuple[bool, str | None]:
    """Whether the scale is only assumed, and why it fixes no level of stress drop, if it does not.

    Twice the moments at half the gains give the same records, so spectra cannot test Mw = M. Only a rival that measures
    moments can: one with a smaller error confirms it, and any may contradict it. Responses that are wholly out of scale
    have no say. An `anchor_error_mw` of 0 states that the magnitudes are Mw.
    """
    if used.moment_anchor == "relative":
        return True, "nothing fixes the moment scale"
    if used.moment_anchor != "magnitude":
        return False, None
    assumed = anchor_error_mw > 0
    for rival in rivals:
        if rival.used or (rival.moment_anchor == "response" and abs(rival.mw_difference) > CONTRADICTION_MW):
            continue
        apart = abs(1.5 * rival.mw_difference)
        if apart > max(AGREEMENT, SIGMAS * rival.calibration_error):
            return True, f"the {MEASURED_BY[rival.moment_anchor]} contradict Mw = M"
        assumed &= not (apart <= AGREEMENT and rival.calibration_error < used.calibration_error)
    return assumed, None


def _error(kind: str, anchor: Anchor, evidence: Evidence, rules: AnchorRules) -> float:
    """Of log moment: the anchor's own, and that of what it assumes. All direct moments share their least error."""
    assumed = {"magnitude": 1.5 * rules.anchor_error_mw, "response": np.fmin.reduce(evidence.physical_error)}
    return float(np.hypot(anchor.offset_error, assumed.get(kind, 0)))


def _in_order(evidence: Evidence, rules: AnchorRules) -> tuple[str, ...]:
    """The anchors to try. `best` goes by their errors, but puts responses last if they contradict the magnitudes."""
    if rules.anchor != "best":
        return ANCHORS if rules.anchor == "auto" else (rules.anchor,)
    level, unknown = evidence.sample.log_moment_nm, np.array(np.nan)
    found = {kind: anchor for kind in ANCHORS[:-1] if (anchor := _anchor(kind, evidence, level, rules))}
    errors = {kind: _error(kind, anchor, evidence, rules) for kind, anchor in found.items()}
    misfit = magnitude_misfit(moment_magnitude(evidence.physical_log_moment), evidence.magnitude, unknown, unknown)
    if np.isfinite(misfit).any() and abs(np.nanmedian(misfit)) > CONTRADICTION_MW:
        errors["response"] = np.inf
    return *sorted(errors, key=errors.__getitem__), "relative"


def scaled(sample: Sample, scale: Scale, model: SourceModel) -> Sample:
    """The sample with log M0 in place of its relative moments, each with the fall-off of a typical source."""
    level, sharp = sample.log_moment_nm + scale.log_offset, replace(model, smoothing_hz=0.0)
    medium = sample.shear_velocity_m_s, scale.reference_stress_drop_mpa
    return replace(sample, log_moment_nm=level + band_loss_at(sharp, sample.moment_frequency_hz, level, *medium))


def _anchor(kind: str, evidence: Evidence, relative: Array, rules: AnchorRules) -> Anchor | None:
    if kind == "magnitude":
        return _on_magnitudes(evidence, relative, rules)
    if kind == "relative":
        offset = log_moment(rules.relative_median_mw) - np.median(relative)
        return Anchor(float(offset), UNKNOWN_SCALE_ERROR, len(relative))
    known = log_moment(evidence.known_mw) if kind == "known-mw" else evidence.physical_log_moment
    usable = np.isfinite(known)
    return anchor_on_moments(relative[usable], known[usable]) if usable.any() else None


def _on_magnitudes(evidence: Evidence, relative: Array, rules: AnchorRules) -> Anchor | None:
    magnitude, variance = evidence.magnitude, ROBUST_VARIANCE * evidence.level_variance + SHARED_LEVEL_ERROR**2
    usable = np.isfinite(magnitude)
    if rules.exclude_magnitudes:
        usable &= (magnitude <= rules.exclude_magnitudes[0]) | (magnitude >= rules.exclude_magnitudes[1])
    if usable.sum() < rules.min_events or not np.ptp(magnitude[usable]) or not np.ptp(relative[usable]):
        return None
    doubt = FALL_OFF_ERROR * (relative - evidence.sample.log_moment_nm)[usable]
    anchor = anchor_on_magnitudes(relative[usable], variance[usable], magnitude[usable], rules.anchor_magnitude, doubt)
    return anchor if PLAUSIBLE_SLOPES[0] < anchor.slope < PLAUSIBLE_SLOPES[1] else None


def _pilot_fits(sample: Sample, model: SourceModel, tied: bool) -> tuple[Array, float] | None:
    """Each event's own fall-off where its corner is not below the band, and the median stress drop in MPa.

    One `joint` correction for the whole sample gives them, so that moments do not depend on `correction.method`.
    """
    try:
        correction = solve(joint, sample, Options(model))
    except Unsolvable:
        return None
    fits = fit_events(sample, correction.log_ecs, correction.covariance, model, tied=tied)
    log_stress_drop = 3 * (fits.log_corner - sample.log_corner_at_1_mpa(model))
    own_loss = np.where(10**fits.log_corner >= fits.lowest_hz, fits.band_loss, np.nan)
    return own_loss, float(np.clip(10 ** np.nanmedian(log_stress_drop), 0.01, 100))
