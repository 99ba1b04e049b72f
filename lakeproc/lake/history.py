"""The numbered snapshots of a lake. Whoever first creates the next number has committed."""

import re
from collections.abc import Callable
from dataclasses import replace

from lakeproc import storage
from lakeproc.errors import ConflictError, InputError
from lakeproc.lake.atomic import put_if_absent
from lakeproc.lake.snapshot import Run, Snapshot, new_id, now_ms

FOLDER = "_snapshots"
NAME = re.compile(r"/(\d{8})\.json$")


def snapshot_url(lake: str, number: int) -> str:
    return f"{lake}/{FOLDER}/{number:08d}.json"


def snapshot_numbers(lake: str) -> list[int]:
    try:
        files = storage.list_files(f"{lake}/{FOLDER}", depth=1)
    except OSError as error:
        raise InputError(f"lake: cannot read {lake}: {storage.one_line(error)}") from None
    return [int(match[1]) for file in files if (match := NAME.search(file.url))]


def read_snapshot(lake: str, number: int) -> Snapshot | None:
    """None if a vacuum has expired it."""
    url = snapshot_url(lake, number)
    try:
        return Snapshot.from_bytes(storage.read_bytes(url), url)
    except FileNotFoundError:
        raise InputError(f"the lake {lake} has no snapshot {number}") from None


def head(lake: str) -> Snapshot:
    """The newest snapshot; an empty one where there is no lake yet."""
    expired = None
    while numbers := snapshot_numbers(lake):
        if numbers[-1] == expired:
            raise InputError(f"the lake {lake} is damaged: the snapshots after {expired} are missing")
        if snapshot := read_snapshot(lake, numbers[-1]):
            return snapshot
        expired = numbers[-1]  # a vacuum came between the listing and the read
    return Snapshot()


def existing(lake: str, number: int | None = None) -> Snapshot:
    """That snapshot, or the newest, of a lake that must exist."""
    snapshot = head(lake)
    if not snapshot.number:
        raise InputError(f"there is no lake at {lake}")
    if chosen := (snapshot if number is None else read_snapshot(lake, number)):
        return chosen
    raise InputError(f"snapshot {number} of {lake} has been removed by a vacuum")


def commit(lake: str, operation: str, change: Callable[[Snapshot], Snapshot]) -> Snapshot:
    """Apply `change` to the newest snapshot, and again to a newer one each time that another writer comes first."""
    while True:
        base = head(lake)
        changed = change(base)
        if any(file.written_ms < base.swept_before_ms for file in changed.files - base.files):
            raise ConflictError("a vacuum may have deleted files that this job had written or reused")
        snapshot = replace(
            changed, number=base.number + 1, operation=operation, created_ms=now_ms(), commit_id=new_id()
        )
        if put_if_absent(snapshot_url(lake, snapshot.number), snapshot.to_bytes()):
            return snapshot


def add_run(lake: str, run: Run, operation: str = "run") -> Snapshot:
    """Commit `run` as the newest, in place of any of its name. One without a name is numbered."""

    def change(base: Snapshot) -> Snapshot:
        number = base.number + 1
        while base.find(f"run-{number}"):
            number += 1
        named = replace(run, name=run.name or f"run-{number}")
        return replace(base, runs=(*(other for other in base.runs if other.name != named.name), named))

    return commit(lake, operation, change)


def revise_run(lake: str, read: Run, revised: Run, operation: str) -> Snapshot:
    """Commit `revised`, provided that the run is still as it was `read`. Under a new name it becomes a new run."""

    def change(base: Snapshot) -> Snapshot:
        current = base.find(read.name)
        if current is None or current.revision != read.revision:
            raise ConflictError(f"another job has changed the run {read.name!r}")
        if revised.name == read.name:
            return replace(base, runs=tuple(revised if run is current else run for run in base.runs))
        if base.find(revised.name):
            raise ConflictError(f"another job has made the run {revised.name!r}")
        return replace(base, runs=(*base.runs, revised))

    return commit(lake, operation, change)
