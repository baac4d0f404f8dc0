"""PPO for 37 aggregators in one program against one at a time, and against the exact policy.

Usage: python -m benchmarks.learners. The beliefs are fixed: Oahu's prices without storage, with
other noise for each aggregator. Times are CPU times, and leave out compilation.
"""

import time

import numpy as np

from grid_model.calendar import Calendar
from grid_model.settings import Choice
from grid_testbed.scenario import load_scenario
from iso_server.aggregator.learners import LEARNERS, LearnerContext, Lesson
from iso_server.aggregator.problem import StorageProblem

AGGREGATORS, STEPS, LESSONS = 37, 1200, 120
PRICES = [27.8, 26.7, 31.6, 34.9, 33.5, 30.6, 29.2, 31.7, 34.9, 41.5, 38.4, 33.1]
BELIEFS = PRICES + np.random.default_rng(0).normal(0, 1, (AGGREGATORS, 12))
PROBLEM = StorageProblem(load_scenario("oahu").aggregators[0].policy, 12)


def train(name: str, batch: int) -> tuple[np.ndarray, float]:
    """Train everyone, ``batch`` at a time; return the policies and the seconds for one lesson."""
    names = tuple(map(str, range(batch)))
    learner = LEARNERS[name](Choice.of(name), LearnerContext(PROBLEM, names))
    novice, charges = learner.save(0), np.full(batch, 0.5)
    intervals = [Calendar(0, 120).interval(number) for number in range(LESSONS)]
    learner.train(Lesson(intervals[0], BELIEFS[:batch], charges))
    policies, began = [], time.process_time()
    for beliefs in BELIEFS.reshape(-1, batch, 12):
        for row in range(batch):
            learner.restore(row, novice)
        policies.append([learner.train(Lesson(each, beliefs, charges)) for each in intervals][-1])
    return np.concatenate(policies), (time.process_time() - began) / LESSONS


def main() -> None:
    exact, exact_seconds = train("soft-vi", AGGREGATORS)
    gain = PROBLEM.daily_gain(exact, BELIEFS)
    print("| learner | ms a lesson, for all | steps a second | share of exact gain: least, mean |")
    print("| --- | --- | --- | --- |")
    print(f"| soft-vi | {1000 * exact_seconds:.1f} | | |")
    for label, batch in (("ppo, all at once", AGGREGATORS), ("ppo, one at a time", 1)):
        policies, seconds = train("ppo", batch)
        shares = PROBLEM.daily_gain(policies, BELIEFS) / gain
        rate = AGGREGATORS * STEPS / seconds
        print(
            f"| {label} | {1000 * seconds:.1f} | {rate:,.0f} "
            f"| {shares.min():.3f}, {shares.mean():.3f} |"
        )


if __name__ == "__main__":
    main()
