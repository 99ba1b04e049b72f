"""The shape that a run fits, and what its events say of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from lakeproc.methods.arrays import Array
from lakeproc.methods.correction.level import size_error, sizes_disagree
from lakeproc.methods.correction.problem import LEAST_FREQUENCIES, Options, Sample
from lakeproc.methods.correction.shape import LearnedShape, learn_shape, shape_error, size_disagreement, with_shape
from lakeproc.methods.neighbourhoods import clusters, compact_groups
from lakeproc.methods.source import SourceModel
from lakeproc.pipeline.adapters.options import GAMMA
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.results import SOURCE_SHAPE

GROUP_EVENTS = (100, 1000)
JUDGING_EVENTS = 1500  # no further group is taken once there are this many
LEAST_MW_SPAN = 0.5  # between the 5th and the 95th percentile
KEPT_CHANCE, REJECTED_CHANCE = 0.1, 0.05
KEPT_FALLOFF = (-0.2, 0.35)  # wider above, as sources of several Brune pulses look steeper than they are


def groups_of(parts: Sequence[tuple[Sample, Array]]) -> list[Sample]:
    """The largest groups of neighbouring events, from each part's sample and positions.

    A group spans no two clusters: attenuation that differs within it would pass for a blunter, steeper source.
    """
    least, most = GROUP_EVENTS
    groups = [
        sample.take(cluster[rows])
        for sample, position_km in parts
        for cluster in clusters(position_km)
        for rows in compact_groups(position_km[cluster], most, least)
    ]
    chosen: list[Sample] = []
    for group in sorted(groups, key=lambda group: -len(group.mw)):
        band = (group.weight > 0).mean(axis=0) >= 0.5
        telling = len(group.mw) >= least and np.ptp(np.percentile(group.mw, [5, 95])) >= LEAST_MW_SPAN
        if telling and band.sum() >= 2 * LEAST_FREQUENCIES and sum(len(each.mw) for each in chosen) < JUDGING_EVENTS:
            usable = (group.weight[:, band] > 0).sum(axis=1) >= LEAST_FREQUENCIES
            chosen.append(group.take(usable, band))
    return chosen


def choose_shape(
    groups: Sequence[Sample], stated: SourceModel, settings: Settings
) -> tuple[str, SourceModel, LearnedShape | None]:
    """The shape's name and model, and what was learned. Brune's or Boatwright's is kept where it is likely enough."""
    learned = learn_shape(groups, Options(stated)) if groups else None
    named = {name: replace(stated, gamma=gamma, falloff=2.0) for name, gamma in GAMMA.items()}
    if settings.source.model != "learned" or learned is None:
        return next((name for name, model in named.items() if model == stated), "fixed"), stated, learned
    allowed = ((name, model) for name, model in named.items() if _near(learned, model))
    return *next(allowed, ("learned", with_shape(stated, learned.point))), learned


def _near(learned: LearnedShape, model: SourceModel) -> bool:
    """Events that say little allow any shape, so it must also be close."""
    return learned.chance(model) > KEPT_CHANCE and KEPT_FALLOFF[0] < learned.point[1] - model.falloff < KEPT_FALLOFF[1]


def describe_shape(
    name: str, model: SourceModel, learned: LearnedShape | None, groups: Sequence[Sample], settings: Settings
) -> tuple[pa.Table, list[str]]:
    """The row of `source_shape`, and notes."""
    row: dict[str, Any] = {"model": name, "sharpness": model.gamma, "falloff": model.falloff}
    row["event_count"] = sum(len(group.mw) for group in groups)
    if learned is None:
        note = f"source.model: a shape is learned from {GROUP_EVENTS[0]} neighbours of different sizes; Brune's is used"
        return SOURCE_SHAPE.from_rows([row]), [note] if settings.source.model == "learned" else []

    tied, best = settings.correction.tie_to_moment, with_shape(model, learned.point)
    difference, error = size_disagreement(groups, Options(model), tied)
    level, slope, pivot = (
        shape_error(learned, groups, model, tied) if settings.source.model == "learned" else (0.0, 0.0, 0.0)
    )
    row |= {
        "best_sharpness": best.gamma,
        "sharpness_error": learned.gamma_error,
        "best_falloff": best.falloff,
        "falloff_error": learned.falloff_error,
        "rejected": learned.chance(model) < REJECTED_CHANCE,
        "size_ratio": 10**difference,
        "size_ratio_error": error,
        "level_error": np.hypot(level, size_error(difference, error)),
        "slope_error": slope,
        "pivot_mw": pivot,
    }
    found = f"γ = {best.gamma:.1f} ± {learned.gamma_error:.1f} and n = {best.falloff:.2f} ± {learned.falloff_error:.2f}"
    notes = []
    if name == "learned":
        notes.append(f"the source shape is learned as {found}; its corners are not those that a Brune fit would give")
    if row["rejected"]:
        row["level_reason"] = "the events reject the source shape"
        notes.append(
            f"the events reject the source shape γ = {model.gamma:g}, n = {model.falloff:g}, and show {found}; "
            'set source.model = "learned"'
        )
    if sizes_disagree(difference, error):
        row["level_reason"] = "small and large events disagree"
        notes.append(
            f"the correction from small events gives {10**difference:.2g} times the stress drops of that from large"
        )
    return SOURCE_SHAPE.from_rows([row]), notes
