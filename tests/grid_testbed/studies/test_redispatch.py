import json

import pytest
from click.testing import CliRunner

from grid_model.errors import UserError
from grid_testbed.commands import main

SMALL = [
    *("consumers=1000", "anticipating_shares=[0, 0.5, 1]", "unusual_shares=[0, 1]"),
    *("size_factors=[1, 4]", "sigmas=[1.4e-3, 1e-5]"),
]


def study(folder, *overrides, seeds=1):
    command = f"study redispatch --days 3 --seeds {seeds} --workers 1".split()
    changes = [word for override in (*SMALL, *overrides) for word in ("--set", override)]
    return CliRunner().invoke(main, [*command, "--out", str(folder), *changes])


def summary_of(folder, *overrides, seeds=1):
    result = study(folder, *overrides, seeds=seeds)
    assert result.exit_code == 0, result.output
    assert "Figure 3" in (folder / "report.html").read_text()
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    return summary_of(tmp_path_factory.mktemp("study"), seeds=2)


def test_anticipation_creates_and_worsens_congestion_and_earns_a_windfall(summary):
    naive, gamed = summary["arms"]["naive"], summary["arms"]["anticipating"]
    for name in ("peak_day_ahead", "congested_slots", "operator_cost", "consumer_welfare"):
        assert gamed[name] > naive[name] > 0
    assert gamed["windfall"] > 0 == naive["windfall"]
    assert gamed["overloaded_slots"] == naive["overloaded_slots"] == 0


def test_the_operator_pays_more_as_more_consumers_anticipate(summary):
    none, half, everyone = (step["operator_cost"] for step in summary["share_sweep"])
    assert summary["arms"]["naive"]["operator_cost"] == none < half < everyone


def test_a_baseline_helps_as_far_as_consumers_keep_their_habits(summary):
    arms, (regular, erratic) = summary["arms"], summary["baseline_sweep"]
    assert arms["baseline"]["operator_cost"] < arms["anticipating"]["operator_cost"] / 2
    assert regular["inflated_kwh"] < 0.01 * erratic["inflated_kwh"]


def test_large_flexible_loads_compete_the_gain_away_and_defeat_picard(summary):
    small, large = (step["welfare_gain"] for step in summary["size_sweep"])
    assert small > 0 > large
    assert all(trial["bracket_rounds"] for trial in summary["solvers"])
    assert all(trial["picard_rounds"] for trial in summary["solvers"] if trial["condition_met"])
    assert summary["solvers"][-1]["picard_rounds"] is None


def test_it_studies_the_chosen_date_of_the_users_own_file(tmp_path):
    rows = [
        f"2024-06-{day:02}T{hour:02}:00,{35.5 if day == 5 and 8 <= hour < 16 else 20}"
        for day in range(1, 8)
        for hour in range(24)
    ]
    path = tmp_path / "feeder.csv"
    path.write_text("\n".join(["time,load (kW)", *rows]))
    load = f"mechanism.inflexible={{file='{path}'}}"
    arms = summary_of(tmp_path / "out", load, "date=2024-06-05", "size_factors=[1]")["arms"]
    assert arms["anticipating"]["congested_slots"] == 4


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        (["mechanism.sigma=0"], "mechanism.sigma"),
        (["mechanism.day_ahead_price.exponent=-1"], "day_ahead_price: the price must rise"),
        (["mechanism.baseline_days=3"], "baseline_days"),
        (["trader.anticipating=0.5"], "anticipating_shares"),
        (["mechanism.max_rounds=2"], "no equilibrium"),
    ],
)
def test_wrong_settings_and_failed_searches_give_no_result(tmp_path, overrides, complaint):
    result = study(tmp_path, *overrides)
    assert isinstance(result.exception, UserError)
    assert complaint in str(result.exception)
    assert not (tmp_path / "summary.json").exists()
