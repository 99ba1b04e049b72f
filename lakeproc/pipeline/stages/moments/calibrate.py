"""Gathering, on a worker, the evidence that fixes the moment scale of each part of the network."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
import pyarrow as pa

from lakeproc.errors import InputError
from lakeproc.lake.session import make_room, query_files, query_shipped
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.correction.problem import Sample
from lakeproc.methods.magnitudes.agreement import published_offset
from lakeproc.methods.magnitudes.scale import AnchorRules, Evidence, Scale, moment_scale, scaled
from lakeproc.methods.source import SourceModel
from lakeproc.pipeline.adapters.samples import Noise, sample_of, shifts_of
from lakeproc.pipeline.adapters.shear_velocity import shear_velocity_km_s
from lakeproc.pipeline.stages.moments.shape import choose_shape, describe_shape, fewest_events, groups_of
from lakeproc.readers.velocity.shear import VelocityNodes
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import numbers
from lakeproc.tables.results import ANCHORS, CALIBRATION

SAMPLE = {"size": 3000, "bases": 4, "neighbours": 500}
MAGNITUDES = {
    "catalogue": "SELECT event_id, magnitude FROM events",
    "measured": "SELECT event_id, ml AS magnitude FROM local_magnitudes",
}
NEEDS = {
    "magnitude": "moments.min_events magnitudes that rise with the amplitudes",
    "known-mw": "an event with a known Mw that passes the screen",
    "response": "an event with a direct fit, from spectra in physical units",
}


def calibrate_parts(
    files: Sequence[DataFile], settings: Settings, nodes: VelocityNodes | None
) -> tuple[pa.Table, pa.Table, pa.Table, list[str]]:
    """The rows of `calibration`, `anchors` and `source_shape`, and notes. A learned shape changes the moments."""
    make_room(files)
    lake, rules = settings.lake, settings.moments
    chosen = {"published": published_mw(settings), "magnitudes": query_files(lake, files, MAGNITUDES[rules.magnitudes])}
    sampled = query_shipped(lake, files, "stages/calibration_sample", SAMPLE, **chosen)
    velocity_km_s, notes = shear_velocity_km_s(sampled, settings.source, nodes)
    noise = Noise.stored(lake, files)
    direct_error = np.hypot(numbers(sampled, "moment_error"), numbers(sampled, "direct_level_error"))
    from_responses = np.log10(numbers(sampled, "direct_moment_nm")), direct_error
    sample = sample_of(
        sampled, numbers(sampled, "log_level"), velocity_km_s, noise, settings, settings.screening.band_hz
    )
    known = noise.level_variance(sampled), numbers(sampled, "magnitude"), numbers(sampled, "known_mw"), *from_responses
    anchoring = AnchorRules(*(getattr(rules, field.name) for field in fields(AnchorRules)))
    part = sampled["part"].to_numpy()
    calibrating, shaping = (
        {index: (part == index) & sampled[role].to_numpy() for index in np.unique(part).tolist()}
        for role in ("calibrates", "shows_shape")
    )
    evidence = {
        index: Evidence(sample.take(rows), *(column[rows] for column in known)) for index, rows in calibrating.items()
    }

    def calibrated(model: SourceModel) -> dict[int, Scale]:
        tied = settings.correction.tie_to_moment
        return {index: found for index, own in evidence.items() if (found := moment_scale(own, anchoring, model, tied))}

    def on_scale(scales: dict[int, Scale], model: SourceModel) -> Sample:
        log_moment_nm = sample.log_moment_nm.copy()
        for index, scale in scales.items():
            log_moment_nm[part == index] = scaled(sample.take(part == index), scale, model).log_moment_nm
        return replace(sample, log_moment_nm=log_moment_nm)

    if not (scales := calibrated(model := noise.model(settings))):
        raise InputError(f'moments.anchor = "{rules.anchor}" needs {NEEDS[rules.anchor]}')
    sized = on_scale(scales, model)
    parts = [np.flatnonzero(shaping[index]) for index in scales]
    selections = groups_of(sized, sampled, parts, model, fewest_events(settings))
    choice = choose_shape([each.of(sized) for each in selections], model, settings)
    if (chosen_model := choice.model) != model:
        scales |= calibrated(chosen_model)
        sized = on_scale(scales, chosen_model)
    groups = [each.of(sized) for each in selections]
    shifts = shifts_of(sampled, settings, settings.screening.band_hz)
    shape, shape_notes = describe_shape(choice, groups, [shifts.take(g.rows, g.band) for g in selections], settings)
    rows = [{"part": index, **vars(scale)} for index, scale in scales.items()]
    relative = sum(row["event_count"] for row in rows if row["moment_anchor"] == "relative")
    if relative and rules.anchor != "relative":
        notes.append(
            f"nothing fixes the moment scale of {relative} events (too few magnitudes, no known Mw, no responses), "
            "so their moments and stress drops are relative to moments.relative_median_mw; corners and radii hold"
        )
    for index, scale in scales.items():
        if found := published_offset(evidence[index].known_mw, scaled(evidence[index].sample, scale, chosen_model).mw):
            notes.append(
                f"the published Mw of {found[1]} events lie {found[0]:+.2f} from the calibrated ones, so moments and "
                'stress drops step between them and the others; moments.anchor = "known-mw" puts all on their scale'
            )
    anchors = [
        {"part": index, **vars(other)}
        for index, scale in scales.items()
        for other in scale.anchors
        if len(scale.anchors) > 1
    ]
    return CALIBRATION.from_rows(rows), ANCHORS.from_rows(anchors), shape, notes + _anchor_notes(scales) + shape_notes


def _anchor_notes(scales: dict[int, Scale]) -> list[str]:
    """Of the part with the most events."""
    scale = max(scales.values(), key=lambda each: each.event_count)
    others = [
        f"{each.moment_anchor} gives Mw {each.mw_difference:+.2f} ({each.stress_drop_ratio:.2g} times the stress drop)"
        for each in scale.anchors
        if not each.used
    ]
    if others and scale.level_reason:
        others.append(f'{scale.level_reason}, so no level is constrained; moments.anchor = "best" takes the surest')
    return [f"moments.anchor: the scale is fixed by {scale.moment_anchor}; {'; '.join(others)}"] if others else []


def published_mw(settings: Settings) -> pa.Table:
    known = settings.moments.known_mw
    return pa.table({"event_id": pa.array(known, pa.string()), "mw": pa.array(known.values(), pa.float64())})
