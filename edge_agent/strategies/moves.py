"""What a battery can do in one interval, and what it costs the owner.

The band between reserve and ceiling is cut into equal *steps*. Plans move by whole steps, so the
power limit is planned to the nearest one. The decision itself obeys the exact limits.
"""

import math
from dataclasses import dataclass

import numpy as np

from grid_model.arrays import Floats, Ints
from grid_model.battery import Battery, Site

MAX_STEPS = 400
_STEPS_AT_FULL_POWER = 4
"""A short interval gets a finer grid, so that rounding cannot hide much of the power."""

_FRICTION_PER_MWH = 1e-6
"""Charged on every move, so that the battery rests when moving gains nothing."""


@dataclass(frozen=True, slots=True)
class Room:
    """Where each of n batteries stands, and the changes in charge open to it."""

    state_of_charge: Floats
    least: Floats
    most: Floats
    net_load_wh: Floats

    def take(self, rows: Ints) -> "Room":
        """The room of some of the batteries."""
        return Room(
            self.state_of_charge[rows], self.least[rows], self.most[rows], self.net_load_wh[rows]
        )


class Moves:
    """The steps of one interval, in order from the deepest discharge to the fullest charge."""

    def __init__(self, battery: Battery, site: Site, hours: float, grid_points: int) -> None:
        self.battery, self.site, self.hours = battery, site, hours
        self.fee_per_mwh = 1000 * site.import_fee_per_kwh
        self.wear_per_mwh = 1000 * battery.wear_cost_per_kwh + _FRICTION_PER_MWH
        """Per MWh taken out of the cells."""
        self.friction_per_mwh = _FRICTION_PER_MWH
        """Per MWh put into the cells."""
        self.follows_load = site != Site()
        """Whether the home's own load changes what a move costs."""

        band = battery.ceiling - battery.reserve
        fall = -float(battery.change_range(battery.ceiling, hours)[0])
        rise = float(battery.change_range(battery.reserve, hours)[1])
        needed = math.ceil(_STEPS_AT_FULL_POWER * band / rise)
        self.steps = max(grid_points - 1, min(needed, MAX_STEPS))
        self.step = band / self.steps
        self.down, self.up = max(round(fall / self.step), 1), max(round(rise / self.step), 1)

        self._step_wh = self.step * battery.capacity_wh
        changes = np.arange(-self.down, self.up + 1) * self.step
        # The part of a step beyond the power limit costs what the rest of that step does.
        reachable = np.clip(changes, -fall, rise)
        ratios = np.diff(battery.energy_wh(reachable, hours)) / np.diff(reachable)
        self.draw: Floats = np.maximum.accumulate(ratios / battery.capacity_wh)
        """For each step, the energy at the meter for each unit in the cells. It never falls."""
        edges_wh = np.concatenate(([0.0], np.cumsum(self.draw))) * self._step_wh
        self._edges_wh = edges_wh - edges_wh[self.down]
        self._wear = np.where(changes[:-1] < 0, -self.wear_per_mwh, _FRICTION_PER_MWH)[None]

    def surcharges(self, net_load_wh: Floats) -> Floats:
        """For each home and step, the cost per stored MWh on top of the price.

        A step that the site's terms forbid is infinitely bad. One row stands for all homes
        when their loads make no difference.
        """
        if not self.follows_load:
            return self._wear
        load_wh = net_load_wh[:, None]
        start_wh, end_wh = self._edges_wh[:-1], self._edges_wh[1:]
        imported = np.clip((load_wh + end_wh) / (end_wh - start_wh), 0.0, 1.0)
        costs = self._wear + self.fee_per_mwh * self.draw * imported
        least_wh, most_wh = self._site_range_wh(load_wh)
        middle_wh = (start_wh + end_wh) / 2
        return np.where(middle_wh < least_wh, -np.inf, np.where(middle_wh > most_wh, np.inf, costs))

    def room(self, state_of_charge: Floats, net_load_wh: Floats) -> Room:
        """What the battery's limits and the site's terms leave open."""
        least, most = self.battery.change_range(state_of_charge, self.hours)
        if self.follows_load:
            least_wh, most_wh = self._site_range_wh(net_load_wh)
            least = np.maximum(least, self.change(least_wh))
            most = np.minimum(most, self.change(most_wh))
        return Room(state_of_charge, least, most, net_load_wh)

    def change(self, energy_wh: Floats) -> Floats:
        """The change in charge nearest to an energy at the meter, at no more than full power."""
        limit_wh = 1000 * self.battery.power_kw * self.hours
        return self.battery.change(np.clip(energy_wh, -limit_wh, limit_wh), self.hours)

    def whole_wh(self, change: Floats) -> Ints:
        """The energy at the meter that makes a change in charge."""
        return np.rint(self.battery.energy_wh(change, self.hours)).astype(np.int64)

    def cost(self, change: Floats, price: Floats, net_load_wh: Floats) -> Floats:
        """What a change adds to the bill, with wear, per MWh of capacity."""
        energy_wh = self.battery.energy_wh(change, self.hours)
        bill = price * energy_wh
        if self.fee_per_mwh:
            bill = bill + self.fee_per_mwh * np.maximum(net_load_wh + energy_wh, 0.0)
        wear = np.maximum(-self.wear_per_mwh * change, _FRICTION_PER_MWH * change)
        cost: Floats = bill / self.battery.capacity_wh + wear
        return cost

    def _site_range_wh(self, net_load_wh: Floats) -> tuple[Floats, Floats]:
        wh_per_kw = 1000 * self.hours
        least_kw, most_kw = self.site.battery_range_kw(net_load_wh / wh_per_kw)
        return least_kw * wh_per_kw, most_kw * wh_per_kw
