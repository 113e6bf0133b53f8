import json
import subprocess
import sys

import pytest

import vsrplan as vp


def test_json_is_all_that_goes_to_stdout():
    line = [sys.executable, "-m", "vsrplan", "loadability", "case118", "--json"]
    run = subprocess.run(line, capture_output=True, text=True, check=True)
    assert json.loads(run.stdout)["status"] == "locally_optimal"
    assert "only voltage and generation limit" in run.stderr


def test_the_table_gives_both_figures_and_the_sites(cli):
    output = cli("loadability case30 --budget 0.05").stdout
    assert all(part in output for part in ("1.0342", "1.0720", "6-8", "What limits"))


def test_out_saves_what_json_prints(cli):
    printed = json.loads(
        cli("loadability corridor --sites 4-5 --range=-0.1:0.2 --json --out r.json").stdout
    )
    assert vp.read_result("r.json").to_dict() == printed
    assert printed["devices"][0].keys() >= {"branch", "from_bus", "to_bus", "x_pu"}


def test_no_answer_exits_with_1(cli):
    assert cli("powerflow corridor --load-scale 20").exit_code == 1
    assert cli("dispatch corridor --model ac --load-scale 5").exit_code == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info missing.m", "missing.m: no such file"),
        ("info .", "not a whole MATPOWER case"),
        ("loadability corridor --sites 3-7", "3-7#1 (row 10), 3-7#2 (row 11)"),
        ("loadability corridor --sites 99", "rows are 1 to 12"),
        ("loadability corridor --sites 4,4-5", "listed twice"),
        ("loadability corridor --budget lots", "budget: input should be a valid number"),
        ("loadability corridor --budget nan", "budget"),
        ("loadability corridor --sites 4 --range=0.2:0", "low end is above"),
        ("loadability corridor --sites 4 --range=-1:0", "cancel the whole reactance"),
        ("loadability corridor --outages gen:9", "no generator 9"),
        ("loadability corridor --growth-buses 1", "no load to grow"),
        ("loadability corridor --candidate-kv 400", "138, 345"),
        ("loadability corridor --start warm", "not cold, hot, base"),
        ("loadability corridor --out nowhere/r.json", "does not exist"),
        ("loadability corridor --out corridor.m", "use a .json name"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, line, message):
    run = cli(line + " --quiet")
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr
    assert run.stderr.count("\n") == 1


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(vp.InputError, match="did you mean 'budget'"):
        vp.loadability("corridor", budjet=1)
