import pytest

from grid_protocol.redispatch import Answer, Call, Plan, SlotQuote
from tests.support.redispatch import CALENDAR, award, gate, through_disk, trader

QUOTE = SlotQuote(
    schedule_wh=0, reduction_wh=0, sigma=1e-6, day_ahead_price=100, redispatch_price=110
)
PLAN = Plan(edition=1, first=0, schedule_wh=(6000, 7000), reduction_wh=(0, 0))
REDISPATCH = gate(Call(stage="redispatch", quotes=(QUOTE,), edition=1), number=1)


def consumer(utility=50, **options):
    return trader("home", utility=[utility, utility], max_kw=[4, 4], **options)


def metered_wh(consumer, through):
    return [reading.energy_wh for reading in consumer.advance(CALENDAR.interval(through).end)]


def test_consumers_with_different_utilities_can_send_the_very_same_answer():
    asked = gate(Call(stage="day-ahead", quotes=(QUOTE, QUOTE)))
    answer = Answer(schedule_wh=(8000, 8000), reduction_wh=(8000, 8000))
    assert consumer(50).offer(asked, False) == consumer(90).offer(asked, False) == answer


def test_it_waits_for_the_plan_that_a_gate_overtook():
    home = consumer()
    assert home.offer(REDISPATCH, insist=False) is None
    home.observe(award(PLAN))
    assert home.offer(REDISPATCH, insist=False).reduction_wh == (7000,)


def test_reminded_without_a_plan_it_sells_nothing_and_does_not_wait_again():
    home = consumer()
    assert home.offer(REDISPATCH, insist=True).reduction_wh == (0,)
    assert home.offer(REDISPATCH, insist=False) is not None


def test_it_sells_no_more_than_its_baseline():
    home = consumer()
    home.observe(award(PLAN.model_copy(update={"baseline_wh": (0, 2500, *[0] * 10)})))
    assert home.offer(REDISPATCH, insist=False).reduction_wh == (2500,)


def test_it_keeps_to_its_last_answer_if_the_final_plan_is_late():
    home = consumer()
    home.observe(award(PLAN))
    home.offer(REDISPATCH, insist=False)
    home.observe(award(PLAN))  # a repeat
    assert metered_wh(home, through=1) == [6000, 0]


def test_each_interval_is_metered_once_even_across_a_restart():
    home, resumed, stranger = consumer(), consumer(), consumer()
    home.observe(award(PLAN))
    assert metered_wh(home, through=0) == [6000]
    resumed.restore(through_disk(home.save()), same_run=True)
    resumed.observe(award(PLAN.model_copy(update={"edition": 2, "reduction_wh": (0, 500)})))
    assert metered_wh(resumed, through=1) == [6500]
    stranger.restore(through_disk(home.save()), same_run=False)
    assert metered_wh(stranger, through=1) == []


def test_messages_of_another_mechanism_are_refused():
    with pytest.raises(ValueError, match="detail"):
        consumer().offer(REDISPATCH.model_copy(update={"detail": None}), insist=False)
    with pytest.raises(ValueError, match="one baseline for each slot"):
        consumer().observe(award(PLAN.model_copy(update={"baseline_wh": (1,)})))
