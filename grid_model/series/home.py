"""Read a home's net load: load less solar, or failing that, imports less exports."""

from dataclasses import dataclass, replace
from pathlib import Path

from grid_model.series import channels as choosing
from grid_model.series import words
from grid_model.series.channels import Channel
from grid_model.series.layout import Kind
from grid_model.series.options import Fault, HomeColumns, Spelling, as_key, reporting
from grid_model.series.reader import Source
from grid_model.series.series import Series, add
from grid_model.series.units import find_unit

_ACCOUNTS = (
    ("load", "solar"),
    ("imported", "exported"),
    ("load", "exported"),  # a utility calls what it delivers consumption
    ("net",),
    ("load",),
    ("imported",),
    ("solar",),
    ("exported",),
)
_OUTWARD = ("solar", "exported")


@dataclass(frozen=True, slots=True)
class Home:
    """A home without its battery."""

    net_load_kw: Series
    totals_kwh: dict[str, float]
    """Over the whole file, for those of load, solar, imported, exported and net that were used."""


def read_home(
    path: Path, options: HomeColumns, market_zone: str | None = None, spell: Spelling = as_key
) -> Home:
    """Find the columns by their names, unless the options name them."""
    with reporting(path, spell):
        source = Source(path, options)
        roles = _assign(source.channels, options)
        chosen = [channel for channels in roles.values() for channel in channels]
        read = dict(zip(chosen, source.series(chosen, "power", market_zone), strict=True))
        flows, totals, names = [], {}, []
        for role, channels in roles.items():
            flow = add([read[channel] for channel in channels], role)
            sign = -1 if role in _OUTWARD and flow.total > 0 else 1  # some write outflows as < 0
            flows.append(replace(flow, values=sign * flow.values))
            total = sum(read[channel].total for channel in channels)
            totals[role] = abs(total) if role in _OUTWARD else total
            names.append(f"{role} {' + '.join(c.name for c in channels)} {totals[role]:,.1f} kWh")
        net = add(flows, " less ".join(names))
        if not len(net.values):
            raise Fault("its columns have no time in common")
        if unused := [channel.name for channel in source.channels if channel not in chosen]:
            listed = ", ".join(unused[:4]) + f" and {len(unused) - 4:,} more" * (len(unused) > 4)
            net = replace(net, notes=(f"not used: {listed}", *net.notes))
        return Home(net, totals)


def _role(channel: Channel) -> str | None:
    """Labels come first: a column called usage may hold rows labelled as exports."""
    names = [*channel.keys, channel.heading.name]
    unit = find_unit(channel.heading.name)
    if any(name in words.NOT_A_FLOW for name in names) or (
        unit and unit.kind in ("price", "share")
    ):
        return None
    names += [text for _, text in channel.labels]
    return next(
        (role for name in names for role, signs in words.ROLES.items() if name in signs), None
    )


def _assign(channels: list[Channel], options: HomeColumns) -> dict[str, list[Channel]]:
    named = {
        role: list(dict.fromkeys(c for term in terms for c in _named(channels, term, role)))
        for role in ("load", "solar", "imported", "exported")
        if (terms := getattr(options, role))
    }
    found: dict[str, list[Channel]] = {}
    rest = [c for c in channels if not any(c in taken for taken in named.values())]
    for channel in choosing.prefer(rest, lambda c: c.heading.kind is Kind.NUMBER or _role(c)):
        found.setdefault(_role(channel) or "", []).append(channel)
    if not named and set(found) == {""} and len(only := _measured(found[""])) == 1:
        return {"load": only}
    possible = [roles for roles in _ACCOUNTS if set(roles) <= {*named, *found}]
    unexplained = [c for c in found.get("", []) if c.name not in words.NOT_A_FLOW]
    if not possible or (possible[0][0] in _OUTWARD and unexplained and not named):
        raise Fault("no column is plainly a home's load", "load", choosing.choices(channels))
    account = max(possible, key=lambda roles: len(named.keys() & roles))
    if not named.keys() <= set(account):
        raise Fault(f"{' and '.join(named)} do not add up; name load and solar, or the two flows")
    return {role: named.get(role) or _parts(found[role], role) for role in account}


def _named(channels: list[Channel], term: str, role: str) -> list[Channel]:
    found = choosing.select(channels, [term], [], role)
    return _parts(choosing.prefer(found, lambda channel: _role(channel) in (role, None)), role)


def _measured(channels: list[Channel]) -> list[Channel]:
    def kind(channel: Channel) -> str | None:
        unit = find_unit(channel.heading.name)
        return unit.kind if unit else None

    return choosing.prefer(
        channels,
        lambda c: c.heading.name not in words.NOT_A_FLOW,
        lambda c: kind(c) == "energy",
        lambda c: kind(c) == "power",
        lambda c: c.heading.kind is Kind.NUMBER,
    )


def _parts(channels: list[Channel], role: str) -> list[Channel]:
    """One channel, or several that differ only by tariff or phase and so add up."""
    channels = _measured(channels)
    if len({words.TARIFF.without(channel.name) for channel in channels}) == 1:
        channels = choosing.prefer(channels, lambda channel: channel.name not in words.TARIFF)
        meters = {tuple(key for key in channel.keys if key.isdigit()) for channel in channels}
        if len(meters) == 1 and len({channel.name for channel in channels}) == len(channels):
            return channels
    totals = [channel for channel in channels if "total" in words.fold(channel.name).split()]
    if len(totals) == 1:
        return totals
    by_row = len({channel.heading.place for channel in channels}) == 1 or role == "net"
    option = "select" if by_row else role
    raise Fault(f"several series may be the {role} energy", option, choosing.choices(channels))
