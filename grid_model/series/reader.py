"""Read a time series from a user's file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from grid_model.arrays import Floats
from grid_model.series import channels as choosing
from grid_model.series import spans, words, zones
from grid_model.series.channels import Channel
from grid_model.series.layout import Cells, Kind, find_layout
from grid_model.series.measure import Figures, Wanted, check_unit, fits, marks_end, measure
from grid_model.series.numbers import find_decimal, parse_number
from grid_model.series.options import Fault, SeriesOptions, Spelling, as_key, reporting
from grid_model.series.series import Series
from grid_model.series.times import TimeColumns, TimeReader
from grid_model.series.units import Unit, find_currency, find_unit
from grid_model.table import SeveralSheets, read_table


def read_series(
    path: Path,
    wanted: Wanted,
    options: SeriesOptions,
    market_zone: str | None = None,
    spell: Spelling = as_key,
) -> Series:
    """Read the one series that the file and the options leave. Power comes in kW."""
    with reporting(path, spell):
        source = Source(path, options)
        found = source.channels
        if wanted == "price":
            found = choosing.likeliest_prices(found)
        found = choosing.prefer(found, lambda channel: channel.heading.kind is Kind.NUMBER)
        if len(found) > 1:
            raise Fault("it holds several series", "select", choosing.choices(found))
        return source.series(found, wanted, market_zone)[0]


class Source:
    """An open file: the channels that the options select, and the way to their values."""

    def __init__(self, path: Path, options: SeriesOptions) -> None:
        try:
            table = read_table(path, options.sheet)
        except SeveralSheets as error:
            raise Fault("several sheets hold tables", "sheet", error.choices) from error
        self._options, self._point_is_usual = options, table.delimiter in (",", None)
        self._layout = layout = find_layout(table)
        timing = TimeColumns.of(layout)
        others = [heading for heading in layout.headings if heading not in timing.all()]
        self._values = list(filter(choosing.is_value, others))
        labels = [heading for heading in others if heading not in self._values]
        if not self._values:
            raise Fault("no column holds numbers, split off by commas, semicolons or tabs")
        lines, cells = layout.read([*timing.needed(), *labels])
        self._times = TimeReader(timing, cells, lines, options, [*layout.titles, path.stem]).read()
        self._labels = [(heading, cells[heading.place]) for heading in labels]
        instants = self._times.local - np.nan_to_num(self._times.offset)
        found = choosing.find_channels(self._values, self._labels, instants)
        self.channels = choosing.select(found, options.select, layout.titles)

    def series(
        self, chosen: list[Channel], wanted: Wanted, market_zone: str | None
    ) -> list[Series]:
        """Read some channels together, so that they agree on the clock."""
        _, cells = self._layout.read([channel.heading for channel in chosen])
        figures = [self._figures(c, cells[c.heading.place], wanted) for c in chosen]
        at_end = marks_end(figures[0].times, self._options.stamp)
        tracks = [
            zones.Track(
                f.times, f.values, np.nan_to_num(at_end and spans.usual_step(f.times.local))
            )
            for f in figures
        ]
        placed = zones.place(tracks, self._layout.titles, self._options.timezone, market_zone)
        counters = self._counters(figures, placed.instants)
        notes = [placed.note]
        if untimed := int(np.count_nonzero(np.isnan(self._times.local))):
            notes.append(f"{untimed:,} row{'s' * (untimed > 1)} with no time left out")
        made = [
            measure(each, instants, placed.timezone, at_end, counter)
            for each, instants, counter in zip(figures, placed.instants, counters, strict=True)
        ]
        if self._options.gaps == "zero":
            first, last = min(s.starts[0] for s in made), max(s.ends[-1] for s in made)
            made = [series.with_zeros(first, last) for series in made]
            notes.append("gaps taken as zero, as asked")
        return [replace(series, notes=(*series.notes, *notes)) for series in made]

    def _figures(self, channel: Channel, cells: Cells, wanted: Wanted) -> Figures:
        times = self._times.take(channel.rows)
        codes = cells.codes[channel.rows]
        used = np.unique(codes)
        beside = (cell for heading in self._values for cell in heading.sample)
        texts = (*(cells.texts[code] for code in used), *beside)
        decimal = self._options.decimal or find_decimal(texts, self._point_is_usual)
        numbers, suffixes = np.full(len(cells.texts), np.nan), [""] * len(cells.texts)
        for code in used:
            try:
                numbers[code], suffixes[code] = parse_number(cells.texts[code], decimal)
            except ValueError:
                cause = f"{cells.texts[code][:40]!r} is not a number (reading a decimal {decimal})"
                raise Fault(cause, line=int(times.lines[np.argmax(codes == code)])) from None
        values = numbers[codes]
        if np.isnan(values).all():
            raise Fault(f"{channel.name} holds no values")
        by_row = [Cells(suffixes, codes)] + [
            Cells(label.texts, label.codes[channel.rows])
            for heading, label in self._labels
            if heading.name in words.UNIT
        ]
        hints = [channel.heading.name, *(text for _, text in channel.labels), *self._layout.titles]
        unit, scales = self._unit(hints, by_row, wanted)
        unit = check_unit(channel.name, unit, wanted, values)
        values = values * np.where(np.isnan(scales), unit.scale, scales)
        mentions = [self._options.unit or "", *hints, cells.texts[used[0]]]
        currency = next(filter(None, map(find_currency, mentions)), None)
        times = replace(times, local=spans.snap(times.local))
        return Figures(channel.name, times, values, unit, currency if wanted == "price" else None)

    def _unit(
        self, hints: list[str], by_row: list[Cells], wanted: Wanted
    ) -> tuple[Unit | None, Floats]:
        """The unit from the user, else the rows, the column's name, its labels or a title.

        Rows may each have a scale of their own; it is NaN for those that do not.
        """
        none = np.array(np.nan)
        if (given := self._options.unit) is not None:
            unit = find_unit(given)
            if wanted == "price" and unit and unit.kind == "energy":
                unit = find_unit(f"per {unit.name}")
            if unit is None:
                raise Fault(f"{given!r} is not a known unit", "unit", "such as kW, kWh or EUR/MWh")
            return unit, none
        for texts, codes in by_row:
            units = {text: unit for text in set(texts) if fits(unit := find_unit(text), wanted)}
            scales = np.array([getattr(units.get(text), "scale", np.nan) for text in texts])[codes]
            present = {units.get(texts[code]) for code in np.unique(codes)}
            if found := sorted(filter(None, present), key=lambda unit: unit.name):
                if len({unit.kind for unit in found}) > 1:
                    raise Fault("the rows mix power and energy")
                return replace(found[0], name=" and ".join(unit.name for unit in found)), scales
        # A price may stand in a column called MW, and "6 kW" in a title is a size, not a unit.
        own = None if wanted == "price" and hints[0] == "MW" else find_unit(hints[0])
        others = (find_unit(re.sub(r"\d\s?[kM]?Wh?", "", hint)) for hint in hints[1:])
        fitting = (unit for unit in (own, *others) if fits(unit, wanted))
        return next(fitting, own), none

    def _counters(self, figures: list[Figures], instants: list[Floats]) -> list[bool]:
        """Which channels are running counts. One that never moves is as the others are."""
        verdicts: list[bool | None] = []
        for each, times in zip(figures, instants, strict=True):
            if each.unit.kind != "energy" or self._options.counter is not None:
                verdicts.append(each.unit.kind == "energy" and self._options.counter)
            else:
                verdict = spans.is_counter(each.values[np.argsort(times, kind="stable")])
                still = np.nanmin(each.values) == np.nanmax(each.values)
                verdicts.append(each.name in words.COUNTER or (None if still else verdict))
        known = [verdict for verdict in verdicts if verdict is not None]
        for each, verdict in zip(figures, verdicts, strict=True):
            if (
                verdict is None
                and not any(known)
                and np.nanmin(each.values) < np.nanmax(each.values)
            ):
                cause = f"{each.name} rises so steadily that it may be a running counter"
                raise Fault(cause, "counter", "true or false")
        return [
            each.unit.kind == "energy" and (any(known) if verdict is None else verdict)
            for each, verdict in zip(figures, verdicts, strict=True)
        ]
