"""A wholesale seller with a rising price curve. The defaults are those of PowerTAC's generator."""

import numpy as np
from pydantic import Field

from edge_agent.traders import TraderContext
from edge_agent.traders.auction import AuctionTrader, Desk, Dice, View
from grid_model.arrays import Floats, Ints
from grid_model.orders import WH_PER_MWH, Orders, to_ticks, to_wh
from grid_model.settings import Settings

MAX_ASKS = 32
"""In one slot, so that the asks for all slots fit one message. Dearer ones wait their turn."""


class GeneratorSettings(Settings):
    """The price of the q-th MWh in a slot is ``quadratic``·q² + ``linear``·q + ``base_price``."""

    capacity_mwh: float = Field(default=1500.0, gt=0, le=1e5)
    base_price: float = 14.0
    linear: float = Field(default=0.00182, gt=0)
    quadratic: float = Field(default=0.00004132, ge=0)
    knee_mwh: float = Field(default=900.0, ge=0)
    knee_factor: float = Field(default=5.0, ge=1)
    """How many times steeper the curve is above the knee."""
    price_step: float = Field(default=6.0, gt=0)
    """Between asks; twice this above the knee."""
    min_ask_mwh: float = Field(default=15.0, ge=0)
    price_noise: float = Field(default=0.1, ge=0)
    """The standard deviation of each ask's price."""
    quantity_noise: float = Field(default=0.005, ge=0, le=0.1)
    """The standard deviation of each ask's size, as a share of it."""


class Generator:
    """Offers what it has not sold, in blocks, each at the price of its first MWh.

    It is its own load: it needs nothing, and produces what it has sold.
    """

    def __init__(self, settings: GeneratorSettings, dice: Dice) -> None:
        self._settings = settings
        self._dice = dice
        self._knee_rise = self._rise(np.array(settings.knee_mwh))

    def forecast_wh(self, interval: int, slots: int) -> Ints:
        return np.zeros(slots, dtype=np.int64)

    def metered_wh(self, interval: int, held_wh: int) -> int:
        return held_wh

    def orders(self, view: View) -> Orders:
        settings, slots = self._settings, view.rules.slots
        noise = self._dice.streams(2 * slots * MAX_ASKS).normal("generator", view.interval)
        price_noise, size_noise = noise.reshape(2, slots, MAX_ASKS)

        sold_wh = view.open_wh[:, None]
        rises = self._rise(sold_wh / WH_PER_MWH)
        steps = self._bend(rises, settings.knee_factor / 2) + settings.price_step * np.arange(
            MAX_ASKS + 1
        )
        sizes_mwh = np.diff(self._quantity_mwh(self._bend(steps, 2 / settings.knee_factor)))
        sizes_mwh *= 1 + settings.quantity_noise * size_noise
        sizes_wh = to_wh(np.clip(sizes_mwh, settings.min_ask_mwh, settings.capacity_mwh))
        starts_wh = sold_wh + np.cumsum(sizes_wh, axis=1) - sizes_wh
        sizes_wh = np.clip(to_wh(settings.capacity_mwh) - starts_wh, 0, sizes_wh)

        rises = self._bend(self._rise(starts_wh / WH_PER_MWH), settings.knee_factor)
        prices = settings.base_price + rises + settings.price_noise * price_noise
        return Orders.of(view.ahead[:, None], to_ticks(prices), -sizes_wh)

    def _rise(self, sold_mwh: Floats) -> Floats:
        """The price above the base price, if there were no knee."""
        return (self._settings.quadratic * sold_mwh + self._settings.linear) * sold_mwh

    def _quantity_mwh(self, rise: Floats) -> Floats:
        """The inverse of ``_rise``."""
        linear, quadratic = self._settings.linear, self._settings.quadratic
        return np.asarray(2 * rise / (linear + np.sqrt(linear**2 + 4 * quadratic * rise)))

    def _bend(self, rise: Floats, factor: float) -> Floats:
        """Stretch the part of a rise that lies above the knee."""
        return np.asarray(rise + (factor - 1) * np.maximum(rise - self._knee_rise, 0))


def generator_desk(settings: GeneratorSettings, dice: Dice) -> Desk:
    """A generator, ready to trade."""
    generator = Generator(settings, dice)
    return Desk(generator, generator)


def create(context: TraderContext) -> AuctionTrader:
    """The ``generator`` trader."""
    settings = context.settings
    options, dice = settings.trader.options(GeneratorSettings), Dice(settings.seed, settings.name)
    return AuctionTrader(generator_desk(options, dice), context.calendar)
