"""The docs' examples run and print what they show, and their links lead somewhere."""

import contextlib
import io
import re
from pathlib import Path

import pages
import pytest
from pages import PAGES, ROOT

import vsrplan as vp

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
PRINTED = "Costs 1,234.50 $/h in hour 17.\n\nSites\n 4  on\n 7  off\n\nDuty\n 515 A\n"


def text(page):
    return page.read_text(encoding="utf-8")


@each_page
def test_examples_run_and_print_what_they_show(page, cli):
    def run(language, example):
        if language == "sh":
            done = cli(example.removeprefix("vsrplan "))
            return done.exit_code, done.stdout
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example, {})
        return 0, printed.getvalue()

    for output in pages.outputs(text(page), run):
        if not output.is_true:
            assert output.shown == output.real, "run python validation/write_outputs.py"
    assert not pages.unfounded_numbers(text(page))


@pytest.mark.parametrize(
    ("old", "new", "is_true"),
    [
        ("1,234.50", "1,234.49", True),
        ("hour 17", "hour\n18", True),
        ("515 A", "600 A", True),
        ("1,234.50", "1,234.52", False),
        ("1,234.50", "12,345.0", False),
        ("1,234.50", "-1,234.50", False),
        (" 4  on", " 5  on", False),
        ("17.", "17. One outage is left out.", False),
    ],
)
def test_a_shown_output_is_held_to_the_real_one(old, new, is_true):
    page = (
        "```sh\nvsrplan x\n```\n<!-- shown: answer; Sites/1 -->\n<!-- varies: hour\\s+(\\d+) -->\n"
        "```text\n```\nIt costs 1,234.50, not 99.5.\n"
    )
    page = pages.rewritten(page, pages.outputs(page, lambda *_: (0, PRINTED)))
    assert "```text\nCosts 1,234.50 $/h in hour ….\n\nSites\n 4  on\n[...]\n```" in page
    assert pages.unfounded_numbers(page) == ["99.5"]
    (output,) = pages.outputs(page, lambda *_: (0, PRINTED.replace(old, new)))
    assert output.is_true == is_true


@each_page
def test_links_lead_to_a_page_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target).lower(), re.M)
            anchors = [re.sub(r"[^\w -]", "", words).replace(" ", "-") for words in headings]
            assert anchor in anchors, f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", text(ROOT / "README.md"), re.M)
    assert sorted(ROOT / name for name in listed) == PAGES[1:]


def test_the_glossary_and_the_guide_name_real_flags():
    flags = set(re.findall(r"--[a-z-]+", text(ROOT / "docs" / "commands.md")))
    for page in ("glossary.md", "choosing.md", "tutorial.md"):
        assert set(re.findall(r"--[a-z][a-z-]+", text(ROOT / "docs" / page))) <= flags, page


def test_every_export_is_documented():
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
