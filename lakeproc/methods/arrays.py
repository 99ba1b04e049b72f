"""Array types and tools shared by the kernels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def distinct_columns(matrix: Array | Indices) -> tuple[Indices, Indices]:
    """The first column of each run of equal columns, and the run that each column is in."""
    begins = np.concatenate([[True], (matrix[:, 1:] != matrix[:, :-1]).any(axis=0)])
    return np.flatnonzero(begins), np.cumsum(begins) - 1


def interpolation_weights(places: Array, knots: Array) -> Array:
    """(place, knot): times values at the knots, these give the straight pieces between them, level beyond the ends."""
    return np.stack([np.interp(places, knots, unit) for unit in np.eye(len(knots))], axis=1)
