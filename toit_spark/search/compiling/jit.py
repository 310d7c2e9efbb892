"""How the kernel is compiled.

Under a version of numba that the tests run on, numba is imported only once something has to be compiled.
Any other version is used through its documented interface alone, which is slower to start and to run.
"""

import os
import threading
from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite.binding import check_jit_execution
from numpy.typing import NDArray

from toit_spark.search.compiling.code_cache import CodeCache, folder_for_numba
from toit_spark.search.compiling.machine_code import MachineCode, is_numba_tested, link

F = TypeVar("F", bound=Callable[..., object])

_IS_INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_LOADING = threading.RLock()


def _compiler() -> ModuleType:
    from toit_spark.search.compiling import compiler

    return compiler


def _kind_of(value: Any) -> object:
    """All that compiled code takes for granted of an argument."""
    if isinstance(value, np.ndarray):
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "any"
        return value.dtype.str, value.ndim, layout, value.flags.writeable, value.flags.aligned
    if isinstance(value, tuple):
        return type(value).__name__, *map(_kind_of, value)
    if isinstance(value, int | float | np.generic):
        return np.asarray(value).dtype.str
    raise TypeError(f"Compiled code takes no {type(value).__name__}.")


class _Entry:
    def __init__(self, function: Callable[..., object]) -> None:
        self._function, self._cache = function, CodeCache(function)
        self._ready: dict[object, Callable[..., object]] = {}

    def __call__(self, *arguments: object) -> object:
        kinds = _kind_of(arguments)
        if kinds not in self._ready:
            with _LOADING:
                if kinds not in self._ready:
                    check_jit_execution()  # where the system forbids it, running the code would crash
                    self._ready[kinds] = (
                        self._load(kinds) or self._compile(kinds, arguments)
                        if is_numba_tested()
                        else self._leave_to_numba(kinds, arguments)
                    )
        return self._ready[kinds](*arguments)

    def _load(self, kinds: object) -> Callable[..., object] | None:
        code = self._cache.load(kinds)
        return link(code, self._function.__name__) if code else None

    def _compile(self, kinds: object, arguments: tuple[object, ...]) -> Callable[..., object]:
        compiled, code = _compiler().compile_entry(self._function, arguments)
        if code:
            self._cache.save(kinds, code)
        return cast(Callable[..., object], compiled)

    def _leave_to_numba(self, kinds: object, arguments: tuple[object, ...]) -> Callable[..., object]:
        """numba caches the code. Our cache only notes that it has, so that processes still take turns."""
        import numba

        source = self._function.__code__.co_filename
        folder = folder_for_numba() if os.path.exists(source) else None  # not in a zip
        key = kinds, source, folder and os.path.getmtime(source)
        is_cached = self._cache.load(key)
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled = numba.njit(nogil=True, error_model="numpy", cache=bool(folder))(self._function)
        finally:
            numba.config.CACHE_DIR = before
        compiled.compile(tuple(map(numba.typeof, arguments)))
        if folder and not is_cached:
            self._cache.save(key, MachineCode(b"", [], "", "", []))
        return cast(Callable[..., object], compiled)


def entry(function: F) -> F:
    """Compile a function that only Python calls. It frees the GIL, and is cached with all that it calls."""
    return function if _IS_INTERPRETED else cast(F, _Entry(function))


class _Typed:
    """Stands for a function in compiled code. numba asks its type when it compiles a caller."""

    def __init__(self, function: Callable[..., object], make_type: Callable[[], object]) -> None:
        self._function, self._make_type = function, make_type

    def __call__(self, *arguments: object) -> object:
        """Python runs the function as it is written."""
        return self._function(*arguments)

    @cached_property
    def _numba_type_(self) -> object:
        return self._make_type()


def _inner(function: F, **options: bool) -> F:
    if _IS_INTERPRETED:
        return function
    if is_numba_tested():
        return cast(F, _Typed(function, lambda: _compiler().inner_type(function, options)))
    return cast(F, import_module("numba.extending").register_jitable(error_model="numpy")(function))


def instruction(function: F) -> F:
    """Compile calls of a function to the instruction of its name in `intrinsics.py`."""
    name = function.__name__.lstrip("_")
    if _IS_INTERPRETED:
        return function
    if is_numba_tested():
        return cast(F, _Typed(function, lambda: _compiler().instruction_type(name)))
    return cast(F, import_module(f"{__package__}.intrinsics").BY_NAME[name])


def step(function: F) -> F:
    """Compile a function into the entries that call it."""
    return _inner(function, _nrt=True, forceinline=False)


def loop(function: F) -> F:
    """Compile a step that allocates nothing and returns no array, so that it need not count references."""
    return _inner(function, _nrt=False, forceinline=False)


def inlined(function: F) -> F:
    """Compile a short loop into its callers, since passing it tuples of arrays costs more than it does."""
    return _inner(function, _nrt=False, forceinline=True)


# Indexing with an unsigned number spares the test for a negative index, which dominates a tight loop.
as_index = cast(Callable[[int], int], np.uint64)


@inlined
def span(start: NDArray[np.int64], number: int) -> range:
    """The places start[number]:start[number + 1]."""
    return range(as_index(start[as_index(number)]), as_index(start[as_index(number + 1)]))
