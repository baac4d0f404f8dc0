"""The Gymnasium form of the training problem."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from iso_server.aggregator.environment import ENVIRONMENT_ID, StorageEnv
from iso_server.aggregator.learners.soft_vi import optimal_policies
from iso_server.aggregator.problem import ProblemSettings

PRICES = [40.0, 10.0, 40.0, 90.0]


@pytest.mark.filterwarnings("error")
def test_it_passes_gymnasiums_checker():
    check_env(gymnasium.make(ENVIRONMENT_ID, beliefs=PRICES).unwrapped)


def test_sampled_earnings_agree_with_the_exact_expectation():
    env = StorageEnv(PRICES, ProblemSettings(temperature=5, regeneration=0.2), days=2000)
    policies = optimal_policies(env.problem, np.array([PRICES]))
    (slot, level), info = env.reset(seed=1)
    chance, earned, truncated = np.random.default_rng(2), 0.0, False
    while not truncated:
        action = chance.choice(env.action_space.n, p=policies[0, slot, level])
        assert info["action_mask"][action]
        (slot, level), reward, _, truncated, info = env.step(action)
        earned += reward
    exact = env.problem.daily_gain(policies, np.array([PRICES]))[0]
    assert earned / 2000 == pytest.approx(exact, rel=0.05)


def test_a_masked_move_sells_only_what_is_stored():
    env = StorageEnv([50.0] * 4)
    (_, start), _ = env.reset(seed=3)
    (_, level), *_ = env.step(env.problem.idle + 4 - start)
    assert level == 4
    assert not env.action_masks()[0]
    (_, after), reward, *_ = env.step(0)
    assert (after, reward) == (0, pytest.approx(50 * 0.95 * 0.4))


@pytest.mark.parametrize("beliefs", [[], [[1.0, 2.0]], [1.0, float("nan")]])
def test_beliefs_must_be_a_row_of_prices(beliefs):
    with pytest.raises(ValueError, match="one finite price"):
        StorageEnv(beliefs)
