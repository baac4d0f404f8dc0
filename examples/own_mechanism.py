"""A market mechanism of your own: one bus, and a utility that sells at a two-rate tariff.

The gate, the ledger, crash recovery and settlement come with it.

    [project.entry-points."gridflock.mechanisms"]
    tariff = "own_mechanism:Tariff"
"""

from iso_server import api


class Options(api.Settings):
    night: float = 50
    day: float = 120


class Tariff:
    buses = (1,)

    def __init__(self, choice: api.Choice, context: api.MechanismContext):
        self.rates = choice.options(Options)

    def describe(self):
        return self.rates.model_dump()

    def terms(self, round: api.Round) -> api.Terms:
        return api.Terms()

    def check(self, round: api.Round, bid: api.Bid, enrolment: api.Enrolment):
        least_wh, most_wh = enrolment.energy_range_wh(round.interval.hours)
        if not bid.bid_curve or not all(
            least_wh <= wh <= most_wh for wh in bid.bid_curve.energy_wh
        ):
            raise api.Refusal("limit", "bid a quantity or a curve within your limits")

    def clear(self, round: api.Round, submissions: api.Submissions) -> api.Outcome:
        hours = round.interval.hours
        price = self.rates.night if round.interval.slot * hours < 7 else self.rates.day
        bid_wh = {name: bid.bid_curve.award_wh(price) for name, bid in submissions.bids.items()}
        positions = []
        for name, energy_wh in {**bid_wh, **submissions.estimates_wh}.items():
            award_wh = energy_wh * submissions.roster[name].scale
            amount = api.amount_pico(award_wh, price)
            positions.append(api.Position(name, award_wh, amount, price, price))
        total_wh = sum(position.award_wh for position in positions)
        utility = api.Counterparty("utility", 1, -total_wh, api.amount_pico(-total_wh, price))
        prices = [api.BusPrice(1, price, demand_mw=total_wh / hours / 1e6)]
        return api.Outcome(api.Delivery(prices, positions, [utility], price * total_wh / 1e6))

    def restore(self, saved): ...
    def save(self):
        return {}


if __name__ == "__main__":
    from grid_testbed.api import load_scenario, simulate

    api.MECHANISMS.register("tariff", Tariff)
    changes = ["days=2", "mechanism={name='tariff', day=150}", "groups.*.buses=[1]"]
    results = simulate(load_scenario("demo", changes))
    print(f"prices {results.lmp[[6, 7], 0]}; balanced: {results.summary()['books_balanced']}")
