import csv
import json
from decimal import Decimal
from fractions import Fraction

import pytest
from click.testing import CliRunner

from iso_server.commands.export import export
from iso_server.settlement import read_books, statement_lines
from tests.support.world import World


@pytest.fixture
def world(tmp_path):
    """A run in which one agent was away for a while, so that meters and awards differ."""
    world = World(tmp_path, "mechanism.network.generators.0.name='base'").run_to(5)
    world.kill_agent("home-9-0")
    world.run_to(9).start_agent("home-9-0")
    return world.finish()


def test_each_bill_is_the_metered_energy_at_the_buss_price_exactly(world):
    expected = {
        (interval, agent): Fraction(energy_wh * scale, 10**6) * Fraction(str(lmp)) * 10**12
        for interval, agent, energy_wh, scale, lmp in world.rows(
            "SELECT interval, agent, energy_wh, scale, lmp FROM readings"
            " JOIN agents ON name = agent JOIN prices USING (interval, bus)"
        )
    }
    lines = list(statement_lines(world.database))
    assert {(line.interval, line.agent): line.amount_pico for line in lines} == expected
    assert any(abs(line.gap_wh) > 100_000 and not line.bid_received for line in lines)


def test_the_rent_is_what_the_lines_carry_from_cheap_buses_to_dear_ones(world):
    branches = world.database.fact("mechanism")["network"]["branches"]
    rent = 0.0
    for interval, record in world.rows("SELECT interval, record FROM rounds"):
        lmp = dict(world.rows("SELECT bus, lmp FROM prices WHERE interval = ?", interval))
        for branch, flow_mw in zip(branches, json.loads(record)["flow_mw"], strict=True):
            rent += 2 * flow_mw * (lmp[branch["to_bus"]] - lmp[branch["from_bus"]])
    books = read_books(world.database)
    assert books.balanced and books.imbalance_pico
    assert rent > 1000
    assert books.rent_pico / 1e12 == pytest.approx(rent, rel=1e-4)


def test_the_awards_add_up_to_what_was_dispatched(world):
    totals = world.rows(
        "SELECT sum(wh) FROM (SELECT interval, award_wh AS wh FROM positions"
        " UNION ALL SELECT interval, energy_wh FROM counterparties) GROUP BY interval"
    )
    assert max(abs(total) for (total,) in totals) <= 10  # each party's rounding to a watt-hour


def test_the_books_show_a_lost_position(world):
    world.rows("DELETE FROM positions WHERE interval = 20 AND agent = 'flat-3-0'")
    assert not read_books(world.database).balanced
    assert CliRunner().invoke(export, [str(world.path), "--out", world.path.parent]).exit_code == 1


def test_the_exported_files_add_up_to_the_books(world, tmp_path):
    world.rows("UPDATE counterparties SET name = '=cmd()' WHERE name = 'base'")
    result = CliRunner().invoke(export, [str(tmp_path), "--out", tmp_path / "out"])
    assert result.exit_code == 0 and "The books balance" in result.output
    files = {
        path.stem: list(csv.DictReader(path.read_text().splitlines()))
        for path in (tmp_path / "out").iterdir()
    }

    def total(name, column):
        return sum(Decimal(row[column]) for row in files[name])

    paid = total("statements", "amount") + total("dispatch", "amount")
    assert paid == total("books", "payments_in") - total("books", "payments_out")
    assert paid == total("intervals", "congestion_rent") + total("statements", "gap_amount")
    assert total("totals", "amount") == total("statements", "amount")
    assert len(files["prices"]) == 24 * 14
    assert "'=cmd()" in {row["party"] for row in files["dispatch"]}
