import pytest

from iso_server.web import reader
from tests.support.dashboards import SteppedMarket, client_of, small_demo


@pytest.fixture
def running(tmp_path, monkeypatch):
    """A market that has cleared two intervals. No answer about it is kept for reuse."""
    monkeypatch.setattr(reader, "_FRESH_SECONDS", 0)
    monkeypatch.setattr(reader, "_REST_FACTOR", 0)
    with SteppedMarket(small_demo(), tmp_path) as stepped:
        stepped.run_to(2)
        yield stepped


@pytest.fixture
def client(running):
    return client_of(running.ledger, stall_seconds=3600)
