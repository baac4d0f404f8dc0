"""Exact money.

A price is a whole number of millionths per MWh and an energy a whole number of watt-hours, so an
amount is a whole number of 10⁻¹² currency units. Nothing is rounded after the price is.
"""

from decimal import Decimal

MICRO = 10**6
PICO = 10**12


def to_micro(price: float) -> int:
    """A price per MWh in millionths."""
    return round(price * MICRO)


def amount_pico(energy_wh: int, price: float) -> int:
    """What an energy costs at a price per MWh."""
    return energy_wh * to_micro(price)


def to_decimal(pico: int) -> Decimal:
    """An amount in currency units, exactly."""
    return Decimal(f"{pico}e-12")


def billed_price(price: float) -> float:
    """A price as it is published and billed: to six decimals."""
    return to_micro(price) / MICRO
