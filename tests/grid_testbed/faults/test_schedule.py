"""What a scenario may say of faults, and which nodes they strike."""

from pathlib import Path

import pytest

from grid_model.errors import UserError
from grid_protocol.settings import BrokerSettings
from grid_testbed.faults.schedule import plan_strikes
from grid_testbed.nodes import plan_nodes
from tests.support.pools import pool_scenario
from tests.support.world import small_scenario


def strikes(scenario):
    return plan_strikes(scenario, plan_nodes(scenario, BrokerSettings(), Path("ledger")), 24)


def struck(target, kind="cut", scenario=None):
    fault = {"kind": kind, "target": target, "at": 1, "seconds": 1}
    return strikes((scenario or pool_scenario()).changed(faults=[fault]))[0].nodes


@pytest.mark.parametrize(
    ("target", "kind", "nodes"),
    [
        ("agents", "cut", {"small-3-0", "large-3-0", "flat-9-0"}),
        ("flat", "kill", {"flat-9-0"}),
        ("small-3-1", "pause", {"small-3-0"}),  # they share a process
        ("aggregators", "kill", {"pool-3"}),
        ("pool", "kill", {"pool-3"}),
        ("operator", "cut", {"operator"}),
        ("broker", "kill", {"broker"}),
        ("broker", "cut", {"operator", "pool-3", "small-3-0", "large-3-0", "flat-9-0"}),
    ],
)
def test_a_target_names_its_nodes(target, kind, nodes):
    assert struck(target, kind) == nodes


def test_a_group_called_operator_is_not_the_operator():
    scenario = small_scenario("groups.flat.name=operator")
    assert struck("operator", scenario=scenario) == {"operator"}


def test_a_share_is_drawn_from_the_seed_and_anew_for_each_fault():
    faults = [{"kind": "cut", "target": "home", "at": 1, "share": s} for s in (0.33, 0.33, 0.001)]
    scenario = small_scenario("groups.home.per_bus=15").changed(faults=faults)
    first, second, least = (each.nodes for each in strikes(scenario))
    assert (len(first), len(second), len(least)) == (10, 10, 1)
    assert first != second
    assert strikes(scenario)[0].nodes == first != strikes(scenario.changed(seed=5))[0].nodes


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("kind='kill', target='homes', at=1", "faults.0.target: .* did you mean 'home'"),
        ("kind='kill', target='flat', at=1", "starts no node called 'flat'"),
        ("kind='kill', target='home', at=24", "last interval is 23"),
        ("kind='kill', target='broker', at=1, intervals=2", "length in seconds"),
        ("kind='pause', target='operator', at=1", "length in seconds"),
        ("kind='cut', target='home', at=1, intervals=1, seconds=1", "not both"),
        ("kind='restart', target='home', at=1, intervals=1", "no length"),
        ("kind='cut', target='home', at=1, delay_ms=5", "needs kind = 'delay'"),
        ("kind='delay', target='home', at=1", "needs delay_ms"),
        ("kind='loss', target='home', at=1", "needs a chance"),
        ("kind='loss', target='home', at=1, loss=5", "faults.0.loss"),
    ],
)
def test_a_fault_that_cannot_happen_is_refused(fault, cause):
    with pytest.raises(UserError, match=cause):
        strikes(small_scenario("groups.flat.outside=true", f"faults=[{{{fault}}}]"))
