"""Run the real command, in a process of its own."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path


def save(study, name="study.yaml"):
    Path(name).write_text(json.dumps(study))
    return name


def epirun_process(*arguments, before=None, **options):
    def prepare():
        # A shell makes its background jobs ignore Ctrl-C, and these tests may be one.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if before:
            before()

    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", "epirun", *map(str, arguments)]
    return subprocess.Popen(command, preexec_fn=prepare, **streams | options)


def ended(process):
    """Its status and its messages, among which there is no traceback."""
    try:
        said = process.communicate(timeout=120)[1] or ""
    finally:
        process.kill()
    assert "Traceback" not in said
    return process.returncode, said


def run(*arguments, **options):
    return ended(epirun_process(*arguments, **options))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if not path.name.startswith(".epirun-lock")}
