"""Compiled kernels on disk. Whatever is wrong with the cache costs a compilation, and no more.

numba's own cache misses a change to a helper or a constant, trusts its files, and fails with its
disk. So it works in a scratch folder, which is kept as one zip file: whole, with checksums, and
named after everything that went into the code.
"""

import hashlib
import io
import os
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def compile_cached(
    function: Callable[..., Any], signature: tuple[Any, ...], options: Mapping[str, Any]
) -> Any:
    """numba's dispatcher for the function, with code for these types of argument."""
    import numba

    dispatcher = None
    with suppress(Exception), tempfile.TemporaryDirectory(prefix="epirun-") as scratch:
        archive = _archive_for(function, signature, options)
        _unpack(archive, Path(scratch))
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, scratch
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = usual
        # If it cannot write there, numba turns to a cache of its own, which may be stale.
        if Path(dispatcher.stats.cache_path).is_relative_to(scratch):
            dispatcher.compile(signature)
            if dispatcher.stats.cache_misses:
                _pack(Path(scratch), archive)
    if dispatcher is None or not dispatcher.signatures:
        dispatcher = numba.njit(**options)(function)
        dispatcher.compile(signature)
    return dispatcher


def _archive_for(
    function: Callable[..., Any], signature: tuple[Any, ...], options: Mapping[str, Any]
) -> Path:
    import numba

    code = function.__code__
    facts = [sys.version, numba.__version__, np.__version__, code.co_filename, code.co_firstlineno]
    facts += [options, signature, *_field_names(signature), *_ingredients(function, set())]
    digest = hashlib.sha256(ascii(facts).encode()).hexdigest()
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(home, "epirun", f"{digest[:24]}.zip").expanduser()


def _field_names(kinds: Any) -> Iterator[object]:
    """Code reads a named tuple by position, and the name of its type does not give the order."""
    for kind in kinds:
        yield getattr(kind, "fields", ())
        yield from _field_names(getattr(kind, "types", ()))


def _ingredients(value: object, seen: set[object]) -> Iterator[object]:
    """The code and constants that a kernel reaches, as they are in memory and not in a file."""
    if isinstance(value, FunctionType):
        if value not in seen:
            seen.add(value)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _ingredients((value.__code__, value.__defaults__, *cells), seen)
            names = _names(value.__code__)
            yield from _ingredients(tuple(_looked_up(names, value.__globals__)), seen)
        yield value.__module__, value.__qualname__
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", ())
        for entry in value:
            yield from _ingredients(entry, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    else:
        yield value, getattr(value, "_fields", ())


def _names(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _looked_up(names: list[str], namespace: Mapping[str, object]) -> Iterator[object]:
    """Of a module, only what is taken from it counts. The libraries go by their versions."""
    for value in (namespace[name] for name in names if name in namespace):
        if not isinstance(value, ModuleType):
            yield value
        elif (package := value.__name__.partition(".")[0]) in ("numpy", *sys.stdlib_module_names):
            yield package
        else:
            inside = {k: v for k, v in vars(value).items() if not isinstance(v, ModuleType)}
            yield from _looked_up(names, inside)


def _unpack(archive: Path, scratch: Path) -> None:
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(archive.read_bytes())) as files:
        if files.testzip() is None:
            files.extractall(scratch)


def _pack(scratch: Path, archive: Path) -> None:
    archive.parent.mkdir(parents=True, exist_ok=True)
    unfinished = archive.with_suffix(f".{uuid.uuid4().hex}")
    try:
        with zipfile.ZipFile(unfinished, "w", strict_timestamps=False) as files:
            for path in scratch.rglob("*.nb?"):
                files.write(path, path.relative_to(scratch))
        unfinished.replace(archive)
    finally:
        unfinished.unlink(missing_ok=True)
