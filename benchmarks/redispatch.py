"""How the time to solve a day of the redispatch game grows with the number of consumers."""

import time

from grid_model.calendar import Calendar
from grid_model.draws import Draws
from grid_model.redispatch.consumers import ConsumerSettings
from grid_model.redispatch.equilibrium import solve
from grid_model.redispatch.feeder import Feeder, RedispatchSettings

CALENDAR = Calendar(origin=0, minutes=120)
COUNTS = (100_000, 1_000_000)
REPEATS = 3


def solve_day(count):
    """Draw the consumers and solve twelve slots; return the rounds that this took."""
    rules = RedispatchSettings()
    draws = Draws.of(0, (f"consumer-{number}" for number in range(count)))
    consumers = ConsumerSettings().draw(draws, 0, CALENDAR.hours)
    load = rules.inflexible.load(CALENDAR, "kw")
    feeders = (Feeder(rules, CALENDAR.hours, load.at(CALENDAR.interval(n))) for n in range(12))
    return sum(solve(feeder, consumers).rounds for feeder in feeders)


def main():
    seconds, rounds = {count: [] for count in COUNTS}, {}
    for count in COUNTS * REPEATS:  # in turn, so that both sizes meet the same machine
        began = time.process_time()
        rounds[count] = solve_day(count)
        seconds[count].append(time.process_time() - began)
    print("| consumers | rounds, over 12 slots | CPU time (s) | ratio |")
    print("| --- " * 4 + "|")
    for count in COUNTS:
        best = min(seconds[count])
        print(
            f"| {count:,} | {rounds[count]} | {best:.2f} | {best / min(seconds[COUNTS[0]]):.1f}× |"
        )


if __name__ == "__main__":
    main()
