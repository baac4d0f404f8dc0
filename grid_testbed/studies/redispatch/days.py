"""One day of the redispatch game under each rule, and the figures that it gives."""

import datetime
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from grid_model.arrays import Floats
from grid_model.calendar import Calendar
from grid_model.draws import Draws
from grid_model.redispatch.consumers import Consumers, ConsumerSettings
from grid_model.redispatch.equilibrium import NoEquilibrium, solve
from grid_model.redispatch.feeder import Feeder, RedispatchSettings
from grid_testbed.studies import StudySettings

SLOTS, HOURS = 12, 2

Shares = Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(min_length=1)]
Positives = Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=1)]


class Options(StudySettings):
    """The redispatch study."""

    days: int = Field(default=10, ge=1, le=365)
    """Days of history behind the baseline."""
    date: datetime.date = Field(default=datetime.date(2025, 1, 16), ge=datetime.date(1971, 1, 1))
    """The day studied, which matters where the inflexible load comes from a file."""
    seeds: PositiveInt = 10
    consumers: int = Field(default=10_000, ge=1, le=10**7)
    mechanism: RedispatchSettings = RedispatchSettings()
    trader: ConsumerSettings = ConsumerSettings()
    anticipating_shares: Shares = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
    unusual_shares: Shares = (0.0, 0.1, 0.2, 0.5, 1.0)
    size_factors: Positives = (0.5, 1.0, 1.5, 2.0, 4.0)
    sigmas: Positives = (1e-2, 1.4e-3, 1e-4, 1e-5, 1e-7)

    @model_validator(mode="after")
    def _refuse_what_the_arms_set(self) -> Self:
        if self.mechanism.baseline_days:
            raise ValueError("mechanism.baseline_days: the study has a baseline arm; set days")
        if self.trader.anticipating != 1:
            raise ValueError("trader.anticipating: the arms set this; set anticipating_shares")
        return self


@dataclass(frozen=True)
class Case:
    """One market with one population."""

    rules: RedispatchSettings
    trader: ConsumerSettings
    consumers: int
    seed: int
    calendar: Calendar
    day: int
    """The day studied, counted from the calendar's first."""
    baseline: bool = False
    """Whether the days before, which had no redispatch, cap what each consumer may sell."""

    def with_trader(self, **changes: object) -> "Case":
        """This case with some of the consumers' settings changed."""
        return replace(self, trader=self.trader.model_copy(update=changes))

    def with_rules(self, **changes: object) -> "Case":
        """This case with some of the market's settings changed."""
        return replace(self, rules=self.rules.model_copy(update=changes))


@dataclass(frozen=True)
class SlotFigures:
    """One slot at its equilibrium. Loads are shares of the limit; money is for all consumers."""

    inflexible: float
    day_ahead: float
    final: float
    day_ahead_price: float
    redispatch_price: float | None
    energy_worth: float
    day_ahead_cost: float
    revenue: float
    welfare: float
    windfall: float
    """What consumers gain over scheduling naively at these same prices."""
    reduction_kwh: float
    inflated_kwh: float
    """Scheduled only to be sold back."""
    inflexible_cost: float


@dataclass(frozen=True)
class Day:
    """Twelve slots."""

    slots: list[SlotFigures]

    def figures(self) -> dict[str, float]:
        """The day in sum."""
        slots = self.slots
        return {
            "peak_day_ahead": max(slot.day_ahead for slot in slots),
            "congested_slots": sum(slot.day_ahead > 1 for slot in slots),
            "operator_cost": sum(slot.revenue for slot in slots),
            "consumer_welfare": sum(slot.welfare for slot in slots),
            "windfall": sum(slot.windfall for slot in slots),
            "reduction_kwh": sum(slot.reduction_kwh for slot in slots),
            "inflated_kwh": sum(slot.inflated_kwh for slot in slots),
            "inflexible_cost": sum(slot.inflexible_cost for slot in slots),
            "peak_final": max(slot.final for slot in slots),
            "overloaded_slots": sum(slot.final > 1 for slot in slots),
        }


def play(case: Case) -> Day:
    """Solve every slot of the case's day."""
    draws = _draws(case)
    consumers = case.trader.draw(draws, case.day, HOURS)
    baselines = _baselines_wh(case, draws) if case.baseline else None
    return Day(
        [
            _play_slot(feeder, consumers, None if baselines is None else baselines[slot])
            for slot, feeder in enumerate(_feeders(case, case.day))
        ]
    )


def welfare_gain(case: Case, size_factor: float) -> float | None:
    """What anticipation adds to the consumers' welfare, as a share, with resized flexible loads."""
    resized = _resize(case, size_factor)
    naive, gamed = (
        play(resized.with_trader(anticipating=share)).figures()["consumer_welfare"]
        for share in (0.0, 1.0)
    )
    return gamed / naive - 1 if naive > 0 else None


@dataclass(frozen=True)
class SolverTrial:
    """The most rounds that any slot took at one σ; ``None`` where a slot did not converge."""

    size_factor: float
    sigma: float
    condition_met: bool
    picard_rounds: int | None
    bracket_rounds: int | None


def try_solvers(case: Case, size_factor: float, sigma: float) -> SolverTrial:
    """Run both solvers on the case's day, with resized flexible loads."""
    case = _resize(case, size_factor)
    consumers = case.trader.draw(_draws(case), case.day, HOURS)

    def rounds(solver: str) -> int | None:
        feeders = _feeders(case.with_rules(sigma=sigma, solver=solver), case.day)
        try:
            return max(solve(feeder, consumers).rounds for feeder in feeders)
        except NoEquilibrium:
            return None

    feeders = _feeders(case.with_rules(sigma=sigma), case.day)
    met = all(feeder.suits_picard(float(consumers.max_wh.mean())) for feeder in feeders)
    return SolverTrial(size_factor, sigma, met, rounds("picard"), rounds("bracket"))


def _resize(case: Case, factor: float) -> Case:
    """Scale the flexible loads. The limit follows the naive peak, so the feeder stays as tight."""
    low_kw, high_kw = case.trader.max_kw
    resized = case.with_trader(max_kw=(factor * low_kw, factor * high_kw))
    naive = (
        one.with_trader(anticipating=0.0).with_rules(solver="bracket") for one in (case, resized)
    )
    before, after = (play(one).figures()["peak_day_ahead"] for one in naive)
    return resized.with_rules(limit_kw=case.rules.limit_kw * after / before) if before else resized


def _draws(case: Case) -> Draws:
    return Draws.of(case.seed, (f"consumer-{number}" for number in range(case.consumers)))


def _feeders(case: Case, day: int) -> list[Feeder]:
    profile = case.rules.inflexible.load(case.calendar, "kw")
    intervals = (case.calendar.interval(SLOTS * day + slot) for slot in range(SLOTS))
    return [Feeder(case.rules, HOURS, profile.at(interval)) for interval in intervals]


def _baselines_wh(case: Case, draws: Draws) -> Floats:
    """Each consumer's mean schedule on the days before, slot by slot."""
    totals = np.zeros((SLOTS, case.consumers))
    for day in range(case.day):
        consumers = case.trader.draw(draws, day, HOURS)
        for slot, feeder in enumerate(_feeders(case, day)):
            quote = solve(feeder, consumers, regime="closed").quote
            totals[slot] += consumers.respond(quote).schedule_wh
    return totals / case.day


def _play_slot(feeder: Feeder, consumers: Consumers, baseline_wh: Floats | None) -> SlotFigures:
    quote = solve(feeder, consumers, baseline_wh).quote
    response = consumers.respond(quote, baseline_wh)
    innocent = replace(consumers, anticipating=np.zeros(len(consumers), dtype=np.bool_))
    naive = innocent.respond(quote, baseline_wh)
    scheduled_wh, reduced_wh = (float(energy_wh.sum()) for energy_wh in response)
    welfare = float(consumers.welfare(quote, response).sum())
    cost = quote.day_ahead_price * scheduled_wh / 1e6
    revenue = (quote.redispatch_price or 0.0) * reduced_wh / 1e6
    return SlotFigures(
        inflexible=feeder.inflexible_kw / feeder.rules.limit_kw,
        day_ahead=feeder.day_ahead_share(quote.averages),
        final=feeder.final_share(quote.averages),
        day_ahead_price=quote.day_ahead_price,
        redispatch_price=quote.redispatch_price,
        energy_worth=welfare + cost - revenue,
        day_ahead_cost=cost,
        revenue=revenue,
        welfare=welfare,
        windfall=welfare - float(consumers.welfare(quote, naive).sum()),
        reduction_kwh=reduced_wh / 1000,
        inflated_kwh=(scheduled_wh - float(naive.schedule_wh.sum())) / 1000,
        inflexible_cost=quote.day_ahead_price * feeder.inflexible_wh * len(consumers) / 1e6,
    )
