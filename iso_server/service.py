"""Runs the operator as a service: settings and ledger from disk, packets over MQTT."""

import logging
from contextlib import ExitStack
from pathlib import Path

from grid_model.settings import load
from grid_protocol.loop import Loop
from grid_protocol.systemd import Watchdog
from iso_server.ledger.database import Database
from iso_server.opening import open_market
from iso_server.settings import OperatorSettings, ledger_path
from iso_server.web.launch import Dashboard

log = logging.getLogger(__name__)


def serve_market(config: Path) -> None:
    """Run a market until it ends or a signal comes."""
    settings = load(OperatorSettings, config)
    ledger = ledger_path(settings, config)
    with Database(ledger, "operate") as database, Loop() as loop, ExitStack() as stack:
        loop.stop_on_signals()
        market = open_market(settings, database)
        log.info("run %s: %d intervals so far", market.facts.run, market.recorded)
        if settings.web.enabled:
            web = stack.enter_context(Dashboard(ledger, settings.web))
            log.info("dashboard at %s; its token is in %s", web.address, web.token_file)
        loop.add(market, settings.broker, f"{settings.market.name}:operator")
        watchdog = Watchdog()
        watchdog.ready()
        loop.run(watchdog.beat)
