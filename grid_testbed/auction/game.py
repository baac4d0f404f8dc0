"""A whole game between brokers, played by the market's and the traders' code without messages."""

from dataclasses import dataclass
from datetime import date

from edge_agent.traders.auction.bidder import BIDDERS, Dice
from edge_agent.traders.auction.desk import Desk, SteadyLoad
from grid_model.calendar import Calendar
from grid_model.money import PICO, amount_pico
from grid_model.orders import WH_PER_MWH, Book, to_wh
from grid_model.settings import Choice
from grid_testbed.auction.generator import GeneratorSettings, generator_desk
from grid_testbed.auction.large_buyer import LargeBuyerSettings, large_buyer_desk
from iso_server.mechanisms.auction.exchange import Exchange
from iso_server.mechanisms.auction.settings import AuctionSettings

CALENDAR = Calendar.starting(date(2024, 1, 1))


@dataclass(frozen=True)
class Fixture:
    """Who plays, and under which rules. Every broker needs the same energy in every slot."""

    brokers: dict[str, Choice]
    """Each broker's bidder, by the broker's name."""
    demand_mwh: float
    large_buyer: LargeBuyerSettings | None
    generator: GeneratorSettings
    market: AuctionSettings
    days: int
    """Of delivery slots that count. They begin with the first slot that gets all its rounds."""
    seed: int


@dataclass(frozen=True)
class Score:
    """How one broker did."""

    unit_cost: float
    """Per MWh of its demand, balancing included."""
    balanced_share: float
    """The share of its demand that it left to balancing."""


def play(fixture: Fixture) -> dict[str, Score]:
    """Play a game, and score each broker."""
    desks, rules, exchange = _desks(fixture), fixture.market.rules, Exchange(fixture.market)
    counted = range(rules.slots - 1, rules.slots - 1 + fixture.days * CALENDAR.slots_per_day)
    book = Book.empty()
    for interval in range(counted.stop):
        seen = book.later(1, rules.slots)
        sent = {
            name: desk.orders(interval, rules, exchange.held_wh(name, interval), seen)
            for name, desk in desks.items()
        }
        book, _ = exchange.trade(interval, sent)

    scores, demand_wh = {}, int(to_wh(fixture.demand_mwh))
    for name in fixture.brokers:
        contracts, total_wh = exchange.contracts(name, counted), demand_wh * len(counted)
        # Bidders order no more than they need, so a broker is never long.
        short_wh = total_wh - sum(contract.energy_wh for contract in contracts)
        cost_pico = sum(c.amount_pico for c in contracts) + amount_pico(short_wh, rules.short_price)
        scores[name] = Score(cost_pico / PICO / (total_wh / WH_PER_MWH), short_wh / total_wh)
    return scores


def _desks(fixture: Fixture) -> dict[str, Desk]:
    load = SteadyLoad(int(to_wh(fixture.demand_mwh)))
    desks = {
        name: Desk(load, BIDDERS[bidder.name](bidder, Dice(fixture.seed, name)))
        for name, bidder in fixture.brokers.items()
    }
    desks["generator"] = generator_desk(fixture.generator, Dice(fixture.seed, "generator"))
    if fixture.large_buyer:
        dice = Dice(fixture.seed, "large-buyer")
        desks["large-buyer"] = large_buyer_desk(fixture.large_buyer, dice, CALENDAR)
    return desks
