"""The ``[mechanism]`` table of an auction."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from grid_model.orders import to_ticks
from grid_model.settings import Settings
from grid_protocol.auction import MAX_SLOTS, Rules
from iso_server.mechanisms.auction.matching import TieRule

Price = Annotated[float, Field(ge=-1e6, le=1e6)]


class AuctionSettings(Settings):
    """The market's rules. Prices are per MWh."""

    slots: int = Field(default=24, ge=1, le=MAX_SLOTS)
    """How many delivery slots are open, and so how many rounds each one is traded in."""
    pricing: Literal["k-double", "powertac", "merit-order"] = "k-double"
    k: float = Field(default=0.5, ge=0, le=1)
    """The last ask's weight in the price; the last bid has the rest."""
    ties: TieRule = "equal"
    min_order_kwh: float = Field(default=10.0, ge=0.001, le=1e6)
    price_floor: Price = -100.0
    price_cap: Price = 400.0
    default_price: Price = 40.0
    """The price when only market orders could set it."""
    short_price: Price = 500.0
    """The balancing price of energy drawn and not bought."""
    long_price: Price = 0.0
    """The balancing price of energy bought and not drawn."""
    book_depth: int = Field(default=50, ge=0, le=500)
    """How many of the best uncleared prices are published, for each slot and side."""
    bus: int = Field(default=1, ge=0, lt=2**31)
    """The market's one bus: it has no network."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.price_floor <= self.default_price <= self.price_cap:
            raise ValueError("default_price must lie between price_floor and price_cap")
        if self.long_price > self.short_price:
            raise ValueError("long_price must not be above short_price")
        return self

    @property
    def rules(self) -> Rules:
        """The part that traders are told."""
        return Rules(
            slots=self.slots,
            min_order_wh=round(1000 * self.min_order_kwh),
            floor_ticks=int(to_ticks(self.price_floor)),
            cap_ticks=int(to_ticks(self.price_cap)),
            short_price=self.short_price,
            long_price=self.long_price,
        )
