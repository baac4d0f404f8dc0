"""How a load or a generator's output runs over time: a bundled shape, a typed day or a file."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from grid_model.arrays import Floats
from grid_model.calendar import Calendar, Interval
from grid_model.errors import UserError
from grid_model.settings import Settings, suggest
from grid_model.shapes import SHAPES, Quantity


@dataclass(frozen=True, slots=True)
class Profile:
    """A mean value for every interval of a calendar."""

    values: Floats
    """One for each slot of the day."""

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    def at(self, interval: Interval) -> float:
        """The mean over an interval."""
        return float(self.values[interval.slot])


class ProfileSettings(Settings):
    """Exactly one of ``shape`` and ``values``, which ``mean`` or ``peak`` may rescale."""

    shape: str | None = None
    values: tuple[float, ...] | None = Field(default=None, min_length=1)
    """One day from local midnight, in equal steps."""
    mean: float | None = Field(default=None, ge=0)
    peak: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.shape, self.values].count(None) != 1:
            raise ValueError("give exactly one of shape and values")
        if self.mean is not None and self.peak is not None:
            raise ValueError("give mean or peak, not both")
        if self.shape is not None and self.shape not in SHAPES:
            raise ValueError(f"unknown shape {self.shape!r}; {suggest(self.shape, SHAPES)}")
        return self

    def load(self, calendar: Calendar, quantity: Quantity) -> Profile:
        """The profile in kW, in MW or as a factor. A shape in MW is a factor of its own peak."""
        day = self._day(quantity)
        edges = np.linspace(0, len(day), calendar.slots_per_day + 1)
        running = np.interp(edges, np.arange(len(day) + 1), np.append(0.0, np.cumsum(day)))
        return Profile(self._scale(day) * np.diff(running) / np.diff(edges))

    def _day(self, quantity: Quantity) -> Floats:
        if self.shape is None:
            return np.array(self.values, dtype=np.float64)
        shape = SHAPES[self.shape]
        day = np.array(shape.hourly, dtype=np.float64)
        if shape.quantity == quantity or self.mean is not None or self.peak is not None:
            return day
        if quantity == "factor":
            return day / float(day.max())
        unit = "kW" if quantity == "kw" else "MW"
        raise UserError(f"shape {self.shape!r} is not in {unit}; give its mean or peak in {unit}")

    def _scale(self, values: Floats) -> float:
        for key, wanted, found in (("mean", self.mean, np.mean), ("peak", self.peak, np.max)):
            if wanted is not None:
                if found(values) <= 0:
                    raise UserError(f"cannot rescale a profile whose {key} is not above zero")
                return wanted / float(found(values))
        return 1.0
