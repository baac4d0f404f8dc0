"""One aggregator within one of the operator's runs: its members' market and its meter."""

import math
from collections.abc import Callable

from grid_model.calendar import Calendar
from grid_model.errors import UserError
from grid_model.settings import Choice
from grid_model.signal import Signal
from grid_protocol.messages import MAX_READINGS, Gate, Notice, Price, Status
from grid_protocol.node import Packet
from iso_server.aggregator.metering import PoolMeter, weighted_mean
from iso_server.aggregator.pooling import Pooling
from iso_server.aggregator.relay import Relay
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.aggregator.training import Training
from iso_server.aggregator.upstream import Upstream
from iso_server.clock import Window
from iso_server.ledger.database import Database
from iso_server.ledger.facts import begin_or_resume
from iso_server.ledger.journal import Journal
from iso_server.market import Market
from iso_server.settings import MarketSettings, OperatorSettings

TrainingSource = Callable[[Calendar], Training]
"""Gives the training for a calendar, which is known only once the operator has spoken."""


class Pool:
    """Drives an ordinary ``Market`` from the operator's gates and prices, and reports upward."""

    def __init__(
        self,
        settings: AggregatorSettings,
        database: Database,
        upstream: Upstream,
        source: TrainingSource | None,
    ) -> None:
        gate, welcome = upstream.gate, upstream.welcome
        assert gate is not None and welcome is not None
        self._settings, self._upstream, self._database = settings, upstream, database
        self._run, self._calendar = gate.run, gate.calendar
        self._training = source(gate.calendar) if source else None
        self._signals: dict[int, Signal | None] = {}
        mechanism = Pooling(settings, upstream, self._training)
        journal = Journal(database, gate.calendar)
        with database.transaction():
            self._check_run(database.fact("upstream_run") or gate.run)
            database.set_fact("upstream_run", gate.run)
            database.set_fact("mechanism", mechanism.describe())
            facts = begin_or_resume(
                database, settings.market.name, "aggregator", gate.calendar, gate.speed
            )
            # Members' first readings are of the interval that is being delivered as they join.
            self.meter = PoolMeter(journal, gate.run, settings.bus, max(gate.interval - 1, 0))
        market = MarketSettings(
            name=facts.market,
            timezone=gate.timezone,
            interval_minutes=gate.minutes,
            linger_seconds=settings.market.linger_seconds,
        )
        self.market = Market(
            OperatorSettings(market=market, mechanism=Choice.of(facts.mechanism)),
            journal,
            facts,
            mechanism,
            Relay(upstream, gate.calendar, settings.market.gate_share),
        )
        for number, lmp in welcome.recent_prices:
            self._observe(number, None, lmp)
        self.hear(gate)

    def hear(self, message: Gate | Price | Notice) -> None:
        """Take what the operator said. The market acts on it at its next tick."""
        if self._upstream.welcome is not None:
            self._check_run(self._upstream.welcome.run)
        if message.run != self._run:
            return
        if isinstance(message, Gate):
            self._on_gate(message)
        elif isinstance(message, Price):
            if message.interval in self._signals:
                self._observe(message.interval, self._signals[message.interval], message.lmp)
        elif self.meter.confirm(message) == MAX_READINGS or message.kind == "welcome":
            self._send_readings()

    def tick(self, now: float) -> list[Packet]:
        """Let the market act, and pass on any interval that has now been read."""
        market, upstream = self.market, self._upstream
        assert upstream.gate is not None
        if (gate := market.desk.gate) is not None:
            number = gate.round.interval.number
            if upstream.gate.interval > number or upstream.price(number) is not None:
                gate.window = Window(now, now, math.inf)  # the operator has not waited
        packets = market.on_tick(now)
        gates = math.ceil(self._settings.market.reading_hours / self._calendar.hours)
        if self.meter.gather(
            market.desk.roster, market.recorded, None if market.finished else gates
        ):
            self._send_readings()
        return packets

    def _on_gate(self, gate: Gate) -> None:
        if gate.state == "ended":
            self.market.intervals = gate.interval
        repeated = gate.interval in self._signals
        self._signals = {n: kept for n, kept in self._signals.items() if n == gate.interval - 1}
        self._signals[gate.interval] = gate.signal
        if repeated:
            return
        desk = self.market.desk
        charge = weighted_mean(
            (desk.presence.state_of_charge(name), member) for name, member in desk.roster.items()
        )
        if self._training is not None and charge is not None:
            self._training.report(self._settings.name, charge)
        # With every gate, so that the operator waits for the pool again after a missed deadline.
        self._upstream.send("status", Status(online=True, state_of_charge=charge))
        self._send_readings()

    def _observe(self, number: int, signal: Signal | None, lmp: float) -> None:
        if self._training is not None:
            interval = self._calendar.interval(number)
            self._training.observe(self._settings.name, interval, signal, lmp)

    def _send_readings(self) -> None:
        if (meter := self.meter.message()) is not None:
            self._upstream.send("meter", meter)

    def _check_run(self, run: str) -> None:
        if run != self._run:
            raise UserError(
                f"{self._database.path}: the operator has begun another run than this ledger's; "
                "move the ledger away, and start again"
            )
