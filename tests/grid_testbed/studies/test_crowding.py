import json

import numpy as np
import pytest

from grid_testbed.processes import run_processes
from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate
from grid_testbed.studies.crowding import STUDY
from grid_testbed.studies.crowding.design import ARMS, CURVE, Options, scenarios
from grid_testbed.studies.crowding.runs import run_sizes
from grid_testbed.studies.runner import run_study
from grid_testbed.studies.workers import Workers


@pytest.mark.parametrize("arm", ARMS)
def test_storage_is_the_stated_hours_of_mean_load(arm):
    for hours, scenario in zip(Options().sizes, scenarios(Options(), arm, 0), strict=True):
        enrolled = [each.enrolment for each in scenario.participants()]
        storage_mwh = sum(each.capacity_kwh * each.scale for each in enrolled) / 1000
        load_mw = scenario.mechanism.model_dump()["load"]["mean"]
        assert storage_mwh == pytest.approx(hours * load_mw, rel=0.01)


def test_a_short_study_reports_every_arm_at_two_hours(tmp_path):
    run_study(STUDY, Options(days=2, seeds=1, storage_hours=(0.2,)), tmp_path, Workers(count=1))
    summary = json.loads((tmp_path / "summary.json").read_text())
    small, large = summary["sweep"]
    assert (small["storage_hours"], large["storage_hours"]) == (0.2, 2)
    assert summary["arms"] == large["arms"] and set(summary["arms"]) == set(ARMS)
    assert all(arm["planner_share"] < 1 for arm in summary["arms"].values())
    assert large["arms"][CURVE]["saving"] > small["arms"][CURVE]["saving"] > 0
    assert "Peak demand" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_curves_keep_nine_tenths_of_the_saving_and_do_not_raise_the_peak():
    runs = run_sizes(scenarios(Options(storage_hours=(0.2,)), CURVE, seed=0))
    assert all(0.9 <= run.planner_share < 1 and run.peak_ratio <= 1 for run in runs)


@pytest.mark.slow
def test_curves_give_the_same_prices_live_as_simulated(tmp_path):
    scenario = load_scenario("crowded").changed("groups.home.buses=[3, 9]", days=3)
    live = run_processes(scenario, tmp_path)
    np.testing.assert_allclose(live.lmp, simulate(scenario).lmp, rtol=0, atol=1e-6)
