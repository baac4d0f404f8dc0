"""``iso-server aggregate`` as a process, on real brokers."""

import subprocess
from contextlib import ExitStack

import pytest

from edge_agent.agent import Agent
from edge_agent.settings import AgentSettings
from grid_model.settings import load, to_toml
from grid_protocol.client import new_client, tls_context
from grid_protocol.loop import Loop
from grid_testbed.broker import LocalBroker, free_port
from grid_testbed.child import Child, python, stop_all
from grid_testbed.processes import run_processes
from grid_testbed.simulation import simulate
from grid_testbed.trial import BROKER, OPERATOR, write_trial
from iso_server.aggregator.node import Aggregator
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.ledger.actions import Action, ask
from iso_server.ledger.database import Database
from iso_server.ledger.roster import revoke
from iso_server.opening import open_market
from iso_server.settings import MarketSettings, OperatorSettings
from iso_server.settlement import statement_lines
from tests.support.brokers import wait_until
from tests.support.pools import MODES, POOL, assert_statements_add_up, pool_scenario


def iso_server(*arguments):
    return subprocess.run(python("iso_server", *arguments), capture_output=True, text=True)


@pytest.mark.parametrize("mode", MODES)
def test_it_is_killed_midway_between_two_brokers_and_the_statements_still_add_up(mode, tmp_path):
    scenario = pool_scenario(mode, gate_seconds=20, muster_seconds=120)
    with ExitStack() as stack:
        above, below = (stack.enter_context(LocalBroker.on_loopback(tmp_path / n)) for n in "ab")
        (pool,) = scenario.pools(scenario.aggregators[0])
        upstream = pool.upstream.model_copy(update={"broker": above.settings})
        config = tmp_path / "pool.toml"
        config.write_text(
            to_toml(pool.model_copy(update={"upstream": upstream, "broker": below.settings}))
        )
        service = Child(POOL, python("iso_server", "aggregate", config), tmp_path / "pool.log")
        stack.callback(stop_all, [service])
        service.start()

        ledger, loop = Database(None, "operate"), stack.enter_context(Loop())
        market = open_market(scenario.operator(), ledger)
        loop.add(market, above.settings, "operator")
        for each in scenario.participants():
            broker = below if each.settings.market == POOL else above
            loop.add(Agent(each.settings), broker.settings, each.settings.name)

        def run_until(condition):
            wait_until(condition, 120, lambda: loop.step(0.02))

        run_until(lambda: market.recorded >= 9)
        service.kill()
        run_until(lambda: market.recorded >= 13)
        # Hold the market, which would otherwise be over before the service has started again.
        ask(ledger, Action("pause"), "test")
        service.start()
        run_until(lambda: market.desk.presence.is_online(POOL))
        ask(ledger, Action("resume"), "test")
        run_until(lambda: market.finished and service.status is not None)

    assert service.status == 0
    with Database(tmp_path / "pool.sqlite") as members:
        assert_statements_add_up(ledger, members, 24)
        states = dict(members.rows("SELECT number, state FROM intervals"))
        assert {states[n] for n in (0, 7, 18, 23)} == {"cleared"}
        assert {states[n] for n in (11, 12)} == {"down"}
        assert not any(line.estimated for line in statement_lines(members))


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["soft-vi", "ppo"])
def test_a_scenario_with_aggregators_runs_as_it_simulates(learner, tmp_path):
    scenario = pool_scenario("policy", gate_seconds=120, muster_seconds=120).changed(
        f'aggregators.0.policy.learner.name="{learner}"'
    )
    live, simulated = run_processes(scenario, tmp_path), simulate(scenario)
    assert live.lmp == pytest.approx(simulated.lmp)
    assert live.bill == pytest.approx(simulated.bill)


def test_a_mistake_in_the_settings_is_one_line(tmp_path):
    config = tmp_path / "pool.toml"
    config.write_text('name = "p"\nbus = 1\n[market]\nname = "p"\n[policy]\ntemprature = 1\n')
    done = iso_server("aggregate", config)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert "did you mean 'temperature'" in line


def may_publish(broker, topic):
    client, answers = new_client(broker, "probe", tls_context(broker)), []
    client.on_publish = lambda _client, _data, _id, code, _extra: answers.append(code)
    client.connect(broker.host, broker.port)
    client.publish(f"gridflock/v1/{topic}", b"", qos=1)
    wait_until(lambda: answers, step=lambda: client.loop(0.05))
    client.disconnect()
    return not answers[0].is_failure


@pytest.mark.slow
@pytest.mark.mosquitto
def test_an_enrolled_aggregator_trades_over_mutual_tls_and_keeps_to_its_own_topics(tmp_path):
    trial, port = tmp_path / "trial", free_port()
    source = tmp_path / "scenario.toml"
    source.write_text(to_toml(pool_scenario()))
    write_trial(trial, str(source), "127.0.0.1", port)
    config = trial / "devices" / POOL / "aggregator.toml"
    for arguments in (
        (trial / OPERATOR, POOL, "--bus", 3, "--members", 10),
        (config, "home", "--bus", 3, "--authority", trial / "authority", "--out", tmp_path),
    ):
        done = iso_server("enrol", *arguments)
        assert done.returncode == 0, done.stderr
    pool, home = load(AggregatorSettings, config), load(AgentSettings, tmp_path / "home/agent.toml")
    operator = load(OperatorSettings, trial / OPERATOR)

    with (
        LocalBroker("mosquitto", trial / BROKER, port, tmp_path / "broker.log"),
        ExitStack() as stack,
    ):
        with Loop() as loop:
            ledger = stack.enter_context(Database(trial / "ledger.sqlite", "operate"))
            members = stack.enter_context(Database(pool.ledger_path(config), "operate"))
            revoke(ledger, "flat-9-0")
            lockstep = MarketSettings(interval_minutes=120)
            market = open_market(
                operator.model_copy(update={"market": lockstep, "days": 1}), ledger
            )
            aggregator = Aggregator(pool, members)
            loop.add(market, operator.broker, "operator")
            loop.add(aggregator, pool.broker, "below")
            loop.add(aggregator.upstream, pool.upstream.broker, "above")
            loop.add(Agent(home), home.broker, "home")
            wait_until(lambda: market.finished and aggregator.finished, step=loop.step)
        assert_statements_add_up(ledger, members, 12)

        assert may_publish(pool.upstream.broker, f"main/bid/{POOL}")
        assert may_publish(pool.broker, f"{POOL}/price/3")
        assert may_publish(home.broker, f"{POOL}/bid/home")
        for identity in (pool.upstream.broker, pool.broker, home.broker):
            assert not may_publish(identity, "main/price/3")
            assert not may_publish(identity, "main/bid/flat-9-0")
        assert not may_publish(home.broker, f"{POOL}/interval")
        assert not may_publish(home.broker, f"main/bid/{POOL}")
