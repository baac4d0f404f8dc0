import json

import pytest

from grid_testbed.auction.game import Score
from grid_testbed.studies import STUDIES, Results
from grid_testbed.studies.auction import tuning
from grid_testbed.studies.auction.design import ARMS, Options
from grid_testbed.studies.auction.findings import verdict
from grid_testbed.studies.estimates import Estimate
from grid_testbed.studies.runner import run_study
from grid_testbed.studies.workers import Workers

STUDY = STUDIES["auction"]


def test_a_short_study_reports_every_arm(tmp_path):
    options = Options(days=1, seeds=1, market={"slots": 4, "pricing": "powertac"})
    run_study(STUDY, options, tmp_path, Workers(1))
    arms = json.loads((tmp_path / "summary.json").read_text())["arms"]
    assert list(arms) == ["mpne-bbs", "vv21", "zip", "zi"]
    assert all(10 < arm["unit_cost"] < 500 for arm in arms.values())
    assert "Without the large buyer" in (tmp_path / "report.html").read_text()


def test_relative_cost_pairs_the_costs_of_each_game():
    options, results = Options(seeds=2), Results()
    for job in STUDY.jobs(options):
        (fixture,) = job.args
        own, other = [(10, 11), (100, 130)][fixture.seed]
        costs = {arm: own if arm == "mpne-bbs" else other for arm in fixture.brokers}
        results[job.key] = {arm: Score(cost, 0) for arm, cost in costs.items()}
    findings = STUDY.conclude(options, results)
    ratio = findings.summary["relative_cost"]["zip"]["with-large-buyer/high"]
    assert len(results) == 4 * 4 * 2 * 2
    assert (ratio["mean"], ratio["margin"]) == pytest.approx((1.2, 12.706 * 0.1), rel=1e-4)
    assert findings.arms["zi"]["unit_cost"] == 70.5


@pytest.mark.parametrize(
    ("mean", "margin", "word"),
    [
        (1.01, 0.005, "matches"),
        (1.1, 0.05, "cheaper"),
        (0.9, 0.05, "dearer"),
        (1.0, 0.05, "unclear"),
        (1.5, float("nan"), "unclear"),
    ],
)
def test_a_verdict_needs_the_whole_interval(mean, margin, word):
    assert verdict(Estimate(mean, 0, margin, 10)) == word


def test_tuning_gives_every_bidder_as_many_trials_and_uses_no_seed_of_the_study():
    assert len({len(set(tuning.candidates(Options(), arm))) for arm in ARMS}) == 1
    with pytest.raises(ValueError, match="seeds"):
        Options(seeds=tuning.FIRST_SEED + 1)
