"""Every check of one agent, in order."""

import os
from collections.abc import Iterator
from pathlib import Path

from edge_agent.checks import Finding
from edge_agent.checks.broker import check_brokers
from edge_agent.checks.certificate import check_certificate
from edge_agent.checks.device import check_device
from edge_agent.service import load_agent


def check_agent(config: Path, seconds: float, pulse_kw: float | None) -> Iterator[Finding]:
    """Raise ``UserError`` for wrong settings. After any other failure, carry on."""
    settings = load_agent(config)
    context = settings.context_without_market()
    battery = settings.battery
    what = f"{battery.capacity_kwh:g} kWh at {battery.power_kw:g} kW" if battery else "no battery"
    yield Finding("ok", "settings", f"agent {settings.name}, with {what}")
    if settings.safety.dry_run:
        yield Finding("note", "settings", "dry run: nothing will be written to the device")
    if (state := settings.state_file) and not _can_create(state):
        yield Finding("FAIL", "settings", f"state_file: cannot write in {state.parent}")
    yield from check_certificate(settings.name, settings.broker)
    yield from check_brokers(settings, seconds)
    if settings.trader.name == "home":
        yield from check_device(settings, context, seconds, pulse_kw)


def _can_create(path: Path) -> bool:
    folder = next(parent for parent in path.parents if parent.exists())
    return folder.is_dir() and os.access(folder, os.W_OK)
