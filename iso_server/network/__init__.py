"""The transmission network: what it is made of, and where it is read from."""

from iso_server.network.costs import PiecewiseCost, QuadraticCost
from iso_server.network.matpower import read_case
from iso_server.network.model import Branch, Bus, Generator, Network
from iso_server.network.settings import NetworkSettings

__all__ = [
    "Branch",
    "Bus",
    "Generator",
    "Network",
    "NetworkSettings",
    "PiecewiseCost",
    "QuadraticCost",
    "read_case",
]
