"""The text of one date, time of day or range."""

import re
from collections.abc import Collection
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from grid_model.series.options import DateOrder, Fault
from grid_model.series.words import fold

HOUR = 3600
DAY = 24 * HOUR
EPOCH = date(1970, 1, 1)

OFFSET_HOURS = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0),
    **dict.fromkeys(["BST", "WEST", "CET", "MEZ"], 1),
    **dict.fromkeys(["CEST", "MESZ", "EET"], 2),
    **{"EEST": 3, "AWST": 8, "JST": 9, "ACST": 9.5, "AEST": 10, "ACDT": 10.5, "AEDT": 11},
    **{"NZST": 12, "NZDT": 13, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6},
    **{"MST": -7, "PDT": -7, "PST": -8, "HST": -10},
}
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrt|mrz", "apr|avr|abr", "may|mai|mei|mag|maj"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out"),
    *("nov", "dec|dez|dic"),
)
_NAME = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    rf"""['="]*(?:(?i:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\.?,?\s)?(?P<date>
      \d{{1,4}}(?P<mark>[-/.])\s?\d{{1,2}}(?P=mark)\s?(?:\d{{4}}|\d{{1,2}})(?!\d)\.?
    | (?:19|20)\d\d[01]\d[0-3]\d(?=[T\s:_]\d|$)
    | \d{{1,2}}(?:st|nd|rd|th|\.)?[-/\s]?{_NAME}[-/\s,]*(?:\d{{4}}|\d\d)(?!\d)
    | {_NAME}[-/\s]\d{{1,2}}(?:st|nd|rd|th)?[-/\s,]+\d{{4}}
    | \d{{4}}[-/\s]{_NAME}[-/\s]\d{{1,2}}
    )(?:\s(?:at|um|om|à|klo?\.?)\s|[T\s,:_]*)""",
    re.VERBOSE,
)
_CLOCK = re.compile(
    r"""(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?
    \s?(?:(?P<half>[ap])\.?\s?m\.?|uhr|h|[abx*])?\s*(?P<zone>.*?)"?""",
    re.VERBOSE | re.IGNORECASE,
)
_OFFSET = re.compile(
    r"\(?([A-Z]{1,4})?\s?(?:([-+−])(\d{1,2}):?(\d\d)?)?\)?(?:\s[A-Z]+|\s?[\[(].*[\])])?"
)
_RANGE = re.compile(r"\s(?:[-–—]|to|bis)\s|–|/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"((?:.*\s)?(\d\d?)(?::\d\d)?)-((\d\d?)(?::\d\d)?)")


class Clock(NamedTuple):
    """Seconds from midnight, and east of UTC where the text says."""

    seconds: float
    offset: float | None = None


def split_range(text: str) -> tuple[str, str]:
    """The start and end of a range; the end is empty if the text is not one."""
    if parts := _RANGE.search(text):
        return text[: parts.start()].strip(), text[parts.end() :].strip()
    # "00:00-01:00" is a range, but "00:00-08:00" is an offset
    tight = _TIGHT_RANGE.fullmatch(text) if "-" in text[-6:] else None
    if tight and (int(tight[4]) - int(tight[2])) % 24 <= 1:
        return tight[1], tight[3]
    return text, ""


def split_date(text: str) -> tuple[str, str]:
    """The date that a text starts with, if any, and the rest."""
    match = _DATE.match(text)
    if match is None or _fields(match["date"]) is None:
        return "", text
    return match["date"], text[match.end() :]


def find_date(text: str) -> str:
    """The first date anywhere in a title or a file's name."""
    starts = (match.start() for match in re.finditer(r"(?<![^\W_])\w", text))
    return next(filter(None, (split_date(text[start:] + " 0")[0] for start in starts)), "")


def parse_offset(text: str) -> float | None:
    """Seconds east of UTC, from "+01:00", "Z", "CEST" or "UTC-5"."""
    match = _OFFSET.fullmatch(text)
    if match is None or (match[1] not in OFFSET_HOURS if match[1] else not match[2]):
        return None
    if match[2] is None:
        return float(HOUR * OFFSET_HOURS[match[1]])
    return (1.0 if match[2] == "+" else -1.0) * (HOUR * int(match[3]) + 60 * int(match[4] or 0))


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    """A time of day. Hours run to 25, for files that count them through a long day."""
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour, offset = int(match["hour"]), parse_offset(match["zone"])
    if hour > (12 if match["half"] else 25) or (match["zone"] and offset is None):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    second = round(float((match["second"] or "0").replace(",", ".")))
    return Clock(HOUR * hour + 60 * int(match["minute"] or 0) + second, offset)


def spell_number(text: str) -> str:
    """Rewrite a time held as a number: 202401310030, Unix time or a spreadsheet's serial day."""
    if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(([01]\d|2[0-4])([0-5]\d){0,2})?", text):
        return f"{text[:8]} {text[8:]}".strip()
    if not re.fullmatch(r"\d+([.,]\d+)?", text):
        return text
    number = float(text.replace(",", "."))
    if 29_000 < number < 73_000:
        moment = datetime(1899, 12, 30) + timedelta(minutes=round(number * 1440))
        return moment.isoformat(" ").removesuffix(" 00:00:00")
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < number / per_second < 4e9:
            return datetime.fromtimestamp(round(number / per_second), UTC).isoformat()
    return text


@lru_cache(maxsize=4096)
def _fields(text: str) -> tuple[tuple[int, int, int], tuple[DateOrder, ...]] | None:
    """A date's three numbers as written, and the orders that its form allows."""
    parts = re.findall(r"\d+|[^\W\d_]{3,}", text)
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    orders: tuple[DateOrder, ...] = ("dmy", "mdy") if len(parts[2]) == 4 else ("dmy", "mdy", "ymd")
    for place, part in enumerate(parts):
        if not part.isdigit():
            month = [n for n, names in enumerate(_MONTHS, 1) if re.match(names, fold(part))]
            if not month:
                return None
            parts[place], orders = str(month[0]), ("dmy",) if place else ("mdy",)
    first, second, third = map(int, parts)
    return (first, second, third), ("ymd",) if len(parts[0]) == 4 else orders


def day_number(text: str, order: DateOrder) -> int | None:
    """Days from 1970, or ``None`` if there is no such date. A form with one reading keeps it."""
    if (fields := _fields(text)) is None:
        return None
    numbers, orders = fields
    year, month, day = (numbers[(order if order in orders else orders[0]).index(k)] for k in "ymd")
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (date(year, month, day) - EPOCH).days if 1900 < year < 2200 else None
    except ValueError:
        return None


def find_order(dates: Collection[str]) -> DateOrder | None:
    """Whether the day or the month comes first; ``None`` if no date leaves it open.

    The order that makes most dates exist wins, then the one that makes them consecutive days.
    """
    open_dates = [text for text in dates if (fields := _fields(text)) and len(fields[1]) > 1]
    if not open_dates:
        return None
    orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
    days = {order: [day_number(text, order) for text in open_dates] for order in orders}

    def merit(order: DateOrder) -> tuple[int, bool]:
        known = {day for day in days[order] if day is not None}
        return -days[order].count(None), len(known) > 1 and max(known) - min(known) < 2 * len(known)

    best = [order for order in orders if merit(order) == max(map(merit, orders))]
    if best[:2] == ["dmy", "mdy"] and days["dmy"] != days["mdy"] and "." not in open_dates[0]:
        cause = f"{open_dates[0]!r} may have the day or the month first"
        raise Fault(cause, "date_order", "dmy or mdy")
    return best[0]
