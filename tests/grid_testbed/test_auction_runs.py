"""Whole auctions: in process, over a broker, and as the study plays them."""

import numpy as np
import pytest

from grid_model.settings import Choice
from grid_testbed.auction import game
from grid_testbed.auction.generator import GeneratorSettings
from grid_testbed.auction.large_buyer import LargeBuyerSettings
from grid_testbed.auction.report import sections
from grid_testbed.child import Child, python, stop_all
from grid_testbed.nodes import plan_nodes
from grid_testbed.results import read_results
from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate
from iso_server.ledger.database import Database
from iso_server.mechanisms.auction.settings import AuctionSettings
from tests.support.brokers import wait_until

SCENARIO = load_scenario("auction").changed('market.start="2024-01-01"', days=2)
BROKERS = ("mpne-bbs", "vv21", "zip", "zi")


@pytest.fixture(scope="module")
def simulated():
    return simulate(SCENARIO)


def test_everyone_is_served_and_the_books_balance(simulated):
    summary = simulated.summary()
    assert summary["books_balanced"]
    assert (summary["bids_missing"], summary["readings_missing"]) == (0, 0)
    assert not simulated.award_wh.sum(axis=1).any()
    assert (simulated.metered_wh[:, 0] == simulated.award_wh[:, 0]).all()
    assert (simulated.metered_wh[:, 2:] == 40e6).all()
    drawn_mwh = {row[0]: row[1] for row in sections(simulated)[0].blocks[0].rows}
    assert drawn_mwh["zi"] == 48 * 40


def test_what_is_left_open_is_billed_at_the_balancing_price():
    idle = SCENARIO.changed(
        "groups.zi.trader.bidder.high_price=2",
        "groups.zi.trader.bidder.low_price=1",
        "mechanism.slots=1",
        days=1,
    )
    assert simulate(idle).group_bill("zi").tolist() == [40 * 500] * 24


def test_the_studys_game_costs_what_the_whole_system_bills(simulated, monkeypatch):
    dice = game.Dice
    monkeypatch.setattr(game, "Dice", lambda seed, name: dice(seed, f"{name}-1-0"))
    groups = {group.name: group.trader.model_extra for group in SCENARIO.groups}
    brokers = {name: Choice.model_validate(groups[name]["bidder"]) for name in BROKERS}
    rules = SCENARIO.mechanism.options(AuctionSettings)
    fixture = game.Fixture(brokers, 40, LargeBuyerSettings(), GeneratorSettings(), rules, 1, 1)
    for name, score in game.play(fixture).items():
        assert score.unit_cost == pytest.approx(simulated.group_bill(name)[23:47].mean() / 40)


def equilibrium_run(demands_mwh, capacity_mwh):
    """Asks of 100 MWh at 10, 20, 30 and so on, and three rounds after the one that is watched."""
    curve = {"base_price": 10, "linear": 0.1, "quadratic": 0, "price_step": 10}
    curve |= {"capacity_mwh": capacity_mwh, "price_noise": 0, "quantity_noise": 0}
    place = {"buses": [1], "import_limit_kw": 1e6, "export_limit_kw": 1e6}
    groups = [{"name": "generator", "trader": {"name": "generator", **curve}, **place}]
    for own in demands_mwh:
        bidder = {"name": "equilibrium", "rivals_mwh": [d for d in demands_mwh if d != own]}
        trader = {"name": "auction", "demand_mwh": own, "bidder": bidder}
        groups.append({"name": f"needs-{own}", "trader": trader, **place})
    mechanism = {"name": "auction", "slots": 4, "ties": "size"}
    return simulate(SCENARIO.changed(groups=groups, mechanism=mechanism, days=1)).bill[3:, 1:]


@pytest.mark.parametrize(
    ("demands_mwh", "capacity_mwh", "bills"),
    [
        # The larger sets the price: 50 at 20, then 100 at 30, then 80 at 40.
        ((230, 150), 600, [50 * 20 + 100 * 30 + 80 * 40, 150 * 20]),
        # The smaller gets the 70 that are left, and balances 80.
        ((230, 150), 300, [230 * 30, 70 * 30 + 80 * 500]),
        # Both bid the cap of 400, against a last ask of 20.
        ((230, 150), 200, [200 * 210 + 30 * 500, 150 * 500]),
    ],
)
def test_traders_play_the_equilibrium_from_the_public_book(demands_mwh, capacity_mwh, bills):
    np.testing.assert_allclose(equilibrium_run(demands_mwh, capacity_mwh), [bills] * 21)


def test_a_broker_gives_the_same_trades_even_if_the_operator_is_killed(simulated, broker, tmp_path):
    ledger = tmp_path / "ledger.sqlite"
    patient = SCENARIO.changed("market.gate_seconds=120", "market.muster_seconds=120")
    nodes = [
        Child(plan.name, python(*plan.write(tmp_path)), tmp_path / f"{plan.name}.log")
        for plan in plan_nodes(patient.changed("market.pace_seconds=0.05"), broker.settings, ledger)
    ]
    operator = nodes[0]
    with Database(ledger, "create") as database:

        def recorded():
            return database.value("SELECT count(*) FROM intervals")

        try:
            for node in nodes:
                node.start()
            for rounds in (5, 26):
                wait_until(lambda rounds=rounds: recorded() >= rounds)
                operator.kill()
                assert recorded() < simulated.intervals
                operator.start()
            assert operator.wait(120) == 0
        finally:
            stop_all(nodes)
        live = read_results(SCENARIO, database)
    assert live.records == simulated.records
    for figures in ("lmp", "award_wh", "bill"):
        np.testing.assert_array_equal(getattr(live, figures), getattr(simulated, figures))
