"""The problem that an aggregator trains on: one battery, a day that repeats, believed prices.

This is section 4.1 of He and Liu, *A Hybrid Mean Field Framework for Aggregators Participating in
Wholesale Electricity Markets*. The state is the slot and the level of charge; a move goes up or
down whole levels. Rewards are per MWh of capacity, so one policy serves every size of battery.
Net load is left out: it adds the same amount to the reward of every move, and changes no policy.

Arrays of policies have the shape (aggregators, slots, levels, moves).
"""

import math

import numpy as np
from pydantic import Field

from grid_model.arrays import Flags, Floats, Ints
from grid_model.battery import Battery
from grid_model.errors import UserError
from grid_model.settings import Settings
from grid_protocol.policy import MAX_LEVELS


class ProblemSettings(Settings):
    """What a policy is trained for."""

    battery: Battery = Battery(capacity_kwh=10.0, power_kw=5.0)
    """A typical member's. Only its proportions matter, not its size."""
    levels: int | None = Field(default=None, ge=2, le=MAX_LEVELS)
    """From reserve to ceiling. By default 11, or as many as make full power two levels."""
    temperature: float = Field(default=0.1, ge=1e-6)
    """The weight of the policy's entropy, in currency per MWh of capacity."""
    daily_discount: float = Field(default=0.99, gt=0, lt=1)
    regeneration: float = Field(default=0.0, ge=0, lt=1)
    """The chance in each interval that a member is replaced by one at a random level."""


class StorageProblem:
    """The finite decision process, for a day of ``slots`` intervals."""

    def __init__(self, settings: ProblemSettings, slots: int) -> None:
        battery, hours = settings.battery, 24 / slots
        band = battery.ceiling - battery.reserve
        fall = -float(battery.change_range(battery.ceiling, hours)[0])
        rise = float(battery.change_range(battery.reserve, hours)[1])
        count = settings.levels or min(
            max(11, math.ceil(2 * band / min(fall, rise)) + 1), MAX_LEVELS
        )
        step = band / (count - 1)
        down, up = (int(change / step + 1e-9) for change in (fall, rise))
        if not (down and up):
            raise UserError(
                f"policy: in {60 * hours:g} minutes the battery cannot move by one of {count} "
                "levels; raise levels or battery.power_kw"
            )
        self.slots = slots
        self.temperature = settings.temperature
        self.regeneration = settings.regeneration
        self.discount: float = settings.daily_discount ** (1 / slots)
        self.levels: Floats = np.linspace(battery.reserve, battery.ceiling, count)
        """The state of charge at each level."""
        self.moves: Ints = np.arange(-down, up + 1)
        """In levels; positive charges."""
        self.idle = down
        """The index of the move that does nothing."""
        target = np.arange(count)[:, None] + self.moves
        self.allowed: Flags = (target >= 0) & (target < count)
        """The action mask, by level and move."""
        self.reached: Ints = np.clip(target, 0, count - 1)
        self.energy: Floats = battery.energy_wh(step * self.moves, hours) / battery.capacity_wh
        """What each move draws at the meter, as a share of capacity."""
        self._wear = 1000 * battery.wear_cost_per_kwh * step * np.maximum(-self.moves, 0)

    def rewards(self, prices: Floats) -> Floats:
        """The reward of each move at each price; the moves are a new last axis."""
        return -prices[..., None] * self.energy - self._wear

    def level_of(self, state_of_charge: Floats) -> Ints:
        """The nearest level."""
        nearest: Ints = np.abs(state_of_charge[..., None] - self.levels).argmin(axis=-1)
        return nearest

    def regenerated(self, by_level: Floats) -> Floats:
        """Values or shares by level, mixed with their mean as regeneration mixes them."""
        mean = by_level.mean(axis=-1, keepdims=True)
        mixed: Floats = by_level + self.regeneration * (mean - by_level)
        return mixed

    def advance(self, shares: Floats, policy: Floats) -> tuple[Floats, Floats]:
        """The consistency operator: one slot of a population under that slot's policy.

        Takes the share of members at each level. Returns the share that makes each move, and the
        share at each level afterwards.
        """
        joint = shares[..., None] * policy
        arrivals = np.tensordot(joint, np.eye(len(self.levels))[self.reached], axes=2)
        return joint.sum(axis=-2), self.regenerated(arrivals)

    def daily_gain(self, policies: Floats, prices: Floats, days: int = 200) -> Floats:
        """What each policy earns over staying idle, per MWh of capacity, on the last of ``days``.

        This is an expectation, not a sample, and it is money alone: entropy earns nothing here.
        """
        rewards = self.rewards(prices)
        shares = np.full((len(policies), len(self.levels)), 1 / len(self.levels))
        gain = np.zeros(len(policies))
        for _ in range(days):
            gain = np.zeros(len(policies))
            for slot in range(self.slots):
                moved, shares = self.advance(shares, policies[:, slot])
                gain += (moved * rewards[:, slot]).sum(axis=-1)
        return gain
