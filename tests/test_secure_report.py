"""What a secure result says of itself, and that a result which is not secure does not pass for one."""

import re
from functools import cache

import openpyxl
import pytest

import vsrplan as vp
from vsrplan.report.names import Names
from vsrplan.report.summary import ac_verdict, answer, headline, tables

SEVEN = "North Town - Harbour (row 7)"
EIGHT = "City - Harbour (row 8)"
CHEAPEST = {"objective": "cost", "emergency_rating": "B"}
PRICED = {"load_scale": 1.4, "overload_cost": 500, "sites": [4]}
YEAR = {
    "emergency_rating": "B",
    "device_cost": 1,
    "candidates": [4, 7],
    "levels": [
        {"name": "peak", "load_scale": 1.2, "hours": 2000},
        {"name": "low", "load_scale": 0.8, "hours": 6760},
    ],
}
RUNS = {
    "invest insecure": ("invest", YEAR, []),
    "invest priced": ("invest", {"overload_cost": 300, **YEAR}, ["network", "costs"]),
    "invest shedding": ("invest", {"shed_cost": 900, **YEAR}, ["network", "costs"]),
    "dispatch": ("dispatch", {"emergency_rating": "B"}, ["network"]),
    "insecure": ("dispatch", {}, []),
    "skipped": ("dispatch", {"skip_insecure": True, "ramp": 0.05}, ["network"]),
    "priced": ("dispatch", PRICED, ["network", "costs", "settings"]),
    "loadability": ("loadability", {"model": "dc", "sweep": [0, 1]}, ["network", "sweep"]),
    "cut off": ("loadability", {"model": "dc", "outages": ["7+8"]}, ["network"]),
    "allocate": ("allocate", {"sweep": [1, 2], **CHEAPEST}, ["network", "sweep", "costs"]),
    "ac insecure": ("dispatch", {"model": "ac", "emergency_rating": "B"}, []),
    "ac loadability": ("loadability", {"sites": [4], "emergency_rating": "B"}, ["network"]),
    "ac losses": (
        "dispatch",
        {"model": "ac", "objective": "losses", "load_scale": 0.8},
        ["network"],
    ),
    "operate": ("operate", {"sites": [4], **CHEAPEST}, ["network"]),
}


@cache
def run(name):
    command, options, _ = RUNS[name]
    return getattr(vp, command)("corridor", secure=True, **options)


def said(result):
    return headline(result.to_dict())


def rows(result, title):
    (table,) = [table for table in tables(result.to_dict()) if table.title == title]
    return table.cells(most=100)


@pytest.mark.parametrize("name", RUNS)
def test_a_saved_result_gives_a_page_tables_and_plots(name, tmp_path):
    run(name).save(tmp_path / "study.json")
    result = vp.read_result(tmp_path / "study.json")
    assert said(result) == said(run(name))
    vp.report(result, out=tmp_path / "study.html", validation="none")
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert answer(result.to_dict()) in page
    assert set(RUNS[name][2]) <= set(re.findall(r'<figure class="(\w+)"', page))
    assert all(result.plot(kind).axes for kind in RUNS[name][2])
    book = openpyxl.load_workbook(result.export(tmp_path / "study.xlsx")[0])
    for key in ("binding", "insecure", "overloads", "device_moves"):
        count = len(getattr(result, key))
        assert (book[key].max_row - 1 if key in book else 0) == count


def test_the_headline_counts_the_outages_and_names_those_left_out():
    result = run("dispatch")
    free = vp.dispatch("corridor").cost
    assert f"The cost of security is {result.cost - free:,.2f} $/h" in said(result)
    assert said(result).endswith(
        "One dispatch survives 11 outages. Not studied: 1 outage that splits the grid: "
        "Harbour - Point (row 12)."
    )
    (binding,) = rows(result, "What binds, and after which outage")
    assert binding[:4] == [
        "North Plant - Midway (row 1) out",
        "rating",
        "North Town - Lakeside (row 4)",
        "125",
    ]


def test_no_secure_dispatch_names_the_pair_and_the_way_on():
    """The loss of branch 8 leaves 110 MW of load behind a line of 100."""
    result = run("insecure")
    assert not result.ok
    assert f"{SEVEN} by 10.00 MW in state {EIGHT} out" in said(result)
    assert "--skip-insecure" in said(result)
    assert "survives" not in said(result)
    assert rows(result, "Insecure") == [[f"{EIGHT} out", "overload", SEVEN, "10.00"]]


def test_skipped_pairs_and_a_ramp_are_in_the_headline():
    words = said(run("skipped"))
    assert f"INSECURE AND LEFT OUT: 1 limit: {SEVEN} by 10.00 MW in state {EIGHT} out." in words
    assert "a unit may move by 5% of Pmax" in words


def test_priced_overloads_are_in_the_headline_and_apart_from_generation():
    result = run("priced")
    passed_mw = result.overloads.excess_mw.sum()
    total = result.cost + 500 * passed_mw
    assert f"total cost is {total:,.2f} $/h ({result.cost:,.2f} $/h of it" in said(result)
    assert f"{len(result.overloads)} overloads over all states" in said(result)
    assert f"by {passed_mw:,.1f} MW in all, charged {500 * passed_mw:,.2f} $/h" in said(result)


def test_the_operators_table_has_each_state_whose_settings_differ():
    result = run("priced")
    settings = {s["name"]: s["settings"][0]["setting"] for s in result.to_dict()["states"]}
    names = Names(result.to_dict())
    expected = [
        [
            names.state(name),
            "North Town - Lakeside",
            "4",
            f"{settings['base']:+.1%}",
            f"{setting:+.1%}",
        ]
        for name, setting in settings.items()
        if setting != settings["base"] and name != "4 out"
    ]
    assert expected
    assert [row[:5] for row in rows(result, "What each device must go to")] == expected


def test_load_that_an_outage_cuts_off_is_in_the_headline():
    assert f"CUT OFF, and not counted: up to 110.0 MW in state {SEVEN} and {EIGHT} out" in said(
        run("cut off")
    )


def test_a_load_that_is_too_light_to_be_secure_is_said_first():
    data = run("loadability").to_dict() | {"loadability": 1.2, "serves_own_load": False}
    assert headline(data).startswith("THE LOAD AS IT STANDS CANNOT BE SERVED")
    assert ac_verdict(data, None, "").tone == "bad"


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("dispatch", "splitting_outages"),
        ("skipped", "ramp"),
        ("skipped", "insecure_skipped"),
        ("priced", "overloads"),
    ],
)
def test_the_banner_is_not_green_when_something_is_left_out(name, key):
    data = run(name).to_dict() | {"model": "ac"}
    whole = data | {"splitting_outages": [], "ramp": 0, "insecure_skipped": False, "overloads": []}
    assert ac_verdict(whole, None, "").tone == "good"
    assert ac_verdict(whole | {key: data[key]}, None, "").tone != "good"


def test_an_investment_says_what_it_gives_up_at_each_level():
    """At the peak, the loss of branch 8 leaves 132 MW behind a line of 115."""
    assert f"{SEVEN} by 17.00 MW in state peak, {EIGHT} out" in said(run("invest insecure"))
    charge = 17 * 300 * 2000 / 1e6
    assert f"by 17.0 MW in all, charged {charge:.4f} M$ a year" in said(run("invest priced"))
    words = said(run("invest shedding"))
    assert "one dispatch survives 11 outages" in words
    assert "LOAD IS SHED: up to 17.00 MW, before any outage, in state peak, base." in words


def test_an_ac_answer_claims_no_proof_and_no_more_load_than_it_carries():
    assert "not a proof" in said(run("ac insecure"))
    assert "not a proof" not in said(run("insecure"))
    assert f"The secure loss is {run('ac losses').loss_mw:.3f} MW" in said(run("ac losses"))
    assert run("ac loadability").loadability < 1
    assert ac_verdict(run("ac loadability").to_dict(), None, "").tone == "bad"


def test_the_operator_names_the_state_and_compares_with_nothing():
    operator = vp.Operator("corridor", sites=[4], secure=True, **CHEAPEST)
    words = said(operator.solve(outages=[10], load_scale=0.6))
    assert words.startswith("State South Hub - City #1 (row 10) out: the secure cost is")
    assert "against" not in words


def test_a_damaged_secure_result_is_refused(tmp_path):
    data = run("dispatch").to_dict()
    del data["overloads"]
    with pytest.raises(vp.InputError, match="overloads is missing"):
        vp.report(data, out=tmp_path / "study.html")


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("loadability", {"model": "dc"}),
        ("dispatch", {}),
        ("allocate", {"count": 1}),
        ("operate", {"sites": [4]}),
        ("invest", {"device_cost": 1}),
    ],
)
def test_without_secure_the_headline_says_that_each_outage_has_its_own_dispatch(command, options):
    def words(**more):
        return said(getattr(vp, command)("corridor", **options | more))

    assert "Each outage has its own dispatch; " in words(outages=[2])
    assert "own dispatch, within a ramp of 50% of Pmax" in words(outages=[2], ramp=0.5)
    assert "own dispatch" not in words(outages=[2], ramp=0)
    assert "own dispatch" not in words(outages=[2], redispatch="none")
    assert "own dispatch" not in words(outages=[])
