"""A small market with an aggregator in it."""

from collections import Counter

from grid_model.settings import parse
from grid_testbed.scenario import Scenario, load_scenario
from iso_server.settlement import statement_lines

POOL = "pool-3"
MODES = {"pooling": None, "policy": {"temperature": 0.5}}


def pool_scenario(mode="pooling", strategy=None, days=2, **market):
    """Three homes of two sizes behind an aggregator at bus 3, and one that bids for itself."""
    strategy = strategy or ("follow" if mode == "policy" else "mean-field")

    def homes(name, count, size):
        return {
            "name": name,
            "buses": [3],
            "per_bus": count,
            "per_process": count,
            "scale": 700,
            "battery": {"capacity_kwh": 10 * size, "power_kw": 5 * size},
            "strategy": {"name": strategy, "first_beliefs": [40, 110]},
        }

    table = {
        "days": days,
        "market": {"interval_minutes": 120, **market},
        "mechanism": load_scenario("demo").mechanism.model_dump(),
        "groups": [homes("small", 2, 1), homes("large", 1, 2), {"name": "flat", "buses": [9]}],
        "aggregators": [{"name": "pool", "groups": ["small", "large"], "policy": MODES[mode]}],
    }
    return parse(Scenario, table, "the test")


def totals(database, agent=None):
    """For each interval, the energy metered and the amount billed to one agent or to all."""
    energy_wh, pico = Counter(), Counter()
    for line in statement_lines(database, agent):
        assert line.metered_wh is not None, line
        energy_wh[line.interval] += line.metered_wh
        pico[line.interval] += line.amount_pico
    return {number: (energy_wh[number], pico[number]) for number in energy_wh}


def assert_statements_add_up(operator, pool, intervals):
    """The members' statements are the pool's own, to the last digit, in every interval."""
    own = totals(operator, POOL)
    assert sorted(own) == list(range(intervals))
    assert sum(pico != 0 for _, pico in own.values()) > intervals / 2
    assert totals(pool) == own
