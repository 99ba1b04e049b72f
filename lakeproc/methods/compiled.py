"""The one way in which kernels are compiled with numba."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")

# Reordered sums let loops vectorise; NaN and infinity keep their meaning.
FAST_MATH = {"reassoc", "contract", "arcp"}


def compiled(kernel: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, and keep the machine code on disk where a folder can be written."""
    try:
        jitted = numba.njit(cache=True, nogil=True, fastmath=FAST_MATH, error_model="numpy")(kernel)
    except RuntimeError:  # neither the install nor the home folder is writable
        jitted = numba.njit(nogil=True, fastmath=FAST_MATH, error_model="numpy")(kernel)
    return cast(Callable[P, R], jitted)
