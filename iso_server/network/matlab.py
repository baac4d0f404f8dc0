"""The part of MATLAB that case files are written in: assignments of plain values.

Nothing is evaluated. Any other statement could change the data, so it is refused, never skipped.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_STRING = r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
_COMMENT_OR_STRING = re.compile(rf"(?<![\w\])}}.])(?:{_STRING})|[%#].*|\.\.\..*")
_STRUCTURE = re.compile(rf"(?<![\w\])}}.])(?:{_STRING})|[\[\](){{}};,\n]")
_FUNCTION = re.compile(r"function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=)?.*")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*=\s*(.*)", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?|Inf|inf|NaN|nan)", re.A)
_CONTINUED = "\v"
"""Stands for a line's end after ``...``: it counts as a line, but does not end a row."""


class MatlabError(ValueError):
    """Something at one line of a case file that cannot be read."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a matrix, with the line that it is on."""

    line: int
    values: list[float]


@dataclass(frozen=True, slots=True)
class Value:
    """The right-hand side of an assignment, not yet interpreted."""

    name: str
    line: int
    text: str

    def rows(self) -> list[Row]:
        """The value as a matrix of numbers."""
        rows: list[Row] = []
        line = self.line
        for text in self.text.removeprefix("[").removesuffix("]").split("\n"):
            for cells in text.split(";"):
                if "," in cells and re.search(r"\d,\d", cells) and re.search(r"\d\s+-?\d", cells):
                    raise MatlabError(line, f"{self.name} seems to have decimal commas; use points")
                if words := cells.replace(",", " ").split():
                    rows.append(Row(line, [self._number(word, line) for word in words]))
            line += 1 + text.count(_CONTINUED)
        return rows

    def strings(self) -> list[str]:
        """Every string in the value, in order."""
        found = re.findall(_STRING, self.text)
        return [text[1:-1].replace(text[0] * 2, text[0]).strip() for text in found]

    def _number(self, word: str, line: int) -> float:
        if not _NUMBER.fullmatch(word):
            raise MatlabError(line, f"{word[:30]!r} in {self.name} is not a plain number")
        return float(word.lower().replace("d", "e"))


def read_assignments(text: str) -> dict[str, Value]:
    """The fields of the structure that a case file returns. A later assignment wins."""
    values: dict[str, Value] = {}
    prefix, begun, ended = "mpc.", False, False
    for line, statement in _statements(_without_comments(text)):
        header, assignment = _FUNCTION.fullmatch(statement), _ASSIGNMENT.fullmatch(statement)
        if header and not begun:
            prefix = f"{header[1]}." if header[1] else ""  # version 1 returns bare matrices
        elif statement in ("end", "endfunction", "return"):
            ended = True
        elif assignment and not ended and _is_plain(assignment[2]):
            if assignment[1].startswith(prefix):
                name = assignment[1].removeprefix(prefix)
                values[name] = Value(name, line, assignment[2])
            elif f"{assignment[1]}." == prefix:
                values.clear()
        elif statement != "define_constants":
            raise MatlabError(
                line,
                f"{' '.join(statement.split())[:40]!r} is not plain case data, and MATLAB code is "
                "not run; load the case in MATPOWER and write it out with savecase",
            )
        begun = True
    return values


def _is_plain(text: str) -> bool:
    """Whether this is one number, string, matrix or cell array, with no operation on it."""
    bare = re.sub(_STRING, "''", text)
    return bool(_NUMBER.fullmatch(bare) or re.fullmatch(r"''|\[[^\[\]]*\]|\{[^{}]*\}", bare))


def _without_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        mark = line.strip()
        depth += mark in ("%{", "#{")
        code = "" if depth else _COMMENT_OR_STRING.sub(_keep_code, line)
        depth -= depth > 0 and mark in ("%}", "#}")
        lines.append(code if code.endswith(_CONTINUED) else code + "\n")
    return "".join(lines)


def _keep_code(found: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": _CONTINUED}.get(found[0][0], found[0])


def _statements(code: str) -> Iterator[tuple[int, str]]:
    """Each statement, with the line that it starts on."""
    line, start, depth = 1, 0, 0
    for found in _STRUCTURE.finditer(code + "\n"):
        mark = found[0]
        depth += (mark in "[({") - (mark in "])}")
        if mark in ";,\n" and depth <= 0:
            text = code[start : found.end()]
            if statement := code[start : found.start()].strip():
                yield line, statement
            line += text.count("\n") + text.count(_CONTINUED)
            start, depth = found.end(), 0
    if depth > 0:
        raise MatlabError(line, "a bracket opened here is never closed; is the file cut short?")
