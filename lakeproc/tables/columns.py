"""Arrow columns as NumPy arrays, and rows by event."""

import ctypes
import sys
from collections.abc import Iterator
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.methods.arrays import Array, Indices

SLICE_ROWS = 1_000_000  # what takes several times its input's memory is done on this many rows at a time


def numbers(rows: pa.Table, name: str) -> Array:
    """A numeric column as floats, with NaN for null."""
    return rows[name].cast(pa.float64()).to_numpy()


def microseconds(rows: pa.Table, name: str = "time") -> Indices:
    """A time column without nulls, as microseconds since 1970."""
    return rows[name].cast(pa.int64()).to_numpy()


def curves(rows: pa.Table, name: str) -> Array:
    """A column of equally long lists as a matrix, one row a list."""
    values = rows[name].combine_chunks().flatten().to_numpy(zero_copy_only=False)
    return values.reshape(len(rows), -1) if len(rows) else np.empty((0, 0), np.float32)


def slices(rows: pa.Table) -> Iterator[pa.Table]:
    """Of `SLICE_ROWS`; an empty table has one."""
    return (rows.slice(start, SLICE_ROWS) for start in range(0, max(len(rows), 1), SLICE_ROWS))


def give_back_memory() -> None:
    """The allocators keep for a while what was freed, which would add to the peak of the next large step."""
    pa.default_memory_pool().release_unused()
    # NumPy's arrays come from the C library. Arrow's system pool cannot trim it: every pool releases the default one.
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


def among(rows: pa.Table, events: pa.Table, keep: bool = True, by: str = "event_id") -> pa.Table:
    """The rows whose id, in the column `by`, is one of those in `events` or, without `keep`, is none of them."""
    if rows[by].equals(events[by]):
        return rows if keep else rows.schema.empty_table()
    if len(rows) <= SLICE_ROWS < len(events):  # a set of the few is cheaper
        events = among(events.select([by]), rows, by=by)
    named = reduce(pc.or_, (pc.is_in(rows[by], part[by]) for part in slices(events)))
    return rows.filter(named if keep else pc.invert(named))
