"""Running commands: in a fresh process, or in a copy of this one, which has its imports already."""

import logging
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import warnings
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

CAN_FORK = sys.platform == "linux"


def fresh(*command, cwd=None, timeout=900):
    """The command must succeed. Returns what it printed."""
    words = [str(part) for part in command]
    done = subprocess.run(words, cwd=cwd, timeout=timeout, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout + done.stderr


def warm(*command, cwd=None, timeout=900):
    """The same for a console script, such as cobaya-run, or for "python" and a script's path."""
    if not CAN_FORK:
        return fresh(*command, cwd=cwd, timeout=timeout)
    with Started(*command, cwd=cwd) as job:
        status = job.wait(timeout)
        assert status == 0, job.printed[-6000:]
        return job.printed


class Started:
    """A warm process in a group of its own, which can be watched, and be sent signals."""

    def __init__(self, *command, cwd=None):
        words = [str(part) for part in command]
        entry = _run_script if words[0] == "python" else _console_scripts()[words[0]].load()
        self._folder = tempfile.TemporaryDirectory()
        (log := Path(self._folder.name, "log")).touch()
        context = multiprocessing.get_context("fork")
        self._process = context.Process(target=_become, args=(entry, words, cwd, log))
        self._process.start()
        self.pid = self._process.pid

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()
        self._folder.cleanup()

    @property
    def printed(self):
        return Path(self._folder.name, "log").read_text("utf-8")

    def wait(self, timeout):
        """Its exit status, or None if it is still running."""
        self._process.join(timeout)
        return self._process.exitcode


@cache
def _console_scripts():
    return entry_points(group="console_scripts")


def _run_script():
    sys.path.insert(0, str(Path.cwd()))
    runpy.run_path(sys.argv[1], run_name="__main__")


def _become(entry, words, cwd, log):
    """Shed what pytest has set up, and then do what the console script does."""
    os.setsid()
    os.chdir(cwd or ".")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    handle = os.open(log, os.O_WRONLY | os.O_APPEND)
    for number in (1, 2):
        os.dup2(handle, number)
    sys.stdout = sys.stderr = os.fdopen(handle, "w", buffering=1, encoding="utf-8")
    logging.getLogger().handlers.clear()
    warnings.resetwarnings()
    warnings.simplefilter("ignore", DeprecationWarning)
    warnings._showwarnmsg_impl = lambda w: print(f"{w.category.__name__}: {w.message}")
    sys.argv = words
    sys.exit(entry())
