"""How numba kernels are compiled and cached."""

import inspect
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with `numba.njit(**options)`, cached on disk wherever a cache can be written."""

    def compile_lazily(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", **options}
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
