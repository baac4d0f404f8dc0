"""Keeps the agent's process small, by not loading what its libraries import and never use.

Only the program's entry point calls this. A put-off module loads on first use, so all still works.
"""

import importlib
import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Each module, with the functions that are imported from it by name.
_PUT_OFF = {
    "urllib.request": (),  # paho's, for proxies; it brings in http, email and tempfile
    "importlib.metadata": ("entry_points",),  # pydantic's, for its plug-ins
    "hashlib": (),  # paho's, for WebSockets
    "secrets": (),  # pydantic's, for its secret types
    "base64": (),  # paho's, pydantic's and ssl's, for encodings that the agent does not use
    "ctypes": (),  # numpy's, for handing arrays to C
    "pickle": (),  # numpy's, for saving arrays of objects
    "serial": (),  # pymodbus's, though most devices are on the network
    "ssl": (),  # OpenSSL, for a plain connection on loopback
}

# paho names these in `except` clauses on plain sockets too. None can occur before ssl is loaded.
_CAUGHT = ("SSLWantReadError", "SSLWantWriteError")


class _NeverRaised(Exception):
    pass


class _PutOff(ModuleType):
    """Stands in ``sys.modules`` for a module until something is asked of it."""

    def __getattr__(self, name: str) -> Any:
        # The import system and `inspect` probe for such names. Only two imports need an answer:
        # that of `*`, and that of a submodule.
        needed = name == "__all__" or (name == "__path__" and not _PUT_OFF[self.__name__])
        if name.startswith("__") and not needed:
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            if name in _CAUGHT:
                return _NeverRaised
            sys.modules.pop(self.__name__, None)
        return getattr(importlib.import_module(self.__name__), name)

    def forwarder(self, name: str) -> Callable[..., Any]:
        return lambda *args, **kwargs: self.__getattr__(name)(*args, **kwargs)


def stay_lean() -> None:
    """Call this before numpy, paho or pydantic is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    for name, functions in _PUT_OFF.items():
        if name not in sys.modules and find_spec(name):
            module = sys.modules[name] = _PutOff(name)
            vars(module).update({function: module.forwarder(function) for function in functions})
            package, _, leaf = name.rpartition(".")
            if package:
                setattr(importlib.import_module(package), leaf, module)
