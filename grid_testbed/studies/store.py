"""Finished jobs on disk, one file each, so that a study never runs the same job twice.

A file's name holds a fingerprint of all that went into the job: the release, the function, its
arguments and the files that they name. Results for other settings therefore stay beside it.
"""

import hashlib
import json
import re
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import to_jsonable_python

from grid_model.errors import UserError
from grid_model.files import write_atomically
from grid_model.settings import map_paths
from grid_testbed.studies import Job

FORMAT_VERSION = 1


@cache
def release() -> str:
    """The installed version of GridFlock."""
    return version("gridflock")


def plain(value: Any) -> Any:
    """Records, arrays and numpy's numbers as the lists, mappings and numbers that JSON holds."""
    return to_jsonable_python(value, fallback=_from_numpy)


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")


def fingerprint(job: Job) -> str:
    """A digest that changes with any of a job's inputs."""
    # Functions and classes among the arguments count by their names.
    arguments = to_jsonable_python(
        [job.args, job.kwargs],
        fallback=lambda value: _name(value) if callable(value) else _from_numpy(value),
    )
    inputs = [release(), job.key, _name(job.function), map_paths(arguments, _file_digest)]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


def _name(function: Callable[..., Any]) -> str:
    return f"{function.__module__}:{function.__qualname__}"


def _file_digest(name: str) -> str:
    try:
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return name  # the job itself reports a file that it cannot read


@cache
def _result_type(function: Callable[..., Any]) -> TypeAdapter[Any]:
    return TypeAdapter(get_type_hints(function).get("return", Any))


class StoredJob:
    """The place of one job's result."""

    def __init__(self, folder: Path, job: Job) -> None:
        self.job = job
        self._fingerprint = fingerprint(job)
        stem = re.sub(r"[^A-Za-z0-9]+", "-", job.key).strip("-")[:80]
        self._path = folder / f"{stem}.{self._fingerprint[:16]}.json"
        self._type = _result_type(job.function)

    def is_finished(self) -> bool:
        """Whether a sound result is stored. A damaged one counts as none."""
        try:
            self.read()
        except (OSError, ValueError, KeyError, TypeError):
            return False
        return True

    def read(self) -> Any:
        """The result, as the type that the job's function returns."""
        stored = json.loads(self._path.read_bytes())
        if stored["version"] > FORMAT_VERSION:
            raise UserError(
                f"{self._path}: format version {stored['version']} is newer than this release "
                f"reads ({FORMAT_VERSION}); upgrade GridFlock or choose another --out"
            )
        if stored["fingerprint"] != self._fingerprint:
            raise ValueError(f"{self._path} holds another job's result")
        return self._type.validate_python(stored["result"])

    def write(self, result: Any) -> None:
        """Keep a result that `plain` has prepared."""
        header = {"version": FORMAT_VERSION, "key": self.job.key, "fingerprint": self._fingerprint}
        write_atomically(self._path, json.dumps(header | {"result": result}).encode())
