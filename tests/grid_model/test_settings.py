import pytest

from edge_agent.settings import AgentSettings
from grid_model.errors import UserError, import_extra
from grid_model.overrides import apply_overrides
from grid_model.registry import Registry
from grid_model.settings import load, to_toml


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "name = 'a'\n[battery]\ncapacity_kw = 5",
            "battery: unknown key 'capacity_kw'; did you mean",
        ),
        ("name = 'a'\n[battery]\ncapacity_kwh = 5", "battery.power_kw: this key is required"),
        ("name = 'a'\nautonomy_hours = nan", "autonomy_hours: Input should be a finite number"),
        ("name = 'a/#'", "name: use up to 64 letters"),
        ("name = 'a'\nseed = ", "not valid TOML"),
        ("version = 2\nnew_key = 1", "version 2 is newer"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_cause(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(UserError) as raised:
        load(AgentSettings, tmp_path / "a.toml")
    assert str(raised.value).startswith(f"{tmp_path}/a.toml: ") and message in str(raised.value)


def test_paths_are_taken_from_the_files_own_folder_and_settings_read_back(tmp_path):
    (tmp_path / "a.toml").write_text("name = 'a'\nstate_file = 's'\ndevice = {name='x', file='y'}")
    settings = load(AgentSettings, tmp_path / "a.toml")
    assert (settings.state_file, settings.device.file) == (tmp_path / "s", f"{tmp_path}/y")
    (tmp_path / "b.toml").write_text(to_toml(settings))
    assert load(AgentSettings, tmp_path / "b.toml").model_dump() == settings.model_dump()


def test_overrides_pick_list_entries_by_name_position_or_all():
    table = {"groups": [{"name": "a"}, {"name": "b"}]}
    overrides = ["groups.b.x=1", "groups.0.y=[2]", "groups.*.z.zone=Europe/Paris"]
    zone = {"zone": "Europe/Paris"}
    assert apply_overrides(table, overrides) == {
        "groups": [{"name": "a", "y": [2], "z": zone}, {"name": "b", "x": 1, "z": zone}]
    }
    assert table == {"groups": [{"name": "a"}, {"name": "b"}]}


@pytest.mark.parametrize(
    ("override", "cause"), [("x", "KEY=VALUE"), ("days.x=1", "not a table"), ("l.1=0", "no entry")]
)
def test_a_wrong_override_is_refused(override, cause):
    with pytest.raises(UserError, match=cause):
        apply_overrides({"days": 1, "l": [0]}, [override])


def test_an_unknown_name_or_a_missing_extra_says_what_to_do():
    with pytest.raises(UserError, match="unknown tool 'hamer'; did you mean 'hammer'"):
        Registry("tool", "gridflock.none", {"hammer": "math:pi"})["hamer"]
    with pytest.raises(UserError, match=r"pip install 'gridflock\[rl\]'"):
        import_extra("a_package_that_is_absent", "rl")
