"""From one channel's rows to a series: one value a time, in the project's units."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from grid_model.arrays import Floats, Ints
from grid_model.series import spans, words
from grid_model.series.options import Fault
from grid_model.series.series import Series, duration
from grid_model.series.stamps import DAY, HOUR
from grid_model.series.times import Times
from grid_model.series.units import Unit

Wanted = Literal["price", "power", "factor", "shape"]
"""A shape is going to be rescaled, so any unit will do, and so will none."""

_UNITS: dict[Wanted, tuple[tuple[str, ...], str]] = {
    "price": (("price",), "EUR/MWh, EUR/kWh, ct/kWh or the like"),
    "power": (("power", "energy"), "W, kW, MW, Wh, kWh or MWh"),
    "factor": (("share",), "%, or a peak to rescale to"),
    "shape": (("power", "energy", "share"), "W, kW, MW, Wh, kWh, MWh or %"),
}


@dataclass(frozen=True, slots=True)
class Figures:
    """One channel's numbers, in file order."""

    name: str
    times: Times
    values: Floats
    unit: Unit
    currency: str | None


def fits(unit: Unit | None, wanted: Wanted) -> bool:
    return unit is not None and unit.kind in _UNITS[wanted][0]


def check_unit(name: str, unit: Unit | None, wanted: Wanted, values: Floats) -> Unit:
    """The unit, or the only one that figures of this size can have; otherwise ask."""
    if unit and fits(unit, wanted):
        return unit
    if unit is None:
        if wanted == "price" and np.nanmean(np.abs(values)) > 3:
            return Unit("no unit given, so per MWh", "price", 1.0)
        if wanted == "shape" and not spans.is_counter(values):
            return Unit("no unit", "share", 1.0)
        if wanted == "factor" and np.nanmax(values) <= 1.05:
            return Unit("no unit", "share", 1.0)
    cause = f"is in {unit.name}, which is not a {wanted}" if unit else "has no unit"
    raise Fault(f"{name} {cause}", "unit", _UNITS[wanted][1])


def marks_end(times: Times, stamp: str | None) -> bool:
    """As the user or the header says; else ends, if whole days run from a step past midnight."""
    if not np.isnan(times.length).all():
        return False
    if stamp or times.at_end is not None:
        return stamp == "end" if stamp else bool(times.at_end)
    first, last = times.local.min(), times.local.max()
    return bool(first % DAY == spans.usual_step(times.local) and last % DAY == 0)


def distinct_rows(figures: Figures, instants: Floats) -> tuple[Ints, int]:
    """The rows in order of time, one for each, and how many exact repeats that drops."""
    blank = np.isnan(figures.values)
    rows = np.lexsort((blank, instants))[: np.count_nonzero(~np.isnan(instants))]
    again = np.append(False, np.diff(instants[rows]) == 0)
    clashes = again & ~blank[rows] & (np.diff(figures.values[rows], prepend=0) != 0)
    if figures.times.name in words.CHANGE_LOG:  # several changes within a second: the last stands
        return rows[~np.append(again[1:], False)], 0
    if clashes.any():
        earlier, later = figures.times.lines[rows[np.argmax(clashes) - 1 :][:2]]
        cause = f"the same time as line {earlier}, with another value"
        raise Fault(cause, "timezone", "with the file's zone if its clocks went back", int(later))
    return rows[~again], int(np.count_nonzero(again & ~blank[rows]))


def measure(
    figures: Figures, instants: Floats, timezone: str, at_end: bool, counter: bool
) -> Series:
    """Give each row its span, and turn energies into mean power."""
    rows, repeats = distinct_rows(figures, instants)
    instants, values, notes = instants[rows], figures.values[rows], []
    if repeats:
        notes.append(f"{repeats:,} repeated rows dropped")
    step = spans.usual_step(instants)
    if counter:
        readings = spans.without_dropouts(values)
        instants, readings = instants[~np.isnan(readings)], readings[~np.isnan(readings)]
        starts, ends, values = instants[:-1], instants[1:], spans.counted(readings)
        notes.insert(0, "running counter")
        if resets := int(np.count_nonzero(np.diff(readings) < 0)):
            notes.append(f"the counter falls {resets:,} times")
        if (ends - starts).max(initial=0) > max(2 * step, HOUR):
            notes.append(f"energy spread over up to {duration((ends - starts).max())} unread")
    else:
        holds, stated = figures.times.name in words.CHANGE_LOG, figures.times.length[rows]
        if at_end:
            ends = instants
            starts = ends - spans.lengths(-instants[::-1], stated, holds)[::-1]
        else:
            starts, ends = instants, instants + spans.lengths(instants, stated, holds)
        if np.isnan(stated).all():
            notes.insert(0, f"stamped at the {'end' if at_end else 'start'}")
    if figures.unit.kind == "energy":
        values = values * HOUR / (ends - starts)
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        raise Fault(f"{figures.name} holds too few values")
    if outside := len(values) - (known[-1] - known[0] + 1):
        notes.append(f"{outside:,} without a value at the ends")
    starts, ends = starts[known], ends[known]
    sizes, counts = np.unique(ends - starts, return_counts=True)
    common = sizes[counts >= 0.1 * len(known)]
    return Series(
        starts,
        ends,
        values[known],
        float(common[0] if len(common) else np.median(ends - starts)),
        timezone,
        figures.name,
        (figures.unit.name, *figures.times.notes, *notes),
        figures.currency,
    )
