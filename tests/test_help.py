"""The help is true: its defaults, its choices and its examples are held to the code."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import vsrplan as vp
from vsrplan.commands import COMMANDS, FLAGS, GROUPS, spelt
from vsrplan.io.options import InitOptions, Options, ReportOptions
from vsrplan.io.schema import parse

ROOT = Path(__file__).parents[1]
SITES = {"sites": "4", "load_scale": 1.3}
# A small study for each command, in which the devices matter.
SMALL = {
    "powerflow": ("corridor", {}),
    "dispatch": ("corridor", SITES),
    "loadability": ("corridor", {"sites": "4"}),
    "transfer": ("corridor", {"source": "bus:1", "sink": "bus:7"}),
    "simulate": ("corridor_year", {"hours": "1:3", "sites": "4"}),
    "allocate": ("corridor", {"count": 1, "candidates": "4,7", "outages": "2"}),
    "invest": (
        "corridor",
        {"device_cost": 1, "candidates": "4", "outages": "2", "load_scale": 1.4},
    ),
    "expand": ("corridor", {"device_cost": 1, "candidates": "4,7", "load_scale": 1.3}),
    "operate": ("corridor", {**SITES, "outages": "2"}),
    "validate": ("corridor", {"sites": "4", "outages": "2"}),
}
NARROWED = ("model", "method", "objective")  # the study, not the schema, says what these may be
SCHEMAS = {"report": ReportOptions, "init": InitOptions}


def run(name, **options):
    case, small = SMALL[name]
    return getattr(vp, name)(case, **(small | options))


def findings(result):
    """Without what tells one run from another."""

    def timeless(value):
        if isinstance(value, dict):
            return {key: timeless(each) for key, each in value.items() if "seconds" not in key}
        return [timeless(each) for each in value] if isinstance(value, list) else value

    return timeless(result.to_dict() | {"options": None, "libraries": None})


def entries(text):
    """What the help says of each flag, on one line."""
    found = re.findall(r"^  (--[a-z-]+)(.*(?:\n {3,}.*)*)", text, re.M)
    assert len(found) == len(dict(found))
    return {flag: " ".join(words.split()) for flag, words in found}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_gives_each_flag_once_with_its_default_and_choices(name, cli):
    command = COMMANDS[name]
    text = cli(f"{name} --help").stdout
    assert text.startswith(f"Usage: vsrplan {name} [OPTIONS] INPUT\n")
    assert max(map(len, text.splitlines())) < 80
    assert text.isascii()
    said = entries(text)
    assert said.keys() == {*map(spelt, command.flags), "--json", "--quiet", "--help"}
    assert list(said)[: len(command.main)] == list(map(spelt, command.main))
    assert command.own.keys() <= set(command.options)
    for key in command.flags:
        flag = command.flag(key)
        assert flag.sentences in said[spelt(key)]
        assert all(word in said[spelt(key)] for word in flag.words)
    assert all(f"\n  {line}\n" in text for line in command.examples)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_speaks_of_its_command_alone(name, cli):
    text, _ = cli(f"{name} --help").stdout.split("\nExample")
    assert set(re.findall(r"--[a-z][a-z-]*", text)) == entries(text).keys()
    nouns = {"dispatch", "loadability", "transfer"}  # a planner's words, as well as commands
    assert not set(re.findall(r"\w+", text)) & (COMMANDS.keys() - nouns - {name})
    for key in set(NARROWED) & set(COMMANDS[name].flags):
        listed = re.findall(
            r"^ {28}(\S+)  ", text.split(f"\n  {spelt(key)} ")[1].split("\n  --")[0], re.M
        )
        assert tuple(listed) == tuple(COMMANDS[name].flag(key).choices)


def test_the_overview_gives_every_summary_whole(cli):
    text = cli("--help").stdout
    listed = re.findall(r"^  ([a-z]+)  +(.*)$", text, re.M)
    assert listed == [(name, command.summary) for name, command in COMMANDS.items()]
    assert max(map(len, text.splitlines())) < 80
    assert cli("").output.strip() == text.strip()
    assert all(cli(line).exit_code == 0 for line in re.findall(r"^  vsrplan (.*)$", text, re.M))


def test_a_wrong_line_gets_the_usage(cli):
    assert "Usage: vsrplan allocate [OPTIONS] INPUT\n" in cli("allocate").stderr


def test_printing_the_help_loads_no_heavy_library():
    line = [sys.executable, "-X", "importtime", "-m", "vsrplan", "expand", "--help"]
    printed = subprocess.run(line, capture_output=True, text=True, check=True, timeout=60)
    loaded = set(re.findall(r"\| +(\w+)$", printed.stderr, re.M))
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pyomo"}
    # Typer itself may load pydantic, once it parses a line.
    code = "import sys, vsrplan.cli.interface; print('pydantic' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_run(name, cli):
    assert f"vsrplan {name} " in COMMANDS[name].examples[-1]
    for line in COMMANDS[name].examples:
        assert cli(line.removeprefix("vsrplan ")).exit_code == 0, line


@pytest.mark.parametrize("name", COMMANDS)
def test_every_default_of_the_schema_is_stated(name):
    schema = SCHEMAS.get(name, Options)
    for key in COMMANDS[name].options:
        default = getattr(schema(), key)
        stated = COMMANDS[name].flag(key).default
        if default is not None and default is not False:
            assert getattr(parse(schema, {key: stated}, {}), key) == default, key


@pytest.mark.parametrize("name", SMALL)
def test_giving_the_stated_defaults_changes_nothing(name):
    command = COMMANDS[name]
    defaults = {
        key: command.flag(key).default for key in command.flags if command.flag(key).default
    }
    # The study's own options stay, and a count of modules is refused where no device has any.
    kept = {*SMALL[name][1], "modules", *(("device",) if name == "simulate" else ())}
    given = {key: value for key, value in defaults.items() if key not in kept}
    assert findings(run(name, **given)) == findings(run(name))


@pytest.mark.parametrize(
    ("name", "options", "as_stated", "spelt_out"),
    [
        ("allocate", {"outages": None, "count": 0}, {"screen": "10, unless"}, {"screen": 10}),
        ("invest", {"load_scale": 1.5}, {"shed_cost": "1000, after"}, {"shed_cost": 1000}),
        ("operate", {"outages": None}, {"outages": "none;"}, {"outages": "none"}),
        ("operate", {}, {"weights": "equal"}, {"weights": "1,1"}),
        (
            "operate",
            {"rating": "B"},
            {"emergency_rating": "as --rating"},
            {"emergency_rating": "B"},
        ),
        (
            "dispatch",
            {"secure": True, "emergency_rating": "B", "load_scale": 1},
            {"outages": "all with --secure", "ramp": "0 with --secure"},
            {"outages": "all", "ramp": 0},
        ),
        ("transfer", {"source": None, "sink": "each"}, {"source": "system,"}, {"source": "system"}),
    ],
)
def test_a_default_in_words_is_true(name, options, as_stated, spelt_out):
    assert all(words in COMMANDS[name].flag(key).otherwise for key, words in as_stated.items())
    assert findings(run(name, **(options | spelt_out))) == findings(run(name, **options))


@pytest.mark.parametrize(
    ("name", "key"),
    [(name, key) for name in SMALL for key in NARROWED if key in COMMANDS[name].flags],
)
def test_a_study_takes_the_listed_choices_and_no_other(name, key):
    flag = COMMANDS[name].flag(key)
    listed = set(flag.words or [flag.value])
    # Losses are of the AC model. In AC, loadability passes over a method that it does not know.
    needs = {("dispatch", "objective"): {"model": "ac"}, ("loadability", "method"): {"model": "dc"}}
    options = needs.get((name, key), {})
    for word in listed:
        assert run(name, **options, **{key: word}).to_dict()["command"] == name
    others = {word for command in COMMANDS.values() for word in command.flag(key).words} - listed
    for word in others:
        with pytest.raises(vp.InputError, match="is not one of") as error:
            run(name, **options, **{key: word})
        assert set(str(error.value).split("is not one of ")[1].split(", ")) == listed


@pytest.mark.parametrize("key", sorted(FLAGS.keys() - {*NARROWED}))
def test_the_schema_takes_the_listed_choices_and_no_other(key):
    """Also fails for an option that has choices, if the help lists none."""
    flag = FLAGS[key]
    listed = set(flag.words or flag.value.split(","))
    if key not in Options.model_fields:
        assert key in ReportOptions.model_fields
    elif listed == {"true", "false"}:
        assert all(getattr(parse(Options, {key: w}, {}), key) is (w == "true") for w in listed)
    elif key == "start":  # or a file
        assert all(run("loadability", start=word).ok for word in listed - {"FILE"})
        with pytest.raises(vp.InputError) as error:
            run("loadability", start="warm")
        assert f"not {', '.join(flag.words[:-1])} or a result file" in str(error.value)
    else:
        literals = re.findall(r"Literal\[(.*?)\]", str(Options.model_fields[key].annotation))
        taken = set(re.findall(r"'(.*?)'", " ".join(literals)))
        assert taken == (listed if taken or flag.words else set())


def test_every_option_is_offered_and_in_one_group():
    assert {key for command in COMMANDS.values() for key in command.options} == FLAGS.keys()
    assert Options.model_fields.keys() <= FLAGS.keys()
    assert sum(map(len, GROUPS.values())) == len(FLAGS)


def test_a_docstring_has_its_commands_own_words():
    assert "heuristic: adds and swaps sites" in vp.allocate.__doc__
    assert "zhang" not in vp.allocate.__doc__


def test_the_reference_says_what_the_help_says():
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    rewritten = runpy.run_path(str(ROOT / "validation" / "write_commands.py"))["rewritten"]
    assert page == rewritten(page), "run: python validation/write_commands.py"
    assert all(re.search(rf"^\| `({spelt(key)}|{key})[ `]", page, re.M) for key in FLAGS)
