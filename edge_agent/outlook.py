"""What an agent shows its owner."""

from dataclasses import dataclass
from typing import Literal

Mode = Literal["waiting", "trading", "on beliefs", "self-consumption", "paused", "dry run"]


@dataclass(frozen=True, slots=True)
class Outlook:
    """Prices are per MWh, and battery power is positive when charging. ``None`` is unknown."""

    mode: Mode = "waiting"
    price: float | None = None
    next_price: float | None = None
    """Until it has cleared, the price that the strategy expects."""
    planned_kw: float | None = None
    next_planned_kw: float | None = None
    battery_kw: float | None = None
    grid_kw: float | None = None
    charge_percent: float | None = None
    faults: tuple[str, ...] = ()
