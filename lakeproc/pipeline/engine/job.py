"""What the stages of one command share on the driver: reuse of finished work, notes and timings."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import pyarrow as pa
from pydantic import BaseModel

from lakeproc.errors import ConflictError
from lakeproc.lake import history
from lakeproc.lake.integrity import damaged
from lakeproc.lake.receipts import Receipts, write_receipt
from lakeproc.lake.snapshot import DataFile, Snapshot, StoredStage
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import slices

A = TypeVar("A")
S = TypeVar("S", list[Any], pa.Table)
log = logging.getLogger("lakeproc")

# Raise this when a change to the code alters results, so that stored stages are not reused.
RESULTS_EDITION = 15
ATTEMPTS = 8
DRIVER_CHECK_BYTES = 256 * 2**20  # more than this is checked by the workers


def digest(*parts: Any) -> str:
    """A key for settings sections, Arrow tables and anything that JSON can hold."""
    state = hashlib.sha256(str(RESULTS_EDITION).encode())
    for part in parts:
        if isinstance(part, pa.Table):
            for batch in (batch for rows in slices(part) for batch in rows.combine_chunks().to_batches()):
                state.update(batch.serialize())
        elif isinstance(part, BaseModel):
            state.update(part.model_dump_json().encode())
        else:
            state.update(json.dumps(part, sort_keys=True, default=str).encode())
        state.update(b"\0")
    return state.hexdigest()[:32]


def batch_size(total: int, least: int, most: int, batches: int = 32) -> int:
    """Enough batches to balance workers and few enough to keep files large. The number of workers plays no part."""
    return min(max(-(-total // batches), least), most)


def batched(items: S, size: int) -> list[S]:
    """Runs of `size` items or rows; the last may be shorter."""
    return [items[start : start + size] for start in range(0, len(items), size)]


class Unfinished(list[DataFile]):
    """The files of a batch that met a fault. They serve this job, but get no receipt, so the next does it again."""


@dataclass
class Job:
    settings: Settings
    cluster: DaskCluster
    base: Snapshot
    """The lake as the job found it."""
    notes: list[str] = field(default_factory=list)
    reused: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    checked: dict[DataFile, str | None] = field(default_factory=dict)
    """What is wrong with each stored file that has been read through."""

    @property
    def lake(self) -> str:
        return self.settings.lake

    @cached_property
    def receipts(self) -> Receipts:
        return Receipts.listed(self.lake, self.base.swept_before_ms)

    @property
    def all_seconds(self) -> dict[str, float]:
        return {"start-up": self.cluster.startup_s, **self.seconds}

    def warn(self, *notes: str) -> None:
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)
                log.warning("%s", note)

    def damage(self, files: Iterable[DataFile]) -> dict[DataFile, str]:
        """What is wrong with any of these stored files. A job reads each through once."""
        files = list(files)
        unchecked = [file for file in files if file not in self.checked]
        if (parts := sum(file.size for file in unchecked) // DRIVER_CHECK_BYTES) > 0:
            found = self.cluster.map(
                "verify", damaged, [unchecked[i :: parts + 1] for i in range(parts + 1)], self.lake
            )
        else:
            found = [damaged(unchecked, self.lake)]
        self.checked |= dict.fromkeys(unchecked) | {file: why for part in found for file, why in part.items()}
        return {file: why for file in files if (why := self.checked[file])}

    def sound(self, files: Sequence[DataFile]) -> list[DataFile]:
        broken = self.damage(files)
        return [file for file in files if file not in broken]

    def stage(self, name: str, key: str, compute: Callable[[], StoredStage | Sequence[DataFile]]) -> StoredStage:
        """The stage with this key from any run or from an unfinished job, if its files are sound; else computed now.

        A stage's `notes` fact is repeated as warnings whether it is computed or reused. One whose `unfinished` fact
        is true gets no key, so it is never reused.
        """
        stored = [run.stages[name] for run in self.base.runs if name in run.stages and run.stages[name].key == key]
        if stage := next((each for each in stored if not self.damage(each.files)), None) or self._receipted(key):
            self.reused.append(name)
        else:
            for file, problem in self.damage(stored[0].files if stored else ()).items():
                self.warn(f"{file.path} is {problem}, so the stage {name} is made anew")
            with self.timed(name):
                result = compute()
                stage = result if isinstance(result, StoredStage) else StoredStage("", tuple(result))
                if not stage.facts.get("unfinished"):
                    stage = replace(stage, key=key)
                    write_receipt(self.lake, stage)
        self.warn(*stage.facts.get("notes", ()))
        return stage

    def _receipted(self, key: str) -> StoredStage | None:
        stage = self.receipts.find(key)
        return None if stage is None or self.damage(stage.files) else stage

    def write_batches(
        self, step: str, write: Callable[..., list[DataFile]], batches: Sequence[A], keys: Sequence[str], *shared: Any
    ) -> list[DataFile]:
        """The files from `write(batch, *shared)` on the workers, for each batch that no earlier job finished.

        Batches that have an `at_once` are worked on no more than that many at a time.
        """
        found = [self._receipted(key) for key in keys]
        pending = [(batch, key) for batch, key, stage in zip(batches, keys, found, strict=True) if stage is None]
        at_once = getattr(batches[0], "at_once", None) if pending else None
        written = iter(self.cluster.map(step, write_batch, pending, self.lake, write, shared, at_once=at_once))
        return [file for stage in found for file in (next(written) if stage is None else stage.files)]

    def write_each(self, step: str, write: Callable[..., list[DataFile]], items: Any, *shared: Any) -> list[DataFile]:
        """The files from `write(item, *shared)` on the workers, for work too short to be worth a receipt."""
        return [file for part in self.cluster.map(step, write, items, *shared) for file in part]

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """Add the time spent within, apart from starting the cluster, to `seconds`."""
        started = time.perf_counter() - self.cluster.startup_s
        yield
        self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - self.cluster.startup_s - started


def with_attempts(job: Job, attempt: Callable[[Job], A]) -> A:
    """When another writer gets in the way, start again on the lake as it is then. Finished batches are reused."""
    for _ in range(ATTEMPTS - 1):
        try:
            return attempt(job)
        except ConflictError as conflict:
            log.warning("%s; starting again from the newest snapshot", conflict)
            job = replace(job, base=history.head(job.lake), reused=[], checked={})
    return attempt(job)


def write_batch(
    keyed: tuple[Any, str], lake: str, write: Callable[..., list[DataFile]], shared: tuple[Any, ...]
) -> list[DataFile]:
    batch, key = keyed
    files = write(batch, *shared)
    if not isinstance(files, Unfinished):
        write_receipt(lake, StoredStage(key, tuple(files)))
    return files
