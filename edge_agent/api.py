"""The public names for writing a strategy or a device. See docs/api.md."""

from edge_agent.devices import DEVICES, Device, DeviceContext, DeviceError, Modelled, Reading
from edge_agent.strategies import STRATEGIES, Situation, Strategy, StrategyContext
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar, Interval
from grid_model.curve import BidCurve
from grid_model.errors import UserError
from grid_model.settings import Choice, Settings
from grid_model.signal import Signal

__all__ = [
    "DEVICES",
    "STRATEGIES",
    "Battery",
    "BidCurve",
    "Calendar",
    "Choice",
    "Device",
    "DeviceContext",
    "DeviceError",
    "Interval",
    "Modelled",
    "Reading",
    "Settings",
    "Signal",
    "Site",
    "Situation",
    "Strategy",
    "StrategyContext",
    "UserError",
]
