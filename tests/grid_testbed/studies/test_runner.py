import json

import pytest

from grid_model.errors import UserError
from grid_testbed.studies import Study
from grid_testbed.studies.runner import run_study
from grid_testbed.studies.workers import Workers
from tests.support.toy_study import STUDY, Options, conclude, jobs, started

ALL_KEYS = ["low/0", "low/1", "high/0", "high/1"]


@pytest.fixture
def run(tmp_path):
    """Runs the toy study in this process, and returns the keys of the jobs that this started."""

    def run(fresh=False, **options):
        before = len(started(tmp_path))
        settings = Options(traces=str(tmp_path), **options)
        run_study(STUDY, settings, tmp_path / "out", Workers(1), fresh=fresh)
        return [key for key, _ in started(tmp_path)[before:]]

    return run


def test_the_summary_holds_each_arms_mean_in_strict_json(run, tmp_path):
    run()
    text = (tmp_path / "out/summary.json").read_text()
    summary = json.loads(text, parse_constant=pytest.fail)
    low, high = summary["arms"]["low"], summary["arms"]["high"]
    assert high["total"] - low["total"] == pytest.approx(3 * 10)  # the arms share their noise
    assert low["undefined"] is None
    assert len(summary["daily"]) == summary["settings"]["days"] == 3
    assert "<h1>Toy</h1>" in (tmp_path / "out/report.html").read_text()


def test_an_interrupted_study_runs_only_what_is_missing(run, tmp_path):
    (tmp_path / "fail high 0").touch()
    with pytest.raises(UserError, match="the toy broke"):
        run()
    (tmp_path / "fail high 0").unlink()
    assert run() == ["high/0", "high/1"]
    resumed = (tmp_path / "out/summary.json").read_bytes()
    assert run() == []
    assert run(fresh=True) == ALL_KEYS
    assert (tmp_path / "out/summary.json").read_bytes() == resumed


def test_results_are_reused_only_for_the_same_inputs(run):
    run()
    assert run(seeds=3) == ["low/2", "high/2"]
    assert run(level=11) == ALL_KEYS
    assert run() == []


def test_a_changed_input_file_is_a_changed_input(run, tmp_path):
    offset = tmp_path / "offset.txt"
    offset.write_text("1")
    run(offset_file=offset)
    assert run(offset_file=offset) == []
    offset.write_text("2")
    assert run(offset_file=offset) == ALL_KEYS


@pytest.mark.parametrize("damage", [b"", b'{"version": 1, "fi', b"[]", b"\xff\0"])
def test_a_damaged_result_is_run_again(run, tmp_path, damage):
    run()
    next((tmp_path / "out/jobs").glob("low-1.*")).write_bytes(damage)
    assert run() == ["low/1"]


@pytest.mark.parametrize("pattern", ["jobs/low-1.*", "summary.json"])
def test_a_newer_format_is_refused_and_left_alone(run, tmp_path, pattern):
    run()
    path = next((tmp_path / "out").glob(pattern))
    newer = json.dumps(json.loads(path.read_text()) | {"version": 2})
    path.write_text(newer)
    with pytest.raises(UserError, match="newer"):
        run(fresh=True)
    assert path.read_text() == newer


def test_a_folder_that_holds_a_market_run_is_not_overwritten(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.json").write_text('{"intervals": 24}')
    with pytest.raises(UserError, match="not a study's summary"):
        run()


def test_an_unusable_folder_is_refused_before_any_work(run, tmp_path):
    (tmp_path / "out").write_text("a file")
    with pytest.raises(UserError, match="cannot write there"):
        run()
    assert started(tmp_path) == []


def test_a_repeated_key_is_refused(tmp_path):
    twice = Study(Options, lambda options: 2 * jobs(options), conclude)
    with pytest.raises(UserError, match="'low/0' twice"):
        run_study(twice, Options(), tmp_path)
