"""Who pays what for one interval of the redispatch market."""

from collections.abc import Mapping

from grid_model.money import PICO, amount_pico
from grid_model.redispatch.feeder import Feeder
from grid_model.redispatch.quote import Averages
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import BusPrice, Counterparty, Delivery, Position
from iso_server.mechanisms.redispatch.book import Slot

Roster = Mapping[str, Enrolment]


def homes_in(roster: Roster) -> int:
    """How many flexible consumers the feeder is sized for: at least one."""
    return max(sum(agent.scale for agent in roster.values()), 1)


def mean_wh(energy_wh: Mapping[str, float], roster: Roster) -> float:
    """The mean over all homes, summed in order of name. An agent left out counts as nothing."""
    total = sum(energy_wh.get(name, 0) * agent.scale for name, agent in roster.items())
    return total / homes_in(roster)


def deliver(
    feeder: Feeder, slot: Slot, roster: Roster
) -> tuple[Delivery, dict[str, float | bool | None]]:
    """The interval's accounts, and the figures for its record.

    Everyone pays the day-ahead price for its schedule. The operator pays the redispatch price for
    each reduction, and is left with that energy. A gap at the meter is billed at the worse of the
    two prices, so that selling a reduction and using the energy all the same gains nothing.
    """
    day_ahead = slot.equilibrium.quote(feeder).day_ahead_price
    redispatch = slot.redispatch.quote(feeder).redispatch_price if slot.redispatch else None
    paid = day_ahead if redispatch is None else redispatch
    positions = []
    scheduled_wh = reduced_wh = 0
    for name, agent in roster.items():
        bought_wh = agent.scale * slot.schedule_wh.get(name, 0)
        sold_wh = agent.scale * slot.reduction_wh.get(name, 0)
        amount = amount_pico(bought_wh, day_ahead) - amount_pico(sold_wh, paid)
        short, long = max(day_ahead, paid), min(day_ahead, paid)
        positions.append(Position(name, bought_wh - sold_wh, amount, short, long))
        scheduled_wh += bought_wh
        reduced_wh += sold_wh

    bus, homes = feeder.rules.bus, homes_in(roster)
    inflexible_wh = round(homes * feeder.inflexible_wh)
    supplied_wh = scheduled_wh + inflexible_wh
    cost_pico = amount_pico(reduced_wh, paid)
    averages = Averages(scheduled_wh / homes, reduced_wh / homes)
    delivery = Delivery(
        prices=[BusPrice(bus, day_ahead, (supplied_wh - reduced_wh) / feeder.hours / 1e6)],
        positions=positions,
        counterparties=[
            Counterparty("supplier", bus, -supplied_wh, -amount_pico(supplied_wh, day_ahead)),
            Counterparty("inflexible", bus, inflexible_wh, amount_pico(inflexible_wh, day_ahead)),
            Counterparty("operator", bus, reduced_wh, cost_pico),
        ],
        generation_cost=homes * feeder.generation_cost(averages),
        solver=slot.equilibrium.solver.name,
    )
    return delivery, {
        "over_limit": feeder.day_ahead_share(averages) > 1,
        "day_ahead_share_of_limit": feeder.day_ahead_share(averages),
        "final_share_of_limit": feeder.final_share(averages),
        "day_ahead_price": day_ahead,
        "redispatch_price": redispatch,
        "reduction_kwh": reduced_wh / 1000,
        "operator_cost": cost_pico / PICO,
    }
