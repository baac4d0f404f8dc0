"""What the commands that run a scenario share: their options, progress and closing summary."""

import shlex
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table

from grid_report import format_number
from grid_testbed.folder import REPORT, new_folder
from grid_testbed.outputs import write_outputs
from grid_testbed.report import FIGURES
from grid_testbed.results import Results
from grid_testbed.scenario import built_in_names, load_scenario
from grid_testbed.simulation import OnProgress
from iso_server.web.launch import Dashboard

BUILT_IN_EPILOG = f"Built-in scenarios: {', '.join(built_in_names())}."


def scenario_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the shared options, and call the command with the loaded scenario and its folder."""

    @click.option("--days", type=click.IntRange(min=1), metavar="N", help="Days to run.")
    @click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Seed of every draw.")
    @click.option("--out", type=Path, metavar="DIR", help="Where results go.  [default: runs/NAME]")
    @click.option(
        "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change a setting."
    )
    @wraps(command)
    def with_scenario(
        days: int | None,
        seed: int | None,
        out: Path | None,
        overrides: tuple[str, ...],
        scenario: str = "demo",
        pace: float | None = None,
        **others: Any,
    ) -> None:
        flags = {"days": days, "seed": seed, "market.pace_seconds": pace}
        given = [f"{key}={value}" for key, value in flags.items() if value is not None]
        loaded = load_scenario(scenario, [*overrides, *given])
        nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        for number in (signal.SIGINT, signal.SIGTERM, *(() if nohup else (signal.SIGHUP,))):
            signal.signal(number, signal.default_int_handler)  # clean up as after Ctrl-C
        command(loaded, out or new_folder(loaded.name), **others)

    return with_scenario


pace_option = click.option(
    "--pace",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Take at least this long over each interval, to watch the dashboard.",
)


@contextmanager
def progress(label: str) -> Iterator[OnProgress]:
    """A bar on a terminal; elsewhere, a line for each quarter."""
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task, quarters = bar.add_task(label, total=None), 0

        def show(done: int, total: int) -> None:
            nonlocal quarters
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and total and 4 * done // total > quarters:
                quarters = 4 * done // total
                click.echo(f"{label}: {done} of {total}", err=True)

        yield show


def show_dashboard(dashboard: Dashboard) -> None:
    """Print where to watch the run."""
    Console(soft_wrap=True, markup=False).print(f"Dashboard: {dashboard.link}")


def conclude(results: Results, folder: Path) -> None:
    """Write a run's outputs and print its summary."""
    with progress("Intervals for comparison") as on_progress:
        summary = write_outputs(results, folder, on_progress)
    click.echo(
        f"\n{summary['intervals']:,} intervals, {summary['agents']:,} agents "
        f"({summary['prosumers']:,} with a battery), {summary['bids_missing']:,} bids missing, "
        f"books {'balanced' if summary['books_balanced'] else 'NOT BALANCED'}\n"
    )
    Console().print(_figures(summary))
    if "faults" in summary:
        click.echo("\n" + "\n".join(map(_fault_line, summary["faults"])))
    elif results.scenario.faults:
        click.echo("\nA simulation has no faults: `run` and `containers` strike them.")
    click.echo(
        f"\nReport: {folder / REPORT}\nBrowse: iso-server dashboard {shlex.quote(str(folder))}"
    )


def _fault_line(fault: Mapping[str, Any]) -> str:
    error, seconds = fault["price_error_max"], fault["recovery_seconds"]
    return (
        f"{fault['kind']} {fault['target']} at {fault['at']}: "
        f"{fault['bids_missing']:,} bids missing"
        + ("" if not error else f", prices off by up to {format_number(error)} per MWh")
        + ("" if seconds is None else f", recovered in {seconds:.1f} s")
    )


def _figures(summary: Mapping[str, Any]) -> Table:
    arms = {"this run": summary, "no storage": summary.get("no_storage")}
    shown = {name: figures for name, figures in arms.items() if figures}
    table = Table("", box=None, pad_edge=False)
    for name in shown:
        table.add_column(name, justify="right")
    for key, (label, unit) in FIGURES.items():
        cells = (format_number(figures[key]) for figures in shown.values())
        table.add_row(f"{label} ({unit})" if unit else label, *cells)
    return table
