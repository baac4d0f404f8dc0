"""The public names, as the manual uses them."""

import re
from pathlib import Path

import numpy as np
import pytest

from grid_model.errors import UserError
from grid_testbed.simulation import simulate
from iso_server.aggregator.api import LEARNERS
from tests.support.pools import pool_scenario

MANUAL = Path(__file__).parents[3] / "docs" / "aggregators.md"


def test_the_manuals_examples_run():
    names = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL):
        exec(example, names)
    assert names["env"].observation_space.contains(np.array([names["slot"], names["level"]]))
    assert names["found"].converged


class FillUp:
    def __init__(self, choice, context):
        self.problem = context.problem

    def train(self, lesson):
        allowed = self.problem.allowed
        fullest = np.eye(allowed.shape[1])[np.cumsum(allowed, axis=1).argmax(axis=1)]
        return np.broadcast_to(fullest, (*lesson.beliefs.shape, *allowed.shape))

    def save(self, row):
        return {}

    def restore(self, row, saved):
        pass


def test_a_users_own_learner_steers_the_members():
    LEARNERS.register("fill-up", FillUp)
    scenario = pool_scenario("policy", days=1).changed(
        'aggregators.0.policy.learner.name="fill-up"'
    )
    charge = simulate(scenario).fleet_charge
    assert charge[0] == 0.5  # idle until the first price
    assert charge[2:].min() > 0.99


class Unmasked(FillUp):
    def train(self, lesson):
        return np.full_like(super().train(lesson), 1 / len(self.problem.moves))


def test_a_learner_that_ignores_the_mask_is_named():
    LEARNERS.register("unmasked", Unmasked)
    scenario = pool_scenario("policy").changed('aggregators.0.policy.learner.name="unmasked"')
    with pytest.raises(UserError, match="learner 'unmasked'"):
        simulate(scenario)
