"""Clearing one interval by DC optimal power flow, with every answer checked."""

from iso_server.dispatch.dispatcher import Demand, Dispatch, Dispatcher

__all__ = ["Demand", "Dispatch", "Dispatcher"]
