"""When an open gate reminds the agents that have not bid."""

from pytest import approx

from grid_model.calendar import Calendar
from grid_protocol.messages import Bid
from iso_server.clock import Window
from iso_server.gate import OpenGate
from iso_server.mechanisms import Round, Terms

BID = Bid(run="12345678", interval=0, energy_wh=1)


def open_gate():
    window = Window(earliest=0, deadline=30, reminder_seconds=2)
    return OpenGate(Round(Calendar(0).interval(0), 0), Terms(), window, now=0)


def test_reminders_wait_while_new_bids_keep_coming():
    gate = open_gate()
    for tenth in range(100):
        assert gate.remind_at > tenth / 10
        gate.take(f"home-{tenth}", BID, tenth / 10)
    assert gate.remind_at == approx(10.9)


def test_repeated_bids_do_not_put_reminders_off():
    gate = open_gate()
    for tenth in range(100):
        gate.take("home", BID, tenth / 10)
    assert gate.remind_at == 2


def test_a_stream_of_bids_leaves_time_for_one_reminder():
    gate = open_gate()
    for tenth in range(300):
        gate.take(f"home-{tenth}", BID, tenth / 10)
    assert gate.remind_at == 28
