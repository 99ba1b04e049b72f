"""Arrow columns as NumPy arrays."""

import numpy as np
import pyarrow as pa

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
