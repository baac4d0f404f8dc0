import json
import tomllib

import pytest

from grid_testbed.commands import main
from grid_testbed.studies import STUDIES
from tests.support.toy_study import STUDY


@pytest.fixture
def study(tmp_path, monkeypatch, capsys):
    """Runs `grid-testbed study` in an empty folder; gives its status and its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(STUDIES._registered, "toy", STUDY)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main("study", *arguments)
        return ended.value.code, capsys.readouterr()

    return run


def test_options_reach_the_study_and_results_go_under_runs(study, tmp_path):
    status, output = study(
        "toy", "--days", "2", "--seeds", "1", "--set", "level=100", "--workers", "1"
    )
    summary = json.loads((tmp_path / "runs/toy/summary.json").read_text())
    assert status == 0
    assert 200 < summary["arms"]["low"]["total"] < 202
    assert "2 of 2" in output.err and "runs/toy/report.html" in output.out


def test_settings_can_be_shown_without_running(study, tmp_path):
    _, output = study("toy", "--show-settings", "--days", "9")
    assert tomllib.loads(output.out) == {"days": 9, "seeds": 2, "level": 10.0, "traces": ""}
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["volatilty"], "did you mean 'volatility'"),
        (["toy", "--set", "levle=1"], "did you mean 'level'"),
        (["toy", "--set", "level=high"], "level: "),
        (["toy", "--seeds", "0"], "--seeds"),
        (["toy", "--workers", "2", "--scheduler", "unused"], "not both"),
    ],
)
def test_a_mistake_is_one_line(study, arguments, cause):
    status, output = study(*arguments)
    assert (status, output.err.count("\n")) == (2, 1)
    assert cause in output.err
