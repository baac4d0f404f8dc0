"""How long each row lasts, and the energy between a counter's readings."""

import numpy as np

from grid_model.arrays import Floats
from grid_model.series.options import Fault
from grid_model.series.stamps import DAY, HOUR

_RUN = 8
"""This many equal spacings in a row are a new step, rather than gaps."""


def usual_step(instants: Floats) -> float:
    """The commonest spacing if the rows keep to it, else the median."""
    spacings = np.diff(np.unique(instants))
    if not len(spacings):
        return np.nan
    distinct, counts = np.unique(spacings, return_counts=True)
    return float(distinct[counts.argmax()] if _is_regular(spacings) else np.median(spacings))


def _is_regular(spacings: Floats) -> bool:
    return bool(np.unique(spacings, return_counts=True)[1].max() >= 0.4 * len(spacings))


def snap(instants: Floats) -> Floats:
    """Loggers stamp a few seconds late; with minutes between rows, that means nothing."""
    if not (instants % 60).any():
        return instants
    snapped = np.round(instants / 60) * 60
    harmless = usual_step(instants) >= 240 and len(np.unique(snapped)) == len(np.unique(instants))
    return snapped if harmless else instants


def lengths(instants: Floats, stated: Floats, holds: bool) -> Floats:
    """How long each of these rising instants lasts, never past the next.

    A row lasts to its stated end, else for the step in force. Irregular rows last up to an hour
    or twice their usual spacing, and without limit in a log that ``holds`` until a change.
    """
    spacings, step = np.diff(instants), usual_step(instants)
    room = np.append(spacings, np.inf)
    if not len(spacings):
        inferred = np.array([np.nan])
    elif holds:
        inferred = np.append(spacings, step)
    elif _is_regular(spacings):
        run = np.cumsum(np.diff(spacings, prepend=0) != 0)
        settled = (np.bincount(run)[run] >= _RUN) & (spacings < DAY) | (spacings == step)
        latest = np.where(settled, np.arange(len(spacings)), np.argmax(settled))
        in_force = spacings[np.maximum.accumulate(latest)]
        inferred = np.append(np.where(spacings < 1.5 * in_force, spacings, in_force), in_force[-1])
    else:
        inferred = np.where(room <= max(HOUR, 2 * step), room, step)
    # An end such as 00:14 or 00:14:59 is the last minute or second within the interval.
    stated = stated + np.select([stated % 300 == 240, stated % 60 == 59], [60, 1])
    usable = (stated > 0) & (np.abs(stated - inferred) != HOUR)  # a clock change lies between
    found: Floats = np.minimum(np.where(usable, stated, inferred), room)
    if np.isnan(found).any():
        raise Fault("a single row does not show how long an interval is")
    return found


def is_counter(readings: Floats) -> bool | None:
    """Whether energies are a running count; ``None`` if they could be either."""
    steps = np.diff(readings[~np.isnan(readings)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not rises or 5 * falls > rises:
        return False
    if np.nanmedian(readings) > 30 * np.median(steps[steps > 0]) and (
        not falls or rises > 50 * falls
    ):
        return True
    return True if not falls and rises > 48 else None


def counted(readings: Floats) -> Floats:
    """The rise from each reading to the next: from zero after a reset, NaN after any other fall."""
    rises = np.diff(readings)
    reset = (rises < 0) & (readings[1:] <= 0.5 * readings[:-1])
    plausible = readings[1:] <= 2 * rises.max(initial=0)
    return np.where(reset & plausible, readings[1:], np.where(rises < 0, np.nan, rises))


def without_dropouts(readings: Floats) -> Floats:
    """Blank the zeros that a counter shows while it is offline, before it resumes where it was."""
    live = np.flatnonzero(readings > 0)
    resumes = (np.diff(live) > 1) & (np.diff(readings[live]) >= 0)
    typical = np.median(np.abs(np.diff(readings[live]))) if len(live) > 1 else 0.0
    cleaned = readings.copy()
    for before, after in zip(live[:-1][resumes], live[1:][resumes], strict=True):
        cleaned[before + 1 : after] = np.nan
    if len(live) and readings[live[0]] > 1000 * typical > 0:
        cleaned[: live[0]] = np.nan
    return cleaned
