import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from grid_model.errors import UserError
from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate
from grid_testbed.studies.runner import run_study
from grid_testbed.studies.volatility import STUDY
from grid_testbed.studies.volatility.design import Options, Sensitivity, arms, variants
from grid_testbed.studies.volatility.figures import days_to_converge, summarise
from grid_testbed.studies.volatility.runs import Run, run_variants
from grid_testbed.studies.workers import Workers


def made_up(imv=1.0, daily_errors=(0.1,)):
    hours = 24 * len(daily_errors)
    errors = np.repeat(daily_errors, 24).tolist()
    return Run(imv, 0, 0, 0, 0, 0, [170.0] * hours, errors, [None] * hours, [], [])


def test_the_scenario_has_the_papers_size_and_costs():
    scenario = load_scenario("ieee14")
    assert (scenario.agents, scenario.days) == (14 * 3000, 100)
    assert all(group.scale == 1 for group in scenario.groups)
    plants = scenario.mechanism.model_dump()["network"]["generators"]
    assert [plant["bus"] for plant in plants] == list(range(1, 15))
    assert all(150 <= plant["linear_cost"] <= 233 for plant in plants)
    assert all(0.0118 <= 2 * plant["quadratic_cost"] <= 0.0684 for plant in plants)


def test_the_arms_differ_only_in_heeding_warnings():
    both = arms(Options(), seed=4)
    heeding = "groups.prosumer.strategy.shock_aware=true"
    assert both["aware"] != both["blind"]
    assert both["aware"].changed(heeding) == both["blind"].changed(heeding)
    assert both["aware"] == load_scenario("ieee14").changed(seed=4)


def test_the_small_runs_have_the_prices_of_the_whole_network():
    options = Options(days=1, homes_per_bus=100, sensitivity=Sensitivity(homes=1400))
    whole = simulate(arms(options, 0)["aware"].without_storage())
    small = simulate(variants(options, 0)[0].scenario.without_storage())
    assert np.ptp(whole.price) > 3
    assert small.price == approx(whole.price, abs=0.1)


def test_a_size_that_would_change_the_load_is_refused():
    with pytest.raises(UserError, match="homes_per_bus: 7 must divide 1500"):
        arms(Options(homes_per_bus=7), 0)


def test_beliefs_converge_when_their_error_stays_low_shocks_apart():
    run = made_up(daily_errors=[0.1, 0.001, 0.01, 0.001, 0.001])
    assert days_to_converge([run]) == 3
    surprised = replace(run, belief_error=[*run.belief_error[:-1], 0.5])
    assert days_to_converge([surprised]) is None
    assert days_to_converge([replace(surprised, shock=[*run.shock[:-1], "demand"])]) == 3


def test_belief_errors_are_those_of_the_last_ten_days_with_shocks_apart():
    run = made_up(daily_errors=[0.9] + [0.01] * 10)
    run = replace(run, belief_error=[*run.belief_error[:-1], 0.5], shock=[*run.shock[1:], "supply"])
    aware = summarise([dict.fromkeys(("aware", "blind", "no-storage"), run)], []).arms["aware"]
    assert (aware["belief_error"], aware["shock_belief_error"]) == approx((0.01, 0.5))


def test_the_ratio_is_that_of_the_means_and_the_difference_is_paired():
    seeds = [
        {"aware": made_up(aware), "blind": made_up(aware + 0.5), "no-storage": made_up(plain)}
        for aware, plain in ((1, 2), (2, 8))
    ]
    summary = summarise(seeds, [])
    assert summary.arms["aware"]["imv_ratio"] == approx(0.3)
    assert summary.arms["aware"]["imv_spread"] == approx(0.5**0.5)
    assert (summary.blind_less_aware.mean, summary.blind_less_aware.spread) == approx((0.5, 0))


@pytest.mark.slow
def test_near_ideal_batteries_calm_the_price_and_realistic_ones_do_not():
    sensitivity = Sensitivity(homes=100, storage=(1,), efficiency=())
    aware, _, realistic = run_variants(variants(Options(days=40, sensitivity=sensitivity), 0))
    assert aware.imv < 0.85 * aware.imv_without_storage
    assert realistic.imv == approx(realistic.imv_without_storage, rel=0.03)


def test_a_short_study_writes_every_arm_and_figure(tmp_path):
    sensitivity = Sensitivity(homes=10, storage=(1,), efficiency=())
    options = Options(days=1, seeds=1, homes_per_bus=2, sensitivity=sensitivity)
    run_study(STUDY, options, tmp_path, Workers(1))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert list(summary["arms"]) == ["aware", "blind", "no-storage"]
    plain = simulate(arms(options, 0)["aware"].without_storage())
    assert summary["arms"]["no-storage"]["imv"] == approx(np.abs(np.diff(plain.lmp[:, 2])).mean())
    assert summary["arms"]["aware"]["planner_share"] < 1
    assert summary["arms"]["aware"]["equilibrium_gap"] > 0
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f"Figure {number}:" in report for number in range(5, 12))
