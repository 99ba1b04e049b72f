"""The shape that a run fits, and what its events say of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lakeproc.methods.arrays import Array, Indices, Mask
from lakeproc.methods.correction.attenuation import of_like_attenuation, without
from lakeproc.methods.correction.level import size_error, sizes_disagree
from lakeproc.methods.correction.problem import LEAST_FREQUENCIES, Options, Sample, clear_of_edge_mw
from lakeproc.methods.correction.second_pulse import TwoPulses, as_two_pulses
from lakeproc.methods.correction.shape import LearnedShape, learn_shape, size_disagreement, with_shape
from lakeproc.methods.correction.shape_errors import Shifts, run_errors
from lakeproc.methods.neighbourhoods import clusters, compact_groups
from lakeproc.methods.source import SourceModel
from lakeproc.pipeline.adapters.options import GAMMA
from lakeproc.pipeline.adapters.stations import event_positions_km, place_depth_time
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.results import SOURCE_SHAPE

GROUP_EVENTS = (100, 1000)
FEWEST_EVENTS = 12  # so few hardly fix a shape, but they show how far that leaves the level open
UNKNOWN_SHAPE_ERROR = 0.2  # Brune's shape puts the level about this far off for the shapes that real events show
JUDGING_EVENTS = 1500  # no further group is taken once there are this many
LEAST_MW_SPAN = 0.5  # between the 5th and the 95th percentile
KEPT_CHANCE, REJECTED_CHANCE = 0.1, 0.05
KEPT_GENTLER = 0.2


class Group(NamedTuple):
    """Events and frequencies of a sample, and the trend of t* among those events."""

    rows: Indices
    band: Mask
    t_star_s: Array

    def of(self, sample: Sample) -> Sample:
        """Their terms, freed of that trend."""
        return without(sample.take(self.rows, self.band), self.t_star_s)

    def clear_of_edge(self, mw: Array) -> "Group":
        """Less the events at a sharp lower edge. Noise put them there, and they would disagree with larger ones."""
        kept = mw[self.rows] >= clear_of_edge_mw(mw[self.rows])
        return Group(self.rows[kept], self.band, self.t_star_s[kept])


def fewest_events(settings: Settings) -> int:
    """Of a group, where none is large. Few cannot test a stated shape, and the direct fit takes no learned one."""
    if settings.source.model != "learned" or settings.correction.route == "direct":
        return GROUP_EVENTS[0]
    return min(max(settings.correction.min_events, FEWEST_EVENTS), GROUP_EVENTS[0])


def groups_of(
    sample: Sample, events: pa.Table, parts: Sequence[Indices], model: SourceModel, fewest: int = GROUP_EVENTS[0]
) -> list[Group]:
    """The largest groups of neighbouring `events`, from the rows of each part of the network.

    A group spans no two clusters, and no great change of t*: that would pass for a blunter, steeper source. Where
    none is large, those of `fewest` events serve.
    """
    (least, most), position_km, where = GROUP_EVENTS, event_positions_km(events), place_depth_time(events)
    neighbours = [
        part[cluster][rows]
        for part in parts
        for cluster in clusters(position_km[part])
        for rows in compact_groups(position_km[part[cluster]], most, least)
    ]

    def of_at_least(count: int) -> list[Group]:
        chosen: list[Group] = []
        for rows in sorted(neighbours, key=len, reverse=True):
            enough = sum(len(each.rows) for each in chosen) >= JUDGING_EVENTS
            if enough or not (whole := _telling(sample, rows, np.zeros(len(rows)), count)):
                continue
            alike = of_like_attenuation(whole.of(sample), where[whole.rows], Options(model), least)
            if len(alike) == 1:
                chosen.append(whole._replace(t_star_s=alike[0][1]))
            else:
                chosen += filter(None, (_telling(sample, whole.rows[own], t_star_s, count) for own, t_star_s in alike))
        return [each.clear_of_edge(sample.mw) for each in chosen]

    return of_at_least(least) or of_at_least(fewest)


def _telling(sample: Sample, rows: Indices, t_star_s: Array, fewest: int) -> Group | None:
    """Those of the events that have enough of their usual band, if they are not too few and differ in size."""
    present = sample.weight[rows] > 0
    band = present.mean(axis=0) >= 0.5
    if len(rows) < fewest or band.sum() < 2 * LEAST_FREQUENCIES:
        return None
    if np.ptp(np.percentile(sample.mw[rows], [5, 95])) < LEAST_MW_SPAN:
        return None
    kept = present[:, band].sum(axis=1) >= LEAST_FREQUENCIES
    return Group(rows[kept], band, t_star_s[kept])


class Choice(NamedTuple):
    """The shape to fit, and what the events showed, if they were enough."""

    name: str
    model: SourceModel
    learned: LearnedShape | None = None
    pulses: TwoPulses | None = None


def choose_shape(groups: Sequence[Sample], stated: SourceModel, settings: Settings) -> Choice:
    """Under `learned`, Brune's or Boatwright's is kept where it is likely enough."""
    named = {name: replace(stated, gamma=gamma, falloff=2.0) for name, gamma in GAMMA.items()}
    name, model = next((name for name, model in named.items() if model == stated), "fixed"), stated
    if not groups:
        return Choice(name, model)
    learned, free = learn_shape(groups, Options(stated)), settings.source.model == "learned"
    if free:
        allowed = ((name, model) for name, model in named.items() if _near(learned, model))
        name, model = next(allowed, ("learned", with_shape(stated, learned.point)))
    pulses = as_two_pulses(learned.solutions, [group.frequency_hz for group in groups], model)
    if free and pulses.favours_brune:
        return Choice("brune", named["brune"], learned, pulses.with_brune())
    return Choice(name, model, learned, pulses)


def _near(learned: LearnedShape, model: SourceModel) -> bool:
    """Events that say little allow any shape, so theirs must also not be much gentler.

    It may be any amount steeper: sources of several Brune pulses look so, and fitting that gives them a false trend.
    """
    return learned.chance(model) > KEPT_CHANCE and learned.point[1] > model.falloff - KEPT_GENTLER


def describe_shape(
    choice: Choice, groups: Sequence[Sample], shifts: Sequence[Shifts], settings: Settings
) -> tuple[pa.Table, list[str]]:
    """The row of `source_shape`, and notes."""
    (name, model, learned, pulses), free = choice, settings.source.model == "learned"
    row: dict[str, Any] = {"model": name, "sharpness": model.gamma, "falloff": model.falloff}
    row["event_count"] = sum(len(group.mw) for group in groups)
    if learned is None or pulses is None:
        if (fewest := fewest_events(settings)) < GROUP_EVENTS[0]:
            row |= {"level_error": UNKNOWN_SHAPE_ERROR, "level_reason": "the events cannot show the source shape"}
        note = f"source.model: a shape is learned from {fewest} neighbours of different sizes; Brune's is used"
        return SOURCE_SHAPE.from_rows([row]), [note] if free else []

    tied, best = settings.correction.tie_to_moment, with_shape(model, learned.point)
    difference, error = size_disagreement(groups, Options(model), tied)
    errors = run_errors(learned, groups, shifts, model, tied, free)
    fan, gamma_error, falloff_error = errors.stress_drop, errors.shape.gamma_error, errors.shape.falloff_error
    row |= {
        "best_sharpness": best.gamma,
        "sharpness_error": gamma_error,
        "best_falloff": best.falloff,
        "falloff_error": falloff_error,
        "rejected": learned.chance(model) < REJECTED_CHANCE,
        "size_ratio": 10**difference,
        "size_ratio_error": error,
        "pulse_ratio": 10**pulses.difference,
        "pulse_evidence": pulses.evidence,
        "level_error": np.linalg.norm([fan.level, size_error(difference, error), pulses.error]),
        "slope_error": fan.slope,
        "pivot_mw": fan.pivot_mw,
    }
    found = f"γ = {best.gamma:.1f} ± {gamma_error:.1f} and n = {best.falloff:.2f} ± {falloff_error:.2f}"
    notes = []
    if name == "learned":
        notes.append(f"the source shape is learned as {found}; its corners are not those that a Brune fit would give")
    if pulses.exchanged:
        notes.append(f"the events show {found}, as sources of several Brune pulses would; Brune's shape is kept")
    if pulses.unsettles_level:
        row["level_reason"] = "the sources may have several pulses"
        notes.append(
            f"sources of two Brune pulses may explain the events, and would have {10**pulses.difference:.2f} times "
            "these stress drops; the intervals allow for it"
        )
    if row["rejected"] and not pulses.exchanged:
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
