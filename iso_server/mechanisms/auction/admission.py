"""Which orders the auction takes. One fault refuses the whole message."""

import numpy as np

from grid_model.arrays import Flags, Ints
from grid_model.calendar import Interval
from grid_model.curve import TICKS_PER_UNIT
from grid_model.orders import MARKET, Orders
from grid_protocol.auction import MAX_ENERGY_WH, Rules
from grid_protocol.codec import Refusal
from iso_server.enrolment import Enrolment


def admit(
    orders: Orders, rules: Rules, interval: Interval, enrolment: Enrolment, held_wh: Ints
) -> None:
    """Raise ``Refusal`` unless a trader may send these orders. ``held_wh`` is after scale."""

    def refuse(faults: Flags, ahead: Ints, code: str, reason: str) -> None:
        if faults.any():
            raise Refusal(code, f"for interval {interval.number + ahead[faults][0]}, {reason}")

    refuse(
        orders.ahead >= rules.slots,
        orders.ahead,
        "invalid",
        f"the auction is not open: only {rules.slots} slots are",
    )
    refuse(
        abs(orders.energy_wh) < rules.min_order_wh,
        orders.ahead,
        "invalid",
        f"an order is below the minimum of {rules.min_order_wh} Wh",
    )
    outside = (orders.ticks < rules.floor_ticks) | (orders.ticks > rules.cap_ticks)
    refuse(
        outside & (abs(orders.ticks) != MARKET),
        orders.ahead,
        "limit",
        f"a price is not between {rules.floor_ticks / TICKS_PER_UNIT:g} "
        f"and {rules.cap_ticks / TICKS_PER_UNIT:g}",
    )

    slots, scale = np.arange(rules.slots), enrolment.scale
    bid, ask = orders.best_ticks(rules.slots)
    refuse(bid >= ask, slots, "self-trade", "a bid reaches an ask of the same trader; net them")

    least_wh, most_wh = enrolment.energy_range_wh(interval.hours)
    sides = (1, orders.bids, most_wh, "import"), (-1, orders.asks, -least_wh, "export")
    for sign, side, limit_wh, name in sides:
        # Whatever the enrolment says, a swing from one limit to the other must fit a message.
        limit_wh = min(int(limit_wh), MAX_ENERGY_WH // 2 // scale)
        ordered_wh = sign * side.total_wh(rules.slots)
        refuse(
            (ordered_wh > 0) & (ordered_wh > limit_wh - sign * before_scale(held_wh, scale)),
            slots,
            "limit",
            f"the position and the orders together pass the {name} limit of {limit_wh} Wh",
        )


def before_scale(energy_wh: Ints, scale: int) -> Ints:
    """Energy for one home, to the nearest watt-hour."""
    return (energy_wh + scale // 2) // scale
