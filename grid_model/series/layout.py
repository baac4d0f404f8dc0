"""Where a table's header and body are, and what kind of thing each column holds."""

import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count, dropwhile, islice, pairwise
from typing import NamedTuple

import numpy as np

from grid_model.arrays import Ints
from grid_model.series import words
from grid_model.series.numbers import is_missing, is_number
from grid_model.series.options import Fault
from grid_model.series.stamps import parse_clock, spell_number, split_date, split_range
from grid_model.series.units import find_unit
from grid_model.table import Row, Table

_SAMPLE_ROWS = 300
_HOUR_HEADING = re.compile(
    r"(?:(?:hour|hr|he|h|hora|stunde|period|p|sp|interval)[\s_]?(?:ending\s)?)?(\d{1,3})[abx*]?",
    re.IGNORECASE,
)
_SECOND_HEADER_CELL = re.compile(
    r"[\[(].*[\])]|(\S*/)?[km]?wh?|%|string|number|.*yyyy.*|.*hh:mm.*", re.IGNORECASE
)


class Kind(Enum):
    DATED = auto()
    """A date, with or without a time of day."""
    CLOCK = auto()
    NUMBER = auto()
    LABEL = auto()
    EMPTY = auto()
    """Nothing in the first rows, though numbers may follow."""


class Heading(NamedTuple):
    """A column as its first rows show it."""

    place: int
    name: str
    kind: Kind
    sample: list[str]


class Cells(NamedTuple):
    """A whole column, as its distinct texts and each row's index among them."""

    texts: list[str]
    codes: Ints

    def at(self, row: int) -> str:
        return self.texts[int(self.codes[row])]


@dataclass(frozen=True, slots=True)
class Layout:
    """A table with one time and one or more values to a row."""

    titles: list[str]
    headings: list[Heading]
    rows: Callable[[], Iterator[Row]]
    width: int | None
    """How many cells the header names; ``None`` without one."""

    def read(self, headings: Sequence[Heading]) -> tuple[Ints, dict[int, Cells]]:
        """Each row's line, and these columns by place, in one pass over the file."""
        seen = {heading.place: defaultdict[str, int](count().__next__) for heading in headings}
        codes: dict[int, list[Ints]] = {place: [] for place in seen}
        lines, rows, width = [], self.rows(), len(self.headings)
        named = self.width or sys.maxsize
        while block := list(islice(rows, 500)):
            for line, cells in block:
                if len(cells) < width:
                    cells.extend([""] * (width - len(cells)))
                elif len(cells) > named and any(map(is_number, cells[named:])):
                    cause = "more cells than the header has names; quote numbers that hold a comma"
                    raise Fault(cause, line=line)
            lines.append(np.array([row.line for row in block]))
            for place, index in seen.items():
                codes[place].append(np.array([index[row.cells[place]] for row in block]))
        columns = {p: Cells(list(seen[p]), np.concatenate(codes[p])) for p in seen}
        return np.concatenate(lines), columns


def find_layout(table: Table) -> Layout:
    """Tell titles, header and body apart, and unfold a table that has its hours or days across."""
    head = list(islice(table.rows(), _SAMPLE_ROWS))
    for place, (row, below) in enumerate(pairwise(head[:50])):
        if hours := _hours_across(row.cells):
            return _unfolded(table, head[:place], row, hours, "period")
        if days := _days_across(row.cells, below.cells):
            return _unfolded(table, head[:place], row, days, "date")
    first = _first_of_body(head)
    top = _top_of_header(head, first)
    width = max(len(row.cells) for row in head[top : first + 20])
    names = [
        " ".join(" ".join(row.cells[p] for row in head[top:first] if p < len(row.cells)).split())
        for p in range(width)
    ]
    return _layout(
        head[:top],
        names if top < first else _unnamed(head[first].cells, width),
        lambda: islice(table.rows(), first, None),
        max((len(row.cells) for row in head[top:first]), default=None),
    )


def _layout(
    titles: list[Row], names: list[str], rows: Callable[[], Iterator[Row]], width: int | None
) -> Layout:
    sample, headings = list(islice(rows(), _SAMPLE_ROWS)), []
    texts = [" ".join(filter(None, row.cells)) for row in titles]
    for place, name in enumerate(names):
        cells = [row.cells[place] for row in sample if place < len(row.cells)]
        filled = [cell for cell in cells if not is_missing(cell)]
        kinds = Counter(map(_kind, filled)).most_common(1)
        kind = kinds[0][0] if kinds else Kind.EMPTY
        if kind is Kind.NUMBER and _holds_times(place, name, filled):
            kind = Kind.DATED
        if not cells:  # a header longer than its rows ends in a remark
            texts.append(name)
            kind = Kind.LABEL
        headings.append(Heading(place, name or f"column {place + 1}", kind, filled))
    return Layout(texts, headings, rows, width)


def _kind(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if is_number(cell):
        return Kind.NUMBER
    start, end = split_range(cell)
    if split_date(start)[0]:
        return Kind.DATED
    if (end or re.search(r"\d[:h]\d|[ap]\.?m", start, re.IGNORECASE)) and parse_clock(start):
        return Kind.CLOCK
    return Kind.LABEL


def _holds_times(place: int, name: str, cells: list[str]) -> bool:
    named = any(name in hint for hint in (words.TIME, words.START, words.END))
    if name in words.IDENTIFIER or find_unit(name) or not (named or place == 0):
        return False
    return sum(bool(split_date(spell_number(cell))[0]) for cell in cells) > len(cells) / 2


def _first_of_body(head: list[Row]) -> int:
    """The first row that has its times where most rows do, with no header still to come."""
    kinds = [[_kind(cell) for cell in row.cells] for row in head]
    times = [tuple(p for p, k in enumerate(row) if k in (Kind.DATED, Kind.CLOCK)) for row in kinds]
    figures = [len(timed) + row.count(Kind.NUMBER) for timed, row in zip(times, kinds, strict=True)]
    full = [place for place in range(len(head)) if figures[place] > 1]
    usual = Counter(times[place] for place in full or range(len(head))).most_common(1)
    if not usual or not (full or usual[0][0]):
        raise Fault("no rows with a time and a number, split by commas, semicolons or tabs")
    alike = [p for p in range(len(head)) if {*usual[0][0][:1]} <= {*times[p]} and figures[p]]
    first = alike[0]
    for before, after in pairwise(alike[:20]):
        header = any(row.count(Kind.LABEL) > 1 for row in kinds[before + 1 : after])
        if header and all(kinds[p] != kinds[after] for p in alike if p <= before):
            first = after
    # Names such as "2024" or "61757" make a header look like the body, but for its words.
    following = kinds[first + 1] if first + 1 < len(head) else []
    return first + ((kinds[first][0], *following[:1]) == (Kind.LABEL, Kind.NUMBER))


def _top_of_header(head: list[Row], first: int) -> int:
    """A header is the row above the body, with the one above that if it gives only units."""
    if not first or not any(head[first - 1].cells[1:]):
        return first
    top = first - 1
    while top:
        cells, above = head[top].cells, list(filter(None, head[top - 1].cells))
        minor = [bool(_SECOND_HEADER_CELL.fullmatch(cell)) for cell in cells[1:] if cell]
        names_above = len(above) >= max(len(minor), 2) and set(map(_kind, above)) == {Kind.LABEL}
        if not names_above or (cells[0] and 2 * sum(minor) < len(minor)):
            break
        top -= 1
    return top


def _unnamed(cells: list[str], width: int) -> list[str]:
    """Without a header, only a year, month, day and period in front can be told."""
    dated = re.match(r"(19|20)\d\d [01]?\d [0-3]?\d \d{1,3} ", " ".join(cells))
    return (["year", "month", "day", "period"] * bool(dated) + [""] * width)[:width]


def _hours_across(cells: list[str]) -> dict[int, str]:
    """The places of the columns, if a header counts through a day, with each one's time."""
    clocks = {p: cell for p, cell in enumerate(cells) if _kind(cell) is Kind.CLOCK}
    if len(clocks) >= 12:
        last = max(clocks)
        return clocks | {last: "24:00"} if parse_clock(clocks[last]) == (0, None) else clocks
    hours = {p: m[1] for p, cell in enumerate(cells) if (m := _HOUR_HEADING.fullmatch(cell))}
    numbers = sorted({int(hour) for hour in hours.values()})
    counts = len(numbers) >= 23 and numbers in (list(range(n, n + len(numbers))) for n in (0, 1))
    return hours if counts and not any(_kind(cell) is Kind.DATED for cell in cells) else {}


def _days_across(cells: list[str], below: list[str]) -> dict[int, str]:
    """The places of the columns, if a header has dates over numbers."""
    days = {p: cell for p, cell in enumerate(cells) if p and _kind(cell) is Kind.DATED}
    over_numbers = all(p < len(below) and _kind(below[p]) is Kind.NUMBER for p in days)
    alone = len(days) == sum(map(bool, cells[min(days, default=0) :]))
    return days if len(days) > 2 and over_numbers and alone else {}


def _unfolded(
    table: Table, titles: list[Row], header: Row, times: dict[int, str], name: str
) -> Layout:
    """One row for each filled cell under the times."""
    kept = min(times)

    def rows() -> Iterator[Row]:
        for line, cells in dropwhile(lambda row: row.line <= header.line, table.rows()):
            for place, time in times.items():
                if place < len(cells) and cells[place]:
                    yield Row(line, [*cells[:kept], time, cells[place]])

    names = [*header.cells[:kept], name, "value"]
    layout = _layout([*titles, Row(header.line, names[:-2])], names, rows, None)
    if not layout.headings[-1].sample:
        raise Fault("no values under the header", line=header.line)
    for heading in layout.headings[:-2]:  # figures that describe the row are not series
        if heading.kind in (Kind.NUMBER, Kind.EMPTY):
            layout.headings[heading.place] = heading._replace(kind=Kind.LABEL)
    return layout
