"""``iso-server clear``: one hour of a MATPOWER case, at its own loads."""

import json
import math
from pathlib import Path
from typing import Any

import click

from grid_model.errors import UserError
from iso_server.dispatch import Dispatch, one_hour
from iso_server.mechanisms import ClearingError
from iso_server.network import Network, read_case

_WIDEST_PRICE = 1e6
_PRICE = click.FloatRange(-_WIDEST_PRICE, _WIDEST_PRICE)


@click.command()
@click.argument("case", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--price-cap", type=_PRICE, default=10_000, show_default=True, help="Shed load at this price."
)
@click.option(
    "--price-floor", type=_PRICE, default=-10_000, show_default=True, help="Spill at this price."
)
def clear(case: Path, as_json: bool, price_cap: float, price_floor: float) -> None:
    """Clear one hour of a MATPOWER case by DC optimal power flow."""
    if not price_floor < price_cap:
        raise UserError(f"--price-floor {price_floor:g} must be below --price-cap {price_cap:g}")
    network = read_case(case)
    try:
        dispatch = one_hour.clear(network, price_cap=price_cap, price_floor=price_floor)
    except ClearingError as error:
        raise UserError(f"{case}: {error}; check its branch limits and phase shifts") from error
    if as_json:
        click.echo(json.dumps(_as_json(network, dispatch), indent=2))
    else:
        _print_tables(network, dispatch)
    if shed_mw := dispatch.shed_mw.sum():
        click.echo(f"{case}: {shed_mw:,.3f} MW of load is shed at {price_cap:g} per MWh", err=True)
    if spilled_mw := dispatch.spilled_mw.sum():
        click.echo(f"{case}: {spilled_mw:,.3f} MW is spilled at {price_floor:g} per MWh", err=True)


def _as_json(network: Network, dispatch: Dispatch) -> dict[str, Any]:
    return {
        "cost": dispatch.cost,
        "lmp": dict(zip(network.buses, dispatch.lmp.tolist(), strict=True)),
        "energy_price": dispatch.energy_price,
        "demand_mw": dispatch.demand_mw.sum(),
        "shed_mw": dispatch.shed_mw.sum(),
        "spilled_mw": dispatch.spilled_mw.sum(),
        "generators": [
            {"name": generator.name, "bus": generator.bus, "output_mw": output_mw}
            for generator, output_mw in zip(network.generators, dispatch.generation_mw, strict=True)
        ],
        "branches": [
            {
                "from_bus": branch.from_bus,
                "to_bus": branch.to_bus,
                "flow_mw": dispatch.flow_mw[place],
                "limit_mw": branch.limit_mw if math.isfinite(branch.limit_mw) else None,
                "congested": bool(dispatch.congested[place]),
            }
            for place, branch in enumerate(network.branches)
        ],
        "isolated_buses": network.isolated,
        "solver": dispatch.solver,
    }


def _print_tables(network: Network, dispatch: Dispatch) -> None:
    made_mw = dict.fromkeys(network.buses, 0.0)
    for generator, output_mw in zip(network.generators, dispatch.generation_mw, strict=True):
        made_mw[generator.bus] += output_mw
    click.echo(f"{'bus':>8}{'LMP':>13}{'congestion':>13}{'demand MW':>13}{'made MW':>13}")
    for bus, lmp, demand_mw in zip(network.buses, dispatch.lmp, dispatch.demand_mw, strict=True):
        figures = (lmp, lmp - dispatch.energy_price, demand_mw, made_mw[bus])
        click.echo(f"{bus:>8}" + "".join(f"{figure:z13,.3f}" for figure in figures))
    click.echo()
    for place in dispatch.congested.nonzero()[0]:
        branch = network.branches[place]
        start, end = (branch.from_bus, branch.to_bus)[:: 1 if dispatch.flow_mw[place] > 0 else -1]
        click.echo(f"Congested: {branch.limit_mw:,g} MW from bus {start} to bus {end}")
    if network.isolated:
        click.echo(f"Isolated, with no price: bus {', '.join(map(str, network.isolated))}")
    click.echo(
        f"{network.name}: {dispatch.demand_mw.sum():,.1f} MW at a cost of {dispatch.cost:,.2f} an "
        f"hour; LMPs from {dispatch.lmp.min():z,.2f} to {dispatch.lmp.max():z,.2f} per MWh"
    )
