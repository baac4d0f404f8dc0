"""TOML settings, validated by pydantic, with one-line errors.

Any key called ``file`` or ending in ``_file`` is a path, taken relative to the file that names it.
"""

import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError, model_validator

from grid_model.errors import UserError
from grid_model.files import read_text

SETTINGS_VERSION = 1

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
Name = Annotated[str, StringConstraints(pattern=NAME_PATTERN)]
"""The name of an agent, a group or a market: safe in a topic, a file name and a certificate."""

Model = TypeVar("Model", bound=BaseModel)


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the known word nearest to a wrong one, or list them all when none is near."""
    import difflib  # only a mistake needs it

    choices = sorted(known)
    if nearest := difflib.get_close_matches(word, choices, n=1, cutoff=0.5):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(choices)}" if choices else "there is nothing to set here"


class Settings(BaseModel):
    """The base of every settings table: immutable, finite, and with no unknown key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and cls.model_config["extra"] == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; {suggest(key, cls.model_fields)}")
        return data


class Document(Settings):
    """The top table of a settings or scenario file."""

    version: int = SETTINGS_VERSION

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_newer(cls, data: Any, handler: Callable[[Any], Any]) -> Any:
        version = data.get("version") if isinstance(data, Mapping) else None
        if isinstance(version, int) and version > SETTINGS_VERSION:
            raise ValueError(
                f"format version {version} is newer than this release reads "
                f"({SETTINGS_VERSION}); upgrade GridFlock"
            )
        return handler(data)


class Choice(Settings):
    """A table that picks a plug-in by ``name``; its other keys are that plug-in's options."""

    model_config = ConfigDict(extra="allow")

    name: str

    @classmethod
    def of(cls, name: str, /, **options: Any) -> "Choice":
        """Build a choice in code."""
        return cls.model_validate({"name": name, **options})

    def options(self, model: type[Model]) -> Model:
        """Validate the options against the plug-in's own settings."""
        return parse(model, self.model_extra or {}, f"options of {self.name!r}")


def parse(model: type[Model], data: Mapping[str, Any], source: object) -> Model:
    """Validate a table, or raise one line that names the source, the key and the cause."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise UserError(f"{source}: {describe(error)}") from error


def describe(error: ValidationError) -> str:
    """Put the first fault of a failed validation on one line."""
    fault = error.errors(include_url=False)[0]
    key = ".".join(str(part) for part in fault["loc"])
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        cause = "this key is required"
    elif fault["type"] == "string_pattern_mismatch" and NAME_PATTERN in cause:
        cause = "use up to 64 letters, digits, '_', '.' or '-', starting with a letter or digit"
    if fault["type"] != "value_error" and isinstance(fault["input"], str | int | float):
        cause += f" (got {repr(fault['input'])[:40]})"
    return f"{key}: {cause}" if key else cause


def map_paths(data: Any, change: Callable[[str], str]) -> Any:
    """Copy a table, with ``change`` applied to every path in it."""
    if isinstance(data, list):
        return [map_paths(item, change) for item in data]
    if not isinstance(data, dict):
        return data
    return {
        key: change(value)
        if isinstance(value, str) and (key == "file" or key.endswith("_file"))
        else map_paths(value, change)
        for key, value in data.items()
    }


def _at_home(name: str) -> Path:
    return Path.home() / name[2:] if name.startswith("~/") else Path(name)


def resolve_paths(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make every path in a table absolute, taking relative ones from ``folder``."""
    resolved: dict[str, Any] = map_paths(
        data, lambda name: str((folder / _at_home(name)).absolute())
    )
    return resolved


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, with its paths made absolute."""
    try:
        data = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path}: not valid TOML: {error}") from error
    return resolve_paths(data, path.parent)


def load(model: type[Model], path: Path) -> Model:
    """Read and validate a settings file."""
    return parse(model, read_toml(path), path)


def to_toml(settings: BaseModel, *, defaults: bool = True) -> str:
    """Write settings as TOML that ``load`` reads back."""
    import tomli_w  # a device reads settings but never writes them, and does not install this

    table = settings.model_dump(mode="json", exclude_none=True, exclude_defaults=not defaults)
    version = {"version": settings.version} if isinstance(settings, Document) else {}
    return tomli_w.dumps(version | table)
