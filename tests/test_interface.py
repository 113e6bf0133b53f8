"""The Python interface: its keywords, its types, and what was released."""

import json
import os
import pickle
import subprocess
import sys
from inspect import Parameter, signature
from pathlib import Path
from typing import get_args

import pytest
import typer

import vsrplan as vp
from vsrplan.cli import app
from vsrplan.commands import COMMANDS

TESTS = Path(__file__).parent
RELEASED = json.loads((TESTS / "released_interface.json").read_text())
# Only the modules that a user's types come from: the rest takes mypy half a minute.
MYPY_CONFIG = """
[mypy]
strict = True
follow_imports = skip
[mypy-vsrplan,vsrplan.api.*,vsrplan.results.*,vsrplan.records.*,vsrplan.errors]
follow_imports = silent
[mypy-numpy.*,pandas.*,matplotlib.*]
follow_imports_for_stubs = True
"""


def keywords(function):
    parameters = signature(function).parameters.values()
    return {each.name: each for each in parameters if each.kind is Parameter.KEYWORD_ONLY}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_function_takes_the_options_of_its_command(name):
    taken = keywords(getattr(vp, name))
    assert tuple(taken) == COMMANDS[name].options
    assert all(each.default is None for each in taken.values())


def test_the_operator_takes_the_options_of_operate():
    assert keywords(vp.Operator) == keywords(vp.operate)


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_the_released_flags_and_keywords_stay(name):
    flags = RELEASED["flags"][name].split()
    offered = {
        flag for each in typer.main.get_command(app).commands[name].params for flag in each.opts
    }
    assert {"--" + key.replace("_", "-") for key in (*flags, "json", "quiet")} <= offered
    function = getattr(vp, name)
    assert {*flags, *RELEASED["keywords_only"].get(name, "").split()} <= keywords(function).keys()
    assert next(iter(signature(function).parameters)) == ("result" if name == "report" else "case")


def test_the_released_exports_stay():
    assert set(RELEASED["exports"].split()) <= set(vp.__all__)
    assert all(hasattr(vp, name) for name in vp.__all__)


def test_a_result_that_the_first_release_pickled_opens():
    result = pickle.loads(b"cvsrplan.result\nResult\n)\x81}V_data\n}Vsites\n]K\x04assb.")
    assert isinstance(result, vp.Result)
    assert result.sites == [4]


@pytest.mark.parametrize("name", [*COMMANDS, "Operator"])
def test_an_unknown_keyword_is_bad_input(name):
    with pytest.raises(vp.InputError, match=r"has no option 'outt'; did you mean 'out'\?"):
        getattr(vp, name)("corridor", outt=None)


def test_none_is_not_given_and_a_flags_text_is_read():
    result = vp.powerflow(case="corridor", model=None, load_scale="1.1", outages="2,3")
    assert (result.model, len(result.states)) == ("ac", 3)
    assert result.options.keys() == {"load_scale", "outages"}


@pytest.mark.parametrize("name", ["allocate", "invest", "expand"])
def test_the_methods_in_a_signature_are_those_that_run(name):
    with pytest.raises(vp.InputError) as error:
        getattr(vp, name)("corridor", method="none", count=1)
    methods, _ = get_args(keywords(getattr(vp, name))["method"].annotation)
    assert all(method in str(error.value) for method in get_args(methods))


def test_a_type_checker_accepts_right_use_and_rejects_wrong(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "mypy.ini").write_text(MYPY_CONFIG)
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", str(TESTS / "typed_use.py")],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(TESTS.parent)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert checked.returncode == 0, checked.stdout + checked.stderr
