"""Loops that go event by event, compiled by numba once there is enough work to repay it.

A kernel is plain Python that draws only uniform and exponential numbers. It gives the
same results whether it is interpreted or compiled, so a tiny run need not load numba at all.
Kernels allocate nothing: the caller passes in every array.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Generic, ParamSpec, TypeVar

from epirun.engines.compile_cache import compile_cached

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

_SLOWDOWN = 150
_POLL_SECONDS = 0.1
"""On Windows, Ctrl-C cannot interrupt a wait that has no end."""
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_COMPILING = threading.Lock()
_HELPERS: list[Callable[..., Any]] = []
_registered: set[Callable[..., Any]] = set()


class Budget:
    seconds = 0.5
    """What this process may still spend on interpreting. Loading compiled code takes as long."""
    loads = 0
    """How many kernels it has compiled or loaded."""


def helper(function: F) -> F:
    """Mark a function that kernels call."""
    _HELPERS.append(function)
    return function


class Kernel(Generic[P, R]):
    def __init__(self, function: Callable[P, R]) -> None:
        self._function = function
        self._dispatchers: dict[tuple[object, ...], Any] = {}

    def for_work(self, seconds: float) -> Callable[P, R]:
        """The function to call for work that would take about ``seconds`` if compiled."""
        if seconds * _SLOWDOWN <= Budget.seconds:
            Budget.seconds -= seconds * _SLOWDOWN
            return self._function
        return self._call_compiled

    def _call_compiled(self, *args: P.args, **kwargs: P.kwargs) -> R:
        # In a thread, since Python cannot act on Ctrl-C while its main thread is in compiled code.
        result: Future[R] = Future()

        def run() -> None:
            try:
                result.set_result(self._compiled_for(args)(*args, **kwargs))
            except BaseException as error:
                result.set_exception(error)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        while thread.is_alive():
            thread.join(_POLL_SECONDS)
        return result.result(timeout=0)

    def _compiled_for(self, args: tuple[object, ...]) -> Callable[..., R]:
        with _COMPILING:
            from numba import config, typeof
            from numba.extending import register_jitable

            if config.DISABLE_JIT:
                return self._function
            signature = tuple(map(typeof, args))
            if signature not in self._dispatchers:
                for each in set(_HELPERS) - _registered:
                    register_jitable(**_OPTIONS, forceinline=True)(each)
                    _registered.add(each)
                Budget.loads += 1
                options = _OPTIONS | {"nogil": True}
                self._dispatchers[signature] = compile_cached(self._function, signature, options)
            compiled: Callable[..., R] = self._dispatchers[signature].get_overload(signature)
            return compiled
