from datetime import date

import msgpack

from edge_agent.settings import AgentSettings
from edge_agent.traders import TRADERS, TraderContext
from grid_model.calendar import Calendar
from grid_model.settings import Choice
from grid_protocol.messages import Award, Gate, Price

MWH = 10**6
CALENDAR = Calendar.starting(date(2024, 1, 1))
RULES = {"slots": 3, "min_order_wh": 1, "floor_ticks": 0, "cap_ticks": 40_000}
RULES |= {"short_price": 500, "long_price": 0}
BROKER = Choice.of("auction", demand_mwh=7, supply_mwh=2, bidder={"name": "zip"})


def trader(choice=BROKER):
    settings = AgentSettings(name="broker", trader=choice)
    return TRADERS[choice.name](TraderContext(settings, CALENDAR, 0.0))


def gate(number):
    interval = CALENDAR.interval(number)
    times = {"start": interval.start, "slot": interval.slot, "now": interval.start - 3600}
    fixed = {"run": "r", "minutes": 60, "timezone": "UTC", "speed": 0, "closes_in": 1}
    priced = number - 1 if number else None
    return Gate(interval=number, priced=priced, detail=RULES, **times, **fixed)


def award(number, *held_mwh):
    held = {"first": 0, "energy_wh": [mwh * MWH for mwh in held_mwh], "amount": [], "filled_wh": []}
    return Award(run="r", interval=number, detail=held)


def price(number):
    book = {"uncleared": {}, "prices": [30.0] * 3, "volume_wh": [1] * 3}
    return Price(run="r", interval=number, lmp=0, energy=0, congestion=0, detail=book)


def test_a_gate_that_overtakes_the_results_waits_for_both():
    for results in (price(0), award(0, 5, 1, 2)), (award(0, 5, 1, 2), price(0)):
        broker = trader()
        for result in results:
            assert broker.offer(gate(1), insist=False) is None
            broker.observe(result)
        assert broker.offer(gate(1), insist=False).energy_wh == (4 * MWH, 3 * MWH, 5 * MWH)


def test_a_trader_that_does_not_know_its_positions_orders_nothing_and_recovers_from_one_award():
    broker = trader()
    broker.offer(gate(0), insist=False)
    assert broker.offer(gate(1), insist=True).energy_wh == ()
    broker.observe(award(1, 5, 5, 4, 0))
    broker.observe(award(0, 5, 1, 2))  # late
    assert broker.offer(gate(2), insist=True).energy_wh == (MWH, 5 * MWH, 5 * MWH)


def test_a_generator_meters_what_it_sold_once_it_knows():
    generator, end = trader(Choice.of("generator")), CALENDAR.interval(1).end
    generator.offer(gate(0), insist=False)
    generator.observe(award(0, -3, -1, 0))
    assert [(r.interval, r.energy_wh) for r in generator.advance(end)] == [(0, -3 * MWH)]
    generator.observe(award(2, -3, -8, -2, 0, 0))
    assert [(r.interval, r.energy_wh) for r in generator.advance(end)] == [(1, -8 * MWH)]


def test_a_restart_changes_no_order_and_a_new_run_keeps_nothing():
    before, restarted, renewed = trader(), trader(), trader()
    for number in (0, 1):
        before.offer(gate(number), insist=False)
        before.observe(award(number, 5, 1, 2, 0))
        before.observe(price(number))
    saved = msgpack.unpackb(msgpack.packb(before.save()))
    restarted.restore(saved, same_run=True)
    restarted.observe(price(1))
    assert restarted.offer(gate(2), insist=False) == before.offer(gate(2), insist=False)
    renewed.restore(saved, same_run=False)
    assert renewed.offer(gate(0), insist=False) == trader().offer(gate(0), insist=False)
