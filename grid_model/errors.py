"""The error for mistakes that a user can mend."""

import importlib
from types import ModuleType


class UserError(Exception):
    """A mistake in the user's input or environment.

    The message is one line that names the place, the cause and, where there is one, the remedy.
    Commands print it without a traceback and exit with status 2.
    """


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that needs an optional extra, or say how to install that extra."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise UserError(
            f"this needs the package {error.name!r}: pip install 'gridflock[{extra}]'"
        ) from error
