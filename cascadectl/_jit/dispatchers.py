"""numba's compiler, spared the work that makes a first run slow."""

import gc
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from numba.core import compiler, event, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from cascadectl._jit.cache import DiskCache, cache_folder

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,  # nothing is allocated, so counting references would only slow down calls
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


class _OuterLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Left to the passes over the whole module, after inlining."""
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        """The wrapper that unpacks Python's arguments is long, and not worth optimising."""
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """numba first runs a second set of passes, for reference counts that we do not have."""
        if hasattr(self._codegen, "_pass_builder"):  # from numba 0.62
            passes, builder = self._codegen._module_pass_manager(opt=2)
            passes.run(self._final_module, builder)
        else:
            super()._optimize_final_module()


class _InlinedLibrary(_OuterLibrary):
    """Code that is optimised, and turned into machine code, only as part of its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        """numba would mark a copy, to keep the original fit to run."""
        self._ensure_finalized()
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        return self._final_module

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper
        library = _InlinedLibrary if state.flags.no_compile else _OuterLibrary
        state.library = library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)


class Inlined(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        options = {"no_cpython_wrapper": True, "forceinline": True, **_OPTIONS}
        super().__init__(function, targetoptions=options, pipeline_class=_Pipeline)

    def __call__(self, *_: Any) -> None:
        raise TypeError(f"Only compiled code can call {self.__name__}.")

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Compile once for all signed integers, not again for each width and each literal."""
        plain = map(unliteral, arguments)
        widened = tuple(types.int64 if kind in types.signed_domain else kind for kind in plain)
        return super().get_call_template(widened, keywords)

    def add_overload(self, result: Any) -> None:
        result = result._replace(entry_point=object())  # without machine code it is only a key
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result


class Outer(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], disk: DiskCache) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS), pipeline_class=_Pipeline)
        self._cache = disk

    def compile(self, signature: Any) -> Any:
        with (
            global_compiler_lock,
            _interruptible() as checkpoint,
            self._cache.sole_compiler(signature, checkpoint),
            _compiler_settings(),
            event.install_listener("numba:run_pass", _BeforePass(checkpoint)),
        ):
            return super().compile(signature)


@contextmanager
def _compiler_settings() -> Iterator[None]:
    """The kernel has no Python form, so NUMBA_DISABLE_JIT is left to the user's own code."""
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    collecting = gc.isenabled()
    gc.disable()  # it would keep scanning the compiler's many objects
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled
        if collecting:
            gc.enable()


@contextmanager
def _interruptible() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C until a checkpoint: raised inside a callback from LLVM, it would be lost."""
    previous, heard = signal.getsignal(signal.SIGINT), threading.Event()

    def checkpoint() -> None:
        if heard.is_set():
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield checkpoint
        return
    signal.signal(signal.SIGINT, lambda *_: heard.set())
    try:
        yield checkpoint
    finally:
        signal.signal(signal.SIGINT, previous)
    if heard.is_set():
        previous(signal.SIGINT, None)


class _BeforePass(event.Listener):  # type: ignore[misc]
    def __init__(self, checkpoint: Callable[[], None]) -> None:
        self._checkpoint = checkpoint

    def on_start(self, _: Any) -> None:
        _announce()
        self._checkpoint()

    def on_end(self, _: Any) -> None:
        pass


@cache
def _announce() -> None:
    later = (
        "later runs reuse it"
        if cache_folder()
        else "set NUMBA_CACHE_DIR to a writable folder so that later runs can reuse it"
    )
    logging.getLogger("cascadectl").info("Compiling the kernel; %s.", later)
