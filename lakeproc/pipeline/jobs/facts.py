"""What a run keeps in the snapshot besides its stages."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from lakeproc.lake.snapshot import Run
from lakeproc.pipeline.checks.preflight import Glance


@dataclass(frozen=True)
class Tally:
    """The counts of a summary, kept so that repeating a run reads no table."""

    fitted: int
    resolved: int
    unconstrained: int
    far: int
    median_stress_drop_mpa: float | None
    subsets: int
    failed_subsets: int
    failure: str | None
    event_rejections: Mapping[str, int]
    record_rejections: Mapping[str, int]
    direct: int = 0
    level_reason: str | None = None
    on_magnitudes: int = 0


@dataclass(frozen=True)
class Drift:
    """Running totals since the full run, which had `base` events."""

    base: int
    changed: int = 0
    placed: int = 0
    far: int = 0
    records: int = 0
    unknown: int = 0
    new_recipe: int = 0


@dataclass(frozen=True)
class RunFacts:
    """A full run has a `tally`, and an updated one a `drift`."""

    glance: Glance | None = None
    tally: Tally | None = None
    drift: Drift | None = None

    @classmethod
    def of(cls, run: Run) -> "RunFacts":
        kinds = {"glance": Glance, "tally": Tally, "drift": Drift}
        return cls(**{name: kind(**run.facts[name]) for name, kind in kinds.items() if name in run.facts})

    def as_json(self) -> dict[str, Any]:
        return {name: facts for name, facts in asdict(self).items() if facts is not None}
