"""How numba kernels are compiled and cached."""

import inspect
import logging
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import Linkage
from numba.core import codegen, compiler, event

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

# No kernel is called from C, and that wrapper takes time to compile.
_SETTINGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with `numba.njit(**options)`, cached on disk wherever a cache can be written."""

    def compile_lazily(function: Function) -> Function:
        settings = _SETTINGS | options
        # numba names its cache after the function, and unpickles it before checking its age. One
        # left by an earlier release would fail to load if it refers to a class since renamed.
        name = function.__qualname__
        try:
            source = Path(inspect.getfile(function)).read_bytes()
            function.__qualname__ = f"{name}_{zlib.crc32(source):08x}"
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except (OSError, RuntimeError):  # There is no source file, or nowhere to write a cache.
            return cast(Function, numba.njit(**settings)(function))
        finally:
            function.__qualname__ = name

    return compile_lazily


def subroutine(**options: Any) -> Callable[[Function], Function]:
    """A function that only kernels call. It is optimised and cached as a part of each of them.

    numba would otherwise optimise it and generate its machine code once by itself, and again
    within every function above it.
    """
    settings = _SETTINGS | options
    settings.update(no_cpython_wrapper=True, pipeline_class=_LinkOnlyCompiler)
    return cast(Callable[[Function], Function], numba.njit(**settings))


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """Code that is only ever linked into other code."""

    _hidden: Sequence[Any] = ()

    def _optimize_final_module(self) -> None:
        """Should numba rename this hook, compiling only gets slower."""
        exported = (Linkage.external, Linkage.linkonce_odr)
        self._hidden = [f for f in self.get_defined_functions() if f.linkage in exported]
        for function in self._hidden:
            function.linkage = Linkage.available_externally  # LLVM generates no code for these.

    def finalize(self) -> None:
        super().finalize()
        for function in self._hidden:
            function.linkage = Linkage.linkonce_odr


class _LinkOnlyCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkOnlyLibrary(
            self.state.targetctx.codegen(), self.state.func_id.func_qualname
        )
        return super().define_pipelines()


class _CompileNotice(event.Listener):
    """Explains the pause on first use. numba sends no event when it loads from the cache."""

    told = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.told and module.startswith("no2splash."):
            self.told = True
            log.info("Compiling numba kernels; later runs load them from the cache.")

    def on_end(self, ended: event.Event) -> None:
        """Nothing to report."""


event.register("numba:compile", _CompileNotice())
