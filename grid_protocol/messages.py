"""The messages of protocol version 1. docs/protocol.md describes them for other languages.

Receivers ignore unknown fields, so a later release may add optional ones.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, model_validator

from grid_model.calendar import Calendar, Interval, IntervalMinutes, Timezone
from grid_model.curve import BidCurve
from grid_model.signal import ShockKind, Signal

MAX_READINGS = 96
"""The most readings in one ``Meter`` message."""

Run = Annotated[str, Field(strict=True, pattern=r"^[A-Za-z0-9_-]{1,32}$")]
Number = Annotated[int, Field(strict=True, ge=0, lt=10**7)]
Slot = Annotated[int, Field(strict=True, ge=0, lt=288)]
Bus = Annotated[int, Field(strict=True, ge=0, lt=2**31)]
Instant = Annotated[float, Field(strict=True, ge=0, lt=2**34)]
EnergyWh = Annotated[int, Field(strict=True, ge=-(10**12), le=10**12)]
PerMwh = Annotated[float, Field(strict=True, ge=-1e7, le=1e7)]
Tick = Annotated[int, Field(strict=True, ge=-(10**9), le=10**9)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Text = Annotated[str, Field(strict=True, max_length=300)]
Detail = dict[str, Any]
"""A part that belongs to one mechanism, which validates it with a ``Message`` of its own."""


class Message(BaseModel):
    """The base of everything on the wire: immutable, with finite numbers."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False, defer_build=True)


class Shock(Message):
    """The wire form of a shock signal."""

    kind: ShockKind
    slots: tuple[Slot, ...] = Field(min_length=1, max_length=300)


class Gate(Message):
    """The operator asks for bids on one round of one interval."""

    run: Run
    interval: Number
    round: Number = 0
    state: Literal["open", "paused", "ended"] = "open"
    """When ``ended``, the interval is the first that will not be traded."""
    start: Annotated[int, Field(strict=True, ge=0, lt=2**34)]
    minutes: IntervalMinutes
    slot: Slot
    timezone: Timezone
    now: Instant
    """Market time when this was sent."""
    speed: Annotated[float, Field(strict=True, ge=0, le=1e6)]
    """Market seconds to a real second; 0 in lockstep, where time moves only with each gate."""
    closes_in: Annotated[float, Field(strict=True, ge=0)]
    """Real seconds from sending to the deadline."""
    priced: Number | None = None
    """The last interval for which prices were published."""
    shock: Shock | None = None
    detail: Detail | None = None

    @model_validator(mode="after")
    def _check_slots(self) -> Self:
        if max((self.slot, *(self.shock.slots if self.shock else ()))) >= 1440 // self.minutes:
            raise ValueError("a slot lies beyond the end of the day")
        if self.start < 60 * self.minutes * self.interval:
            raise ValueError("interval 0 would start before 1970")
        return self

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.start - 60 * self.minutes * self.interval, self.minutes, self.timezone)

    @property
    def delivery(self) -> Interval:
        return Interval(self.interval, self.start, self.minutes, self.slot)

    @property
    def signal(self) -> Signal | None:
        return Signal(self.shock.kind, self.shock.slots) if self.shock else None


class Curve(Message):
    """The wire form of a bid curve."""

    ticks: tuple[Tick, ...]
    energy_wh: tuple[EnergyWh, ...]

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        BidCurve(self.ticks, self.energy_wh)
        return self


class Bid(Message):
    """An agent's answer to a gate: a quantity, a curve, or a mechanism's own kind of offer."""

    run: Run
    interval: Number
    round: Number = 0
    energy_wh: EnergyWh | None = None
    curve: Curve | None = None
    detail: Detail | None = None

    @model_validator(mode="after")
    def _check_one_offer(self) -> Self:
        if (self.energy_wh is None) + (self.curve is None) + (self.detail is None) != 2:
            raise ValueError("a bid holds exactly one of energy_wh, curve and detail")
        return self

    @classmethod
    def answering(cls, gate: Gate, offer: BidCurve | Message) -> "Bid":
        """The bid that puts an offer to a gate, in its shortest form."""
        fields: dict[str, Any]
        if isinstance(offer, Message):
            fields = {"detail": offer.model_dump(exclude_defaults=True)}
        elif offer.is_fixed:
            fields = {"energy_wh": offer.energy_wh[0]}
        else:
            fields = {"curve": Curve(ticks=offer.ticks, energy_wh=offer.energy_wh)}
        return cls(run=gate.run, interval=gate.interval, round=gate.round, **fields)

    @property
    def bid_curve(self) -> BidCurve | None:
        """The quantity or curve on offer, or ``None`` for a mechanism's own kind of offer."""
        if self.curve is not None:
            return BidCurve(self.curve.ticks, self.curve.energy_wh)
        return None if self.energy_wh is None else BidCurve.fixed(self.energy_wh)


class Price(Message):
    """The price of one interval at one bus."""

    run: Run
    interval: Number
    lmp: PerMwh
    energy: PerMwh
    congestion: PerMwh
    scarcity: StrictBool = False
    """Whether load was shed or surplus spilled, so that the cap or the floor set the price."""
    detail: Detail | None = None


class Award(Message):
    """What one round gave one agent, in mechanisms where the price does not tell."""

    run: Run
    interval: Number
    round: Number = 0
    detail: Detail


class MeterReading(Message):
    """The energy that crossed the meter in one interval."""

    interval: Number
    energy_wh: EnergyWh
    estimated: StrictBool = False
    """The meter was not read at the interval's ends; this is its share of a longer span."""
    state_of_charge: Share | None = None
    """At the interval's end."""
    belief_error: Annotated[float, Field(strict=True, ge=0)] | None = None
    """How far the expected price was from the real one, per MWh. Sent only if the owner agrees."""


class Meter(Message):
    """Readings that the operator has not confirmed yet."""

    run: Run
    readings: tuple[MeterReading, ...] = Field(min_length=1, max_length=MAX_READINGS)
    ask_prices: StrictBool = False
    """Asks for these intervals' prices in the ``stored`` notice, to bill a pool's members."""


class Notice(Message):
    """A word from the operator to one agent. Agents ignore kinds that they do not know."""

    run: Run
    kind: Text
    """``welcome``, ``reminder``, ``stored`` or ``refused``."""
    now: Instant
    interval: Number | None = None
    code: Text | None = None
    reason: Text | None = None
    stored: tuple[Number, ...] = ()
    """Intervals whose readings need not be sent again."""
    bus: Bus | None = None
    limits_wh: tuple[EnergyWh, EnergyWh] | None = None
    """The least and the most that the agent may bid for an interval."""
    recent_prices: tuple[tuple[Number, PerMwh], ...] = ()
    """(interval, LMP) at the agent's bus, oldest first: for a newcomer, or as asked for."""


class Status(Message):
    """How an agent is. Its last will is one of these with ``online`` false."""

    online: StrictBool
    hello: StrictBool = False
    """Asks for a ``welcome`` notice."""
    state_of_charge: Share | None = None
    faults: tuple[Text, ...] = Field(default=(), max_length=8)
