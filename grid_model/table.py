"""Rows of text from a delimited file or an Excel workbook, however it was saved."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from grid_model.errors import UserError
from grid_model.files import decode_text, read_bytes

MAX_BYTES = 250_000_000
MAX_ROWS = 5_000_000
MAX_UNPACKED_BYTES = 500_000_000
"""For a workbook, whose sheets are compressed XML."""

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF, not a table; export it as CSV",
}


class Row(NamedTuple):
    """The cells of a row that is not blank, and the line on which it ends."""

    line: int
    cells: list[str]


@dataclass(frozen=True, slots=True)
class Table:
    """A file's rows, which may be gone through many times. Cells are stripped of spaces."""

    path: Path
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None
    """``None`` for a workbook."""

    def records(self, key: str) -> Iterator[tuple[int, dict[str, str]]]:
        """Each line, and its filled cells by column, below the first row that names ``key``.

        Column names come in lower case, with underscores for spaces.
        """
        rows = self.rows()
        for header in rows:
            names = ["_".join(cell.lower().split()) for cell in header.cells]
            if key in names:
                break
        else:
            raise UserError(f"{self.path}: no header row with a column {key!r}")
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise UserError(f"{self.path}: line {header.line}: column {twice[0]!r} appears twice")
        for line, cells in rows:
            if any(cells[len(names) :]):
                raise UserError(f"{self.path}: line {line}: more cells than the header has names")
            yield line, {name: cell for name, cell in zip(names, cells, strict=False) if cell}


def read_table(path: Path, sheet: str | None = None) -> Table:
    """Open a file by what it holds, whatever its name. Of a workbook, take the longest sheet."""
    data = read_bytes(path, MAX_BYTES)
    for mark, cause in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise UserError(f"{path}: {cause}")
    if data.startswith(b"PK\x03\x04"):
        rows = _read_workbook(path, data, sheet)
        return Table(path, lambda: iter(rows), None)
    text = decode_text(data, path)
    if text.count("\n") > MAX_ROWS:
        raise UserError(f"{path}: longer than the limit of {MAX_ROWS:,} rows")
    if re.match(r'\s*(<[?!a-zA-Z]|\{\s*"|\[\s*[\[{])', text):
        raise UserError(f"{path}: XML, HTML or JSON, not a table; export it as CSV")
    delimiter, utf8 = _find_delimiter(text[:200_000]), text.encode()
    return Table(path, lambda: _split(path, utf8, delimiter), delimiter)


def _find_delimiter(text: str) -> str:
    """The mark that cuts most lines alike. Commas also serve in numbers, so they come late."""
    if stated := re.match(r'"?sep=(.)', text):
        return stated[1]
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", 300)[:300]]
    alike = {}
    for mark in "\t;,|":
        counts = Counter(line.count(mark) for line in lines if mark in line)
        alike[mark] = max(counts.values(), default=0)
    if alike["|"] > alike[","]:
        del alike[","]
    return next(mark for mark, count in alike.items() if count >= 0.6 * max(alike.values()))


def _split(path: Path, utf8: bytes, delimiter: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            if reader.line_num > previous + 1 and utf8.count(b'"') % 2:
                raise csv.Error("a quotation mark is never closed")
            previous = reader.line_num
            if any(cells := list(map(str.strip, cells))):
                yield Row(previous, cells)
    except csv.Error as error:
        raise UserError(f"{path}: line {previous + 1}: {error}") from error


def _read_workbook(path: Path, data: bytes, sheet: str | None) -> list[Row]:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile as error:
        raise UserError(f"{path}: a damaged workbook or archive; export it again") from error
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise UserError(f"{path}: an archive, not a table; unpack it, or save it as xlsx or CSV")
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise UserError(
            f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; "
            "save it as CSV"
        )
    try:
        import openpyxl  # slow to import, and left out of a device's lean install
    except ModuleNotFoundError as error:
        raise UserError(f"{path}: save it as CSV, or pip install openpyxl") from error
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                if sheet in (None, page.title):
                    page.reset_dimensions()  # exporters often state them wrongly
                    values = enumerate(islice(page.values, MAX_ROWS), 1)
                    rows = (Row(line, [_as_text(cell) for cell in row]) for line, row in values)
                    sheets[page.title] = [row for row in rows if any(row.cells)]
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise UserError(f"{path}: a damaged workbook ({error}); export it again") from error
    if not sheets:
        raise UserError(f"{path}: no sheet {sheet!r}; choose from {', '.join(book.sheetnames)}")
    longest = max(sheets.values(), key=len)
    rivals = [name for name, rows in sheets.items() if 2 * len(rows) > len(longest)]
    alike = [rows for rows in sheets.values() if len(rows) > 1 and rows[0] == longest[0]]
    if len({rows[1].cells[0] for rows in alike}) == len(alike) >= max(len(rivals), 2):
        return longest[:1] + [row for rows in alike for row in rows[1:]]  # a sheet a month, say
    if len(rivals) > 1:
        raise SeveralSheets(path, rivals)
    return longest


class SeveralSheets(UserError):
    """No one sheet of a workbook is plainly the table."""

    def __init__(self, path: Path, names: list[str]) -> None:
        self.choices = " or ".join(map(repr, names))
        super().__init__(f"{path}: several sheets hold tables; keep only {self.choices}")


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime):  # stored as fractions of a day, so a hair off the second
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell).strip()
