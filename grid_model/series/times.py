"""When each row is, by the file's own clock, from however many columns say so."""

import re
from array import array
from dataclasses import dataclass, field, replace
from math import nan

import numpy as np

from grid_model.arrays import Floats, Ints
from grid_model.series import stamps, words
from grid_model.series.layout import Cells, Heading, Kind, Layout
from grid_model.series.numbers import is_missing
from grid_model.series.options import Fault, SeriesOptions
from grid_model.series.stamps import DAY, HOUR
from grid_model.series.units import find_unit

_TYPICAL_YEAR = "2001"
_PARTS = {
    "year": words.YEAR,
    "month": words.MONTH,
    "hour": words.HOUR,
    "minute": words.MINUTE,
    "period": words.PERIOD,
    "day": words.DAY,
}


@dataclass(frozen=True, slots=True)
class Times:
    """For each row, seconds from 1970 on the file's clock; NaN for a row with no time."""

    local: Floats
    offset: Floats
    """Seconds east of UTC; NaN where the row does not say."""
    length: Floats
    """Seconds to the stated end; NaN where there is none."""
    midnight: Floats
    """Where rows are numbered through the day, the start of that day; otherwise NaN."""
    lines: Ints
    name: str
    at_end: bool | None
    """Whether a time marks its interval's end; ``None`` if the header does not say."""
    notes: tuple[str, ...]

    def take(self, rows: Ints) -> "Times":
        return replace(
            self,
            local=self.local[rows],
            offset=self.offset[rows],
            length=self.length[rows],
            midnight=self.midnight[rows],
            lines=self.lines[rows],
        )


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """The columns that speak of time, best first."""

    dated: list[Heading]
    clocks: list[Heading]
    zones: list[Heading]
    parts: dict[str, Heading]

    @classmethod
    def of(cls, layout: Layout) -> "TimeColumns":
        def rank(heading: Heading) -> tuple[bool, ...]:
            name, clock = heading.name, _clock_of(heading)
            universal = bool(clock and clock.offset is not None) or name in words.UNIVERSAL
            return name in words.CLERICAL, not _is_timed(heading), not universal, _is_end(name)

        found = cls([], [], [], {})
        for heading in sorted(layout.headings, key=rank):
            name, sample = heading.name, heading.sample
            if heading.kind in (Kind.DATED, Kind.CLOCK):
                (found.dated if heading.kind is Kind.DATED else found.clocks).append(heading)
            elif sample and all(_is_zone(name, cell) for cell in sample):
                found.zones.append(heading)
            elif 2 * sum(bool(_ordinal(cell) >= 0) for cell in sample) > len(sample):
                parts = [part for part, names in _PARTS.items() if name in names]
                parts += ["period"] * (name in words.TIME)
                if parts and not find_unit(name) and name not in words.NOT_A_TIME:
                    found.parts.setdefault(parts[0], heading)
        if not (found.dated or found.clocks or {"hour", "period"} & set(found.parts)):
            raise Fault("no column holds dates or times in a known form, such as 2024-01-31 13:00")
        return found

    def all(self) -> list[Heading]:
        return [*self.dated, *self.clocks, *self.zones, *self.parts.values()]

    def needed(self) -> list[Heading]:
        """Without the further stamps that say the same again."""
        ends = [heading for heading in self.dated[1:] if _is_end(heading.name)]
        return [*self.dated[:1], *ends[:1], *self.clocks, *self.zones, *self.parts.values()]


def _is_end(name: str) -> bool:
    return name in words.END and name not in words.START


def _is_zone(name: str, cell: str) -> bool:
    said = name in words.ZONE or (len(cell) > 2 and name not in words.SUBJECT and cell.isalpha())
    return said and stamps.parse_offset(cell) is not None


def _clock_of(heading: Heading) -> stamps.Clock | None:
    text = stamps.split_range(stamps.spell_number("".join(heading.sample[:1])))[0]
    return stamps.parse_clock(stamps.split_date(text)[1])


def _is_timed(heading: Heading) -> bool:
    starts = (stamps.split_range(stamps.spell_number(cell))[0] for cell in heading.sample)
    clocks = (stamps.parse_clock(stamps.split_date(start)[1]) for start in starts)
    return any(clock and clock.seconds for clock in clocks)


def _ordinal(text: str) -> float:
    """The number in "7", "H07" or "02X", the repeat of hour 2."""
    match = re.fullmatch(r"(?:HE?\s?)?(\d{1,4})(?:\.0)?[abx*]?", text, re.IGNORECASE)
    return float(match[1]) if match else nan


@dataclass(slots=True)
class TimeReader:
    """Reads the time columns of one table."""

    columns: TimeColumns
    cells: dict[int, Cells]
    lines: Ints
    options: SeriesOptions
    titles: list[str]
    """Where to look for the date if no column holds one."""
    _notes: list[str] = field(default_factory=list)

    def read(self) -> Times:
        columns = self.columns
        source = next(iter(columns.dated), None)
        unknown = np.full(len(self.lines), nan)
        seconds, offset, end, midnight = np.zeros_like(unknown), unknown, unknown, unknown
        day, at_end = self._days_in_parts(), None
        if source:
            day, seconds, offset, end = self._stamps(source)
        timed = source is not None and bool(np.nanmax(seconds, initial=0) > 0)
        if not timed and columns.clocks:
            source = columns.clocks[0]
            _, seconds, offset, end = self._stamps(source)
        elif not timed and {"hour", "period"} & set(columns.parts):
            seconds, length = self._counted()
            end, at_end = seconds + length, False
        if day is None:
            day = self._days_from_title(seconds)
        elif not timed:  # a date is often written only on its day's first row
            day = day[np.maximum.accumulate(np.where(np.isnan(day), 0, np.arange(len(day))))]
        if at_end is False or np.nanmax(seconds, initial=0) > DAY:
            midnight = day
        local, name = day + seconds, source.name if source else ""
        if at_end is None:
            at_end, end = self._ends(name, seconds, end)
        if np.isnan(local).all():
            raise Fault("no row has a time that can be read")
        if columns.zones and np.isnan(offset).all():
            texts, codes = self.cells[columns.zones[0].place]
            offset = np.array([stamps.parse_offset(text) for text in texts], dtype=float)[codes]
        length = np.where(end > 2 * DAY, end - local, (end - seconds) % DAY)
        notes = tuple(dict.fromkeys(self._notes))
        return Times(local, offset, length, midnight, self.lines, name, at_end, notes)

    def _ends(self, name: str, seconds: Floats, end: Floats) -> tuple[bool | None, Floats]:
        """Whether the times are ends, and the ends that a second column gives if they are not."""
        if not np.isnan(end).all():
            return False, end
        if _is_end(name) or name in words.END_WHEN_TIMED or (seconds == DAY).any():
            return True, end
        for other in (*self.columns.clocks, *self.columns.needed()[1:2]):
            alike = (other.name in words.UNIVERSAL) == (name in words.UNIVERSAL)
            if _is_end(other.name) and alike and _is_timed(other):
                day, clock, _, _ = self._stamps(other)
                return False, np.nan_to_num(day) + clock
        return False if name in words.START else None, end

    def _stamps(self, heading: Heading) -> tuple[Floats, Floats, Floats, Floats]:
        """Each row's midnight, seconds since then, offset, and the end of its range."""
        texts, codes = self.cells[heading.place]
        dates: dict[str, int] = {"": 0}
        ranges = sum(bool(stamps.split_range(cell)[1]) for cell in heading.sample)
        ranged = 2 * ranges > len(heading.sample)  # "07:00-08:00" alone may be an offset

        def split(text: str) -> tuple[int, stamps.Clock | None]:
            if text[:10] in dates and text[10:11] in ("T", " ") and text[11:12].isdigit():
                return dates[text[:10]], stamps.parse_clock(text[11:])  # most rows, at a glance
            date, rest = stamps.split_date(text if ":" in text else stamps.spell_number(text))
            clock = stamps.parse_clock(rest or "0") if text else None
            return dates.setdefault(date, len(dates)), clock

        fields = array("d")
        for index, text in enumerate(texts):
            start, end = stamps.split_range(text) if ranged else (text, "")
            first, clock = split(start)
            if clock and (first or heading.kind is Kind.CLOCK):
                last, finish = split(end) if end else (0, None)
                offset = nan if clock.offset is None else clock.offset
                fields.extend((first, last, clock.seconds, offset, finish[0] if finish else nan))
            elif text[:1].isdigit() and index != codes[-1]:  # the last row may be a count, or cut
                raise self._unreadable(heading, index)
            else:
                fields.extend((0, 0, nan, nan, nan))
        table = np.frombuffer(fields).reshape(-1, 5)
        day, end_day = self._days(heading, dates, table[:, 0])[table[:, :2].astype(int)].T
        ends = np.nan_to_num(end_day) + table[:, 4]
        return day[codes], table[codes, 2], table[codes, 3], ends[codes]

    def _days(self, heading: Heading, dates: dict[str, int], used: Floats) -> Floats:
        days = self._midnights(list(dates))
        for text, index in dates.items():
            if text and np.isnan(days[index]) and (used == index).any():
                raise self._unreadable(heading, int(np.argmax(used == index)))
        return days

    def _midnights(self, dates: list[str]) -> Floats:
        order = self.options.date_order or stamps.find_order([date for date in dates if date])
        if order:
            self._notes.append({"d": "day", "m": "month", "y": "year"}[order[0]] + " first")
        days = [stamps.day_number(date, order or "ymd") if date else None for date in dates]
        return DAY * np.array(days, dtype=np.float64)

    def _unreadable(self, heading: Heading, index: int) -> Fault:
        texts, codes = self.cells[heading.place]
        line = int(self.lines[np.argmax(codes == index)])
        return Fault(f"{texts[index][:60]!r} is not a date or time like the others", line=line)

    def _part(self, part: str) -> Floats:
        texts, codes = self.cells[self.columns.parts[part].place]
        return np.array([nan if is_missing(t) else _ordinal(t) for t in texts])[codes]

    def _days_in_parts(self) -> Floats | None:
        parts = self.columns.parts
        if self.columns.dated or not {"month", "day"} <= set(parts):
            return None
        code = 100 * self._part("month") + self._part("day")
        if "year" not in parts:
            self._notes.append(f"no year given, so read as {_TYPICAL_YEAR}")
        code += 10_000 * (self._part("year") if "year" in parts else int(_TYPICAL_YEAR))
        distinct, rows = np.unique(np.nan_to_num(code).astype(int), return_inverse=True)
        days = self._midnights([f"{number:08}" if number else "" for number in distinct])[rows]
        if (wrong := np.isnan(days) & ~np.isnan(code)).any():
            raise Fault("there is no such date", line=int(self.lines[np.argmax(wrong)]))
        return days

    def _days_from_title(self, seconds: Floats) -> Floats:
        """With times only, a new day starts where the clock falls back to the small hours."""
        date = next(filter(None, map(stamps.find_date, self.titles)), "")
        first = self._midnights([date])[0]
        if np.isnan(first):
            self._notes.append(f"no date given, so read from {_TYPICAL_YEAR}-01-01")
            first = self._midnights([f"{_TYPICAL_YEAR}0101"])[0]
        turns = np.diff(seconds, prepend=0) < -DAY / 2
        one_series = len(self.lines) == len(np.unique(self.lines)) and (not date or turns.sum() < 2)
        return np.asarray(first + DAY * np.cumsum(turns & one_series), dtype=np.float64)

    def _counted(self) -> tuple[Floats, float]:
        """The start and length of rows that are numbered by hour, by period or by both."""
        parts = self.columns.parts
        main = "hour" if "hour" in parts else "period"
        numbers, name = self._part(main), parts[main].name
        last = np.nanmax(numbers)
        if last > 300 and np.nanmax(numbers % 100) < 60:  # 0030, 0100, … 2400
            clock = HOUR * (numbers // 100) + 60 * (numbers % 100)
            step = float(np.diff(np.unique(clock))[0])
            return clock - step * (last == 2400 or self.options.stamp == "end"), step
        per_day = next((n for n in (24, 48, 96, 288) if last <= n * 25 / 24), None)
        if per_day is None:
            raise Fault(f"{name!r} runs to {last:g}, past the end of a day")
        step = DAY / per_day
        if self.options.stamp:
            from_one = self.options.stamp == "end"
        else:
            from_one = bool(np.nanmin(numbers) > 0) and name not in words.START
            if from_one and last < per_day * 23 / 24 and main == "hour" and not _is_end(name):
                raise Fault(f"{name!r} may count from 0 or from 1", "stamp", "start or end")
        self._notes.append(f"{name!r} counts from {int(from_one)}")
        seconds = step * (numbers - from_one)
        if main == "hour" and "minute" in parts:
            minutes = self._part("minute")
            return seconds + 60 * (minutes - np.nanmin(minutes) * (np.nanmax(minutes) == 60)), nan
        if main == "hour" and "period" in parts:
            within = self._part("period")
            if np.nanmax(within) in (2, 4, 6, 12):
                step /= np.nanmax(within)
                seconds += step * (within - 1)
        return seconds, step
