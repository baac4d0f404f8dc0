"""Clearing successive hours, check included, against other DC optimal power flows.

The load follows California's mean day and peaks at the case's own, with 1% of noise at each bus.
Each tool's model is built before the clock starts. The others are timed on a few of the same
hours, and their costs must agree with ours. pandapower and PyPSA need the extra ``benchmarks``.
"""

import logging
import time
import warnings
from importlib.util import find_spec

import numpy as np

from grid_model.shapes import SHAPES
from iso_server.dispatch import Demand, Dispatcher
from iso_server.network import read_case
from tests.support.networks import pglib_case, pypower_case, run_pypower

CASES = {"case14_ieee": 6, "case118_ieee": 6, "case300_ieee": 4, "case2000_goc": 2}
"""With the number of hours on which the others are timed."""
HOURS = 240


def ours(path):
    dispatcher = Dispatcher(read_case(path), 1.0, 10_000, -10_000)
    return lambda load_mw: dispatcher.clear(Demand(load_mw)).cost


def pypower(path):
    case = pypower_case(path)

    def clear(load_mw):
        case["bus"][:, 2] = load_mw
        result = run_pypower(case)
        return result["f"] if result["success"] else np.nan

    return clear


def pandapower(path):
    import pandapower as pp
    from pandapower.converter.pypower import from_ppc

    case = pypower_case(path)
    case["bus"][:, 2:4] = 1, 0  # so that every bus gets a load
    net = from_ppc(case)

    def clear(load_mw):
        net.load["p_mw"] = load_mw
        try:
            pp.rundcopp(net)
        except pp.OPFNotConverged:
            return np.nan
        return net.res_cost

    return clear


def pypsa(path):
    import pypsa

    network, net = read_case(path), pypsa.Network()
    buses, branches, plants = [str(b) for b in network.buses], network.branches, network.generators
    net.add("Bus", buses)
    net.add("Load", buses, bus=buses)
    ratings = np.array([branch.limit_mw for branch in branches])
    net.add(
        "Transformer",  # unlike a line, it can shift the phase
        range(len(branches)),
        bus0=[str(branch.from_bus) for branch in branches],
        bus1=[str(branch.to_bus) for branch in branches],
        x=[branch.reactance for branch in branches] * ratings / network.base_mva,
        phase_shift=[branch.shift_degrees for branch in branches],
        s_nom=ratings,
    )
    net.add(
        "Generator",
        [plant.name for plant in plants],
        bus=[str(plant.bus) for plant in plants],
        p_nom=1,
        p_min_pu=[plant.min_mw for plant in plants],
        p_max_pu=[plant.max_mw for plant in plants],
        marginal_cost=[plant.cost.linear for plant in plants],
        marginal_cost_quadratic=[plant.cost.quadratic for plant in plants],
    )

    def clear(load_mw):
        net.loads["p_set"] = load_mw + network.shunt_mw
        _, condition = net.optimize(log_to_console=False, progress=False, time_limit=20)
        solved = condition == "optimal"
        return net.objective + sum(plant.cost.constant for plant in plants) if solved else np.nan

    return clear


def timed(clear, loads_mw):
    """Milliseconds of CPU for each hour, and the costs."""
    began = time.process_time()
    costs = np.array([clear(load_mw) for load_mw in loads_mw])
    return 1000 * (time.process_time() - began) / len(costs), costs


def compare(name, samples):
    path = pglib_case(name)
    peak_mw = read_case(path).load_mw
    shape = np.resize(SHAPES["caiso-gross"].hourly, HOURS)[:, None]
    noise = np.random.default_rng(0).normal(1, 0.01, (HOURS, len(peak_mw)))
    loads_mw = peak_mw * noise * shape / shape.max()
    own_ms, costs = timed(ours(path), loads_mw)
    cells = [f"{len(peak_mw):,}", f"{own_ms:.2f}"]
    sampled = slice(0, 24, 24 // samples)
    for tool in (pypower, pandapower, pypsa):
        if find_spec(tool.__name__) is None:
            cells.append("not installed")
            continue
        clear = tool(path)
        if name == next(iter(CASES)):
            clear(loads_mw[0])  # the first call imports and compiles
        their_ms, theirs = timed(clear, loads_mw[sampled])
        error = np.abs(theirs / costs[sampled] - 1).max()
        doubt = (
            ", unsolved" if np.isnan(error) else f", cost off by {error:.0e}" * int(error > 1e-6)
        )
        cells.append(f"{their_ms:,.0f} ({their_ms / own_ms:,.0f}×{doubt})")
    return cells


def main():
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    print("| buses | GridFlock (ms) | PYPOWER (ms) | pandapower (ms) | PyPSA (ms) |")
    print("| --- " * 5 + "|")
    for name, samples in CASES.items():
        print("|", " | ".join(compare(name, samples)), "|", flush=True)


if __name__ == "__main__":
    main()
