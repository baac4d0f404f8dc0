from itertools import accumulate

from hypothesis import given
from hypothesis import strategies as st

from edge_agent.metering import IntervalCounter
from grid_model.calendar import Calendar

QUARTERS = Calendar(0, 15)


def spans(*samples):
    counter = IntervalCounter(QUARTERS)
    return [span for sample in samples for span in counter.add(*sample)]


def test_the_count_is_read_between_the_samples_around_an_intervals_end():
    assert spans((0, 1000), (890, 1400), (910, 1420), (1800, 1300)) == [
        (0, 410, False),
        (1, -110, False),
    ]


def test_a_gap_is_shared_out_and_marked():
    assert spans((0, 0), (2250, 500), (2700, 600), (3600, 700)) == [
        (0, 200, True),
        (1, 200, True),
        (2, 200, True),
        (3, 100, False),
    ]


def test_an_interval_that_was_joined_late_is_marked():
    assert spans((450, 70), (900, 100)) == [(0, 30, True)]


@given(st.lists(st.tuples(st.integers(1, 4000), st.floats(-500, 500)), min_size=1))
def test_the_intervals_add_up_to_the_meters_total(steps):
    times, counts = (list(accumulate(column)) for column in zip(*steps, strict=True))
    end = (times[-1] // 900 + 1) * 900
    found = spans((0, 0), *zip(times, counts, strict=True), (end, counts[-1]))
    assert [span.interval for span in found] == list(range(end // 900))
    assert sum(span.energy_wh for span in found) == round(counts[-1])
