"""Arrow columns as NumPy arrays, and rows by event."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.methods.arrays import Array, Indices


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


def among(rows: pa.Table, events: pa.Table, keep: bool = True) -> pa.Table:
    """The rows whose `event_id` is one of those in `events` or, without `keep`, is none of them."""
    named = pc.is_in(rows["event_id"], events["event_id"])
    return rows.filter(named if keep else pc.invert(named))
