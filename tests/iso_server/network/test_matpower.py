import codecs
import math

import pytest

from grid_model.errors import UserError
from iso_server.network import Branch, PiecewiseCost, QuadraticCost, read_case
from tests.support.networks import TWO_BUSES, case_file

LAST_LINE = "    2 0 0 3 0.1 30 0;\n];\n"
LINE = "10 20 0 0.1 0 60 0 0 0 0 1 -360 360;"


def appended(code):
    return LAST_LINE, LAST_LINE + code


def test_a_case_is_read_with_its_own_bus_numbers(tmp_path):
    network = read_case(case_file(tmp_path))
    assert network.buses == (10, 20)
    assert network.load_mw.tolist() == [0, 100]
    assert network.branches == (Branch(10, 20, 0.1, 60),)
    costs = [generator.cost for generator in network.generators]
    assert costs == [QuadraticCost(10, 0, 5), QuadraticCost(30, 0.1, 0)]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "cp1252"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_a_case_reads_the_same_whichever_editor_saved_it(tmp_path, mark, encoding, newline):
    path = case_file(tmp_path)
    expected = read_case(path)
    path.write_bytes(mark + TWO_BUSES.replace("\n", newline).encode(encoding))
    assert read_case(path) == expected


SAME_CASE = {
    "commas": TWO_BUSES.replace(LINE, LINE.replace(" ", ",")),
    "no semicolons": TWO_BUSES.replace(";", ""),
    "rows on one line": TWO_BUSES.replace(";\n    ", "; "),
    "a continued row": TWO_BUSES.replace("0.1 0 60", "0.1 ... ] it's the reactance\n 0 60"),
    "exponents": TWO_BUSES.replace("0.1 0 60", "1D-1 +0. .6e2"),
    "no function line": TWO_BUSES.partition("\n")[2],
    "another variable": TWO_BUSES.replace("mpc", "grid"),
    "version 1": TWO_BUSES.replace("mpc =", "[baseMVA, bus, gen, branch] =").replace("mpc.", ""),
    "a commented row": TWO_BUSES.replace(LINE, f"{LINE} % ]\n% {LINE}\n# {LINE}"),
    "nested block comments": TWO_BUSES + "%{\n%{\n%}\nmpc.baseMVA = 1;\n%}\nend\n",
    "a later assignment": TWO_BUSES.replace("= 100;", "= 1;") + "mpc.baseMVA = 100",
    "signs in a string": TWO_BUSES + "mpc.note = {'50% ]; it''s'; \"mpc.bus = [];\"};",
    "costs of reactive power": TWO_BUSES.replace(
        LAST_LINE, "2 0 0 3 .1 30 0; 2 0 0 1 9; 2 0 0 1 9]"
    ),
    "a zero cubic": TWO_BUSES.replace("3 0.1 30", "4 0 0.1 30"),
    "a DC line that is off": TWO_BUSES + "mpc.dcline = [10 20 0 5 5];",
    "a branch that is off": TWO_BUSES.replace(LINE, LINE + "10 20 0 0 0 0 0 0 0 0 0 0 0;"),
}


@pytest.mark.parametrize("text", SAME_CASE.values(), ids=SAME_CASE)
def test_the_ways_of_writing_one_case_agree(tmp_path, text):
    path = case_file(tmp_path)
    expected = read_case(path)
    assert text != TWO_BUSES
    path.write_text(text, encoding="utf-8")
    assert read_case(path) == expected


def test_taps_shifts_shunts_and_a_zero_rating_follow_matpower(tmp_path):
    edits = (LINE, "10 20 0 0.1 0 0 0 0 0.5 3 1 -360 360;"), ("20 1 100 0 0", "20 1 100 0 7")
    network = read_case(case_file(tmp_path, *edits))
    assert network.branches == (Branch(10, 20, 0.05, math.inf, 3),)
    assert network.shunt_mw.tolist() == [0, 7]


def test_an_isolated_bus_is_left_out_with_all_that_touches_it(tmp_path):
    network = read_case(case_file(tmp_path, ("20 1 100", "20 4 100")))
    assert (network.buses, network.isolated, network.branches) == ((10,), (20,), ())
    assert [generator.bus for generator in network.generators] == [10]
    with pytest.raises(ValueError, match="agent 'a' is at bus 20, which is marked isolated"):
        network.require(20, "agent 'a'")


def test_a_generator_that_is_off_keeps_the_others_names_and_may_have_any_cost(tmp_path):
    edits = ("1 100 1 200", "1 100 0 200"), ("2 0 0 3 0 10 5", "2 0 0 4 1 1 1 1")
    assert [g.name for g in read_case(case_file(tmp_path, *edits)).generators] == ["G2"]


def test_a_piecewise_cost_is_read_without_its_padding(tmp_path):
    network = read_case(case_file(tmp_path, ("2 0 0 3 0 10 5", "1 0 0 2 0 5 50 505 0 0")))
    assert network.generators[0].cost == PiecewiseCost(((0, 5), (50, 505)))


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(:, 4) = mpc.branch(:, 4) / 2;",
        "mpc.bus(2, PD) = 5;",
        "mpc = scale_load(2, mpc);",
        "mpc.baseMVA = 100 / 2;",
        "mpc.gen = [mpc.gen; 1] * 2;",
        "mpc.bus = [1 2 3]';",
        "mpc.bus = [[1 2], [3]];",
        "if false, mpc.baseMVA = 1; end",
        "return; mpc.baseMVA = 1;",
    ],
)
def test_code_that_could_change_the_data_is_refused(tmp_path, code):
    with pytest.raises(UserError, match=r"case\.m: line 20: .* MATLAB code is not run.*savecase"):
        read_case(case_file(tmp_path, appended(code)))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("3 0.1 30", "4 0.001 0.1 30"), "line 18: generator 2 at bus 20: its cost is cubic"),
        (("3 0.1 30", "3 -0.1 30"), "line 18: .* quadratic cost is negative"),
        (("3 0.1 30 0", "3 0.1 30"), "line 18: .* column 7 has no number"),
        (("2 0 0 3 0 10 5", "1 0 0 3 0 0 10 500 20 600"), "line 17: .* marginal cost falls"),
        (("2 0 0 3 0 10 5", "1 0 0 2 10 0 10 500"), "line 17: .* rising in MW"),
        (("2 0 0 3 0 10 5", "3 0 0 3 0 10 5"), "cost model is 3"),
        (("    2 0 0 3 0 10 5;\n", ""), "gencost has 1 rows for 2 generators"),
        (("mpc.gencost", "mpc.other"), "no gencost"),
        (appended("mpc.dcline = [10 20 1 5 5];"), "line 20: the DC line .* 10-20"),
        (appended("mpc.A = [1 0];"), "line 20: A holds extra constraints"),
        (appended("mpc.if.map = [1 1];"), "interface limits"),
        (("0.1 0 60", "0 0 60"), "line 14: branch 10-20: its reactance is 0"),
        (("0.1 0 60", "0.1 0 -60"), "limit of -60 MW"),
        (("0.1 0 60", "1/10 0 60"), "line 14: '1/10' in branch is not a plain number"),
        (("0.1 0 60", "0.3 - 0.2 0 60"), "line 14: '-' in branch"),
        (("0.1 0 60", "0,1 0 60"), "line 14: branch seems to have decimal commas"),
        (("10 20 0", "10 30 0"), "branch 10-30 is at bus 30, which is not in the network"),
        (("20 1 100", "10 1 100"), "bus 10 is listed 2 times"),
        (("20 1 100", "20.5 1 100"), "line 7: bus: 20.5 is not a bus number"),
        (("20 1 100", "20 1 1e300"), "line 7: bus: 1e.300 in column 3 is too large"),
        (("20 1 100", "20 1 NaN"), "line 7: bus: column 3 has no number"),
        (("20 1 100", "20 100"), "line 7: this row of bus has 12 columns, but the first has 13"),
        (("200 0;", "200 300;"), "line 10: generator 1 at bus 10: its minimum of 300 MW"),
        (("= 100;", "= 0;"), "baseMVA must be one positive number"),
        (("'2'", "'3'"), "case format '3'"),
        ((LAST_LINE, "2 0 0"), "line 16: a bracket opened here is never closed"),
        ((TWO_BUSES, ""), "not a MATPOWER case"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(tmp_path, edit, message):
    with pytest.raises(UserError, match=message):
        read_case(case_file(tmp_path, edit))


@pytest.mark.samples
def test_a_powerworld_export_is_read(samples):
    network = read_case(samples / "cases" / "Hawaii40.m")
    assert (len(network.buses), len(network.branches), len(network.generators)) == (37, 89, 39)
    assert network.load_mw.sum() == pytest.approx(1136.3, abs=0.05)
    assert (network.nodes[0].name, network.generators[0].kind) == ("ALOHA138", "wood")
