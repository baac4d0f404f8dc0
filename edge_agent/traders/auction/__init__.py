"""A broker in the periodic double auction, with a steady demand to cover."""

from pydantic import Field

from edge_agent.traders import TraderContext
from edge_agent.traders.auction.bidder import BIDDERS, Bidder, Dice, View
from edge_agent.traders.auction.desk import Desk, Load, SteadyLoad
from edge_agent.traders.auction.trader import AuctionTrader
from grid_model.orders import to_wh
from grid_model.settings import Choice, Settings

__all__ = ["BIDDERS", "AuctionTrader", "Bidder", "Desk", "Dice", "Load", "View", "create"]


class BrokerOptions(Settings):
    """The ``[trader]`` table. Energies are for one delivery slot."""

    demand_mwh: float = Field(ge=0, le=1e5)
    supply_mwh: float = Field(default=0.0, ge=0, le=1e5)
    """Its own production. That covers its own demand first, and only the rest is traded."""
    bidder: Choice = Choice.of("mpne-bbs")


def create(context: TraderContext) -> AuctionTrader:
    """The ``auction`` trader."""
    settings = context.settings
    options = settings.trader.options(BrokerOptions)
    load = SteadyLoad(int(to_wh(options.demand_mwh - options.supply_mwh)))
    bidder = BIDDERS[options.bidder.name](options.bidder, Dice(settings.seed, settings.name))
    return AuctionTrader(Desk(load, bidder), context.calendar)
