"""``edge-agent backtest``."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import click
from pydantic import ValidationError

from edge_agent.backtest.history import MINUTES, History, calendar_for
from edge_agent.backtest.outcome import HomeSummary, Summary, run_backtest
from edge_agent.settings import Conduct
from edge_agent.strategies import STRATEGIES
from grid_model.battery import Battery, Site
from grid_model.errors import UserError
from grid_model.series.align import Aligned
from grid_model.series.home import read_home
from grid_model.series.options import HomeColumns, SeriesOptions
from grid_model.series.reader import read_series
from grid_model.settings import Choice, Model, describe

Command = TypeVar("Command", bound=Callable[..., None])

_FILE = click.Path(path_type=Path, dir_okay=False)
_READING: dict[str, dict[str, Any]] = {
    "select": {"multiple": True, "help": "Words that pick the column, node or zone; repeatable."},
    "timezone": {"metavar": "ZONE", "help": "The zone of local times, such as Europe/Berlin."},
    "unit": {"help": "The unit, such as EUR/MWh, ct/kWh, kW or Wh."},
    "date_order": {"type": click.Choice(["dmy", "mdy", "ymd"]), "help": "How dates are written."},
    "decimal": {"type": click.Choice(["point", "comma"]), "help": "The decimal mark."},
    "stamp": {"type": click.Choice(["start", "end"]), "help": "Which end a row's time marks."},
    "sheet": {"help": "The sheet of a workbook."},
}
_HOME: dict[str, dict[str, Any]] = {
    **{key: kind | {"help": "The same for the home."} for key, kind in _READING.items()},
    "gaps": {"type": click.Choice(["zero"]), "help": "If the home's file leaves out zeros."},
    "counter": {"type": bool, "help": "Whether the home's energies are running counts."},
    **{
        key: {"multiple": True, "help": f"Words that pick a column of {key} energy; repeatable."}
        for key in ("load", "solar", "imported", "exported")
    },
}


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _options(table: Mapping[str, dict[str, Any]], prefix: str = "") -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for key, kind in reversed(list(table.items())):
            command = click.option(_flag(prefix + key), **kind)(command)
        return command

    return decorate


def _settings(model: type[Model], flags: Mapping[str, Any], prefix: str = "") -> Model:
    """Settings from the flags that bear their keys' names."""
    given = {key: flags.get(prefix + key) for key in model.model_fields}
    try:
        return model.model_validate({k: v for k, v in given.items() if v is not None})
    except ValidationError as error:
        key, colon, cause = describe(error).partition(":")
        raise UserError(_flag(prefix + key) + colon + cause if colon else key) from error


@click.command()
@click.option("--prices", "prices_file", required=True, type=_FILE, help="CSV or xlsx.")
@_options(_READING)
@click.option("--home", "home_file", type=_FILE, help="A home's load and solar, or its meter.")
@_options(_HOME, "home_")
@click.option("--capacity-kwh", required=True, type=float)
@click.option("--power-kw", required=True, type=float, help="The limit in both directions.")
@click.option("--efficiency", default=0.95, show_default=True, help="One way, and constant.")
@click.option("--reserve", type=float, help="The share of capacity that is never used.")
@click.option("--ceiling", type=float, help="The share of capacity that is never exceeded.")
@click.option("--wear-cost-per-kwh", type=float, help="Per kWh taken out of the cells.")
@click.option("--import-fee-per-kwh", type=float, help="Paid on imports, on top of the price.")
@click.option("--export-limit-kw", type=float, help="The battery never pushes exports above it.")
@click.option("--grid-charging/--no-grid-charging", default=True, help="Or only from surplus.")
@click.option(
    "--strategy", default=Conduct.model_fields["strategy"].default.name, show_default=True
)
@click.option("--interval-minutes", type=click.Choice(MINUTES), help="[default: the prices' step]")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Write a report here.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def backtest(
    prices_file: Path, home_file: Path | None, out: Path | None, as_json: bool, **flags: Any
) -> None:
    """Find what a battery would have earned on recorded prices.

    The agent starts empty and sees each price only after it has bid. The options for reading a
    file are needed only where it is ambiguous, and the error then says which to give.
    """
    battery, site = _settings(Battery, flags), _settings(Site, flags)
    columns = _settings(HomeColumns, flags, "home_")
    STRATEGIES[flags["strategy"]]  # a wrong name fails before a long file is read
    if home_file is None and columns != HomeColumns():
        raise UserError("the --home-* options need --home FILE")

    prices = read_series(prices_file, "price", _settings(SeriesOptions, flags), spell=_flag)
    click.echo(f"{prices_file}: {prices.describe()}", err=True)
    calendar = calendar_for(prices, flags["interval_minutes"])
    if home_file is None:
        history, home_summary = History.of(prices, calendar, None), None
    else:
        zone = flags["timezone"] or (prices.timezone if prices.timezone != "UTC" else None)
        home = read_home(home_file, columns, zone, lambda key: _flag("home_" + key))
        click.echo(f"{home_file}: {home.net_load_kw.describe()}", err=True)
        aligned = Aligned(home.net_load_kw, calendar, home_file)
        history = History.of(prices, calendar, aligned)
        home_summary = HomeSummary.of(home, aligned.borrowed)

    outcome = run_backtest(history, battery, site, Choice.of(flags["strategy"]))
    summary = Summary.of(prices, outcome, home_summary)
    if out is not None:
        from edge_agent.backtest.report import write_report  # only a report needs the charts

        write_report(out, prices_file.name, outcome, summary)
        click.echo(f"Report: {out / 'report.html'}", err=True)
    text = "\n".join(f"{label:<30}{figure}" for label, figure in summary.lines())
    click.echo(json.dumps(asdict(summary), indent=2) if as_json else text)
