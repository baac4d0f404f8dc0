"""The training problem, and both learners against independent answers."""

import itertools

import msgpack
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from grid_model.battery import Battery
from grid_model.calendar import Calendar
from grid_model.errors import UserError
from grid_model.settings import Choice
from iso_server.aggregator.learners import LEARNERS, LearnerContext, Lesson
from iso_server.aggregator.learners.soft_vi import optimal_policies
from iso_server.aggregator.problem import ProblemSettings, StorageProblem

DUCK = np.array([24.0, 23, 24, 28, 26, 22, 21, 24, 30, 34, 31, 26])
BELIEFS = np.array([DUCK, 3 * DUCK, DUCK - 25, np.random.default_rng(0).uniform(20, 40, 12)])
SLOW = Battery(capacity_kwh=10, power_kw=2)
PROBLEM = StorageProblem(ProblemSettings(battery=SLOW, regeneration=0.01), 12)


def learner(name, names="abcd", problem=PROBLEM):
    return LEARNERS[name](Choice.of(name), LearnerContext(problem, tuple(names)))


def train(student, numbers, beliefs=BELIEFS):
    for number in numbers:
        lesson = Lesson(Calendar(0, 120).interval(number), beliefs, np.full(len(beliefs), 0.5))
        policies = student.train(lesson)
    return policies


def test_efficiency_is_paid_at_the_meter_and_power_limits_the_moves():
    # 4 kWh at the meter store 3.8 kWh, or take 4.21 kWh out of the cells.
    assert PROBLEM.moves.tolist() == [-4, -3, -2, -1, 0, 1, 2, 3]
    assert PROBLEM.energy[[0, -1]] == pytest.approx([-0.4 * 0.95, 0.3 / 0.95])
    assert PROBLEM.moves[PROBLEM.allowed[8]].tolist() == [-4, -3, -2, -1, 0, 1, 2]


def test_short_intervals_get_levels_fine_enough_to_move():
    assert StorageProblem(ProblemSettings(), 288).moves.tolist() == [-2, -1, 0, 1, 2]
    with pytest.raises(UserError, match="cannot move by one of 11 levels"):
        StorageProblem(ProblemSettings(levels=11), 288)


def test_soft_vi_matches_plain_iteration_of_the_soft_bellman_equation():
    battery = Battery(capacity_kwh=1, power_kw=1, efficiency=0.9, wear_cost_per_kwh=0.002)
    settings = ProblemSettings(
        battery=battery, levels=3, temperature=2, daily_discount=0.5, regeneration=0.2
    )
    prices, values, worth = [30.0, -5.0, 50.0], np.zeros((3, 3)), np.zeros((3, 3, 3))
    for _ in range(120):
        for slot, level, target in itertools.product(range(3), repeat=3):
            change, later = (target - level) / 2, values[(slot + 1) % 3]
            cost = prices[slot] * (change / 0.9 if change > 0 else change * 0.9)
            cost += 2 * max(-change, 0)
            ahead = 0.8 * later[target] + 0.2 * later.mean()
            worth[slot, level, target] = 0.5 ** (1 / 3) * ahead - cost
        values = 2 * logsumexp(worth / 2, axis=2)

    problem = StorageProblem(settings, 3)
    policy = optimal_policies(problem, np.array([prices]))[0]
    assert policy[:, problem.allowed].reshape(3, 3, 3) == pytest.approx(
        softmax(worth / 2, axis=2), abs=1e-7
    )


def test_a_cold_policy_buys_the_trough_and_sells_the_peak():
    problem = StorageProblem(ProblemSettings(temperature=1e-4), 4)
    prices = np.array([[40.0, 10, 40, 90]])
    gain = problem.daily_gain(optimal_policies(problem, prices), prices)
    assert gain == pytest.approx([90 * 0.95 - 10 / 0.95])


def test_ppo_earns_95_percent_of_the_exact_gain_on_fixed_beliefs():
    policies = train(learner("ppo"), range(120))
    exact = PROBLEM.daily_gain(optimal_policies(PROBLEM, BELIEFS), BELIEFS, days=30)
    assert (exact > 0).all()
    assert (PROBLEM.daily_gain(policies, BELIEFS, days=30) >= 0.95 * exact).all()
    assert (policies[:, :, ~PROBLEM.allowed] == 0).all()
    assert policies.sum(axis=-1) == pytest.approx(1)


@pytest.mark.parametrize("name", ["soft-vi", "ppo"])
def test_one_aggregator_resumed_alone_learns_what_it_would_in_the_batch(name):
    together, alone = learner(name), learner(name, "c")
    train(together, range(3))
    alone.restore(0, msgpack.unpackb(msgpack.packb(together.save(2))))
    assert train(alone, [3], BELIEFS[2:3])[0] == pytest.approx(train(together, [3])[2], abs=1e-4)


def test_ppo_refuses_state_saved_for_another_problem():
    hourly = learner("ppo", "a", StorageProblem(ProblemSettings(), 24))
    with pytest.raises(ValueError, match="other levels or slots"):
        learner("ppo", "a").restore(0, hourly.save(0))
