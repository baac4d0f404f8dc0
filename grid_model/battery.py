"""Battery physics, and the limits and costs that an owner sets.

A *change* is a change in the state of charge over some hours, as a share of capacity. Efficiency
falls in a straight line with the rate of that change: Feng and Liu's equation (8). Every method
takes numbers or arrays, so one device and a fleet share the arithmetic.
"""

from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from grid_model.arrays import Floats
from grid_model.settings import Settings


class Battery(Settings):
    """A battery as seen from the meter."""

    capacity_kwh: float = Field(gt=0)
    power_kw: float = Field(gt=0)
    """The limit at the meter, in both directions."""
    efficiency: float = Field(default=0.95, gt=0, le=1)
    """One way, at a very low rate."""
    charge_slope: float = Field(default=0.0, ge=0)
    """Efficiency lost when charging the whole capacity in one hour."""
    discharge_slope: float = Field(default=0.0, ge=0)
    reserve: float = Field(default=0.0, ge=0, lt=1)
    """The state of charge below which the battery is never discharged."""
    ceiling: float = Field(default=1.0, gt=0, le=1)
    """The state of charge above which it is never charged."""
    wear_cost_per_kwh: float = Field(default=0.0, ge=0)
    """Per kWh taken out of the cells."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reserve >= self.ceiling:
            raise ValueError("reserve must be below ceiling")
        if 4 * self.discharge_slope * self.power_kw / self.capacity_kwh >= self.efficiency**2:
            raise ValueError("discharge_slope is so steep that the battery cannot deliver power_kw")
        return self

    @property
    def capacity_wh(self) -> float:
        return 1000 * self.capacity_kwh

    def energy_wh(self, change: ArrayLike, hours: float) -> Floats:
        """The energy at the meter that makes a change; positive when charging."""
        up, down = np.maximum(change, 0.0), np.maximum(np.negative(change), 0.0)
        drawn = up / (self.efficiency - self.charge_slope * up / hours)
        delivered = down * (self.efficiency - self.discharge_slope * down / hours)
        return np.asarray((drawn - delivered) * self.capacity_wh, dtype=np.float64)

    def change(self, energy_wh: ArrayLike, hours: float) -> Floats:
        """The change that an energy at the meter makes. It must be within the power limit."""
        share = np.divide(energy_wh, self.capacity_wh)
        drawn, delivered = np.maximum(share, 0.0), np.maximum(-share, 0.0)
        up = self.efficiency * drawn / (1 + self.charge_slope * drawn / hours)
        root = np.sqrt(self.efficiency**2 - 4 * self.discharge_slope * delivered / hours)
        return np.asarray(up - 2 * delivered / (self.efficiency + root), dtype=np.float64)

    def change_range(self, state_of_charge: ArrayLike, hours: float) -> tuple[Floats, Floats]:
        """The least and the greatest change allowed. Idling is always allowed."""
        fastest_down, fastest_up = _fastest_changes(self, hours)
        return (
            _clip(np.subtract(self.reserve, state_of_charge), fastest_down, 0.0),
            _clip(np.subtract(self.ceiling, state_of_charge), 0.0, fastest_up),
        )

    def run(
        self, state_of_charge: ArrayLike, energy_wh: ArrayLike, hours: float
    ) -> tuple[Floats, Floats]:
        """Ask for an energy at the meter; return the energy that flows and the new charge."""
        limit_wh = 1000 * self.power_kw * hours
        asked_wh = _clip(energy_wh, -limit_wh, limit_wh)
        asked = self.change(asked_wh, hours)
        change = _clip(asked, *self.change_range(state_of_charge, hours))
        flowed_wh = np.where(change == asked, asked_wh, self.energy_wh(change, hours))
        return flowed_wh, _clip(np.add(state_of_charge, change), 0.0, 1.0)


@lru_cache(maxsize=32)
def _fastest_changes(battery: Battery, hours: float) -> tuple[float, float]:
    limit_wh = 1000 * battery.power_kw * hours
    down, up = battery.change((-limit_wh, limit_wh), hours).tolist()
    return down, up


def _clip(values: ArrayLike, least: ArrayLike, most: ArrayLike) -> Floats:
    """``np.clip``, without its several microseconds of overhead."""
    clipped: Floats = np.minimum(np.maximum(values, least), most)
    return clipped


class Site(Settings):
    """The terms of a home's connection to the grid."""

    import_fee_per_kwh: float = Field(default=0.0, ge=0)
    """Paid on top of the market price for energy drawn, and not earned on energy exported."""
    export_limit_kw: float | None = Field(default=None, ge=0)
    grid_charging: bool = True
    """Whether the battery may take more than the home's own surplus."""

    def battery_range_kw(self, net_load_kw: ArrayLike) -> tuple[Floats, Floats]:
        """The least and greatest battery power that these terms allow. Idling is always allowed."""
        export_kw = np.inf if self.export_limit_kw is None else self.export_limit_kw
        import_kw = np.inf if self.grid_charging else 0.0
        return (
            np.minimum(np.subtract(-export_kw, net_load_kw), 0.0),
            np.maximum(np.subtract(import_kw, net_load_kw), 0.0),
        )
