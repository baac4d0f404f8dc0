import asyncio
import math
import re

import numpy as np
import pytest

from grid_testbed.results import read_results
from grid_testbed.scenario import load_scenario
from iso_server.web import reader
from iso_server.web.views.placement import place_buses
from tests.support.dashboards import SteppedMarket, client_of, small_demo


def figures(client, path="/view", **window):
    view = client.get(path, params=window).json()
    return {panel["title"]: panel["figure"] for panel in view["panels"]}


def series(figure, name):
    return next(trace for trace in figure["data"] if trace.get("name") == name)


def test_the_charts_agree_with_the_runs_results(running, client):
    results = read_results(small_demo(), running.finish().database)
    shown = figures(client, bus=3)
    for title, name, expected in (
        ("Prices", "bus 3", results.lmp[:, 2]),
        ("Prices", "mean of the buses", results.lmp.mean(axis=1)),
        ("Net load", "net load", results.demand_mw.sum(axis=1)),
        ("Fleet's charge", "charge", results.fleet_charge),
    ):
        assert series(shown[title], name)["y"][:24] == pytest.approx(expected, rel=1e-6)
    home = figures(client, "/view/solar-home-2-0")
    metered_kwh = series(home["Energy drawn"], "metered")["y"][:24]
    assert metered_kwh == pytest.approx(results.metered_wh[:, 0] / 1000)


def test_shocks_and_pauses_are_shaded_on_the_markets_clock(running, client):
    running.finish()
    running.execute("UPDATE rounds SET record = json_remove(record, '$.shock')")
    running.execute("UPDATE intervals SET shock = iif(number IN (18, 19), 'demand', NULL)")
    running.execute("UPDATE intervals SET state = 'paused' WHERE number = 5")
    shapes = figures(client)["Net load"]["layout"]["shapes"]
    assert [(shape["name"], shape["x0"][11:16], shape["x1"][11:16]) for shape in shapes] == [
        ("demand shock", "18:00", "20:00"),
        ("paused", "05:00", "06:00"),
    ]


def test_the_map_marks_a_line_exactly_when_prices_differ(running, client):
    lmp = read_results(small_demo(), running.finish().database).lmp
    apart = np.ptp(lmp, axis=1) > 1e-3
    assert apart.any() and not apart.all()
    for number in (int(apart.argmax()), int(apart.argmin())):
        network = figures(client, until=number)["Network"]
        marked = series(network, "congested line")["hovertext"]
        assert len(marked) == apart[number]
        assert all(re.fullmatch(r"Line 1–2: (\S+) of \1 MW", note) for note in marked)
        (buses,) = (trace for trace in network["data"] if "customdata" in trace)
        assert buses["marker"]["color"] == list(lmp[number])


def test_an_interval_without_prices_can_be_shown(running, client):
    running.execute("UPDATE intervals SET state = 'failed'")
    for table in ("prices", "rounds", "positions"):
        running.execute(f"DELETE FROM {table}")
    assert series(figures(client)["Prices"], "mean of the buses")["y"] == []
    assert "Bills" in figures(client, "/view/flat-3-0")
    running.execute("DELETE FROM intervals")
    assert figures(client) == {}


def test_a_mechanism_from_another_package_gets_the_general_view(running, client):
    running.database.set_fact("run", running.database.fact("run") | {"mechanism": "barter"})
    assert list(figures(client)) == ["Prices", "Net load", "Fleet's charge"]


def test_the_redispatch_view_shows_an_overload_and_its_relief(tmp_path):
    with SteppedMarket(load_scenario("redispatch", ["days=1"]), tmp_path) as stepped:
        shown = figures(client_of(stepped.finish().ledger))
    assert max(series(shown["Feeder load"], "scheduled day-ahead")["y"]) > 1
    assert max(series(shown["Feeder load"], "after redispatch")["y"]) < 1 + 1e-4
    gaps = series(shown["The latest day-ahead search"], "largest gap")["y"]
    assert gaps[0] > 0.01 >= gaps[-1]


def test_the_auction_view_shows_a_book_that_does_not_cross(tmp_path):
    with SteppedMarket(load_scenario("auction", ["market.pace_seconds=2"]), tmp_path) as stepped:
        stepped.run_to(3)
        client = client_of(stepped.ledger)
        book = figures(client)["Order book after the latest round"]
        assert list(figures(client, until=0)) == ["Prices", "Bought for each slot"]
    bids, asks = (series(book, f"best {side} left")["y"] for side in ("bid", "ask"))
    quoted = [(bid, ask) for bid, ask in zip(bids, asks, strict=True) if bid and ask]
    assert quoted and all(bid < ask for bid, ask in quoted)


def test_buses_without_positions_are_placed_along_their_lines():
    ring = place_buses(((None, None),) * 12, tuple((n, (n + 1) % 12) for n in range(12)))
    assert math.dist(ring[0], ring[1]) < math.dist(ring[0], ring[3]) < math.dist(ring[0], ring[6])


@pytest.mark.parametrize("given", [[(None, None)], [(None, None)] * 3, [(1, 2), (1, 2), (5, 2)]])
def test_no_two_buses_share_a_place(given):
    places = place_buses(tuple(given), ())
    assert len(set(places)) == len(given) and np.isfinite(places).all()


def test_browsers_that_ask_together_share_one_answer(running, monkeypatch):
    monkeypatch.setattr(reader, "_FRESH_SECONDS", 3600)
    asked, shared = [], reader.Reader(running.ledger).shared

    def question(database, window):
        asked.append(window)
        return window

    async def browsers():
        return await asyncio.gather(*(shared(question, n % 2) for n in range(10)))

    assert asyncio.run(browsers()) == [0, 1] * 5
    assert asked == [0, 1]
