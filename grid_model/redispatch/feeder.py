"""The feeder, its supply prices and the rules of its redispatch market.

Powers are per flexible consumer, as in the paper, so the same rules fit any number of them.
"""

from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from grid_model.profile import ProfileSettings
from grid_model.redispatch.quote import Averages, Quote
from grid_model.redispatch.solvers import SolverName
from grid_model.settings import Settings

Regime = Literal["closed", "open", "scarce"]
"""No reduction is bought; it is bought at the price function; or that leaves an overload."""

_SCARCITY_BAND = 0.01
"""When scarce, the price climbs to the cap over this last share of the limit."""


class SupplyPrice(Settings):
    """A price per MWh that rises as a power of the loading, the load's share of capacity."""

    at_zero: float = Field(default=0.0, ge=-1e5)
    at_capacity: float
    exponent: float = Field(default=1.5, le=10)

    @model_validator(mode="after")
    def _check_rising(self) -> Self:
        if self.at_capacity <= self.at_zero:
            raise ValueError(
                f"the price must rise with the load: set at_capacity ({self.at_capacity:g}) "
                f"above at_zero ({self.at_zero:g})"
            )
        if self.exponent <= 0:
            raise ValueError("the price must rise with the load: set exponent above 0")
        return self

    def at(self, loading: float) -> float:
        """The price at a loading."""
        return self.at_zero + self._rise * float(max(loading, 0.0) ** self.exponent)

    def slope(self, loading: float) -> float:
        """The price's derivative. An exponent below 1 makes it all but infinite at no load."""
        return self._rise * self.exponent * float(max(loading, 1e-12) ** (self.exponent - 1))

    def area(self, loading: float) -> float:
        """The price's integral from no load."""
        return loading * (self.at_zero + (self.at(loading) - self.at_zero) / (self.exponent + 1))

    @property
    def _rise(self) -> float:
        return self.at_capacity - self.at_zero


class RedispatchSettings(Settings):
    """The options of the ``redispatch`` mechanism. The price functions are the paper's."""

    bus: int = Field(default=1, ge=0, lt=2**31)
    capacity_kw: float = Field(default=50.0, ge=1e-3, le=1e8)
    """The supply that the price functions are measured against."""
    limit_kw: float = Field(default=37.0, ge=1e-3, le=1e8)
    inflexible: ProfileSettings = ProfileSettings(shape="oahu-load", peak=36.0)
    day_ahead_price: SupplyPrice = SupplyPrice(at_capacity=150.0)
    redispatch_price: SupplyPrice = SupplyPrice(at_capacity=180.0)
    price_cap: float = Field(default=1000.0, gt=0, le=1e6)
    sigma: float = Field(default=1e-5, gt=0)
    solver: SolverName = "bracket"
    tolerance_wh: float = Field(default=0.01, gt=0)
    max_rounds: int = Field(default=1000, ge=1, le=10**5)
    baseline_days: int = Field(default=0, ge=0)
    """Buy no reduction for this many days; then no more from anyone than it used on them."""

    @model_validator(mode="after")
    def _check_cap(self) -> Self:
        loading = self.limit_kw / self.capacity_kw
        price = max(self.day_ahead_price.at(loading), self.redispatch_price.at(loading))
        if price >= self.price_cap:
            raise ValueError(f"price_cap must be above {price:g}, the price at limit_kw")
        return self


@dataclass(frozen=True, slots=True)
class Feeder:
    """The feeder in one slot."""

    rules: RedispatchSettings
    hours: float
    inflexible_kw: float

    @property
    def inflexible_wh(self) -> float:
        return 1000 * self.hours * self.inflexible_kw

    @property
    def capacity_wh(self) -> float:
        return 1000 * self.hours * self.rules.capacity_kw

    def day_ahead_share(self, averages: Averages) -> float:
        """The scheduled load as a share of the limit. Above 1, the slot is congested."""
        return self._load_kw(averages.schedule_wh) / self.rules.limit_kw

    def final_share(self, averages: Averages) -> float:
        """The load after redispatch as a share of the limit. Above 1, it is still overloaded."""
        return self._load_kw(averages.schedule_wh - averages.reduction_wh) / self.rules.limit_kw

    def quote(self, averages: Averages, regime: Regime) -> Quote:
        """The prices that these averages would bring."""
        rules = self.rules
        day_ahead = rules.day_ahead_price.at(self._loading(averages.schedule_wh))
        redispatch = None if regime == "closed" else self._redispatch_price(averages, regime)
        return Quote(averages, rules.sigma, min(day_ahead, rules.price_cap), redispatch)

    def generation_cost(self, averages: Averages) -> float:
        """The area under the day-ahead supply price, up to the load after redispatch."""
        loading = self._loading(averages.schedule_wh - averages.reduction_wh)
        return self.rules.day_ahead_price.area(loading) * self.capacity_wh / 1e6

    def picard_sigmas(self, mean_max_wh: float) -> tuple[float, float]:
        """The lowest and highest σ that meet the paper's Assumption 2; none if they cross.

        It asks for half the steepest price slope ≤ σ < the flattest, over all possible loads.
        """
        slopes = [
            price.slope(self._loading(energy_wh)) / self.capacity_wh
            for price in (self.rules.day_ahead_price, self.rules.redispatch_price)
            for energy_wh in (0.0, mean_max_wh)
        ]
        return max(slopes) / 2, min(slopes)

    def suits_picard(self, mean_max_wh: float) -> bool:
        """Whether σ meets the paper's condition, which is sufficient but not necessary."""
        lowest, highest = self.picard_sigmas(mean_max_wh)
        return lowest <= self.rules.sigma < highest

    def _redispatch_price(self, averages: Averages, regime: Regime) -> float:
        cap = self.rules.price_cap
        used_wh = averages.schedule_wh - averages.reduction_wh
        price = min(self.rules.redispatch_price.at(self._loading(used_wh)), cap)
        if regime == "scarce":
            urgency = 1 - (1 - self.final_share(averages)) / _SCARCITY_BAND
            price += (cap - price) * min(max(urgency, 0.0), 1.0)
        return price

    def _load_kw(self, flexible_wh: float) -> float:
        return self.inflexible_kw + flexible_wh / (1000 * self.hours)

    def _loading(self, flexible_wh: float) -> float:
        return self._load_kw(flexible_wh) / self.rules.capacity_kw
