"""The one way in which this package calls numba."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from resetsearch.progress import COMPILING, announced

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Compile on first use, without the GIL, and keep the result on disk if any cache folder can be written.

    The cache does not notice a change to a callee in another file, so touch the caller's file too.
    """

    def decorate(function: Function) -> Function:
        try:
            made = numba.njit(nogil=True, error_model="numpy", cache=True, **options)(function)
        except (RuntimeError, OSError):  # neither the package's folder nor the user's cache is writable
            made = numba.njit(nogil=True, error_model="numpy", **options)(function)
        if made is function:  # NUMBA_DISABLE_JIT is set. Compiled code wraps around and overflows in silence.
            return _in_silence(function)
        made.compile = announced(COMPILING)(made.compile)  # numba calls this for each new signature
        if hasattr(made, "_cache"):
            made._cache = _ForgivingCache(made._cache)
        return cast(Function, made)

    return decorate


def _in_silence(function: Function) -> Function:
    @functools.wraps(function)
    def quiet(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return cast(Function, quiet)


class _ForgivingCache:
    """numba's cache of one function. It only saves time, so no fault in it may end a run."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        """The compiled code, or None if it must be compiled again."""
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # noqa: BLE001 (a damaged pickle may raise anything)
            with contextlib.suppress(Exception):
                self._cache.flush()  # saving would stumble over a damaged index too
            return None

    def save_overload(self, *arguments: Any) -> None:
        """Keep the compiled code, if the disk takes it."""
        with contextlib.suppress(Exception):
            self._cache.save_overload(*arguments)
