"""Flexible consumers and their best response.

A consumer with utility u schedules d and later sells a reduction r, to maximise

    (u − day-ahead price)·d + (redispatch price − u)·r − σ·((d − mean d)² + (r − mean r)²)

with 0 ≤ r ≤ d ≤ its maximum. That is the nearest feasible point to the free optimum.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from grid_model.arrays import Flags, Floats
from grid_model.draws import Draws
from grid_model.redispatch.quote import Quote
from grid_model.settings import Settings


class Response(NamedTuple):
    """Each consumer's schedule, and the part of it that it would give up."""

    schedule_wh: Floats
    reduction_wh: Floats


@dataclass(frozen=True, slots=True)
class Consumers:
    """One or many consumers in one slot. None of this is sent to the operator."""

    utility: Floats
    """What a MWh is worth to each."""
    max_wh: Floats
    anticipating: Flags

    def __len__(self) -> int:
        return len(self.utility)

    def __getitem__(self, rows: slice) -> "Consumers":
        return Consumers(self.utility[rows], self.max_wh[rows], self.anticipating[rows])

    def respond(self, quote: Quote, baseline_wh: Floats | None = None) -> Response:
        """The best response: equation (6) of the paper for those who anticipate.

        A naive consumer schedules as if there were no redispatch, and then sells what it pays to
        sell. With a baseline, no one may sell more than that.
        """
        free = quote.averages.schedule_wh + _shift_wh(self.utility - quote.day_ahead_price, quote)
        schedule = np.clip(free, 0, self.max_wh)
        if quote.redispatch_price is None:
            return Response(schedule, np.zeros_like(schedule))
        wish = self._free_reduction_wh(quote, quote.redispatch_price)
        sellable = _sellable_wh(self.max_wh, baseline_wh)
        # Who wants to sell more than it would buy, buys more: the optimum then lies on r = d.
        inflates = self.anticipating & (np.minimum(wish, sellable) > schedule)
        schedule = np.where(inflates, np.clip((free + wish) / 2, 0, sellable), schedule)
        return Response(schedule, np.clip(wish, 0, np.minimum(schedule, sellable)))

    def reduce(
        self, quote: Quote, schedule_wh: Floats, baseline_wh: Floats | None = None
    ) -> Response:
        """The best response once the schedule is fixed, the same for both kinds of consumer."""
        if quote.redispatch_price is None:
            return Response(schedule_wh, np.zeros_like(schedule_wh))
        wish = self._free_reduction_wh(quote, quote.redispatch_price)
        return Response(schedule_wh, np.clip(wish, 0, _sellable_wh(schedule_wh, baseline_wh)))

    def welfare(self, quote: Quote, response: Response) -> Floats:
        """The worth of the energy used, less its cost, plus redispatch revenue. Without σ."""
        bought = (self.utility - quote.day_ahead_price) * response.schedule_wh
        sold = ((quote.redispatch_price or 0.0) - self.utility) * response.reduction_wh
        return (bought + sold) / 1e6

    def _free_reduction_wh(self, quote: Quote, price: float) -> Floats:
        return quote.averages.reduction_wh + _shift_wh(price - self.utility, quote)


def _shift_wh(margin: Floats, quote: Quote) -> Floats:
    # A margin per MWh over σ per kWh² comes out in watt-hours.
    return margin / (2 * quote.sigma)


def _sellable_wh(most_wh: Floats, baseline_wh: Floats | None) -> Floats:
    return most_wh if baseline_wh is None else np.minimum(most_wh, baseline_wh)


class ConsumerSettings(Settings):
    """The ranges from which consumers are drawn. Equal ends describe one known consumer."""

    anticipating: float = Field(default=1.0, ge=0, le=1)
    """The chance that a consumer anticipates redispatch; ``true`` and ``false`` work too."""
    utility: tuple[float, float] = (40.0, 150.0)
    """Per MWh."""
    max_kw: tuple[float, float] = (1.5, 5.0)
    unusual_days: float = Field(default=0.2, ge=0, le=1)
    """The share of days on which a consumer's utility is a fresh draw, not its usual one."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for key, (low, high) in (("utility", self.utility), ("max_kw", self.max_kw)):
            if low > high:
                raise ValueError(f"{key} must be [lowest, highest], not [{low:g}, {high:g}]")
        if self.max_kw[0] < 0:
            raise ValueError("max_kw must not be negative")
        return self

    def draw(self, draws: Draws, day: int, hours: float) -> Consumers:
        """The consumers with these streams, in any slot of that day."""
        unusual = draws.uniform("unusual day", day) < self.unusual_days
        rank = np.where(unusual, draws.uniform("day's utility", day), draws.uniform("utility"))
        max_kw = np.interp(draws.uniform("flexible load"), (0, 1), self.max_kw)
        return Consumers(
            utility=np.interp(rank, (0, 1), self.utility),
            max_wh=np.floor(1000 * hours * max_kw),
            anticipating=draws.uniform("anticipates") < self.anticipating,
        )
