"""A strategy of your own: charge below one price, and discharge above another.

To use it from any command, list it in your package's pyproject.toml:

    [project.entry-points."gridflock.strategies"]
    threshold = "own_strategy:Threshold"
"""

from edge_agent.api import STRATEGIES, BidCurve, Choice, Settings, Situation, StrategyContext


class Options(Settings):
    buy_below: float = 60
    sell_above: float = 90


class Threshold:
    def __init__(self, choice: Choice, context: StrategyContext):
        self.options, self.battery = choice.options(Options), context.battery

    def decide(self, situation: Situation) -> BidCurve:
        charge, hours = situation.state_of_charge, situation.interval.hours
        (most_wh, least_wh), _ = self.battery.run(charge, [1e9, -1e9], hours)
        buy, sell = round(100 * self.options.buy_below), round(100 * self.options.sell_above)
        return BidCurve((buy - 500, buy, sell, sell + 500), (int(most_wh), 0, 0, int(least_wh)))

    def expected_price(self, interval, signal) -> float:
        return (self.options.buy_below + self.options.sell_above) / 2

    # It learns nothing, so it has nothing to keep.
    def observe(self, interval, signal, lmp): ...
    def prime(self, history): ...
    def restore(self, saved): ...
    def save(self):
        return {}


if __name__ == "__main__":
    from grid_testbed.api import load_scenario, simulate

    STRATEGIES.register("threshold", Threshold)
    changes = ["days=1", "groups.solar-home.strategy={name='threshold', sell_above=80}"]
    charge = simulate(load_scenario("demo", changes)).fleet_charge
    print(f"charge at 15:00 {charge[14]:.0%}, at 22:00 {charge[21]:.0%}")
