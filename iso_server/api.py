"""The public names for clearing a network and for writing a mechanism. See docs/api.md."""

from grid_model.calendar import Calendar, Interval
from grid_model.curve import BidCurve
from grid_model.errors import UserError
from grid_model.money import amount_pico
from grid_model.settings import Choice, Settings
from grid_model.signal import Signal
from grid_protocol.codec import Refusal
from grid_protocol.messages import Bid, Message
from iso_server.dispatch import Dispatch
from iso_server.dispatch.one_hour import clear
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import (
    MECHANISMS,
    BusPrice,
    ClearingError,
    Counterparty,
    Delivery,
    Mechanism,
    MechanismContext,
    Outcome,
    Position,
    Round,
    Submissions,
    Terms,
)
from iso_server.network import Network, read_case

__all__ = [
    "MECHANISMS",
    "Bid",
    "BidCurve",
    "BusPrice",
    "Calendar",
    "Choice",
    "ClearingError",
    "Counterparty",
    "Delivery",
    "Dispatch",
    "Enrolment",
    "Interval",
    "Mechanism",
    "MechanismContext",
    "Message",
    "Network",
    "Outcome",
    "Position",
    "Refusal",
    "Round",
    "Settings",
    "Signal",
    "Submissions",
    "Terms",
    "UserError",
    "amount_pico",
    "clear",
    "read_case",
]
