import json
from decimal import Decimal

import pytest

from grid_protocol.codec import decode
from grid_protocol.messages import Gate
from iso_server.enrolment import Enrolment
from iso_server.ledger.roster import enrol, revoke
from tests.support.dashboards import BEARER, MARKUP, client_of

HOME = "solar-home-2-0"


def pages(client, path, **query):
    start = 0
    while start is not None:
        page = client.get(f"/api/v1/{path}", params=query | {"start": start}).json()
        yield page["items"]
        start = page["next"]


def everything(client, path, **query):
    return [item for page in pages(client, path, **query) for item in page]


def act(client, **action):
    return client.post("/api/v1/actions", json=action, headers=BEARER)


def gate_on_the_wire(running):
    return decode(Gate, running.exchange.retained["gridflock/v1/main/interval"].payload)


def test_pages_hold_every_row_once_and_never_split_an_interval(running, client):
    running.finish()
    assert [row["interval"] for row in everything(client, "intervals", limit=5)] == [*range(24)]
    assert len(everything(client, "rounds", limit=7)) == 24
    assert [len(page) for page in pages(client, "prices", limit=20)] == [2 * 14] * 12
    at_bus = [(row["interval"], row["lmp"]) for row in everything(client, "prices", bus=3, limit=9)]
    assert at_bus == list(running.database.rows("SELECT interval, lmp FROM prices WHERE bus = 3"))


def test_a_balance_is_the_meter_at_the_price_also_after_a_late_reading(running, client):
    def by_hand():
        rows = running.database.rows(
            "SELECT coalesce(energy_wh * scale, award_wh), lmp FROM positions"
            " JOIN prices USING (interval, bus) LEFT JOIN readings USING (interval, agent)"
            " WHERE agent = ?",
            (HOME,),
        )
        return sum(energy_wh * Decimal(f"{lmp:.6f}") for energy_wh, lmp in rows) / 10**6

    def balance():
        return Decimal(client.get(f"/api/v1/agents/{HOME}").json()["balance"])

    running.run_to(10)
    running.execute("DELETE FROM readings WHERE interval = 1")
    assert balance() == by_hand() != 0
    running.finish()
    assert (before := balance()) == by_hand()
    running.execute("INSERT INTO readings VALUES (1, ?, 9876, 0, NULL, NULL)", (HOME,))
    assert balance() == by_hand() != before
    statement = everything(client, f"agents/{HOME}/statement", limit=5)
    assert len(statement) == 24
    assert sum(Decimal(line["amount"]) for line in statement) == by_hand()


def test_ten_thousand_agents_are_searched_sorted_and_paged(running, client):
    enrol(running.database, (Enrolment(name=f"n{n:05}", bus=4 + n % 2) for n in range(10_000)))
    running.execute(
        "INSERT INTO presence VALUES (?, 1, ?, ?, NULL, NULL)",
        ("n00007", 1.0, json.dumps([f"Too HOT {MARKUP}"])),
        ("n00008", 0.0, "[]"),
    )
    revoke(running.database, "n00009")

    def found(**query):
        page = client.get("/api/v1/agents", params={"limit": 2} | query).json()
        return page["total"], [agent["name"] for agent in page["items"]]

    assert found() == (10_004, ["flat-3-0", "flat-9-0"])
    assert found(search="N0999", start=8) == (10, ["n09998", "n09999"])
    assert found(search="bus 5") == (5000, ["n00001", "n00003"])
    assert found(search="too hot") == found(search="é") == found(state="faulty") == (1, ["n00007"])
    assert found(state="offline")[0] == 10_000 - 3
    assert found(state="revoked") == (1, ["n00009"])
    assert found(sort="state_of_charge", search="n0")[1] == ["n00008", "n00007"]
    assert found(sort="state_of_charge", search="n0", descending=True)[1] == ["n00007", "n00008"]
    assert found(search="%") == found(search="' OR 1=1 --") == (0, [])


def test_a_shock_is_recorded_and_announced_for_its_length(running, client):
    assert act(client, kind="shock", shock="supply", intervals=2).json()["first_interval"] is None
    running.run_until(lambda: everything(client, "actions")[0]["first_interval"] is not None)
    gate = gate_on_the_wire(running)
    assert (gate.shock.kind, gate.shock.slots) == ("supply", (gate.slot, gate.slot + 1))
    assert everything(client, "actions")[0]["first_interval"] == gate.interval


def test_a_pause_holds_until_it_is_lifted(running, client):
    act(client, kind="pause")
    running.run_until(lambda: client.get("/api/v1/status").json()["phase"] == "paused")
    paused_at = running.market.recorded
    for _ in range(20):
        running.exchange.step()
    assert running.market.recorded == paused_at
    assert client.get("/healthz").status_code == 200
    act(client, kind="resume")
    running.finish()
    assert [action["kind"] for action in everything(client, "actions")] == ["pause", "resume"]
    assert act(client, kind="pause").status_code == 409


@pytest.mark.parametrize(
    "action",
    [
        {"kind": "stop"},
        {"kind": "shock", "shock": "demand"},
        {"kind": "shock", "shock": "demand", "intervals": 0},
        {"kind": "shock", "shock": "demand", "intervals": 25},
        {"kind": "pause", "intervals": 2},
    ],
)
def test_a_wrong_action_is_explained_and_not_recorded(client, action):
    response = act(client, **action)
    assert response.status_code == 422 and response.json()["error"]
    assert everything(client, "actions") == []


def test_wrong_questions_are_explained(client):
    for path, status, cause in (
        ("/api/v1/agents/nobody/statement", 404, "nobody"),
        ("/view/nobody", 404, "nobody"),
        ("/api/v1/prices?limit=1001", 422, "limit"),
        (f"/api/v1/prices?start={10**30}", 422, "start"),
        ("/api/v1/prices?buss=3", 422, "buss"),
        ("/api/v1/agents?sort=faults;", 422, "sort"),
    ):
        response = client.get(path)
        assert (response.status_code, cause in response.json()["error"]) == (status, True)


def test_a_ledger_that_is_not_there_yet_is_unavailable(tmp_path):
    client = client_of(tmp_path / "ledger.sqlite")
    assert client.get("/").status_code == 200
    for path in ("/healthz", "/metrics", "/view", "/api/v1/agents"):
        assert client.get(path).status_code == 503
    assert not list(tmp_path.iterdir())


def test_the_manual_names_every_route(client, pytestconfig):
    manual = (pytestconfig.rootpath / "docs/dashboard.md").read_text()
    paths = client.get("/api/v1/openapi.json").json()["paths"]
    assert len(paths) > 10
    assert [path for path in paths if f"{path.removeprefix('/api/v1')}`" not in manual] == []
