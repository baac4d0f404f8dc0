"""A periodic double auction: each gate trades all open delivery slots, and one falls due."""

from grid_model.settings import Choice
from iso_server.mechanisms import MechanismContext
from iso_server.mechanisms.auction.mechanism import Auction
from iso_server.mechanisms.auction.settings import AuctionSettings


def create(choice: Choice, context: MechanismContext) -> Auction:
    """The auction that a ``[mechanism]`` table describes."""
    return Auction(choice.options(AuctionSettings))
