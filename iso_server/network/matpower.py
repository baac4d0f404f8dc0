"""MATPOWER case files, read by the conventions of MATPOWER's own DC model."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from grid_model.errors import UserError
from grid_model.files import read_text
from iso_server.network.costs import Cost, PiecewiseCost, QuadraticCost
from iso_server.network.matlab import MatlabError, Row, Value, read_assignments
from iso_server.network.model import Branch, Bus, Generator, Network

_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_LARGEST = 1e12
_UNLIMITED_MW = 1e6
"""Stands for an infinite limit on a generator."""

_EXTENSIONS = {
    "A": "extra constraints",
    "N": "extra costs",
    "if.map": "interface limits",
    "reserves.req": "reserve requirements",
    "busdc": "a DC grid",
    "dcbus": "a DC grid",
    "storage": "storage units",
}


def read_case(path: Path, *, generators: bool = True) -> Network:
    """Read a case file. With ``generators`` off, its generators and costs are not looked at."""
    if path.suffix.lower() == ".mat":
        raise UserError(f"{path}: a binary MAT-file; write it as a .m file with savecase")
    try:
        return _network(path.stem, read_assignments(read_text(path)), generators)
    except ValueError as error:
        raise UserError(f"{path}: {error}") from error


def _network(name: str, case: Mapping[str, Value], generators: bool) -> Network:
    bus_rows = _table(case, "bus", 5)
    _refuse_extensions(case)
    names = _labels(case, "bus_name", len(bus_rows))
    nodes, isolated, references = [], [], []
    for row, label in zip(bus_rows, names, strict=True):
        with _reading(row, "bus"):
            number, kind, load_mw, shunt_mw = _finite(row, 0, 1, 2, 4)
            if kind not in (1, 2, _REFERENCE, _ISOLATED):
                raise ValueError(f"its type is {kind:g}, not 1, 2, 3 or 4")
            if kind == _ISOLATED:
                isolated.append(_bus(number))
                continue
            nodes.append(Bus(_bus(number), load_mw, shunt_mw, label))
            if kind == _REFERENCE:
                references.append(_bus(number))
    if not nodes:
        raise ValueError("no bus is in service")
    return Network(
        name=name,
        nodes=tuple(nodes),
        branches=tuple(_branches(case, set(isolated))),
        generators=tuple(_generators(case, set(isolated))) if generators else (),
        reference_bus=references[0] if references else nodes[0].number,
        base_mva=_base_mva(case),
        isolated=tuple(isolated),
    )


def _refuse_extensions(case: Mapping[str, Value]) -> None:
    if "version" in case and case["version"].text.strip("'\"") not in ("1", "2"):
        version = case["version"]
        raise MatlabError(version.line, f"case format {version.text} is not version 1 or 2")
    for field, meaning in _EXTENSIONS.items():
        if field in case and case[field].rows():
            raise MatlabError(
                case[field].line, f"{field} holds {meaning}, which cannot be cleared; remove it"
            )
    for row in _table(case, "dcline", 3) if "dcline" in case else ():
        if row.values[2] > 0:
            raise MatlabError(
                row.line,
                f"the DC line (dcline) {row.values[0]:g}-{row.values[1]:g} cannot be cleared; set "
                "its status to 0, and enter its flow as load at both ends",
            )


def _base_mva(case: Mapping[str, Value]) -> float:
    rows = _table(case, "baseMVA", 1)
    if len(rows) != 1 or len(rows[0].values) != 1 or not 0 < rows[0].values[0] < math.inf:
        raise MatlabError(case["baseMVA"].line, "baseMVA must be one positive number")
    return rows[0].values[0]


def _branches(case: Mapping[str, Value], isolated: set[int]) -> Iterator[Branch]:
    for row in _table(case, "branch", 11):
        with _reading(row, f"branch {row.values[0]:g}-{row.values[1]:g}"):
            start, end, status = _finite(row, 0, 1, 10)
            if status > 0 and isolated.isdisjoint((start, end)):
                reactance, tap, shift = _finite(row, 3, 8, 9)
                (limit_mw,) = _limits(row, 5)
                yield Branch(
                    _bus(start), _bus(end), reactance * (tap or 1), limit_mw or math.inf, shift
                )


def _generators(case: Mapping[str, Value], isolated: set[int]) -> Iterator[Generator]:
    rows = _table(case, "gen", 10)
    if "gencost" not in case:
        raise ValueError("it has no gencost, and a market needs the generators' costs")
    costs = case["gencost"].rows()
    if len(costs) not in (len(rows), 2 * len(rows)):  # a second half prices reactive power
        raise MatlabError(
            case["gencost"].line, f"gencost has {len(costs)} rows for {len(rows)} generators"
        )
    fuels = _labels(case, "genfuel", len(rows))
    for place, row in enumerate(rows):
        subject = f"generator {place + 1} at bus {row.values[0]:g}"
        with _reading(row, subject):
            bus, status = _finite(row, 0, 7)
            if status <= 0 or bus in isolated:
                continue
            with _reading(costs[place], subject):
                cost = _cost(costs[place])
            max_mw, min_mw = (
                min(max(x, -_UNLIMITED_MW), _UNLIMITED_MW) for x in _limits(row, 8, 9)
            )
            yield Generator(f"G{place + 1}", _bus(bus), min_mw, max_mw, cost, fuels[place])


def _cost(row: Row) -> Cost:
    model, count = _finite(row, 0, 3)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError(f"its cost model is {model:g}, not 1 (piecewise linear) or 2 (polynomial)")
    if count < 0 or not count.is_integer():
        raise ValueError(f"its cost has {count:g} terms")
    size = min(int(count) * (2 if model == _PIECEWISE else 1), len(row.values))
    terms = _finite(row, *range(4, 4 + size))
    if model == _PIECEWISE:
        return PiecewiseCost(tuple(zip(terms[::2], terms[1::2], strict=True)))
    constant, linear, quadratic, *higher = [*reversed(terms), 0.0, 0.0, 0.0]
    if any(higher):
        raise ValueError("its cost is cubic or higher; give a quadratic or piecewise-linear one")
    return QuadraticCost(linear, quadratic, constant)


def _table(case: Mapping[str, Value], name: str, columns: int) -> list[Row]:
    if name not in case:
        raise ValueError(f"it assigns no mpc.{name}, so it is not a MATPOWER case")
    rows = case[name].rows()
    for row in rows:
        found, first = len(row.values), len(rows[0].values)
        if found < columns:
            raise MatlabError(row.line, f"this row of {name} has {found} of {columns} columns")
        if found != first:
            raise MatlabError(
                row.line, f"this row of {name} has {found} columns, but the first has {first}"
            )
    return rows


def _labels(case: Mapping[str, Value], name: str, count: int) -> list[str]:
    labels = case[name].strings() if name in case else []
    return labels if len(labels) == count else [""] * count


def _limits(row: Row, *columns: int) -> list[float]:
    """Numbers that may be infinite."""
    for column in columns:
        if column >= len(row.values) or math.isnan(row.values[column]):
            raise ValueError(f"column {column + 1} has no number")
    return [row.values[column] for column in columns]


def _finite(row: Row, *columns: int) -> list[float]:
    values = _limits(row, *columns)
    for column, value in zip(columns, values, strict=True):
        if abs(value) > _LARGEST:
            raise ValueError(f"{value:g} in column {column + 1} is too large")
    return values


def _bus(number: float) -> int:
    if number < 0 or not number.is_integer():
        raise ValueError(f"{number:g} is not a bus number")
    return int(number)


@contextmanager
def _reading(row: Row, subject: str) -> Iterator[None]:
    """Give a fault its line and its subject."""
    try:
        yield
    except MatlabError:
        raise
    except ValueError as error:
        raise MatlabError(row.line, f"{subject}: {error}") from error
