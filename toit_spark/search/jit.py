"""How the kernel is compiled, and where the compiled code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., object])


@cache
def cache_folder() -> Path | None:
    """A writable folder for this version of the kernel, or None if the machine has none.

    numba notices a change only in a function's own file, so the folder is named after all of them.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(files(__package__).iterdir(), key=lambda source: source.name):
        if source.name.endswith(".py"):
            digest.update(source.read_bytes())
    user = os.getuid() if hasattr(os, "getuid") else 0
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = [Path(user_cache, "toit-spark"), Path(tempfile.gettempdir(), f"toit-spark-{user}")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places.insert(0, Path(chosen, "toit-spark"))
    for place in places:
        folder = place / digest.hexdigest()[:16]
        try:
            place.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is run, so a folder that somebody else made is not trusted.
            if place.stat().st_uid == user:
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def entry(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached with all that it calls."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    folder = cache_folder()
    callers_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(F, numba.njit(cache=folder is not None, **options)(function))
    except RuntimeError:  # numba cannot cache a function that has no file of its own, as in some archives
        return cast(F, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = callers_folder


def _inner(function: F, **options: bool) -> F:
    compiler = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    return cast(F, compiler(function))


def step(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return _inner(function, _nrt=True, forceinline=False)


def loop(function: F) -> F:
    """Compile a step that allocates nothing and returns no array, so that it need not count references."""
    return _inner(function, _nrt=False, forceinline=False)


def inlined(function: F) -> F:
    """Compile a short loop into its callers, since passing it tuples of arrays costs more than it does."""
    return _inner(function, _nrt=False, forceinline=True)


# Indexing with an unsigned number spares the test for a negative index, which dominates a tight loop.
at = cast(Callable[[int], int], np.uint64)


@inlined
def span(start: NDArray[np.int64], number: int) -> range:
    """The places start[number]:start[number + 1]."""
    return range(at(start[at(number)]), at(start[at(number + 1)]))
