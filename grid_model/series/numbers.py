"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from grid_model.series.options import Fault

Decimal = Literal["point", "comma"]

_MISSING = re.compile(
    r"[-–—.?*]*|#?n[/.]? ?[ae]\.?|nan|null|none|missing|unavailable|unknown|undefined|no data", re.I
)
_NUMBER = re.compile(
    r"""(?:'|="?)? (?P<before>[-+(]?\s?(?:[A-Z]{0,2}[$€£¥]\s?)?[-+]?)
    (?P<digits>(?:\d{1,3}(?:[\s'’]\d{3})+(?!\d)|\d|[.,]\d)[\d.,]*) (?P<power>[eE][-+]?\d+)?
    (?P<after>[-)]?) \s?
    (?P<unit>[kKMG]?W[hH]?|%|(?:[$€£¢]|[A-Za-zöø]{1,4}(?=/)|EUR|USD|GBP|kr)\S*)?"?""",
    re.VERBOSE,
)
_GROUPING = re.compile(r"[\s'’]")
_MINUS = str.maketrans("−–", "--")
_WELL_FORMED = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def _match(text: str) -> re.Match[str] | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_MINUS)
    return _NUMBER.fullmatch(text)


def is_number(text: str) -> bool:
    match = _match(text)
    digits = _GROUPING.sub("", match["digits"]) if match else None
    return digits is not None and any(form.fullmatch(digits) for form in _WELL_FORMED.values())


def find_decimal(texts: Iterable[str], point_is_usual: bool) -> Decimal:
    """The decimal mark, from the first number that can be read in only one way."""
    doubtful, hundreds = "", False
    for text in texts:
        if match := _match(text):
            digits = _GROUPING.sub("", match["digits"])
            point, comma = (form.fullmatch(digits) for form in _WELL_FORMED.values())
            if bool(point) != bool(comma):
                return "point" if point else "comma"
            if digits.isdigit():
                hundreds |= len(digits) == 3
            elif point:
                doubtful = text
    if not doubtful or (point_is_usual and ("." in doubtful or hundreds)):
        return "point"
    raise Fault(f"{doubtful!r} may have decimals or thousands", "decimal", "point or comma")


def parse_number(text: str, decimal: Decimal) -> tuple[float, str]:
    """A number, NaN for a missing one, and any unit beside it. Raises ``ValueError``."""
    match = _match(text)
    if match is None and is_missing(text):
        return math.nan, ""
    if match is None or not _WELL_FORMED[decimal].fullmatch(
        digits := _GROUPING.sub("", match["digits"])
    ):
        raise ValueError(text)
    point, thousands = ".," if decimal == "point" else ",."
    value = float(digits.replace(thousands, "").replace(point, ".") + (match["power"] or ""))
    if not value < 1e15:
        raise ValueError(text)
    negative = any(sign in match["before"] + match["after"] for sign in "-(")
    return -value if negative else value, match["unit"] or ""
