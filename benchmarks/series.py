"""How the time to read five-minute prices grows with the file, up to the size limit."""

import resource
import tempfile
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from grid_model.errors import UserError
from grid_model.series.options import SeriesOptions
from grid_model.series.reader import read_series
from grid_model.table import MAX_BYTES

ZONE = "Europe/Berlin"
START = 1_420_066_800  # the first local midnight of 2015
ROWS_A_YEAR = 105_192


def write_prices(path, rows):
    """The slow kind of file: local times through clock changes, day first, decimal commas."""
    with path.open("w") as file:
        file.write("Zeit;Gebiet;Preis [EUR/MWh]\n")
        for row in range(rows):
            clock = datetime.fromtimestamp(START + 300 * row, ZoneInfo(ZONE))
            file.write(f"{clock:%d.%m.%Y %H:%M};DE;{row * 7919 % 301 - 50},{row % 100:02}\n")


def main():
    print("| file | rows | CPU time (s) | µs a row | peak memory (MB) |")
    print("| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for years in (1, 10):
            rows = years * ROWS_A_YEAR
            write_prices(path, rows)
            began = time.process_time()
            series = read_series(path, "price", SeriesOptions(timezone=ZONE))
            seconds = time.process_time() - began
            assert len(series.values) == rows and series.describe().endswith("no gaps")
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            print(
                f"| {years} y, {path.stat().st_size / 1e6:.0f} MB | {rows:,} | {seconds:.2f} "
                f"| {1e6 * seconds / rows:.1f} | {peak_mb:.0f} |"
            )
        with path.open("wb") as file:
            file.truncate(MAX_BYTES + 1)
        began = time.process_time()
        with suppress(UserError):
            read_series(path, "price", SeriesOptions())
        print(
            f"| over {MAX_BYTES / 1e6:.0f} MB, refused | | {time.process_time() - began:.4f} | | |"
        )


if __name__ == "__main__":
    main()
