"""Those who are about to be enrolled: one from the command line, or many from a table."""

from pathlib import Path

from pydantic import Field

from grid_model.errors import UserError
from grid_model.series.numbers import find_decimal, parse_number
from grid_model.settings import parse
from grid_model.table import read_table
from iso_server.enrolment import Enrolment

_TEXT_COLUMNS = ("name", "request_file")


class Applicant(Enrolment):
    """An enrolment, and what only the device's own files need."""

    power_kw: float | None = Field(default=None, gt=0)
    """The battery's, for the device's settings."""
    request_file: Path | None = None
    """The device's own signing request, so that its key never leaves it."""


def read_applicants(path: Path) -> list[Applicant]:
    """Read a CSV file or workbook whose columns are the fields of ``Applicant``."""
    table = read_table(path)
    records = [(line, cells) for line, cells in table.records("name") if cells]
    numeric = [
        (line, cells, key)
        for line, cells in records
        for key in cells
        if key in Applicant.model_fields and key not in _TEXT_COLUMNS
    ]
    try:
        decimal = find_decimal((c[key] for _, c, key in numeric), table.delimiter in (",", None))
    except ValueError as error:
        raise UserError(f"{path}: write numbers without thousands separators: {error}") from error
    for line, cells, key in numeric:
        try:
            number, unit = parse_number(cells[key], decimal)
        except ValueError:
            raise UserError(f"{path}: line {line}: {key}: {cells[key]!r} is no number") from None
        cells[key] = f"{number:.15g}{unit}"
    for _, cells in records:
        if "request_file" in cells:
            cells["request_file"] = str(path.parent / cells["request_file"])
    if not records:
        raise UserError(f"{path}: there is no row below the header")
    return [parse(Applicant, cells, f"{path}: line {line}") for line, cells in records]
