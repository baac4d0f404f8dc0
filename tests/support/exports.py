"""Small exports, written from a known series in whatever form a test needs."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo


def instants(first, count, minutes=60, zone="Europe/Berlin"):
    """Evenly spaced instants on a zone's clock, from a local time in ISO form."""
    start = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [
        (start + timedelta(minutes=minutes * n)).astimezone(ZoneInfo(zone)) for n in range(count)
    ]


def later(time, minutes=60):
    """Real minutes later, whatever the clocks did."""
    return (time.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(time.tzinfo)


def wavy(count):
    """Prices with two decimals that rise and fall, below zero and above a thousand."""
    return [round((n * 37 % 23) * 53.17 - 61.5, 2) for n in range(count)]


def export(header, row, times, values):
    """A header, then ``row(time, value)`` for each pair."""
    rows = [row(time, value) for time, value in zip(times, values, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def plain(times, values, heading="Price (EUR/MWh)"):
    """The simplest export."""
    return export(f"Time,{heading}", lambda t, v: f"{t:%Y-%m-%d %H:%M},{v}", times, values)


def saved(folder, content, name="export.csv"):
    """The path of a file with this text or these bytes."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


WINDOWS_EDITORS = {
    "utf-8 with a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode("utf-16-be"),
    "ansi": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
}
