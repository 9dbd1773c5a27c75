"""Under a cap on memory, a command runs in a child process, so that something is left to explain.

When an allocation fails, the libraries' native code aborts, crashes or tries again for ever, and
Python can catch none of that. Only Linux enforces such caps.
"""

import os
import select
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, NoReturn

_FRUGAL = {
    # Each of these reserves tens of MB for each core, or a GB at once, and uses little of it.
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_ARENA_MAX": "1",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    # Or a worker that crashes prints its stack.
    "PYTHONFAULTHANDLER": "0",
}
_M_ARENA_MAX, _PR_SET_PDEATHSIG = -8, 1
_LOOK_SECONDS, _NEAR_BYTES = 1.0, 1 << 28
_STUCK_LOOKS, _STUCK_SHARE = 3, 0.1


def bytes_allowed() -> int | None:
    if sys.platform != "linux":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((each for each in limits if each != resource.RLIM_INFINITY), default=None)


def supervise(cap: int) -> int | None:
    """Returns only in the child, with a pipe for its exit status if it ends in good order."""
    for name, value in _FRUGAL.items():
        os.environ.setdefault(name, value)
    try:
        import ctypes

        libc, (farewell, to_parent) = ctypes.CDLL(None), os.pipe()
        with suppress(AttributeError):  # This process is past reading MALLOC_ARENA_MAX.
            libc.mallopt(_M_ARENA_MAX, 1)
        child = os.fork()
    except (ImportError, OSError):
        return None
    if child:
        os.close(to_parent)
        _await(child, farewell, cap)
    libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    return to_parent


def _await(child: int, farewell: int, cap: int) -> NoReturn:
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for number in stops:
        signal.signal(number, lambda number, frame: os.kill(child, number))
    watch = _Watch(cap)
    while not select.select([farewell], [], [], _LOOK_SECONDS)[0] and _is_alive(child):
        watch.end_the_stuck(child)
    os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
    for number in stops:
        signal.signal(number, signal.SIG_IGN)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    os.set_blocking(farewell, False)
    with suppress(BlockingIOError, IndexError):
        os._exit(os.read(farewell, 1)[0])
    if -status in stops:
        os._exit(130)
    print(
        f"epirun was stopped, probably for lack of memory: it is allowed {cap // 10**6:,} MB.\n"
        "  Stored work is kept. Allow more (see 'ulimit -v'), and run the same command again.",
        file=sys.stderr,
        flush=True,
    )
    os._exit(1)


def _is_alive(child: int) -> bool:
    return os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None


class _Usage(NamedTuple):
    new_pages: int
    user_seconds: float
    system_seconds: float
    size: int

    @classmethod
    def of(cls, pid: int) -> "_Usage":
        """See proc(5)."""
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        tick = os.sysconf("SC_CLK_TCK")
        return cls(int(fields[7]), int(fields[11]) / tick, int(fields[12]) / tick, int(fields[20]))


class _Watch:
    """OpenBLAS asks again without end for memory that is refused. Such a process is at its cap,
    and busy in the kernel, but never touches a new page."""

    def __init__(self, cap: int) -> None:
        self._cap = cap
        self._seen: dict[int, tuple[_Usage, int]] = {}

    def end_the_stuck(self, child: int) -> None:
        for pid in _family(child):
            with suppress(OSError):
                now = _Usage.of(pid)
                before, looks = self._seen.get(pid, (now, 0))
                looks = looks + 1 if self._seems_stuck(before, now) else 0
                self._seen[pid] = now, looks
                if looks >= _STUCK_LOOKS:
                    os.kill(pid, signal.SIGKILL)

    def _seems_stuck(self, before: _Usage, now: _Usage) -> bool:
        in_kernel = now.system_seconds - before.system_seconds
        return (
            now.size > self._cap - _NEAR_BYTES
            and now.new_pages == before.new_pages
            and in_kernel > _STUCK_SHARE * _LOOK_SECONDS
            and in_kernel > now.user_seconds - before.user_seconds
        )


def _family(pid: int) -> Iterator[int]:
    yield pid
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            for child in (thread / "children").read_text().split():
                yield from _family(int(child))
