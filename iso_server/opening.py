"""Builds the market that some settings and a ledger describe."""

import time
from collections.abc import Callable

from grid_model.errors import UserError
from iso_server.clock import Clock, Lockstep, Realtime, new_calendar
from iso_server.ledger.database import Database
from iso_server.ledger.facts import begin_or_resume
from iso_server.ledger.journal import Journal
from iso_server.ledger.roster import enrol
from iso_server.market import Market
from iso_server.mechanisms import MECHANISMS, MechanismContext
from iso_server.settings import OperatorSettings


def open_market(
    settings: OperatorSettings, database: Database, wall: Callable[[], float] = time.time
) -> Market:
    """Begin a run on a new ledger, or resume the run that a ledger holds."""
    market, choice = settings.market, settings.mechanism
    create = MECHANISMS[choice.name]
    realtime = market.clock == "realtime"
    with database.transaction():  # so that wrong settings leave a new ledger unused
        calendar, speed = new_calendar(market, wall()), market.speed if realtime else 0.0
        facts = begin_or_resume(database, market.name, choice.name, calendar, speed)
        calendar = facts.calendar
        start = {"start": market.start and market.start.isoformat()}
        if (database.fact("start") or start) != start:
            raise UserError(
                f"{database.path}: market.start has changed since this run began; "
                "change it back, or start a new ledger"
            )
        database.set_fact("start", start)
        mechanism = create(choice, MechanismContext(settings.seed, calendar))
        for enrolment in settings.agents:
            if enrolment.bus not in mechanism.buses:
                raise UserError(f"agent {enrolment.name}: the network has no bus {enrolment.bus}")
        enrol(database, settings.agents)
        database.set_fact("mechanism", mechanism.describe())
    started = database.fact("started")
    clock: Clock = Lockstep(market, calendar, started is not None)
    if realtime:
        clock = Realtime(market, calendar, wall, started and started["wall_origin"])
    return Market(settings, Journal(database, calendar), facts, mechanism, clock)
