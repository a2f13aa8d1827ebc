"""The one way in which the library compiles a function with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def compiled(function: _F) -> _F:
    """Compile with exact floating point. The GIL is released, and the code is cached on disk."""
    return _compile(function)


def vectorised(function: _F) -> _F:
    """As `compiled`, but sums may be reordered. Divisions stay exact and NaN stays NaN."""
    return _compile(function, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})


def _compile(function: _F, **options: Any) -> _F:
    return cast(_F, numba.njit(nogil=True, cache=True, **options)(function))
