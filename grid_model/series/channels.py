"""The series that a table holds side by side or one under another, and the choice among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from grid_model.arrays import Floats, Ints
from grid_model.series import words
from grid_model.series.layout import Cells, Heading, Kind
from grid_model.series.options import Fault
from grid_model.series.units import find_unit


@dataclass(frozen=True, slots=True, eq=False)
class Channel:
    """One column of numbers, in the rows that belong to one node, zone or meter."""

    heading: Heading
    rows: Ints
    keys: tuple[str, ...]
    """The labels that set these rows apart from the others."""
    labels: tuple[tuple[str, str], ...]
    """Every label that these rows share, with its column's name."""

    @property
    def name(self) -> str:
        return ", ".join(repr(part) for part in (*self.keys, self.heading.name))


def is_value(heading: Heading) -> bool:
    """Whether a column measures something, rather than numbering or naming its rows."""
    named = heading.name in words.IDENTIFIER and not find_unit(heading.name)
    return heading.kind in (Kind.NUMBER, Kind.EMPTY) and not named


def find_channels(
    values: list[Heading], labels: list[tuple[Heading, Cells]], instants: Floats
) -> list[Channel]:
    """Every pairing of a value column with a group of rows. Rows with no time are left out."""
    timed = np.flatnonzero(~np.isnan(instants))
    labels = [(heading, Cells(texts, codes[timed])) for heading, (texts, codes) in labels]
    keys, group = _find_keys(labels, instants[timed])
    order = np.argsort(group, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    firsts = np.array([rows[0] for rows in groups])
    shared = [
        (h, cells) for h, cells in labels if (cells.codes[firsts][group] == cells.codes).all()
    ]
    return [
        Channel(
            heading,
            rows,
            tuple(cells.at(first) for cells in keys),
            tuple((label.name, cells.at(first)) for label, cells in shared),
        )
        for first, rows in zip(firsts, (timed[rows] for rows in groups), strict=True)
        for heading in values
    ]


def _paired(group: Ints, cells: Cells) -> Ints:
    return np.unique(group * len(cells.texts) + cells.codes, return_inverse=True)[1]


def _find_keys(labels: list[tuple[Heading, Cells]], instants: Floats) -> tuple[list[Cells], Ints]:
    """The labels that tell rows of one time apart, or name their subject; and each row's group."""
    moment = np.unique(instants, return_inverse=True)[1]
    group, keys = np.zeros_like(moment), list[Cells]()
    left = [(h.name, c) for h, c in labels if len(c.texts) > 1 and h.name not in words.REPEAT_FLAG]
    while True:
        merits = {}
        for index, (name, cells) in enumerate(left):
            gain = (_paired(moment, cells).max() + 1) / (moment.max() + 1)
            split = (_paired(group, cells).max() + 1) / (group.max() + 1)
            if gain > 1.05 or (split > 1 and name in words.SUBJECT):
                merits[index] = (round(gain / split, 1), not cells.at(0).isdigit(), gain)
        if not merits:
            return keys, group
        keys.append(left.pop(max(merits, key=merits.__getitem__))[1])
        moment, group = _paired(moment, keys[-1]), _paired(group, keys[-1])


def matching(channels: list[Channel], term: str) -> list[Channel]:
    """Those whose name is the term, else holds it as words, else holds it at all."""
    wanted = words.fold(term)
    tests: tuple[Callable[[str], bool], ...] = (
        lambda name: name == term,
        lambda name: words.fold(name) == wanted,
        lambda name: f" {wanted} " in f" {words.fold(name)} ",
        lambda name: term.casefold() in name.casefold(),
    )
    names = [
        {c.heading.name, *(text for _, text in c.labels)}
        | {f"{column}={text}" for column, text in c.labels if "=" in term}
        for c in channels
    ]
    for test in tests:
        if hits := set(filter(test, set().union(*names))):
            return [channel for channel, own in zip(channels, names, strict=True) if own & hits]
    return []


def select(
    channels: list[Channel], terms: Sequence[str], titles: Sequence[str], option: str = "select"
) -> list[Channel]:
    """Narrow the channels by each term in turn. A term that a title holds names the whole file."""
    for term in terms:
        if found := matching(channels, term):
            channels = found
        elif "," in term.strip(", "):
            channels = select(channels, [part.strip() for part in term.split(",")], titles, option)
        elif not any(f" {words.fold(term)} " in f" {words.fold(title)} " for title in titles):
            raise Fault(f"no column or row is named {term!r}", option, choices(channels))
    return channels


def prefer(channels: list[Channel], *tests: Callable[[Channel], object]) -> list[Channel]:
    """Narrow the channels by each test in turn, unless none would pass it."""
    for test in tests:
        channels = list(filter(test, channels)) or channels
    return channels


def likeliest_prices(channels: list[Channel]) -> list[Channel]:
    """The whole price, rather than its parts or a volume beside it."""

    def could_be(channel: Channel) -> bool:
        unit = find_unit(channel.heading.name)
        return bool(unit and unit.kind == "price") or channel.heading.name in words.PRICE[1]

    columns = prefer(
        [channel for channel in channels if channel.rows is channels[0].rows] or channels,
        lambda c: c.heading.name not in words.PRICE_PART,
        lambda c: c.heading.kind is Kind.NUMBER or could_be(c),
        lambda c: c.heading.name in words.PRICE[0],
        could_be,
        lambda c: c.heading.name in words.PRICE[2],
    )
    places = {channel.heading.place for channel in columns}
    return prefer(
        [channel for channel in channels if channel.heading.place in places],
        lambda c: not any(key in words.PRICE_PART for key in c.keys),
    )


def choices(channels: list[Channel]) -> str:
    """The names that would tell some channels apart, for a message."""
    parts = zip(*((*channel.keys, channel.heading.name) for channel in channels), strict=True)
    options = [list(dict.fromkeys(part)) for part in parts]
    names = next((names for names in options if len(names) > 1), options[-1])
    more = f" and {len(names) - 20:,} more" if len(names) > 20 else ""
    return "with one of " + ", ".join(repr(name) for name in names[:20]) + more
