"""The auction's view: trade over time, and the open slots as the latest round left them."""

import numpy as np

from grid_model.curve import TICKS_PER_UNIT
from grid_model.orders import MARKET, WH_PER_MWH, Book
from grid_protocol.auction import OrderBook
from grid_protocol.codec import decode, validate
from grid_protocol.messages import Price
from grid_protocol.topics import Topics
from grid_report import Axis, BarChart, Bars, Chart, Headline, LineChart, Points, ScatterChart
from iso_server.ledger.journal import Journal
from iso_server.web.views import general
from iso_server.web.views.timeline import Timeline
from iso_server.web.views.view import View


def view(timeline: Timeline) -> View:
    """The ledger keeps only the latest order book, so an earlier window has none."""
    orders, traded, round_price = timeline.recorded("orders", "traded_mwh", "mean_price")
    slot_price, delivered = timeline.columns(
        2,
        "SELECT interval, iif(scarcity, NULL, lmp), demand_mw * ?3 FROM prices"
        " WHERE interval BETWEEN ?1 AND ?2",
        timeline.calendar.hours,
    )
    at, steps = timeline.latest, timeline.steps
    headlines = [
        Headline("Mean price of the round", round_price[at], "per MWh", timeline.when),
        Headline("Traded", traded[at], "MWh"),
        Headline("Orders", orders[at]),
    ]
    charts: list[Chart] = [
        LineChart(
            "Prices",
            y=general.PRICE_AXIS,
            lines=[steps("paid for the slot", slot_price), steps("paid in the round", round_price)],
            spans=timeline.spans,
            note="A slot is traded in many rounds, and a round trades many slots.",
            half=True,
        ),
        LineChart(
            "Bought for each slot",
            y=Axis("MWh", from_zero=True),
            lines=[steps("bought", delivered)],
            spans=timeline.spans,
            half=True,
        ),
    ]
    if (book := _latest_book(timeline)) is not None:
        charts += _open_slots(book)
    return View(headlines, charts) + general.fleet_charge(timeline)


def _latest_book(timeline: Timeline) -> Book | None:
    database = timeline.database
    checkpoint = Journal(database, timeline.calendar).checkpoint()
    topic = Topics(timeline.facts.market).of("price", database.fact("mechanism")["bus"])
    if checkpoint is None or topic not in checkpoint.results:
        return None
    price = decode(Price, checkpoint.results[topic])
    return (
        validate(OrderBook, price.detail).book if price.interval <= timeline.window.until else None
    )


def _open_slots(book: Book) -> list[Chart]:
    slots, orders = np.arange(len(book.prices)), book.uncleared
    limited = np.abs(orders.ticks) < MARKET
    bids, asks = orders[limited & (orders.energy_wh > 0)], orders[limited & (orders.energy_wh < 0)]
    best_bid, best_ask = np.full((2, len(slots)), np.nan)
    np.fmax.at(best_bid, bids.ahead, bids.ticks / TICKS_PER_UNIT)
    np.fmin.at(best_ask, asks.ahead, asks.ticks / TICKS_PER_UNIT)
    return [
        ScatterChart(
            "Order book after the latest round",
            x="Slots ahead",
            y=general.PRICE_AXIS,
            points=[
                Points("cleared at", slots, book.prices),
                Points("best ask left", slots, best_ask, style=5),
                Points("best bid left", slots, best_bid, style=3),
            ],
            half=True,
        ),
        BarChart(
            "Traded in the latest round",
            x="Slots ahead",
            y="MWh",
            categories=[str(slot) for slot in slots],
            bars=[Bars("traded", book.volume_wh / WH_PER_MWH)],
            half=True,
        ),
    ]
