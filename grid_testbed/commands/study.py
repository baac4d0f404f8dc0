"""``grid-testbed study``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from grid_model.overrides import apply_overrides
from grid_model.settings import parse, to_toml
from grid_report import format_number
from grid_testbed.commands.console import progress
from grid_testbed.studies import STUDIES
from grid_testbed.studies.runner import run_study
from grid_testbed.studies.workers import Workers

_COUNT = click.IntRange(min=1)
_FIGURES_SHOWN = 4


@click.command(epilog=f"Studies: {', '.join(STUDIES.names())}.")
@click.argument("name")
@click.option("--days", type=_COUNT, metavar="N", help="Days in each run.")
@click.option("--seeds", type=_COUNT, metavar="N", help="Runs of each arm.")
@click.option("--out", type=Path, metavar="DIR", help="Where results go.  [default: runs/NAME]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--workers", type=_COUNT, metavar="N", help="Local processes.  [default: one a core]")
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change a setting.")
@click.option("--show-settings", is_flag=True, help="Print the study's settings and stop.")
@click.option("--fresh", is_flag=True, help="Repeat the runs that have already finished.")
def study(
    name: str,
    days: int | None,
    seeds: int | None,
    out: Path | None,
    scheduler: str | None,
    workers: int | None,
    overrides: tuple[str, ...],
    show_settings: bool,
    fresh: bool,
) -> None:
    """Run a study, or resume it, and write its report."""
    if scheduler and workers:
        raise click.UsageError("Give --workers or --scheduler, not both.")
    chosen = STUDIES[name]
    source = f"settings of the study {name!r}"
    sizes = {key: size for key, size in (("days", days), ("seeds", seeds)) if size}
    defaults = parse(chosen.settings, sizes, source).model_dump(mode="json", exclude_none=True)
    settings = parse(chosen.settings, apply_overrides(defaults, overrides), source)
    if show_settings:
        click.echo(to_toml(settings), nl=False)
        return

    folder = out or Path("runs", name)
    with progress("Runs") as show:
        findings = run_study(
            chosen, settings, folder, Workers(workers, scheduler), fresh=fresh, on_progress=show
        )
    Console().print(_first_figures(findings.arms))
    click.echo(f"Report:  {folder / 'report.html'}\nFigures: {folder / 'summary.json'}")


def _first_figures(arms: Mapping[str, Mapping[str, Any]]) -> Table:
    numbers = {
        arm: {name: value for name, value in figures.items() if isinstance(value, int | float)}
        for arm, figures in arms.items()
    }
    names = list(dict.fromkeys(name for row in numbers.values() for name in row))[:_FIGURES_SHOWN]
    table = Table("arm", box=None, pad_edge=False)
    for name in names:
        table.add_column(Text(name), justify="right")
    for arm, row in numbers.items():
        table.add_row(Text(arm), *(format_number(row.get(name)) for name in names))
    return table
