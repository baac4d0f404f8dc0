"""Faults in runs of real processes."""

import numpy as np
import pytest

from grid_testbed.outputs import write_outputs
from grid_testbed.processes import run_processes
from grid_testbed.simulation import simulate
from iso_server.ledger.database import Database
from tests.support.faults import assert_whole, fault, missed
from tests.support.pools import pool_scenario
from tests.support.world import small_scenario

PATIENT = "market.gate_seconds=120", "market.muster_seconds=120"


@pytest.fixture(scope="module")
def outages(tmp_path_factory):
    """Agents are killed and cut off, by faults that overlap and one that lasts to the end."""
    folder = tmp_path_factory.mktemp("outages")
    faults = [
        fault("cut", "home-2-0", 4, intervals=5),
        fault("kill", "home-2-0", 6, intervals=5),
        fault("cut", "home-9-0", 14, intervals=1),
        fault("kill", "flat", 21),
    ]
    results = run_processes(small_scenario(*PATIENT).changed(faults=faults), folder)
    return folder, results, write_outputs(results, folder)["faults"]


def test_a_fault_costs_the_bids_of_exactly_its_intervals(outages):
    ledger = outages[0] / "ledger.sqlite"
    expected = {"home-2-0": [4, 5, 6, 7, 8, 9, 10], "home-9-0": [14], "flat-3-0": [21, 22, 23]}
    assert missed(ledger) == expected
    assert_whole(ledger, 24, 3)


def test_the_summary_and_the_report_give_each_fault_its_figures(outages):
    folder, results, (covered, kill, cut, last) = outages
    errors = np.abs(results.lmp - simulate(results.scenario).lmp)
    assert errors[:4].max() == 0 < errors[14].max()
    assert (cut["nodes"], cut["ended"], cut["recovered"]) == (["home-9-0"], 15, 15)
    assert (cut["bids_missing"], cut["price_error_max"]) == (1, errors[14].max())
    assert kill["price_error_mean"] == pytest.approx(errors[6:11].mean())
    assert kill["recovery_seconds"] > 0
    assert (covered["recovered"], last["recovered"], last["ended"]) == (None, None, 24)
    page = (folder / "report.html").read_text()
    assert all(text in page for text in ("kill flat", "6 to 10", "Price error", "Bids missing"))


@pytest.mark.slow
def test_faults_that_lose_no_bid_change_no_price(tmp_path):
    faults = [
        fault("restart", "agents", 0),
        fault("kill", "broker", 3, seconds=0.5),
        fault("kill", "operator", 6, seconds=0),
        fault("restart", "broker", 9),
        fault("pause", "operator", 11, seconds=0.3),
        fault("pause", "broker", 11, seconds=0.5),
        fault("cut", "operator", 13, seconds=0.3),
        fault("restart", "operator", 15),
        fault("delay", "broker", 17, intervals=3, delay_ms=50),
        fault("loss", "agents", 19, intervals=3, loss=0.1),
    ]
    scenario = small_scenario(*PATIENT).changed(faults=faults)
    results = run_processes(scenario, tmp_path)
    np.testing.assert_array_equal(results.lmp, simulate(scenario).lmp)
    assert_whole(tmp_path / "ledger.sqlite", 24, 3)
    assert (tmp_path / "logs/operator.log").read_text().count("intervals so far") == 3
    with Database(tmp_path / "ledger.sqlite") as ledger:
        quickest = "SELECT min(gate_seconds) FROM rounds WHERE interval BETWEEN 17 AND 19"
        assert ledger.value(quickest) >= 4 * 0.05  # out and back, over two links
    figures = write_outputs(results, tmp_path)["faults"]
    assert [each["recovered"] for each in figures] == [0, 3, 6, 9, 11, 11, 13, 15, 20, 22]


@pytest.mark.slow
def test_agents_that_fall_silent_are_left_behind_and_catch_up(tmp_path):
    faults = [
        fault("pause", "home-2-0", 5, intervals=4),
        fault("cut", "home-9-0", 5, intervals=6, silent=True),
    ]
    run_processes(small_scenario().changed(faults=faults), tmp_path)
    ledger = tmp_path / "ledger.sqlite"
    assert missed(ledger) == {"home-2-0": [5, 6, 7, 8], "home-9-0": [5, 6, 7, 8, 9, 10]}
    assert_whole(ledger, 24, 3)


@pytest.mark.slow
def test_members_and_their_aggregator_can_be_struck(tmp_path, caplog):
    faults = [fault("cut", "large", 4, intervals=3), fault("kill", "pool", 12, intervals=2)]
    results = run_processes(pool_scenario().changed(*PATIENT, faults=faults), tmp_path)
    assert missed(tmp_path / "ledger.sqlite") == {"pool-3": [12, 13]}
    members = missed(tmp_path / "aggregators/pool-3.sqlite")
    assert [n for n in members["large-3-0"] if n < 12] == [4, 5, 6]
    assert results.books.balanced and not results.books.readings_missing
    cut, kill = write_outputs(results, tmp_path)["faults"]
    assert (cut["recovered"], kill["recovered"]) == (7, 14)
    assert "went on without" not in caplog.text


@pytest.mark.slow
def test_in_realtime_the_clock_goes_on_without_the_operator(tmp_path):
    realtime = "market.clock=realtime", "market.speed=7200", "days=3"
    scenario = small_scenario(*realtime).changed(
        faults=[fault("pause", "operator", 10, intervals=8)]
    )
    results = run_processes(scenario, tmp_path)
    unpriced = np.isnan(results.generation_cost)
    assert unpriced[14:17].all() and not unpriced[:8].all() and not unpriced[20:].all()
    assert results.intervals == 36 and results.books.balanced
    (figures,) = write_outputs(results, tmp_path)["faults"]
    assert figures["ended"] == 18 <= figures["recovered"] and figures["intervals_unpriced"] >= 3
