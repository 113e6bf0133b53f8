"""The docs' examples run, and the reference keeps up with the flags."""

import re
from pathlib import Path

import pytest

import vsrplan as vp
from vsrplan.commands import COMMANDS, FLAGS
from vsrplan.io.options import Options

ROOT = Path(__file__).parents[1]
BLOCKS = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (blocks := re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S))
}


@pytest.mark.parametrize("page", BLOCKS)
def test_examples_run(page, cli):
    for language, code in BLOCKS[page]:
        assert language in ("sh", "python", "toml")
        if language == "python":
            exec(code, {})
        elif language == "toml":
            Path(code.split()[1]).write_text(code)
        else:
            for line, comment in re.findall(r"vsrplan (.*?)(  # .*)?$", code, re.M):
                assert cli(line).exit_code == ("exits with 1" in comment), line


def test_the_tutorials_figures_are_todays():
    result, tutorial = (
        vp.loadability("corridor", budget=0.1),
        (ROOT / "docs" / "tutorial.md").read_text(),
    )
    assert f"{result.baseline_loadability:.4f}, and by {result.loadability:.4f}" in tutorial


def test_the_quoted_headlines_are_todays():
    study = {"secure": True, "emergency_rating": "B"}
    results = [
        vp.dispatch("corridor", **study),
        vp.allocate("corridor", objective="cost", count=1, **study),
    ]
    for page in ("README.md", "docs/tutorial.md"):
        quotes = re.findall(r"(?:^> .*\n)+", (ROOT / page).read_text(encoding="utf-8"), re.M)
        assert quotes
        for quote in quotes:
            words = " ".join(line.removeprefix("> ") for line in quote.splitlines())
            assert any(words in repr(result) for result in results), words


def test_the_examples_in_the_help_run(cli):
    for command in COMMANDS.values():
        assert cli(command.example.removeprefix("vsrplan ")).exit_code == (
            "validate" in command.example
        )


def test_every_option_is_offered_and_documented():
    reference = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert {key for command in COMMANDS.values() for key in (*command.flags, *command.more)} == set(
        FLAGS
    )
    assert set(Options.model_fields) <= set(FLAGS)
    assert all(flag.help in reference for flag in FLAGS.values())
    assert all(
        f"`{name}" in (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
        for name in vp.__all__
    )


@pytest.mark.parametrize("case", ["corridor", "my grid's.m"])
def test_init_writes_a_study_that_runs_as_it_is_and_uncommented(case, cli):
    vp.write_case("corridor", "my grid's.m")
    Path("studies").mkdir()
    path = Path(vp.init(case, out="studies/study.toml").files[0])
    assert all(run(path).ok for run in (vp.loadability, vp.allocate, vp.operate, vp.validate))
    path.write_text(re.sub(r"^# (\w+ = )", r"\1", path.read_text(), flags=re.M))
    assert vp.allocate(path).ok
    assert vp.invest(path).ok
    assert vp.expand(path).ok
    with pytest.raises(vp.InputError, match="left as it is"):
        vp.init(case, out=path)
