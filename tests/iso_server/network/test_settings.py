import json

import pytest

from grid_model.errors import UserError
from grid_model.settings import parse
from iso_server.network import Generator, NetworkSettings, QuadraticCost, read_case
from tests.support.networks import case_file, pglib_case


def build(**table):
    return parse(NetworkSettings, table, "network").build()


def assert_restates(bundled, case):
    assert (bundled.buses, bundled.reference_bus) == (case.buses, case.reference_bus)
    assert bundled.load_mw.tolist() == case.load_mw.tolist()
    assert bundled.branches == case.branches
    assert [(g.name, g.bus, g.min_mw, g.max_mw, g.cost) for g in bundled.generators] == [
        (g.name, g.bus, g.min_mw, g.max_mw, g.cost) for g in case.generators if g.max_mw
    ]


def test_the_default_network_restates_pglibs_14_bus_case():
    assert_restates(build(), read_case(pglib_case("case14_ieee")))


@pytest.mark.samples
def test_hawaii40_restates_its_case(samples):
    assert_restates(build(bundled="hawaii40"), read_case(samples / "cases" / "Hawaii40.m"))


def test_the_description_is_json_with_positions_and_no_infinity(tmp_path):
    buses = json.loads(json.dumps(build(bundled="hawaii40").describe()))["buses"]
    assert all(-158.3 < bus["x"] < -157.6 and 21.2 < bus["y"] < 21.8 for bus in buses)  # Oahu
    unlimited = build(case_file=case_file(tmp_path, ("0 60", "0 0"))).describe()
    assert json.loads(json.dumps(unlimited, allow_nan=False))["branches"][0]["limit_mw"] is None


def test_a_named_line_overrides_the_limit_for_all():
    network = build(line_limit_mw=1000, lines=[{"from_bus": 2, "to_bus": 1, "limit_mw": 50}])
    assert [branch.limit_mw for branch in network.branches] == [50] + [1000] * 19


def test_own_generators_make_a_case_without_costs_usable(tmp_path):
    path = case_file(tmp_path, ("mpc.gencost", "mpc.other"))
    network = build(case_file=path, generators=[{"bus": 20, "max_mw": 5, "linear_cost": 7}])
    assert network.generators == (Generator("G1", 20, 0, 5, QuadraticCost(7)),)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"bundled": "ieee41"}, "did you mean 'ieee14'"),
        ({"bundled": "ieee14", "case_file": "case.m"}, "not both"),
        ({"case_file": "absent.m"}, "absent.m: cannot read it"),
        (
            {"lines": [{"from_bus": 1, "to_bus": 14, "limit_mw": 5}]},
            "no branch joins buses 1 and 14",
        ),
        ({"generators": [{"bus": 15, "max_mw": 5}]}, "'G1' is at bus 15"),
        ({"generators": [{"bus": 1, "max_mw": 5, "min_mw": 6}]}, "generators.0: its minimum"),
        ({"generators": [{"bus": 1, "max_mw": 5, "name": "a"}] * 2}, "'a' is listed 2 times"),
    ],
)
def test_a_mistake_is_named(table, message):
    with pytest.raises(UserError, match=message):
        build(**table)
