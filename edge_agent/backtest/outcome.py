"""A backtest from start to finish, and its figures."""

from dataclasses import dataclass

import numpy as np

from edge_agent.backtest.hindsight import hindsight_profits
from edge_agent.backtest.history import History
from edge_agent.backtest.operation import Operation, bills, self_consume, trade
from edge_agent.settings import AgentSettings
from grid_model.arrays import Floats
from grid_model.battery import Battery, Site
from grid_model.series.align import Borrowed
from grid_model.series.home import Home
from grid_model.series.series import Series
from grid_model.settings import Choice

SUMMARY_VERSION = 1


@dataclass(frozen=True, slots=True)
class Outcome:
    """Money in each interval of a history, in the prices' currency."""

    history: History
    strategy: str
    site: Site
    agent: Operation
    plain: Operation
    """Self-consumption."""
    best_so_far: Floats
    """The hindsight optimum, had the history ended with each interval."""

    def bills(self, operation: Operation | None) -> Floats:
        """With a battery run that way, or with none."""
        return bills(self.history, self.site, operation.battery_wh if operation else 0.0)

    def profits(self, operation: Operation) -> Floats:
        """What the battery took off the bill, less its wear."""
        return self.bills(None) - self.bills(operation) - operation.wear_costs


def run_backtest(history: History, battery: Battery, site: Site, strategy: Choice) -> Outcome:
    """Run the agent, plain self-consumption and the hindsight optimum over one history."""
    settings = AgentSettings(
        name="backtest", battery=battery, site=site, strategy=strategy, autonomy_hours=0
    )
    return Outcome(
        history,
        strategy.name,
        site,
        trade(history, battery, settings),
        self_consume(history, battery),
        hindsight_profits(history, battery, site),
    )


@dataclass(frozen=True, slots=True)
class HomeSummary:
    """The home's file, and how it was laid on the prices' dates."""

    understood: str
    totals_kwh: dict[str, float]
    intervals_from_other_year: int
    intervals_from_other_day: int

    @classmethod
    def of(cls, home: Home, borrowed: Borrowed) -> "HomeSummary":
        description = home.net_load_kw.describe()
        return cls(description, home.totals_kwh, borrowed.other_year, borrowed.other_day)


@dataclass(frozen=True, slots=True)
class Summary:
    """The figures that ``--json`` prints."""

    version: int
    understood: str
    intervals: int
    mean_price: float
    currency: str | None
    strategy: str
    interval_minutes: int
    days: float
    unpriced_intervals: int
    profit: float
    hindsight_profit: float
    share_of_hindsight: float | None
    cycles: float
    wear_cost: float
    bill: float
    bill_no_battery: float
    bill_self_consumption: float
    home: HomeSummary | None

    @classmethod
    def of(cls, prices: Series, outcome: Outcome, home: HomeSummary | None) -> "Summary":
        agent, history = outcome.agent, outcome.history
        profit, best = float(outcome.profits(agent).sum()), max(0.0, float(outcome.best_so_far[-1]))
        priced = int(np.count_nonzero(history.priced))
        return cls(
            version=SUMMARY_VERSION,
            understood=prices.describe(),
            intervals=len(prices.values),
            mean_price=prices.mean,
            currency=prices.currency,
            strategy=outcome.strategy,
            interval_minutes=history.calendar.minutes,
            days=priced * history.calendar.hours / 24,
            unpriced_intervals=len(history.prices) - priced,
            profit=profit,
            hindsight_profit=best,
            share_of_hindsight=profit / best if best > 1e-9 else None,
            cycles=float(agent.discharged_kwh.sum()) / agent.battery.capacity_kwh,
            wear_cost=float(agent.wear_costs.sum()),
            bill=float(outcome.bills(agent).sum()),
            bill_no_battery=float(outcome.bills(None).sum()),
            bill_self_consumption=float(outcome.bills(outcome.plain).sum()),
            home=home,
        )

    def money(self, amount: float) -> str:
        """An amount with the currency, where the file names one."""
        return f"{round(amount, 2) + 0.0:,.2f} {self.currency or ''}".rstrip()

    def lines(self) -> list[tuple[str, str]]:
        """The figures as a person reads them: a label and a text each."""
        share = self.share_of_hindsight
        lines = [
            ("Period", f"{self.days:,.1f} days in intervals of {self.interval_minutes} min"),
            ("Mean price", f"{self.money(self.mean_price)} per MWh"),
            (f"Profit with {self.strategy}", self.money(self.profit)),
            ("Hindsight optimum", self.money(self.hindsight_profit)),
            ("Share of the optimum", "nothing to earn" if share is None else f"{share:.1%}"),
            ("Full cycles", f"{self.cycles:,.1f}"),
        ]
        if self.wear_cost:
            lines.append(("Wear, counted in the profit", self.money(self.wear_cost)))
        if self.unpriced_intervals:
            lines.append(("Idle for want of a price", f"{self.unpriced_intervals:,} intervals"))
        if self.home:
            lines += [
                ("Bill with no battery", self.money(self.bill_no_battery)),
                ("Bill with self-consumption", self.money(self.bill_self_consumption)),
                (f"Bill with {self.strategy}", self.money(self.bill)),
            ]
            for where, count in (
                ("another year", self.home.intervals_from_other_year),
                ("other days", self.home.intervals_from_other_day),
            ):
                lines += [(f"Home taken from {where}", f"{count:,} intervals")] * bool(count)
        return lines
