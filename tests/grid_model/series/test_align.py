from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid_model.calendar import Calendar
from grid_model.errors import UserError
from grid_model.series.align import Aligned, Borrowed
from grid_model.series.series import Series
from tests.support.exports import instants

BERLIN = "Europe/Berlin"


def telling_the_time(first, hours, without=()):
    """An hourly series whose values spell their own local time, as YYYYMMDDHH."""
    times = [time for n, time in enumerate(instants(first, hours)) if n not in without]
    starts = np.array([time.timestamp() for time in times])
    values = np.array([float(f"{time:%Y%m%d%H}") for time in times])
    return Series(starts, starts + 3600, values, 3600, BERLIN, "test")


def laid(series, day, numbers, timezone=BERLIN):
    calendar = Calendar.starting(date.fromisoformat(day), 60, timezone)
    aligned = Aligned(series, calendar, "home.csv")
    return [aligned.at(calendar.interval(n)) for n in numbers], aligned.borrowed


def test_a_date_that_the_file_has_takes_its_own_values():
    series = telling_the_time("2024-10-26", 73)
    assert laid(series, "2024-10-26", range(73)) == (series.values.tolist(), Borrowed())


def test_another_year_gives_the_same_date_and_clock_time():
    series = telling_the_time("2021-01-01", 2 * 8760)
    assert laid(series, "2024-03-28", [12]) == ([2022032812], Borrowed(other_year=1))
    assert laid(series, "2019-07-01", [12])[0] == [2021070112]
    assert laid(series, "2024-02-29", [12])[0] == [2022022812]


def test_a_gap_takes_the_next_whole_day_and_leaves_the_rest_of_its_own():
    series = telling_the_time("2024-06-01", 96, without=[36])
    assert laid(series, "2024-06-02", [11, 12, 13]) == (
        [2024060211, 2024060312, 2024060213],
        Borrowed(other_day=1),
    )


def test_beyond_the_file_its_whole_days_come_round_in_turn():
    series = telling_the_time("2024-06-01", 60)
    assert laid(series, "2024-06-03", [18, 42, 66])[0] == [2024060118, 2024060218, 2024060118]


def test_a_short_day_can_stand_in_for_every_hour():
    values, _ = laid(telling_the_time("2024-03-31", 23), "2025-01-01", range(24), "UTC")
    assert [value % 100 for value in values] == [0, 1, 3, *range(3, 24)]


def test_a_file_without_a_whole_day_serves_its_own_hours_only():
    series = telling_the_time("2024-06-01", 6)
    assert laid(series, "2024-06-01", [5])[0] == [2024060105]
    with pytest.raises(UserError, match=r"home\.csv: it has no whole day"):
        laid(series, "2024-06-01", [6])


@given(
    spans=st.lists(st.tuples(st.integers(1, 5000), st.integers(-99, 99)), min_size=1, max_size=30),
    pieces=st.integers(1, 40),
)
def test_resampling_conserves_energy(spans, pieces):
    seconds, values = np.array(spans, dtype=float).T
    ends = np.cumsum(seconds)
    series = Series(ends - seconds, ends, values, 60, "UTC", "test")
    step = ends[-1] / pieces
    means = [series.mean_over(n * step, (n + 1) * step) for n in range(pieces)]
    assert sum(means) * step == pytest.approx(sum(s * v for s, v in spans), abs=1e-6)
