"""The ``detail`` messages of the redispatch market. docs/redispatch.md describes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from grid_model.redispatch.quote import Averages, Quote
from grid_protocol.messages import Message, Number, PerMwh

MAX_SLOTS = 300
"""A day of 25 hours in five-minute intervals."""

TrialWh = Annotated[float, Field(strict=True, ge=0, le=1e15)]
"""An energy under negotiation. It is not rounded, or the averages could not settle exactly."""
AgreedWh = Annotated[int, Field(strict=True, ge=0, le=10**12)]
Edition = Annotated[int, Field(strict=True, ge=0)]


class SlotQuote(Message):
    """The wire form of a quote."""

    schedule_wh: TrialWh
    reduction_wh: TrialWh
    sigma: Annotated[float, Field(strict=True, gt=0)]
    day_ahead_price: PerMwh
    redispatch_price: PerMwh | None = None

    @classmethod
    def of(cls, quote: Quote) -> Self:
        """A quote as it travels."""
        return cls(
            schedule_wh=quote.averages.schedule_wh,
            reduction_wh=quote.averages.reduction_wh,
            sigma=quote.sigma,
            day_ahead_price=quote.day_ahead_price,
            redispatch_price=quote.redispatch_price,
        )

    @property
    def quote(self) -> Quote:
        averages = Averages(self.schedule_wh, self.reduction_wh)
        return Quote(averages, self.sigma, self.day_ahead_price, self.redispatch_price)


class Call(Message):
    """A gate's detail: a quote for its interval, and one for each that follows if day-ahead."""

    stage: Literal["day-ahead", "redispatch", "delivery"]
    quotes: tuple[SlotQuote, ...] = Field(default=(), max_length=MAX_SLOTS)
    edition: Edition = 0
    """That of the latest ``Plan``, which an agent should have before it answers."""


class Answer(Message):
    """A bid's detail: the best response to each quote, for one home."""

    schedule_wh: tuple[TrialWh, ...] = Field(max_length=MAX_SLOTS)
    reduction_wh: tuple[TrialWh, ...] = Field(max_length=MAX_SLOTS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_reductions(self.schedule_wh, self.reduction_wh)
        return self


class Plan(Message):
    """An award's detail: all that one home has bought and sold for the day so far."""

    edition: Edition
    first: Number
    """The interval of the first schedule."""
    schedule_wh: tuple[AgreedWh, ...] = Field(max_length=MAX_SLOTS)
    reduction_wh: tuple[AgreedWh, ...] = Field(max_length=MAX_SLOTS)
    baseline_wh: tuple[AgreedWh, ...] | None = Field(default=None, max_length=MAX_SLOTS)
    """The most that it may sell, by slot of the day."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_reductions(self.schedule_wh, self.reduction_wh)
        return self


def _check_reductions(schedules: tuple[float, ...], reductions: tuple[float, ...]) -> None:
    if len(schedules) != len(reductions):
        raise ValueError("there must be one reduction for each schedule")
    if any(cut > schedule for schedule, cut in zip(schedules, reductions, strict=True)):
        raise ValueError("a reduction must not exceed its schedule")
