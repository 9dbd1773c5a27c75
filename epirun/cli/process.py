"""How the command's process starts and ends: its streams, its signals and its exit status."""

import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from epirun.cli.memory_cap import bytes_allowed, supervise
from epirun.dispatch.streams import Forgiving, make_unfailing
from epirun.errors import is_for_lack_of_memory

_SAME_REQUEST_SECONDS = 1.0


def run_as_process(command: Callable[[], object]) -> NoReturn:
    """A reader that leaves early, as ``head`` does, changes neither the work nor the status."""
    _buffer_stdout()
    results, messages = make_unfailing(is_worker=False)
    cap = bytes_allowed()
    to_parent = None if cap is None else supervise(cap)
    if to_parent is not None:
        threading.excepthook = _end_if_out_of_memory
    _heed_requests_to_stop()
    status = 1
    try:
        status = _status_of(command, results)
    finally:
        for number, stream in enumerate((results, messages), 1):
            stream.flush()
            if stream.failure:  # Python would try again as it exits, and fail aloud.
                os.dup2(os.open(os.devnull, os.O_WRONLY), number)
        if to_parent is not None:
            os.write(to_parent, bytes([status]))
    sys.exit(status)


def _buffer_stdout() -> None:
    """Unbuffered, as in many containers, Python overlooks a write that a full disk cuts short."""
    if isinstance(raw := getattr(sys.stdout, "buffer", None), io.FileIO):
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(raw), sys.stdout.encoding, sys.stdout.errors, line_buffering=True
        )


def _status_of(command: Callable[[], object], results: Forgiving) -> int:
    status = 0
    try:
        command()
    except SystemExit as ending:
        status = int(ending.code or 0)
    results.flush()
    if results.failure and not isinstance(results.failure, BrokenPipeError):
        print(f"The output cannot be written: {results.failure.strerror}.", file=sys.stderr)
        return status or 1
    return status


def _end_if_out_of_memory(failure: Any) -> None:
    """The main thread might wait for ever for one that has died."""
    if is_for_lack_of_memory(failure.exc_value):
        os._exit(1)
    threading.__excepthook__(failure)


def _heed_requests_to_stop() -> None:
    """A scheduler's request, or a closed terminal, saves finished work as Ctrl-C does."""
    asked_at = -_SAME_REQUEST_SECONDS

    def stop(number: int, frame: object) -> None:
        nonlocal asked_at
        # One request often comes twice: to the whole group, and passed on by a parent.
        if time.monotonic() - asked_at >= _SAME_REQUEST_SECONDS:
            asked_at = time.monotonic()
            raise KeyboardInterrupt

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        with suppress(AttributeError, ValueError):  # Windows, or not the main thread.
            number = getattr(signal, name)
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, stop)
