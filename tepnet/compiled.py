"""How hot loops are compiled and cached.

A kernel module takes what it needs by `from module import name`, as the cache follows only those.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_KERNEL_MODULES = {__name__}
# Machine code that misses a symbol ends the process, so untried versions work in numba's own way.
_LOADS_WITHOUT_COMPILER = numba.version_info.short <= (0, 68)
_OPTIMIZES_ONCE = numba.version_info.short == (0, 68)

# Numba compiles an inner function again for each kind of integer, unless they are made one.
signed = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    It allocates and returns no array, and so has no references to count.
    """
    _KERNEL_MODULES.add(function.__module__)
    compiled = numba.njit(pipeline_class=_Compiler, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # there is no source file, or no folder to write to
        compiled._cache = _SourceCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates and returns no array.

    It is inlined and counts no references, since passing a named tuple of arrays would otherwise
    cost more than the work of a short function.
    """
    _KERNEL_MODULES.add(function.__module__)
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(pipeline_class=_Compiler, **options)(function))


class _Compiler(Compiler):  # type: ignore[misc]
    """Numba's compiler, but it optimizes and translates only whole kernels.

    Numba would do both for each inner function, and again for every caller up the chain.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if _OPTIMIZES_ONCE:
            state = self.state
            kind = _InnerCode if state.flags.forceinline else _KernelCode
            state.library = kind(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
        return super().compile_extra(function)


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Leave this to the passes over the whole kernel."""

    def _optimize_final_module(self) -> None:
        """Make one pass, where numba makes two to prune the counting of references."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _InnerCode(_KernelCode):
    def _optimize_final_module(self) -> None:
        """Set a copy aside for the callers, and have no machine code made of the original."""
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


class _SourceCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, keyed on the content of every file that a kernel may be built from.

    Numba itself watches only the modification time of the kernel's own file, and raises an error
    where an entry is damaged or names a class that has since moved. Here all of those are misses.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if _LOADS_WITHOUT_COMPILER:
            with suppress(Exception):
                return self._load_without_compiler(signature, context)
        with suppress(Exception):
            return super().load_overload(signature, context)
        with suppress(OSError):
            self.flush()
        return None

    def _load_without_compiler(self, signature: Any, context: Any) -> Any:
        """Load as numba does, but without first importing all that it can compile, and SciPy.

        That takes longer than a small solve. Compiled code needs only the runtime, and numba
        makes those imports anyway before it compiles.
        """
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, compiled)


@cache
def _source_digest(module: str) -> str:
    """Hash a module's source, with those of its package and the kernels that it imports."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    imported = re.findall(r"^from (\S+) import", source.decode(), re.MULTILINE)
    package = module.partition(".")[0] + "."
    parts = [_source_digest(m) for m in imported if m.startswith(package) or m in _KERNEL_MODULES]
    return hashlib.sha256(source + "".join(parts).encode()).hexdigest()


def on_compile(notify: Callable[[], None]) -> AbstractContextManager[object]:
    """Call `notify` whenever a kernel has to be compiled, rather than loaded from the cache."""
    methods = {"on_start": lambda *_: notify(), "on_end": lambda *_: None}
    listener = type("Notifier", (event.Listener,), methods)()
    return event.install_listener("numba:compile", listener)  # type: ignore[no-any-return]
