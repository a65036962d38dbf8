"""Runs the worker and the scheduler as child processes of `serve`, and restarts them if they die."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from recon.storage.paths import IN_CHECKOUT, ROOT

logger = logging.getLogger(__name__)
_SUPERVISED = "TIEOUT_SUPERVISED"
_PROGRAM = [str(ROOT / "manage.py")] if IN_CHECKOUT else ["-P", "-m", "recon"]
_GRACE_SECONDS = 5


@contextmanager
def children(*commands: str) -> Iterator[None]:
    """Run each `tieout` command as a child process for the length of the block, restarting any that dies."""
    running = {command: _start(command) for command in commands}
    stopping = threading.Event()

    def watch() -> None:
        while not stopping.wait(1):
            for command, process in running.items():
                if process.poll() is not None:
                    logger.warning("the %s stopped (%s); starting it again", command, process.returncode)
                    running[command] = _start(command)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stopping.set()
        watcher.join()
        for process in running.values():
            process.terminate()
        for process in running.values():
            try:
                process.wait(_GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()  # its unfinished work is resumed at the next start
                process.wait()


def _start(command: str) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, *_PROGRAM, command],
        env={**os.environ, _SUPERVISED: "1"},
        stdin=subprocess.PIPE,
        start_new_session=True,  # Ctrl-C reaches only the parent, which then stops its children cleanly
    )


def die_with_parent() -> None:
    """Make this process exit when `serve` does, if `serve` started it.

    Standard input is a pipe from `serve`, which closes however `serve` ends, even by SIGKILL.
    """

    def wait() -> None:
        os.read(0, 1)
        os._exit(1)

    if os.environ.get(_SUPERVISED):
        threading.Thread(target=wait, daemon=True).start()
