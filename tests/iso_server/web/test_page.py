"""The page, in Chromium."""

import json
import re
import threading
from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect

from edge_agent.agent import Agent
from edge_agent.strategies import STRATEGIES
from grid_model.settings import to_toml
from grid_protocol.loop import Loop
from grid_testbed.child import Child, python, stop_all
from iso_server.enrolment import Enrolment
from iso_server.ledger.roster import enrol
from iso_server.web.launch import Dashboard
from iso_server.web.settings import WebSettings
from tests.support.brokers import wait_until
from tests.support.browsers import open_browser
from tests.support.dashboards import MARKUP, small_demo

pytestmark = pytest.mark.browser


@pytest.fixture
def signals():
    """The shock signals on which strategies have based a decision, by agent."""
    seen = {}

    def create(choice, context):
        strategy = STRATEGIES["mean-field"](choice, context)
        decide = strategy.decide

        def watched(situation):
            if situation.signal:
                seen.setdefault(context.agent, situation.signal)
            return decide(situation)

        strategy.decide = watched
        return strategy

    STRATEGIES.register("watched", create)
    return seen


@pytest.fixture
def live(broker, signals, tmp_path):
    """`iso-server serve` and its agents over a real broker; gives the process and the address."""
    changes = ["days=300", "market.pace_seconds=0.5", "mechanism.shocks=[]"]
    scenario = small_demo(*changes, "groups.solar-home.strategy.name=watched")
    tables = {"broker": broker.settings, "web": WebSettings(port=0)}
    config, log = tmp_path / "operator.toml", tmp_path / "operator.log"
    config.write_text(to_toml(scenario.operator().model_copy(update=tables)))
    operator = Child("operator", python("iso_server", "serve", config), log)
    with ExitStack() as stack:
        stack.callback(stop_all, [operator])
        operator.start()
        address = wait_until(lambda: re.search(r"dashboard at (\S+);", log.read_text()))[1]
        loop = stack.enter_context(Loop())
        for each in scenario.participants():
            agent = stack.enter_context(closing(Agent(each.settings)))
            loop.add(agent, broker.settings, each.settings.name)
        agents = threading.Thread(target=loop.run)
        agents.start()
        stack.callback(agents.join)
        stack.callback(loop.stop)
        yield operator, address


def test_a_live_run_advances_and_a_shock_reaches_the_agents(live, signals, tmp_path):
    operator, address = live
    with open_browser() as (page, record):
        page.goto(f"{address}#token={(tmp_path / 'dashboard.token').read_text().strip()}")
        expect(page.locator("#state")).to_have_text("● Live")
        expect(page.locator("#online")).to_have_text("4")
        assert page.url == address
        points = "document.querySelectorAll('#view .chart')[2]?.data?.[0].x.at(-1)"
        last = page.wait_for_function(f"() => {points}").json_value()
        page.wait_for_function(f"last => {points} > last", arg=last)
        expect(page.locator("#countdown")).to_have_text(re.compile(r"0:\d\d"))

        assert signals == {}
        page.get_by_label("Shock to").select_option("supply")
        page.get_by_role("button", name="Announce shock").click()
        wait_until(lambda: len(signals) == 2)
        assert {(each.kind, len(each.slots)) for each in signals.values()} == {("supply", 3)}
        expect(page.locator("#view .legend").get_by_text("supply shock").first).to_be_visible()
        expect(page.locator("#action-log")).to_contain_text("supply shock, 3 intervals")

        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#state")).to_contain_text("Paused")
        page.get_by_role("button", name="Resume").click()
        expect(page.locator("#state")).to_contain_text("Live")
        assert record.errors == []

        page.get_by_label("Token").fill("not-the-token")
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#action-result")).to_contain_text("the token is missing or wrong")
        operator.kill()
        expect(page.get_by_role("alert")).to_contain_text("Connection lost")
    assert [url for url in record.requests if not url.startswith(address)] == []


@pytest.mark.slow
def test_a_phone_finds_one_of_ten_thousand_agents_and_text_stays_text(running):
    running.finish()
    enrol(running.database, (Enrolment(name=f"n{n}", bus=4) for n in range(10_000)))
    running.execute(
        "UPDATE presence SET faults = ? WHERE agent = 'flat-9-0'", (json.dumps([MARKUP]),)
    )
    mechanism = running.database.fact("mechanism")
    mechanism["network"]["buses"][0]["name"] = MARKUP
    running.database.set_fact("mechanism", mechanism)
    phone = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
    with (
        Dashboard(running.ledger, WebSettings(port=0)) as dashboard,
        open_browser(**phone) as (page, record),
    ):
        page.goto(dashboard.address)
        expect(page.locator("#state")).to_contain_text("Finished")
        expect(page.locator("#agent-count")).to_have_text("1–25 of 10,004")
        page.get_by_role("button", name="Next").click()
        expect(page.locator("#agent-count")).to_have_text("26–50 of 10,004")
        page.get_by_role("searchbox").fill("onerror")
        expect(page.locator("#agents td:last-child")).to_have_text([f"▲ {MARKUP}"])

        page.get_by_label("with bus").select_option(label=f"1 {MARKUP}")
        expect(page.locator("#view .legend").get_by_text("bus 1")).to_be_visible()
        page.evaluate(
            "Plotly.Fx.hover(document.querySelector('.chart'), [{curveNumber: 4, pointNumber: 0}])"
        )
        expect(page.locator(".hovertext")).to_contain_text(MARKUP)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

        page.get_by_role("button", name="flat-9-0").click()
        expect(page.locator("#statement tbody tr")).to_have_count(24)
        expect(page.locator("#agent-view .legend").get_by_text("metered")).to_be_visible()
        assert page.locator("img, main a").count() == 0
        assert record.errors == []


@pytest.mark.slow
def test_a_browser_behind_a_proxy_signs_in_and_outlasts_a_lost_connection(running):
    proxied = {"extra_http_headers": {"X-Forwarded-For": "192.0.2.1"}}
    with (
        Dashboard(running.ledger, WebSettings(port=0, stall_seconds=3600)) as dashboard,
        open_browser(**proxied) as (page, _),
    ):
        assert page.goto(dashboard.address).status == 401
        page.get_by_label("token").fill(dashboard.token)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("#online")).to_have_text("4")
        page.context.set_offline(True)
        expect(page.get_by_role("alert")).to_contain_text("Connection lost")
        page.context.set_offline(False)
        running.finish()
        expect(page.locator("#state")).to_contain_text("Finished")
        expect(page.locator("#alarm")).to_be_hidden()
