import msgpack

from edge_agent.devices import Reading
from edge_agent.home_meter import HomeMeter
from tests.support.hardware import BATTERY, CONTEXT, START


def hours_of(counter, meter=None, minutes=range(121)):
    """A home that uses 1.2 kW while its battery charges at 2.4 kW, read once a minute."""
    meter = meter or HomeMeter(CONTEXT.calendar, BATTERY, modelled=False)
    taken = [meter.take(Reading(START + 60 * m, 3.6, 2.4, 0.5, counter(m))) for m in minutes]
    return [[span.energy_wh for pair in taken for span in pair[side]] for side in (0, 1)]


def test_the_counter_is_preferred_to_power():
    assert hours_of(lambda minute: 5e6 + 61 * minute) == [[3660, 3660], [1200, 1200]]


def test_power_is_integrated_where_there_is_no_counter():
    assert hours_of(lambda minute: None)[0] == [3600, 3600]


def test_a_counter_that_is_reset_or_drops_out_is_not_billed_as_energy():
    def counter(minute):
        return None if minute in (80, 81) else 60 * minute + (5e6 if minute < 30 else 0)

    assert hours_of(counter)[0] == [3600, 3600]


def test_energy_that_flowed_during_a_restart_is_counted():
    before, after = (HomeMeter(CONTEXT.calendar, BATTERY, modelled=False) for _ in range(2))
    hours_of(lambda minute: 5e6 + 100 * minute, before, range(20))
    after.restore(msgpack.unpackb(msgpack.packb(before.save())))
    assert hours_of(lambda minute: 5e6 + 100 * minute, after, range(40, 61))[0] == [6000]
