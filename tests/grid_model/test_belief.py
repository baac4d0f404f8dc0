import math

import numpy as np
import pytest

from grid_model.belief import Beliefs, Learning
from grid_model.calendar import Calendar
from grid_model.draws import Draws
from grid_model.errors import UserError
from grid_model.settings import parse
from grid_model.signal import Signal

CALENDAR = Calendar(0)


def beliefs_of(names="a", **options):
    return Beliefs(Learning(**options), Draws.of(0, names), 24)


def observe(beliefs, numbers, price, signal=None):
    for number in numbers:
        beliefs.observe(CALENDAR.interval(number), signal, price)


def test_the_step_shrinks_with_the_root_of_the_days():
    beliefs = beliefs_of(first_beliefs=(100, 100), learning_rate=0.6, step_floor=0)
    observe(beliefs, range(72), 0)
    expected = 100 * math.prod(1 - 0.6 / math.sqrt(day) for day in (1, 2, 3))
    assert [beliefs.expected(0)[0], beliefs.expected(23)[0]] == pytest.approx([expected] * 2)


def test_the_step_never_falls_below_its_floor():
    beliefs = beliefs_of(learning_rate=0.3, step_floor=0.25)
    observe(beliefs, range(24 * 9), 0)
    observe(beliefs, [24 * 9], 100)
    assert beliefs.expected(0) == [25]


def test_each_kind_of_shock_has_its_own_belief_and_counter():
    beliefs = beliefs_of(first_beliefs=(0, 0), learning_rate=0.5, step_floor=0)
    demand, supply = Signal("demand", (18, 19)), Signal("supply", (19,))
    observe(beliefs, [18, 19], 100, demand)
    observe(beliefs, [43], -10, supply)
    assert beliefs.expected(18, demand) == [50]
    assert beliefs.expected(19, demand) == pytest.approx(50 / math.sqrt(2))
    assert beliefs.expected(19, supply) == [-5]
    assert beliefs.day_from(17, demand)[:4, 0] == pytest.approx([0, 50, 50 / math.sqrt(2), 0])
    assert beliefs.expected(19) == [0]


def test_a_blind_agent_takes_a_shock_for_an_ordinary_price():
    beliefs = beliefs_of(first_beliefs=(0, 0), learning_rate=0.5, shock_aware=False)
    observe(beliefs, [18], 100, Signal("demand", (18,)))
    assert beliefs.expected(18) == [50]


def test_without_first_beliefs_prices_stand_in():
    beliefs = beliefs_of()
    observe(beliefs, [3], 70)
    observe(beliefs, [4], 90)
    assert beliefs.expected(3, Signal("demand", (3,))) == [70]
    assert beliefs.day_from(3, None)[:, 0].tolist() == [70] + [90] * 23


def test_starting_afresh_touches_only_those_agents():
    beliefs = beliefs_of("ab", first_beliefs=(10, 20), learning_rate=1, step_floor=0)
    observe(beliefs, range(96), 500)
    beliefs.start_afresh(np.array([1]), life=96)
    assert beliefs.expected(0)[0] == 500 and 10 <= beliefs.expected(0)[1] <= 20
    observe(beliefs, [96], 0)
    assert beliefs.expected(0) == pytest.approx([500 * (1 - 1 / math.sqrt(5)), 0])


def test_a_reversed_range_is_refused():
    with pytest.raises(UserError, match=r"\[low, high\]"):
        parse(Learning, {"first_beliefs": [9, 1]}, "agent.toml")
