"""How a load or a generator's output runs over time: a bundled shape, a typed day or a file."""

import logging
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from grid_model.arrays import Floats
from grid_model.calendar import Calendar, Interval
from grid_model.errors import UserError
from grid_model.series.options import SeriesOptions
from grid_model.settings import suggest
from grid_model.shapes import SHAPES, Quantity

if TYPE_CHECKING:
    from grid_model.series.series import Series

log = logging.getLogger(__name__)


class Profile(Protocol):
    """A mean value for every interval of a calendar."""

    @property
    def mean(self) -> float:
        """Over the whole shape or file."""

    def at(self, interval: Interval) -> float:
        """The mean over an interval."""


@dataclass(frozen=True, slots=True)
class Daily:
    """A profile that is the same every day."""

    values: Floats
    """One for each slot."""

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    def at(self, interval: Interval) -> float:
        return float(self.values[interval.slot])


class ProfileSettings(SeriesOptions):
    """Exactly one of ``shape``, ``values`` and ``file``, which ``mean`` or ``peak`` may rescale."""

    shape: str | None = None
    values: tuple[float, ...] | None = Field(default=None, min_length=1)
    """One day from local midnight, in equal steps."""
    file: Path | None = None
    mean: float | None = Field(default=None, ge=0)
    peak: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.shape, self.values, self.file].count(None) != 2:
            raise ValueError("give exactly one of shape, values and file")
        if self.mean is not None and self.peak is not None:
            raise ValueError("give mean or peak, not both")
        if self.shape is not None and self.shape not in SHAPES:
            raise ValueError(f"unknown shape {self.shape!r}; {suggest(self.shape, SHAPES)}")
        for key, field in SeriesOptions.model_fields.items():
            if self.file is None and getattr(self, key) != field.default:
                raise ValueError(f"{key} applies only to a file")
        return self

    def load(self, calendar: Calendar, quantity: Quantity) -> Profile:
        """The profile in kW, in MW or as a factor. A shape in MW is a factor of its own peak."""
        if self.file is not None:
            return self._from_file(self.file, calendar, quantity)
        day = self._day(quantity)
        edges = np.linspace(0, len(day), calendar.slots_per_day + 1)
        running = np.interp(edges, np.arange(len(day) + 1), np.append(0.0, np.cumsum(day)))
        return Daily(self.scale(day.mean(), day.max()) * np.diff(running) / np.diff(edges))

    @property
    def rescaled(self) -> bool:
        return self.mean is not None or self.peak is not None

    def _day(self, quantity: Quantity) -> Floats:
        if self.shape is None:
            return np.array(self.values, dtype=np.float64)
        shape = SHAPES[self.shape]
        day = np.array(shape.hourly, dtype=np.float64)
        if shape.quantity == quantity or self.rescaled:
            return day
        if quantity == "factor":
            return day / float(day.max())
        unit = "kW" if quantity == "kw" else "MW"
        raise UserError(f"shape {self.shape!r} is not in {unit}; give its mean or peak in {unit}")

    def _from_file(self, path: Path, calendar: Calendar, quantity: Quantity) -> Profile:
        from grid_model.series.align import Aligned

        changed = path.stat().st_mtime_ns if path.is_file() else 0
        series = _read(self, path, changed, calendar.timezone, quantity)
        return Aligned(series, calendar, path).endless()

    def scale(self, mean: float, peak: float) -> float:
        """The factor that rescales values with this mean and peak."""
        for key, wanted, found in (("mean", self.mean, mean), ("peak", self.peak, peak)):
            if wanted is not None:
                if found <= 0:
                    raise UserError(f"cannot rescale a profile whose {key} is not above zero")
                return wanted / float(found)
        return 1.0


@lru_cache(maxsize=64)
def _read(
    settings: ProfileSettings, path: Path, changed: int, timezone: str, quantity: Quantity
) -> "Series":
    """Once for all the agents in a process, until the file changes."""
    from grid_model.series.reader import read_series  # most agents never read a file

    if settings.rescaled:
        series = read_series(path, "shape", settings, timezone)
        scale = settings.scale(series.mean, series.values.max())
    else:
        series = read_series(
            path, "factor" if quantity == "factor" else "power", settings, timezone
        )
        scale = 1e-3 if quantity == "mw" else 1.0
    log.info("%s: %s", path, series.describe())
    return replace(series, values=scale * series.values)
