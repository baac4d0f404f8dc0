"""The resident memory of other processes, as Linux reports it."""

import os
import re
from pathlib import Path


def resident_mb(pid: int, *, peak: bool = False) -> float:
    """In millions of bytes."""
    field = "VmHWM" if peak else "VmRSS"
    kib = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]
    return int(kib) * 1024 / 1e6


def cache_bytecode(folder: Path) -> None:
    """Let children keep bytecode, as after pip. Compiling at start-up leaves 3 MB behind."""
    os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
