"""Find every run under some paths. A run that was passed over would pass every check."""

import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from epirun.errors import InputError, unreadable
from epirun.readers.text import user_path
from epirun.store.columns import REPLICATES
from epirun.store.manifest import FILE, is_run
from epirun.store.parts import EMPTY, TEMPORARY_PREFIX, contents

_SYSTEM_PREFIXES = (".", "lost+found", "$RECYCLE.BIN", "System Volume Information")


def find_runs(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    given = list(paths) if isinstance(paths, Iterable) else [paths]
    if not given:
        raise InputError("no path was given.\n  Give the folder that 'epirun simulate' wrote.")
    found: dict[Path, Path] = {}
    for path in (user_path(each, "the path") for each in given):
        try:
            path.stat()
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"there is no folder {path}.\n  'epirun simulate CONFIG' makes a run."
            ) from None
        except OSError as error:
            raise unreadable(path, error) from None
        start = path.parent if path.name in (FILE, REPLICATES) and is_run(path.parent) else path
        runs = sorted(_runs_under(start, set(), expects_runs=True), key=lambda run: run / FILE)
        if not runs:
            raise InputError(
                f"there is no run under {path}.\n  Give the folder that 'epirun simulate' wrote."
            )
        found |= {run.resolve(): run for run in runs}
    return list(found.values())


def _runs_under(folder: Path, seen: set[Path], *, expects_runs: bool) -> Iterator[Path]:
    """What cannot be opened is an error, except inside a run or a folder of the system's."""
    real = folder.resolve()
    if real in seen:
        return
    seen.add(real)
    # Links last, so that a run goes by its own name.
    entries = sorted(contents(folder), key=os.path.islink)
    if is_run(folder):
        expects_runs = False
        yield folder
    elif os.path.lexists(folder / REPLICATES / EMPTY):
        raise InputError(
            f"{folder} has a run's rows, but its {FILE} is gone or damaged.\n"
            "  Restore it, or start again with simulate --overwrite."
        )
    for entry in (each for each in entries if not each.name.startswith(TEMPORARY_PREFIX)):
        may_hold_runs = expects_runs and not entry.name.startswith(_SYSTEM_PREFIXES)
        try:
            # A link back up would lead to runs that are not under the path at all.
            if _is_folder(entry) and entry.resolve() not in real.parents:
                yield from _runs_under(entry, seen, expects_runs=may_hold_runs)
        except InputError:
            if may_hold_runs:
                raise


def _is_folder(path: Path) -> bool:
    try:
        return stat.S_ISDIR(path.stat().st_mode)
    except FileNotFoundError:
        if not path.is_symlink():
            return False
        raise InputError(
            f"{path} is a link to {path.readlink()}, which is not there, and may be a run.\n"
            "  Mend or remove the link, or name the runs one by one."
        ) from None
    except OSError as error:
        raise unreadable(path, error) from None
