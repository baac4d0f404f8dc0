"""From a file's clock to UTC, through skipped and repeated hours.

A zone's clock changes are looked for in the rows. A file that shows none of them keeps standard
time all year, as several markets do. With no zone given, the changes that a file shows stand in
for one.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from grid_model.arrays import Flags, Floats
from grid_model.calendar import check_timezone
from grid_model.series.options import Fault
from grid_model.series.stamps import DAY, HOUR, parse_offset
from grid_model.series.times import Times
from grid_model.series.words import UNIVERSAL, Words

_CHANGING_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Australia/Adelaide"),
    "Pacific/Auckland",
)
_ZONE_NAMES = {
    "Europe/Berlin": Words("ces?t mes?z"),
    "Europe/Helsinki": Words("ees?t"),
    "Europe/London": Words("wet bst"),
    "America/New_York": Words("ept edt"),
    "America/Chicago": Words("cpt cdt"),
    "America/Denver": Words("mpt mdt"),
    "America/Los_Angeles": Words("ppt pdt"),
    "UTC": UNIVERSAL,
    "Etc/GMT+5": Words("est"),
    "Etc/GMT-10": Words("aest"),
}


class Track(NamedTuple):
    """One channel's rows. ``lead`` is how far a time may lie after the start of its interval."""

    times: Times
    values: Floats
    lead: float


class Placement(NamedTuple):
    """Each track's times in UTC; NaN for a row that only pads a skipped hour."""

    instants: list[Floats]
    timezone: str
    note: str


class _Change(NamedTuple):
    """The clock skips or repeats from ``low`` to ``high``."""

    low: float
    high: float
    before: float
    after: float


@dataclass(slots=True)
class _Trial:
    """What the rows make of one zone."""

    zone: str
    instants: list[Floats]
    shown: int = 0
    ignored: int = 0
    impossible_line: int = 0
    repeats: int = 0

    @property
    def merit(self) -> tuple[bool, int, int]:
        return not self.impossible_line, -self.repeats, self.shown


def place(
    tracks: Sequence[Track], titles: Sequence[str], given: str | None, market: str | None
) -> Placement:
    """``given`` is the user's word on the file's zone; ``market`` is the clock it will serve."""
    times = tracks[0].times
    if not any(np.isnan(track.times.offset).any() for track in tracks):
        instants = [track.times.local - track.times.offset for track in tracks]
        zone = market or given or _zone_of_offsets(instants[0], times.offset)
        return Placement(instants, zone, f"times carry their UTC offset, shown in {zone}")
    stated = _stated_zone(times.name, titles)
    if stated is None and given is None:
        return _place_unaided(tracks, market)
    # A header's word stands, unless the user's zone explains repeated times that it cannot.
    trial = min((_best(tracks, [z]) for z in (stated, given) if z), key=lambda each: each.repeats)
    zone, instants = trial.zone, trial.instants
    note = f"times in {zone}" + ", as the file says" * (zone == stated)
    if trial.ignored and not trial.shown:
        year = _offsets(zone, np.nanmin(times.local) + DAY * np.array([0, 91, 182, 273]))
        instants = [track.times.local - year.min() for track in tracks]
        note = f"times in {zone} standard time, as the file has no clock changes"
    elif trial.impossible_line:
        cause = f"this time does not exist in {zone}"
        raise Fault(cause, "timezone", "with the file's zone", trial.impossible_line)
    shown_in = market or given or zone
    return Placement(instants, shown_in, note + f", shown in {shown_in}" * (shown_in != zone))


def _place_unaided(tracks: Sequence[Track], market: str | None) -> Placement:
    trial = _best(tracks, [market or "UTC", *_CHANGING_ZONES])
    if trial.shown and not trial.impossible_line:
        note = f"no zone given: local times, with clock changes as in {trial.zone}"
        return Placement(trial.instants, trial.zone, note)
    if market and not (trial := _best(tracks, [market])).ignored:
        return Placement(trial.instants, market, f"no zone given: times in the market's, {market}")
    note = "no zone given: local times, with no clock changes"
    return Placement([track.times.local for track in tracks], "UTC", note)


def _stated_zone(heading: str, titles: Sequence[str]) -> str | None:
    """The zone that the time column's name gives, or a title that speaks of times."""
    about_times = [title for title in titles if re.search(r"(?i)time ?zone|times|hours", title)]
    for text in (heading, *about_times):
        if named := re.search(r"\b[A-Z][a-z]+/[A-Z]\w+", text):
            with suppress(ValueError):
                return check_timezone(named[0])
        if fixed := re.search(r"(?:UTC|GMT) ?[-+]\d[\d:]*", text):
            return _fixed_zone(parse_offset(fixed[0]))
        for zone, names in _ZONE_NAMES.items():
            if text in names:
                return zone
    return None


def _fixed_zone(offset: float | None) -> str | None:
    """There is one for each whole hour."""
    if offset is None or offset / HOUR not in range(-12, 15):
        return None
    return f"Etc/GMT{-round(offset / HOUR):+}" if offset else "UTC"


def _zone_of_offsets(instants: Floats, offsets: Floats) -> str:
    some = np.linspace(0, len(instants) - 1, 50).astype(int)
    fixed = _fixed_zone(offsets[0]) or "UTC"
    for zone in (fixed, *_CHANGING_ZONES):
        if (_offsets(zone, instants[some]) == offsets[some]).all():
            return zone
    return fixed


def _offset(zone: str, instant: float) -> float:
    offset = datetime.fromtimestamp(instant, ZoneInfo(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _offsets(zone: str, instants: Floats) -> Floats:
    return np.array([_offset(zone, instant) for instant in instants])


@lru_cache(maxsize=32)
def _changes(zone: str, first: int, last: int) -> list[_Change]:
    changes = []
    for week in range(first, last, 7 * DAY):
        before, after = _offset(zone, week), _offset(zone, week + 7 * DAY)
        if before != after:
            at = _moment_of_change(zone, week, after)
            changes.append(_Change(at + min(before, after), at + max(before, after), before, after))
    return changes


def _moment_of_change(zone: str, week: int, after: float) -> int:
    seconds = range(week, week + 7 * DAY + 1)
    return week + bisect_left(seconds, True, key=lambda instant: _offset(zone, instant) == after)


def _best(tracks: Sequence[Track], zones: Sequence[str]) -> _Trial:
    """The first zone that fits best. An end may be written on the clock of its own start."""

    def trials() -> Iterator[_Trial]:
        for zone in zones:
            for shifted in (False, True)[: 1 + any(track.lead for track in tracks)]:
                trial = _Trial(zone, [])
                for track in tracks:
                    _convert(trial, track, track.lead * shifted)
                yield trial

    return max(trials(), key=lambda trial: trial.merit)


def _convert(trial: _Trial, track: Track, lead: float) -> None:
    times, values = track.times, track.values
    written = times.local - lead
    order = np.argsort(written, kind="stable")
    ordered, first = written[order], int(written.min()) - 2 * DAY
    changes = _changes(trial.zone, first, int(written.max()) + 2 * DAY)
    offsets = np.array([_offset(trial.zone, first), *(change.after for change in changes)])
    instants = written - offsets[np.searchsorted([c.high for c in changes], written, "right")]
    for change in changes:
        near = np.sort(
            order[slice(*np.searchsorted(ordered, [change.low - DAY, change.high + DAY]))]
        )
        midnight, skips = change.low // DAY * DAY, change.after > change.before
        today = near[times.midnight[near] == midnight]
        if _counts_through(written[today] - midnight, DAY - change.after + change.before):
            instants[today] = written[today] - change.before
            trial.shown += 1
            continue
        inside = near[(written[near] >= change.low) & (written[near] < change.high)]
        filled = values[inside][~np.isnan(values[inside])]
        sides = [
            np.nan_to_num(values[near[(written[near] >= low) & (written[near] < low + HOUR)]]).any()
            for low in (change.low - HOUR, change.high)
        ]
        if skips and filled.any():
            trial.ignored += 1
            trial.impossible_line = int(times.lines[inside[0]])
        elif skips:
            instants[inside] = np.nan
            trial.shown += all(sides)
        elif len(inside):
            inside = inside[::-1] if written[0] > written[-1] else inside
            again = _second_pass(written[inside])
            instants[inside[again]] = written[inside[again]] - change.after
            trial.shown += bool(again.any())
            trial.ignored += not again.any()
    instants = np.where(np.isnan(times.offset), instants + lead, times.local - times.offset)
    trial.repeats += int(np.count_nonzero(np.diff(np.sort(instants)) == 0))
    trial.instants.append(instants)


def _counts_through(seconds: Floats, length: float) -> bool:
    """Whether rows are numbered straight through a day of 23 or 25 hours."""
    steps = np.diff(np.append(np.sort(seconds), length))
    return len(seconds) > 1 and seconds.min() == 0 and bool((steps == steps[0]).all())


def _second_pass(local: Floats) -> Flags:
    """The rows in a repeated hour that come after the clock went back."""
    again = np.ones(len(local), dtype=bool)
    again[np.unique(local, return_index=True)[1]] = False
    falls = np.cumsum(np.diff(local, prepend=local[0]) < 0)
    return falls > 0 if falls[-1] == 1 else again
