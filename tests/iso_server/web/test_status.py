import pytest
from prometheus_client.parser import text_string_to_metric_families

from grid_protocol.node import Packet
from iso_server.web.status import read_status


def metrics(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {
        (sample.name.removeprefix("gridflock_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_the_countdown_runs_on_between_snapshots(running):
    running.database.set_fact("live", live := running.database.fact("live") | {"closes_in": 30})
    status = read_status(running.database, live["written_at"] + 12, stall_seconds=30)
    assert status.closes_in_seconds == pytest.approx(18)
    assert (status.online, status.enrolled, status.problem) == (4, 4, None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"written_at": 0}, "silent"),
        ({"connected": False}, "broker"),
        ({"closes_in": -4000}, "overdue"),
    ],
)
def test_health_fails_when_clearing_has_stalled(running, client, change, cause):
    assert client.get("/healthz").status_code == 200
    running.database.set_fact("live", running.database.fact("live") | change)
    response = client.get("/healthz")
    assert response.status_code == 503 and cause in response.json()["error"]
    assert metrics(client)["healthy",] == 0


def test_health_fails_from_a_failed_interval_until_one_clears(running, client):
    recorded = running.market.recorded
    running.execute("UPDATE intervals SET state = 'failed' WHERE number = ?", (recorded - 1,))
    assert client.get("/healthz").status_code == 503
    running.run_to(recorded + 1)
    assert client.get("/healthz").status_code == 200


def test_a_finished_run_stays_healthy(running):
    running.finish()
    assert read_status(running.database, 2**33, stall_seconds=30).problem is None


def test_metrics_count_times_fallbacks_and_missing_and_refused_bids(running, client):
    absent = running.agents.pop("flat-9-0")
    running.exchange.disconnect(absent)
    last_bid = running.market.recorded
    flat = running.agents["flat-3-0"]
    running.exchange.publish(flat, [Packet("gridflock/v1/main/bid/flat-3-0", b"\xc1")] * 3)
    running.finish()
    running.execute("UPDATE intervals SET fallback = number < 2")
    running.execute("UPDATE rounds SET gate_seconds = iif(interval < 4, 2, 0.5)")

    found = metrics(client)
    assert found["bids_missing_total",] == 23 - last_bid
    assert found["bids_total",] + found["bids_missing_total",] == 4 * 24
    assert found["refusals_total", "malformed"] == 3
    assert found["solver_fallbacks_total",] == 2
    assert found["intervals_total", "cleared"] == found["clearing_seconds_count",] == 24
    buckets = [found["gate_seconds_bucket", bound] for bound in ("0.3", "1.0", "3.0", "+Inf")]
    assert buckets == [0, 20, 24, 24]
    assert found["gate_seconds_sum",] == 4 * 2 + 20 * 0.5
    assert found["agents_online",] == 3
