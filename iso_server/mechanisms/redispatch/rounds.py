"""The order of the redispatch market's rounds.

1. ``day-ahead``: in the first interval traded of a local day, round after round quotes trial
   averages for every interval up to midnight. When no search is left running, the last answers
   become the schedules. An interval whose search failed is not traded.
2. ``redispatch``: an interval whose schedules exceed the limit quotes a price for reductions, until
   those offered bring that price. All are paid it.
3. ``delivery``: any other interval has one round, which asks for nothing.

Day-ahead, a silent agent's last answer stands, or else its estimate. One that misses a redispatch
round sells nothing in that interval. Either way, coming and going cannot keep a search from ending.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count, takewhile
from typing import Any

from pydantic import TypeAdapter

from grid_model.calendar import Calendar
from grid_model.redispatch.feeder import Feeder, RedispatchSettings, Regime
from grid_model.redispatch.quote import Averages
from grid_model.redispatch.search import Search
from grid_model.redispatch.solvers import new_solver
from grid_protocol.codec import Refusal, validate
from grid_protocol.messages import Bid
from grid_protocol.redispatch import Answer, Call, Plan, SlotQuote
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import ClearingError, Outcome, Round, Submissions, Terms
from iso_server.mechanisms.redispatch.accounts import Roster, deliver, mean_wh
from iso_server.mechanisms.redispatch.book import Book, Negotiation, Slot

_BOOK = TypeAdapter(Book)


class Redispatch:
    """The operator's side of the increase-decrease game."""

    def __init__(self, rules: RedispatchSettings, calendar: Calendar) -> None:
        self._rules = rules
        self._calendar = calendar
        self._inflexible = rules.inflexible.load(calendar, "kw")
        self._book = Book()

    @property
    def buses(self) -> Collection[int]:
        return (self._rules.bus,)

    def describe(self) -> Mapping[str, Any]:
        return self._rules.model_dump(mode="json", exclude_none=True)

    def terms(self, round: Round) -> Terms:
        number, edition = round.interval.number, self._book.edition
        slot = self._book.slot(number)
        if slot is None:
            searches = enumerate(self._negotiation(number).searches, number)
            quotes = tuple(SlotQuote.of(search.quote(self._feeder(n))) for n, search in searches)
            return Terms(detail=Call(stage="day-ahead", quotes=quotes, edition=edition))
        if slot.redispatch is None:
            return Terms(detail=Call(stage="delivery", edition=edition))
        quote = SlotQuote.of(slot.redispatch.quote(self._feeder(number)))
        return Terms(detail=Call(stage="redispatch", quotes=(quote,), edition=edition))

    def check(self, round: Round, bid: Bid, enrolment: Enrolment) -> None:
        answer = validate(Answer, bid.detail)
        number = round.interval.number
        slot = self._book.slot(number)
        wanted = int(bool(slot.redispatch)) if slot else len(self._negotiation(number).searches)
        if len(answer.schedule_wh) != wanted:
            raise Refusal("invalid", f"this round needs an answer to each of its {wanted} quotes")
        _, most_wh = enrolment.energy_range_wh(round.interval.hours)
        if max(answer.schedule_wh, default=0) > most_wh:
            raise Refusal("limit", f"a schedule exceeds the enrolled limit of {most_wh:g} Wh")

    def clear(self, round: Round, submissions: Submissions) -> Outcome:
        number = round.interval.number
        answers = {name: validate(Answer, bid.detail) for name, bid in submissions.bids.items()}
        slot = self._book.slot(number)
        if slot is None:
            return self._negotiate(self._negotiation(number), answers, submissions)
        if slot.failure is not None:
            raise ClearingError(slot.failure)
        if slot.redispatch is not None:
            return self._redispatch(number, slot, slot.redispatch, answers, submissions.roster)
        delivery, figures = deliver(self._feeder(number), slot, submissions.roster)
        return Outcome(delivery, record={"stage": "delivery", **figures})

    def save(self) -> dict[str, Any]:
        return dict(_BOOK.dump_python(self._book))

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._book = _BOOK.validate_python(saved)

    def _negotiation(self, first: int) -> Negotiation:
        """The day-ahead market that starts with this interval, new unless it is under way."""
        if self._book.negotiation and self._book.negotiation.first == first:
            return self._book.negotiation
        days = (self._calendar.day_of(self._calendar.interval(n)) for n in count(first))
        today = self._calendar.day_of(self._calendar.interval(first))
        regime: Regime = "closed" if self._observing else "open"
        rest = takewhile(lambda day: day == today, days)
        return Negotiation(first, [Search(new_solver(self._rules.solver), regime) for _ in rest])

    def _negotiate(
        self, negotiation: Negotiation, answers: dict[str, Answer], submissions: Submissions
    ) -> Outcome:
        self._book.negotiation = negotiation
        negotiation.answers.update(answers)
        roster, schedules = submissions.roster, []
        for index, search in enumerate(negotiation.searches):
            number = negotiation.first + index
            schedule_wh: dict[str, float] = {
                name: max(energy_wh, 0) for name, energy_wh in submissions.estimates_wh.items()
            }
            schedule_wh |= {name: a.schedule_wh[index] for name, a in negotiation.answers.items()}
            offered_wh = {name: a.reduction_wh[index] for name, a in negotiation.answers.items()}
            reduction_wh = self._sellable(offered_wh, number) if search.regime != "closed" else {}
            answer = Averages(mean_wh(schedule_wh, roster), mean_wh(reduction_wh, roster))
            search.step(self._feeder(number), answer)
            schedules.append(schedule_wh)
        record = self._progress(negotiation, roster)
        if record["slots_searching"]:
            return Outcome(None, record=record)
        self._agree(negotiation, schedules, roster)
        return Outcome(None, self._plans(roster), record)

    def _progress(self, negotiation: Negotiation, roster: Roster) -> dict[str, Any]:
        statuses = [search.status for search in negotiation.searches]
        record: dict[str, Any] = {
            "stage": "day-ahead",
            "gap_wh": max(search.gap_wh for search in negotiation.searches),
            "slots_searching": statuses.count("searching"),
            "slots_converged": statuses.count("converged"),
            "slots_failed": statuses.count("cycling") + statuses.count("out of rounds"),
        }
        if self._rules.solver == "picard":
            feeders = (self._feeder(negotiation.first + i) for i in range(len(statuses)))
            most_wh = self._mean_max_wh(roster)
            record["sigma_condition_met"] = all(feeder.suits_picard(most_wh) for feeder in feeders)
        return record

    def _agree(
        self, negotiation: Negotiation, schedules: list[dict[str, float]], roster: Roster
    ) -> None:
        """Make the last answers binding, and check each interval for congestion."""
        book, observed = self._book, []
        book.negotiation, book.first, book.slots = None, negotiation.first, []
        for index, search in enumerate(negotiation.searches):
            number = book.first + index
            feeder = self._feeder(number)
            if search.status != "converged":
                failure = search.failure(feeder, self._mean_max_wh(roster))
                book.slots.append(Slot(search, failure, {}))
                continue
            slot = Slot(search, None, {name: round(wh) for name, wh in schedules[index].items()})
            agreed = replace(search.guess, schedule_wh=mean_wh(slot.schedule_wh, roster))
            if feeder.day_ahead_share(agreed) > 1 and not self._observing:
                regime: Regime = "scarce" if search.regime == "scarce" else "open"
                slot.redispatch = Search(regime=regime, guess=agreed)
                slot.sellers = list(slot.schedule_wh)
            book.slots.append(slot)
            observed.append((self._calendar.interval(number).slot, slot.schedule_wh))
        if self._observing:
            book.history.add_day(observed, self._calendar.slots_per_day)

    def _redispatch(
        self, number: int, slot: Slot, search: Search, answers: dict[str, Answer], roster: Roster
    ) -> Outcome:
        feeder = self._feeder(number)
        slot.sellers = [name for name in slot.sellers if name in answers]
        offered_wh = {
            name: min(answers[name].reduction_wh[0], slot.schedule_wh[name])
            for name in slot.sellers
        }
        reduction_wh = self._sellable(offered_wh, number)
        search.step(feeder, replace(search.guess, reduction_wh=mean_wh(reduction_wh, roster)))
        record = {"stage": "redispatch", "gap_wh": search.gap_wh}
        if search.status == "searching":
            return Outcome(None, record=record)
        if search.status != "converged":
            raise ClearingError(search.failure(feeder, self._mean_max_wh(roster)))
        slot.reduction_wh = {name: round(wh) for name, wh in reduction_wh.items()}
        delivery, figures = deliver(feeder, slot, roster)
        return Outcome(delivery, self._plans(roster), record | figures)

    def _sellable(self, offered_wh: dict[str, float], number: int) -> dict[str, float]:
        if not self._rules.baseline_days:
            return offered_wh
        history, slot = self._book.history, self._calendar.interval(number).slot
        return {name: min(wh, history.baseline_wh(name, slot)) for name, wh in offered_wh.items()}

    def _plans(self, roster: Roster) -> dict[str, Plan]:
        self._book.edition += 1
        return {name: self._book.plan(name, self._rules.baseline_days > 0) for name in roster}

    @property
    def _observing(self) -> bool:
        return self._book.history.days < self._rules.baseline_days

    def _feeder(self, number: int) -> Feeder:
        interval = self._calendar.interval(number)
        return Feeder(self._rules, interval.hours, self._inflexible.at(interval))

    def _mean_max_wh(self, roster: Roster) -> float:
        """Enrolled limits stand in for the consumers' maxima, which the operator is not told."""
        hours = self._calendar.hours
        return mean_wh({n: agent.energy_range_wh(hours)[1] for n, agent in roster.items()}, roster)
