"""What every result says: its question, answer and assumptions, its names, and its banner."""

import json
import re
from functools import cache
from pathlib import Path

import pytest

import vsrplan as vp
from vsrplan.report import terminal
from vsrplan.report.names import Names
from vsrplan.report.summary import (
    ac_verdict,
    answer,
    assumptions,
    caveats,
    headline,
    question,
    tables,
)

STORED = Path(__file__).parent / "stored"
EASY = {"load_scale": 0.7, "emergency_rating": "C"}
YEAR = {"case": "corridor_year", "hours": "1:2"}
ENDS = {"source": "bus:1", "sink": "bus:7", "emergency_rating": "C"}
RUNS = {
    "flow": ("powerflow", {"outages": [3]}),
    "flow all": ("powerflow", {"outages": "all", **EASY}),
    "flow cut": ("powerflow", {"outages": [12], **EASY}),
    "load": ("loadability", {"model": "dc", "sites": [4], "outages": [2, "gen:2"]}),
    "load all": ("loadability", {"model": "dc", "outages": "all", **EASY}),
    "dispatch": ("dispatch", {"sites": [4], "load_scale": 1.4}),
    "secure": ("dispatch", {"secure": True, "outages": [1, 2], "sites": [4], **EASY}),
    "secure all": ("dispatch", {"secure": True, **EASY}),
    "insecure": ("dispatch", {"secure": True}),
    "skipped": ("dispatch", {"secure": True, "outages": [8], "skip_insecure": True}),
    "paid": ("dispatch", {"secure": True, "outages": [8], "overload_cost": 500}),
    "allocate": ("allocate", {"count": 1, "outages": [2], "candidates": [4, 7]}),
    "screened": ("allocate", {"count": 1, "screen": 2, "candidates": [4, 7], **EASY}),
    "hopeless": ("allocate", {"count": 1, "outages": [8], "objective": "cost", "candidates": [4]}),
    "dropped": ("operate", {"sites": [4], "screen": 0, "objective": "cost"}),
    "invest": ("invest", {"outages": [2], "device_cost": 1, "candidates": [4]}),
    "invest shed": ("invest", {"outages": [8], "device_cost": 1, "candidates": [4]}),
    "invest screened": ("invest", {"screen": 1, "device_cost": 1, "candidates": [4], **EASY}),
    "invest year": ("invest", {"device_cost": 1, "candidates": [4], "outages": [1], **YEAR}),
    "year": ("simulate", {"sites": [4], "outages": [1], **YEAR}),
    "expand": ("expand", {"case": "garver6"}),
    "expand shed": ("expand", {"case": "garver6_redispatch", "shed_cost": 0.01}),
    "transfer": ("transfer", {"outages": [1], "cutoff": 0, "model": "ac", **ENDS}),
    "cutoff": ("transfer", {"outages": [1], "model": "ac", **ENDS}),
    "hosting": ("transfer", {"sink": "each", "emergency_rating": "C"}),
    "validate": ("validate", {"outages": [2], "margins": False}),
    "validate all": ("validate", {"outages": "all", "flows_only": True, **EASY}),
    "flows only": ("validate", {"outages": [8], "flows_only": True}),
}


@cache
def run(name):
    command, options = RUNS[name]
    return getattr(vp, command)(**{"case": "corridor", "time_limit": 30} | options).to_dict()


def assumed(result):
    return {row["name"]: row["value"] for row in assumptions(result).records}


def banner(result):
    """As if the check in AC had found nothing, so that only what is left out can decide."""
    if result["command"] == "validate":
        return ac_verdict(result, None, "")
    passed = run("validate") | {"outage_count": 10**6}
    return ac_verdict(result, passed, "")


def require_it_speaks(result):
    assert question(result).endswith("?")
    assert answer(result).endswith(".")
    assert not re.search(r"\.\s", answer(result))
    assert len(headline(result)) == len(" ".join([answer(result), *caveats(result)]))
    assert {"Model", "Ratings", "Units", "Load"} <= assumed(result).keys()


@pytest.mark.parametrize("name", RUNS)
def test_every_result_has_a_question_one_sentence_and_assumptions(name):
    require_it_speaks(run(name))


@pytest.mark.parametrize("file", sorted(STORED.glob("*/*.json")), ids=lambda file: file.name)
def test_so_has_every_stored_result(file):
    require_it_speaks(vp.read_result(file).to_dict())


@pytest.mark.parametrize("name", RUNS)
def test_the_terminal_has_names_and_fits_100_columns(name, capsys):
    terminal.show(run(name))
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 100
    assert shown.replace("\n", "").isprintable()
    if "garver" not in run(name)["case"]:
        assert not re.search(r"branch \d|generator \d|(?<!\()bus \d|\d out\b|[a-z]_[a-z]+ ", shown)


def test_a_narrow_terminal_cuts_no_number_in_two():
    (table,) = [table for table in tables(run("hosting")) if table.title == "Hosting capacity"]
    _, width = terminal._drawn(table, 20)
    words = [
        max(len(word) for cell in column for word in cell.split())
        for column in zip(*table.cells(9), strict=True)
    ]
    assert width > sum(words)


# Names


def test_a_result_with_no_table_of_the_grid_still_has_names():
    result = run("insecure")
    assert "buses" not in result
    assert "North Town - Harbour (row 7) by 10.00 MW" in headline(result)
    without = {key: value for key, value in result.items() if key != "names"}
    assert "branch 7 (4-8) by 10.00 MW in state branch 8 out" in headline(without)


def test_a_result_carries_only_the_names_that_it_needs():
    assert "names" not in run("dispatch")
    result = vp.Operator("case118", sites=[31], model="dc").solve(outages=[104]).to_dict()
    assert "(row 104) out" in answer(result)
    assert len(result["names"]["branches"]) < 186 / 2


def test_the_keys_of_a_result_keep_their_rows():
    result = run("load")
    assert [state["name"] for state in result["states"]] == ["base", "2 out", "gen:2 out"]
    assert result["devices"][0]["name"] == "4-5"


def test_a_raw_file_gives_its_names_and_circuits():
    result = vp.powerflow(STORED / "v1_readers" / "star.raw", model="dc").to_dict()
    circuit = result["branches"][0]["circuit"]
    assert Names(result).branch(1) == f"ONE - TWO ckt {circuit} (row 1)"


@pytest.mark.parametrize(
    ("state", "shown"),
    [
        ("base", "base"),
        ("peak, 10 out", "peak, South Hub - City #1 (row 10) out"),
        ("12+gen:2 out", "Harbour - Point (row 12) and unit at South Hub (gen 2) out"),
        ("contingency 7 out", "contingency 7 out"),
        ("LINE 4 out", "LINE 4 out"),
        ("99 out", "branch 99 out"),
    ],
)
def test_a_state_is_named_by_what_it_loses(state, shown):
    assert Names(run("dispatch")).state(state) == shown


def test_the_bus_that_sheds_most_is_named():
    assert Names(run("dispatch")).where("most at bus 9 (Point)") == "most at Point (bus 9)"


def test_a_name_cannot_steer_the_terminal(capsys):
    result = json.loads(json.dumps(run("dispatch")).replace("Lakeside", "[red]\\u001b[2J"))
    terminal.show(result)
    shown = capsys.readouterr().out
    assert "[red]" in shown
    assert "\x1b" not in shown


# Assumptions


@pytest.mark.parametrize(
    ("name", "heading", "words"),
    [
        ("flow", "Model", "even beyond its reactive limits"),
        ("secure", "Ratings", "rate A with the grid intact, rate C after an outage"),
        ("secure", "Load", "times 0.7"),
        ("secure", "After an outage", "units keep their output"),
        ("secure", "Devices", "0% to 20% of the branch's reactance on North Town - Lakeside"),
        ("secure all", "Outages", "11 studied"),
        ("secure all", "Left out", "1 outage that splits the grid: Harbour - Point (row 12)"),
        ("skipped", "Left out", "1 limit that no dispatch can keep"),
        ("hopeless", "Left out", "City - Harbour (row 8) out"),
        ("paid", "Prices", "overloads at 500 $/MWh"),
        ("load", "After an outage", "without a ramp limit"),
        ("invest", "Prices", "shed load at 1,000 $/MWh; redispatch after an outage at 10 $/MWh"),
        ("invest", "Prices", "costs 1 M$; capital is paid off over 20 years at 5% interest"),
        ("invest", "Outages", "each lasts 0.2% of the hours"),
        ("invest year", "Prices", "no load may be shed"),
        ("expand", "Units", "a scenario fixes their output"),
        ("cutoff", "Ratings", "3% of the transfer"),
    ],
)
def test_the_assumptions_say_what_the_study_did(name, heading, words):
    assert words in assumed(run(name))[heading]


def test_the_price_of_shed_load_is_the_one_that_was_paid():
    result = run("invest shed")
    paid = next(row["with_devices"] for row in result["costs"] if row["item"] == "load shedding")
    price = 1e6 * paid / sum(row["shed_mwh"] for row in result["outages"])
    assert f"shed load at {price:,.0f} $/MWh" in assumed(result)["Prices"]


def test_a_validation_says_what_it_took_from_the_plan():
    lines = assumed(vp.validate("corridor", plan=run("secure"), ramp=0.1).to_dict())
    assert "rate C after an outage" in lines["Ratings"]
    assert "10% of its Pmax" in lines["After an outage"]
    assert lines["From the plan"] == "emergency rating, load scale, outages, secure"


# The banner


@pytest.mark.parametrize(
    "name", ["flow", "load", "secure", "allocate", "invest", "expand", "transfer", "validate"]
)
def test_the_banner_is_green_if_nothing_is_left_out(name):
    assert banner(run(name)).tone == "good"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("flow all", "splits the grid: Harbour - Point (row 12)"),
        ("load all", "splits the grid: Harbour - Point (row 12)"),
        ("secure all", "splits the grid: Harbour - Point (row 12)"),
        ("hosting", "splits the grid: Harbour - Point (row 12)"),
        ("validate all", "splits the grid: Harbour - Point (row 12)"),
        ("flow cut", "LOAD IS CUT OFF"),
        ("skipped", "INSECURE AND LEFT OUT"),
        ("paid", "OVERLOADED AT A PRICE"),
        ("screened", "9 outages that --screen ranked as milder"),
        ("invest screened", "10 outages that --screen ranked as milder"),
        ("dropped", "beyond the number that --screen keeps: City - Harbour (row 8)"),
        ("hopeless", "INFEASIBLE AND LEFT OUT"),
        ("invest shed", "LOAD IS SHED"),
        ("expand shed", "LOAD IS SHED"),
        ("cutoff", "only if it carries 3% of the transfer"),
        ("flows only", "UNDETERMINED, as --flows-only"),
    ],
)
def test_what_a_study_leaves_out_stands_in_the_headline_and_denies_green(name, words):
    require_said_and_not_green(run(name), words)


def require_said_and_not_green(result, words):
    assert words in headline(result)
    assert words in banner(result).words
    assert banner(result).tone != "good"


def first_state(name, **changes):
    first, *rest = run(name)["states"]
    return {"states": [{k: v for k, v in (first | changes).items() if v is not None}, *rest]}


MONITORED = {"file": "a.mon", "branches": 12, "unwatched_branches": 5, "interfaces": []}
UNRANKED = {"ranking": [], "kept": [], "islanding": [], "infeasible": [], "unranked": [5]}
HARDEST = [{"hour": 1, "name": "hour 1", "reasons": ["greatest load"]}]


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("secure", {"monitored": MONITORED}, "Not watched: 5 of 12"),
        ("validate", {"monitored": MONITORED}, "Not watched: 5 of 12"),
        ("allocate", {"screening": UNRANKED}, "no answer for: Lakeside - Hillcrest (row 5)"),
        ("transfer", {"unsolved_states": ["1 out"]}, "NO POWER FLOW EVEN BEFORE"),
        ("year", {"infeasible_hours": [2]}, "NO FEASIBLE DISPATCH in 1 hour"),
        ("year", {"unsolved_hours": [2]}, "NO ANSWER WAS REACHED in 1 hour"),
        ("year", {"shed_mwh": 5.0}, "LOAD IS SHED"),
        ("year", {"overload_mwh": 5.0}, "OVERLOADED AT A PRICE"),
        ("invest year", {"unservable_hours": ["hour 2"]}, "NO CANDIDATES CAN SERVE 1 hour"),
        ("invest year", {"shed_mwh": 5.0}, "LOAD IS SHED"),
        ("invest year", {"overload_mwh": 5.0}, "OVERLOADED AT A PRICE"),
        ("validate", {"chosen_hours": HARDEST}, "Only the hardest hours are judged"),
        ("validate", {"planned_shed_mw": 5.0}, "The plan itself sheds"),
    ],
)
def test_each_key_that_leaves_something_out_denies_green_alone(name, change, words):
    assert banner(run(name)).tone == "good"
    require_said_and_not_green(run(name) | change, words)


def test_a_state_that_was_not_reached_in_time_denies_green():
    late = first_state("allocate", status="time_limit", dispatch_mw=None)
    require_said_and_not_green(run("allocate") | late, "not worked out in state base")


def test_taps_that_did_not_settle_deny_green():
    hunting = first_state("flow", unsettled=["tap"]) | {"adjusted": ["taps"]}
    require_said_and_not_green(run("flow") | hunting, "DID NOT SETTLE in state base")


def test_an_older_result_of_all_outages_is_not_taken_for_a_whole_one():
    old = {key: value for key, value in run("load all").items() if key != "outages_not_taken"}
    require_said_and_not_green(old, "any outage that splits the grid")


@pytest.mark.parametrize("name", ["secure", "allocate", "transfer"])
def test_a_validation_with_fewer_outages_than_its_plan_is_not_green(name):
    plan = run(name)
    fewer = vp.validate("corridor", plan=plan, outages="none", margins=False).to_dict()
    assert fewer["passed"]
    require_said_and_not_green(fewer, "that the plan's own study took")
    assert ac_verdict(plan, fewer, "").tone == "open"
    del fewer["plan_outages_not_judged"]
    assert "took 0 of the plan's" in ac_verdict(plan, fewer, "").words


def test_a_validation_of_all_that_the_plan_took_is_green():
    whole = vp.validate("corridor", plan=run("secure")).to_dict()
    assert ac_verdict(run("secure"), whole, "").tone == "good"


def test_a_validation_with_fewer_load_levels_than_its_plan_is_not_green():
    low = {"name": "low", "load_scale": 0.7, "hours": 100}
    peak = {"name": "peak", "load_scale": 1.0, "hours": 100}
    plan = vp.invest("corridor", levels=[low, peak], device_cost=1, candidates=[4], outages=[])
    fewer = vp.validate("corridor", plan=plan, levels=[low]).to_dict()
    require_said_and_not_green(fewer, "though the plan has it: state peak, base")


def test_a_validation_of_a_screened_plan_says_what_the_screening_dropped():
    checked = vp.validate("corridor", plan=run("screened"), margins=False).to_dict()
    require_said_and_not_green(checked, "9 outages that the plan's own study took or screened")
    with pytest.raises(vp.InputError, match="its screening does not fit"):
        vp.validate("corridor", plan=run("screened") | {"screening": {"ranking": [{"branch": 99}]}})
