"""Whatever is done to a file, reading it gives a case or our own error."""

import contextlib
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_matpower_files import CLEAN, VARIANTS
from test_other_formats import RAW

import vsrplan as vp
from vsrplan.io.locate import locate

PIECES = [
    *"[](){}';,:=.%#\"-+*/^\\&|~<>\n\t\0 019e",
    "...",
    "%{\n",
    "end",
    "if ",
    "Inf",
    "NaN",
    "1e999",
    "mpc",
    "mpc.bus",
    "é",
]
SAMPLES = {
    "case.m": CLEAN,
    "statements.m": VARIANTS["statements"],
    "case.raw": RAW,
    "lines.csv": locate("garver6_lines.csv").read_text(),
    "study.toml": 'version = 1\ncase = "corridor"\nsites = [4, {branch = "4-8", high = 0.1}]\n'
    'range = [0, 0.2]\noutages = ["2+3", "gen:2"]\n',
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def read(path):
    if path.suffix == ".csv":
        from vsrplan.runner import open_study
        from vsrplan.studies.expand.problem import read_expansion

        return read_expansion(*open_study("expand", "garver6_grid", {"lines": path}))
    return vp.operate(path) if path.suffix == ".toml" else vp.info(path)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=250)
@given(data=st.data())
def test_corrupted_text(folder, name, data):
    text = SAMPLES[name]
    for _ in range(data.draw(st.integers(1, 4))):
        at = len(text) - data.draw(st.integers(0, len(text)))
        text = (
            text[:at]
            + data.draw(st.sampled_from(["", *PIECES]))
            + text[at + data.draw(st.integers(0, 6)) :]
        )
    (folder / name).write_text(text)
    try:
        read(folder / name)
    except vp.InputError as error:
        message = str(error)
        assert Path(name).stem in message or "corridor" in message
        assert not re.search(r"Traceback|NoneType|\w+Error\b", message)


@pytest.mark.parametrize("name", ["case.m", "case.raw"])
def test_a_file_cut_short_never_gives_a_smaller_grid(folder, name):
    def size(text):
        (folder / name).write_text(text)
        info = vp.info(folder / name)
        return info.buses, info.generators, info.branches, info.load_mw

    complete = size(SAMPLES[name])
    for length in range(0, len(SAMPLES[name]), 7):
        with contextlib.suppress(vp.InputError):
            assert size(SAMPLES[name][:length]) == complete


@pytest.mark.parametrize("suffix", [".mat", ".xlsx"])
def test_a_binary_file_cut_short(folder, suffix):
    path = folder / f"case{suffix}"
    vp.write_case("corridor", path)
    whole = path.read_bytes()
    for length in range(0, len(whole) - 30, len(whole) // 20):
        path.write_bytes(whole[:length])
        with pytest.raises(vp.InputError, match=path.name):
            vp.read_case(path)
