"""Values over spans of time, and resampling that conserves their sum."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from datetime import datetime
from functools import reduce
from zoneinfo import ZoneInfo

import numpy as np

from grid_model.arrays import Floats


@dataclass(frozen=True, slots=True)
class Series:
    """A mean value (a price per MWh, kW or a factor) over each of some spans, in order.

    Spans do not overlap. Time that no span covers is a gap: unknown, and never zero.
    """

    starts: Floats
    ends: Floats
    values: Floats
    step: float
    """The usual length of a span, in seconds."""
    timezone: str
    """The clock by which its days run."""
    name: str
    notes: tuple[str, ...] = ()
    """How the file was understood."""
    currency: str | None = None

    @property
    def mean(self) -> float:
        """Weighted by time, leaving out the gaps."""
        return float(np.average(self.values, weights=self.ends - self.starts))

    @property
    def total(self) -> float:
        """The sum of value times hours: kWh, for a power."""
        return float(self.values @ (self.ends - self.starts)) / 3600

    def mean_over(self, start: float, end: float) -> float:
        """The mean between two instants; NaN if any of that time falls in a gap."""
        first, last = bisect_right(self.ends, start), bisect_left(self.starts, end)
        if last == first + 1 and self.starts[first] <= start and end <= self.ends[first]:
            return float(self.values[first])
        shares = np.minimum(self.ends[first:last], end) - np.maximum(self.starts[first:last], start)
        if shares.sum() < end - start - 1e-3:
            return np.nan
        return float(shares @ self.values[first:last]) / (end - start)

    def at(self, instants: Floats) -> Floats:
        """The value at each instant; NaN in a gap."""
        span = np.searchsorted(self.starts, instants, "right") - 1
        return np.where((span >= 0) & (instants < self.ends[span]), self.values[span], np.nan)

    def with_zeros(self, first: float, last: float) -> "Series":
        """The same between two instants, with zero in every gap."""
        edges = np.unique(np.concatenate([self.starts, self.ends, [first, last]]))
        values = np.nan_to_num(self.at(edges[:-1]))
        return replace(self, starts=edges[:-1], ends=edges[1:], values=values)

    def describe(self) -> str:
        """One line: the column, how it was read, its step, its span and its gaps."""
        first, last = (
            f"{datetime.fromtimestamp(instant, ZoneInfo(self.timezone)):%Y-%m-%d %H:%M}"
            for instant in (self.starts[0], self.ends[-1])
        )
        even = np.all(self.ends - self.starts == self.step)
        step = f"of {'' if even else 'uneven length, many of '}{duration(self.step)}"
        gaps = self.starts[1:] - self.ends[:-1]
        count = int(np.count_nonzero(gaps))
        missing = f"{count:,} gap{'s' * (count > 1)} of {duration(gaps.sum())} in all"
        span = f"{len(self.values):,} intervals {step} from {first} to {last}"
        return "; ".join([self.name, *self.notes, span, missing if count else "no gaps"])


def duration(seconds: float) -> str:
    """A length of time in its most natural unit."""
    size, unit = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"{round(seconds / size, 2):,g} {unit}"


def add(parts: list[Series], name: str) -> Series:
    """The sum where every part is known. Parts that never overlap, like tariffs, take turns."""
    edges = reduce(np.union1d, [ends for part in parts for ends in (part.starts, part.ends)])
    values = np.array([part.at(edges[:-1]) for part in parts])
    present = np.count_nonzero(~np.isnan(values), axis=0)
    known = present == (len(parts) if present.max() > 1 else 1)
    return replace(
        parts[0],
        starts=edges[:-1][known],
        ends=edges[1:][known],
        values=np.nansum(values, axis=0)[known],
        step=min(part.step for part in parts),
        name=name,
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )
