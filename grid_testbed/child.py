"""An operating-system process that the testbed started, and that never outlives it."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from grid_model.errors import UserError

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
# Many processes share the machine, so none should start a thread for each core.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}


def python(module: str, *arguments: str | Path) -> list[str]:
    """The command that runs a module with this interpreter, whatever the working folder holds."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def _die_with_parent() -> None:
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


class Child:
    """A command with a log. It has a session of its own, so Ctrl-C reaches only the testbed."""

    def __init__(self, name: str, command: Sequence[str], log: Path) -> None:
        self.name = name
        self.command = list(command)
        self.log = log
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def status(self) -> int | None:
        """The exit status, or ``None`` while it runs."""
        return self._process.poll() if self._process else 0

    def start(self) -> None:
        """Start it, or start it again."""
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                env=_ONE_THREAD | dict(os.environ),
                start_new_session=True,
                preexec_fn=_die_with_parent,
            )

    def send(self, number: signal.Signals) -> None:
        """Signal it, if it is running."""
        if self._process is not None:
            self._process.send_signal(number)

    def wait(self, seconds: float) -> int | None:
        """Wait for it to end, and return its status."""
        if self._process is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(seconds)
        return self.status

    def kill(self) -> None:
        """End it at once, as a crash would."""
        self.send(signal.SIGKILL)
        self.wait(10)

    def failure(self) -> UserError:
        """The error to raise when it has ended too soon."""
        return ended_early(self.name, self.status, last_words(self.log))


def last_words(log: Path) -> str:
    """The last line of a log, and where the rest is."""
    lines = log.read_text(errors="replace").strip().splitlines() or ["it said nothing"]
    return f"{lines[-1]} ({log})"


def ended_early(name: str, status: int | None, words: str) -> UserError:
    """The error for a process or a container that should still be running."""
    return UserError(f"{name} ended with status {status}: {words}")


def stop_all(children: Iterable[Child], patience_seconds: float = 10.0) -> None:
    """Ask each to stop, and kill those that do not."""
    children = list(children)
    try:
        for child in children:
            child.send(signal.SIGTERM)
            child.send(signal.SIGCONT)
        for child in children:
            if child.wait(patience_seconds) is None:
                break
    finally:
        for child in children:
            child.kill()
