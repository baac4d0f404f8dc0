"""What a user may say about a file, and the fault that asks them to."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator

from grid_model.calendar import Timezone
from grid_model.errors import UserError
from grid_model.settings import Settings

Terms = Annotated[
    tuple[str, ...], BeforeValidator(lambda terms: [terms] if isinstance(terms, str) else terms)
]
DateOrder = Literal["dmy", "mdy", "ymd"]
Spelling = Callable[[str], str]
"""Turns an option's name into what the user types: a key in a file, or a flag."""


class SeriesOptions(Settings):
    """Each is needed only where the file leaves it open."""

    select: Terms = ()
    """Words that pick a column, or a node or zone among the rows."""
    unit: str | None = None
    timezone: Timezone | None = None
    """The zone of the times that the file gives without one."""
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    stamp: Literal["start", "end"] | None = None
    """Which end of its interval a row's time marks."""
    counter: bool | None = None
    """Whether energies are a meter's running count."""
    gaps: Literal["zero"] | None = None
    """For a file that leaves out what is zero, as some do with solar at night."""
    sheet: str | None = None


class HomeColumns(SeriesOptions):
    """Words that pick a home's columns, where their names do not tell. Each term adds a column."""

    load: Terms = ()
    solar: Terms = ()
    imported: Terms = ()
    exported: Terms = ()


class Fault(ValueError):
    """A file cannot be read as it stands. ``option`` settles it, set to ``choices``."""

    def __init__(self, cause: str, option: str = "", choices: str = "", line: int = 0) -> None:
        super().__init__(f"line {line}: {cause}" if line else cause)
        self.option = option
        self.choices = choices


def as_key(option: str) -> str:
    return f"the key {option}"


@contextmanager
def reporting(path: Path, spell: Spelling) -> Iterator[None]:
    """Turn a fault into one line that names the file, and the option as this user writes it."""
    try:
        yield
    except Fault as fault:
        remedy = f"; give {spell(fault.option)} {fault.choices}".rstrip() if fault.option else ""
        raise UserError(f"{path}: {fault}{remedy}") from fault
