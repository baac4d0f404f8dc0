"""Members drawing their moves from a policy table."""

import numpy as np
import pytest

from edge_agent.strategies import STRATEGIES, Situation, StrategyContext
from edge_agent.strategies.batch import BATCH_STRATEGIES, BatchContext, Situations
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.draws import Draws
from grid_model.settings import Choice

CALENDAR = Calendar(0, 120)
IDEAL = Battery(capacity_kwh=10, power_kw=5, efficiency=1)
PRICES = [(CALENDAR.interval(slot), 10.0 if slot < 6 else 90.0) for slot in range(12)]


def table(*weights, **changes):
    """Three levels, and moves from a whole discharge to a whole charge."""
    rows = list(weights) * (3 // len(weights))
    return {"policy_version": 1, "lowest": 0, "highest": 1, "idle": 2, "weights": rows} | changes


def decide(detail, charge=0.5, *, name="follow", agent="m0", battery=IDEAL, site=None, load_wh=0):
    context = StrategyContext(agent, 0, CALENDAR, battery, site or Site())
    strategy = STRATEGIES[name](Choice.of(name), context)
    strategy.prime(PRICES)
    situation = Situation(CALENDAR.interval(17), None, charge, load_wh, np.zeros(12), detail)
    return strategy.decide(situation).award_wh(0)


def test_a_fleet_draws_moves_in_the_tables_proportions_as_its_members_would_alone():
    names, detail = [f"m{i}" for i in range(4000)], table([0, 1, 0, 3, 0])
    context = BatchContext(Draws.of(0, names), CALENDAR, IDEAL, Site())
    fleet = BATCH_STRATEGIES["follow"](Choice.of("follow"), context)
    situations = Situations(
        CALENDAR.interval(17), None, np.full(4000, 0.5), np.zeros(4000), np.zeros((12, 1)), detail
    )
    energy_wh = fleet.decide(situations).energy_wh[:, 0]
    assert set(energy_wh) == {-5000, 5000}
    assert (energy_wh > 0).mean() == pytest.approx(0.75, abs=0.02)
    assert energy_wh[:12].tolist() == [decide(detail, agent=name) for name in names[:12]]


@pytest.mark.parametrize(("charge", "energy_wh"), [(0.2, 5000), (0.3, 0), (0.8, -5000)])
def test_a_member_reads_the_row_nearest_to_its_charge(charge, energy_wh):
    assert decide(table([0, 0, 0, 1, 0], [0, 0, 1, 0, 0], [0, 1, 0, 0, 0]), charge) == energy_wh


def test_the_owners_limits_beat_the_table():
    empty_it, fill_it = table([1, 0, 0, 0, 0]), table([0, 0, 0, 0, 1])
    careful = Battery(capacity_kwh=10, power_kw=1, efficiency=1, reserve=0.4)
    assert decide(empty_it, 0.5, battery=careful) == -1000
    assert decide(empty_it, 0.3, battery=careful) == 0
    assert decide(fill_it, 0.0, battery=careful) == 2000
    assert decide(empty_it, site=Site(export_limit_kw=0), load_wh=700) == -700
    assert decide(fill_it, site=Site(grid_charging=False), load_wh=-300) == 300


def test_without_a_table_a_member_decides_as_mean_field_does():
    assert decide(None) == decide({"other": 1}) == decide(None, name="mean-field") == 5000


@pytest.mark.parametrize(
    ("detail", "cause"),
    [
        (table([1, 0, 0, 0, 0], policy_version=2), "newer than this release"),
        (table([0, 0, 0, 0, 0]), "some weight"),
        (table([1, 0, 0], [1, 0, 0], [1, 0, 0, 0]), "one length"),
        (table([1, 0]), "idle column"),
        (table([1, -1, 0, 0, 0]), "greater than or equal to 0"),
        (table([1, 0, 0, 0, 0], lowest=1), "below highest"),
        (table([1, 0, 0, 0, 0], weights="import os"), "weights"),
    ],
)
def test_an_unusable_table_is_reported_and_ignored(detail, cause, caplog):
    assert decide(detail) == 5000
    assert cause in caplog.text
