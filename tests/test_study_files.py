import json
from pathlib import Path

import pytest

import vsrplan as vp
from vsrplan.problem.plans import WrongCaseError, read_plan

STUDY = 'version = 1\ncase = "corridor"\n'


@pytest.fixture
def study(tmp_path):
    def write(text, **tables):
        for name, content in tables.items():
            (tmp_path / f"{name}.csv").write_text(content)
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write


def test_a_study_file_says_what_flags_say_and_flags_win(study):
    path = study(
        STUDY + 'count = 1\noutages = [2, "3+10", "gen:2"]\nrange = [0, 0.1]\nbudget = 0.5'
    )
    expected = vp.allocate("corridor", count=2, outages="2,3+10,gen:2", range="0:0.1")
    assert vp.allocate(path, count=2).objective == expected.objective


def test_lists_may_stand_in_tables_beside_it(study):
    path = study(
        STUDY + 'count = 2\ncandidates = "sites.csv"\noutages = "outages.csv"\nbase_weight = 6',
        sites="branch,low,high\n4-5,0,0.3\n7,,\n",
        outages="outage,weight\n2,3\n3+10,\n",
    )
    result = vp.allocate(path)
    assert result.states.weight.tolist() == pytest.approx([0.6, 0.3, 0.1])
    assert result.new_devices.high.tolist() == [0.3, 0.2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY + "cuont = 1", "study.toml: unknown key 'cuont'; did you mean 'count'"),
        (STUDY + "count = -1", "study.toml: count: input should be greater than or equal to 0"),
        (STUDY + "count = true", "study.toml: count: a number is needed"),
        (STUDY + "count = [", "study.toml: not valid TOML"),
        (
            STUDY + "count = 1\nsites = [{branch = 4, hihg = 1}]",
            "sites, entry 1: unknown key 'hihg'; did you mean 'high'",
        ),
        (STUDY + "count = 1\noutages = [40]", "study.toml: outages: corridor has no branch 40"),
        (STUDY + 'count = 1\nsites = "bad.csv"', "bad.csv, line 3: corridor has no branch 77"),
        (STUDY + "count = 1\noutages = [2]\nweights = [1]", "1 given for 2 states"),
        ('version = 2\ncase = "corridor"', "version 2 study file"),
        ("count = 1", "must name its grid"),
    ],
)
def test_mistakes_are_named(study, text, message):
    with pytest.raises(vp.InputError) as error:
        vp.allocate(study(text, bad="branch\n4\n77\n"))
    assert message in str(error.value)


def test_a_result_records_how_it_was_made(tmp_path):
    vp.allocate("corridor", count=1, outages=[2], out=tmp_path / "r.json")
    saved = json.loads((tmp_path / "r.json").read_text())
    assert (saved["format"], saved["version"], saved["vsrplan"]) == (
        "vsrplan-result",
        1,
        vp.__version__,
    )
    assert saved["fingerprint"] == vp.read_case("corridor").fingerprint
    assert vp.allocate("corridor", **saved["options"]).objective == saved["objective"]
    (tmp_path / "r.json").write_text(json.dumps(saved | {"version": 3}))
    with pytest.raises(vp.InputError, match="Upgrade vsrplan"):
        vp.read_result(tmp_path / "r.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(vp.InputError, match="No space left"):
        vp.info("corridor", out=tmp_path / "r.json")
    assert [path.read_text() for path in Path(tmp_path).iterdir()] == ["old"]


def test_an_unknown_scenario_is_named(study):
    path = study(STUDY + 'scenario = [{name = "windy"}]\nscenarios = ["wendy"]')
    with pytest.raises(vp.InputError, match="the study has no scenario 'wendy'; did you mean"):
        vp.invest(path)


def test_a_study_may_bear_the_name_of_its_folder_of_tables(study, tmp_path):
    vp.to_frames(vp.read_case("corridor")).to_csv(tmp_path / "study")
    path = study('case = "study"')
    expected = vp.read_case("corridor").fingerprint
    assert vp.read_case(path).fingerprint == expected
    assert vp.info(path).fingerprint == expected


@pytest.mark.parametrize("plan", [{"sites": [], "fingerprint": "0" * 16}, "garver6_grid.m"])
def test_a_plan_for_another_case_has_its_own_error(plan):
    with pytest.raises(WrongCaseError, match="made for another case"):
        read_plan(plan, vp.read_case("corridor"), None)


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ([{"branch": 4, "low": 0}], "give branch 4 .* its low and high"),
        ([{"branch": 4, "low": 0, "high": 0.2}] * 2, "has two devices"),
        ([{"branch": 4, "low": -1, "high": 0.2}], "cannot have the range -1:0.2"),
        ([{"branch": 4, "low": 0, "high": 0.2, "setting": 0.3}], "setting 0.3, outside its range"),
    ],
)
def test_a_wrong_site_in_a_plan_is_named(sites, message):
    with pytest.raises(vp.InputError, match=f"the plan: .*{message}"):
        read_plan({"sites": sites}, vp.read_case("corridor"), None)
