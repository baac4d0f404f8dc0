"""The spot market: one round an interval, cleared by DC optimal power flow at nodal prices."""

from iso_server.mechanisms.spot.market import create

__all__ = ["create"]
