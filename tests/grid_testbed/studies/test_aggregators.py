"""The Oahu scenario and its study."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate
from grid_testbed.studies.aggregators import STUDY, Options
from grid_testbed.studies.aggregators.claims import finding
from grid_testbed.studies.aggregators.island import Island
from grid_testbed.studies.aggregators.runs import oahu, other_costs, rescaled, run_arm
from grid_testbed.studies.runner import run_study

FEW_HOMES = [
    f"groups.{place}.{change}"
    for place in range(4)
    for change in ("per_bus=3", "scale=300", "device.regeneration_per_hour=0.02")
]
SIZES = [10.0, 20.0, 30.0, 0.0]


def test_the_scenario_has_the_papers_population():
    scenario = load_scenario("oahu")
    assert (scenario.prosumers, scenario.agents) == (37 * 650, 37 * 2650)
    pools = scenario.operator().agents
    assert [(pool.members, pool.capacity_kwh) for pool in pools] == [(2650, 3 * 8500)] * 37


@pytest.mark.parametrize("draw", [None, 1])
def test_costs_lie_within_the_papers_table(draw):
    scenario = oahu("soft-vi", 1, 0, *(other_costs(draw) if draw else ()))
    plants = scenario.mechanism.model_dump()["network"]["generators"]
    oil, biomass = ([p for p in plants if p["kind"] == kind] for kind in ("oil", "biomass"))
    assert len({p["quadratic_cost"] for p in oil}) == 4
    assert all(0.0059 <= p["quadratic_cost"] <= 0.0342 and p["linear_cost"] == 19.98 for p in oil)
    assert all(0.001 <= p["quadratic_cost"] <= 0.002 for p in biomass)
    assert all(28.45 <= p["linear_cost"] <= 52.65 for p in biomass)


def test_another_scale_keeps_the_islands_load():
    # One home for each agent: 37 × (500 + 2 × 100 + 3 × 50 + 2,000) × 0.7 kW is 74 of 859 MW.
    assert oahu("soft-vi", 1, 0, *rescaled(1)).mechanism.model_dump()["load"][
        "mean"
    ] == pytest.approx(859 - 74, abs=1)


@pytest.mark.parametrize(
    ("arm", "days"),
    [
        ("soft-vi", 1),
        pytest.param("ppo", 2, marks=pytest.mark.slow),
        pytest.param("no-storage", 1, marks=pytest.mark.slow),
    ],
)
def test_the_study_gets_the_prices_and_bills_of_the_real_agents_and_aggregators(arm, days):
    scenario = oahu(arm, days, 3, *FEW_HOMES)
    real, trace = simulate(scenario), Island(scenario).run()
    assert trace.lmp == pytest.approx(real.lmp, abs=1e-5)
    assert trace.energy_wh.reshape(len(trace.lmp), -1) == pytest.approx(real.metered_wh, abs=300)
    outcome = run_arm(scenario, SIZES)
    assert outcome.imv == pytest.approx(real.imv, abs=1e-5)
    assert outcome.consumer_cost * days == pytest.approx(real.group_bill("consumer").sum())
    paid = sum(real.group_bill(name).sum() for name in ("small", "medium", "large"))
    assert outcome.prosumer_cost * days == pytest.approx(paid, abs=0.1)
    if arm != "no-storage":
        assert trace.state_of_charge == pytest.approx(real.fleet_charge)
        assert np.abs(trace.battery_share).max() > 0.01


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([1.0, 1.1, 0.9], "holds"),
        ([3.0, 3.1, 2.9], "does not hold"),
        ([1.0, 2.5, 1.5], "not settled"),
        ([1.0], "not settled"),
    ],
)
def test_a_verdict_needs_a_change_that_the_seeds_agree_on(values, verdict):
    arm, baseline = ([SimpleNamespace(imv=v) for v in each] for each in (values, [2.0] * 3))
    assert finding("imv", arm, baseline).verdict == verdict


@pytest.mark.slow
def test_the_study_writes_each_arm_and_figure(tmp_path):
    options = Options(days=1, seeds=1, temperatures=(1.0,), scales=(), cost_draws=())
    run_study(STUDY, options, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert list(summary["arms"]) == ["no-storage", "soft-vi", "ppo"]
    for figures in summary["arms"].values():
        assert np.isfinite(
            [figures[key] for key in ("imv", "prosumer_cost", "consumer_cost")]
        ).all()
    assert [search["converged"] for search in summary["equilibrium"]] == [False, True]
    page = (tmp_path / "report.html").read_text()
    assert all(f"(Figure {number})" in page for number in range(5, 10))
