"""The duty of devices and how each kind is shown, against hand calculation.

Two lines of 0.1 pu, rated 40 and 200 MW, join a cheap unit to a load of 100 MW at 138 kV. A device
on the first must hold it to 40 MW, and so make up the 0.02 rad between 0.06 and 0.04.
"""

import csv
from math import degrees, sin, sqrt

import pytest
from grids import bus, gen, grid, line
from pytest import approx

import vsrplan as vp
from vsrplan.methods.duty import duty
from vsrplan.report.summary import tables
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context

AMPERES = 100e6 / (sqrt(3) * 138e3)  # in 1 pu
OHMS = 138**2 / 100
KV = 0.02 * 138 / sqrt(3)
# Each is just large enough, so its setting is known.
REACTOR = {"range": (0, 0.5)}
SSSC = {"device": "sssc", "voltage_kv": KV / 2, "modules": 2}
SHIFTER = {"device": "phase_shifter", "shift_range": degrees(0.02)}


def pair(*more):
    return grid(
        [bus(1, 3), bus(2, 2, 100)],
        [gen(1, 300), gen(2, 300)],
        [line(1, 2, 0.1, 40), line(1, 2, 0.1, 200), *more],
        prices=[10, 50],
    )


def only(result):
    (record,) = result.to_dict()["duty"]
    return record


def shown(result, title):
    (table,) = [table for table in tables(result.to_dict()) if table.title == title]
    headings = [column.heading for column in table.filled()]
    return [dict(zip(headings, row, strict=True)) for row in table.cells(99)], table.note


@pytest.mark.parametrize("size", [REACTOR, SSSC])
def test_a_reactor_and_an_sssc_that_do_the_same_have_the_same_duty(size):
    record = only(vp.dispatch(pair(), sites=[1], **size))
    assert record["current_a"] == approx(0.4 * AMPERES)
    assert record["injected_kv"] == approx(KV)
    assert record["inductive_ohm"] == approx(0.05 * OHMS)
    assert record["mvar"] == approx(3 * KV * 0.4 * AMPERES / 1000)
    assert (record["capacitive_ohm"], record["capacitive_ohm_state"]) == (0, None)
    assert record["shift_deg"] is None
    assert record["modules"] == size.get("modules", 1)


def test_pulling_is_capacitive():
    record = only(vp.dispatch(pair(), sites=[2], **SSSC))
    assert record["current_a"] == approx(0.6 * AMPERES)
    assert record["capacitive_ohm"] == approx(0.02 / 0.6 * OHMS)
    assert record["inductive_ohm"] == 0


def test_a_phase_shifter_has_degrees_and_no_ohms():
    record = only(vp.operate(pair(), sites=[1], objective="cost", **SHIFTER))
    assert record["shift_deg"] == approx(degrees(0.02))
    assert record["mvar"] == approx(2 * sin(0.01) * 40)
    assert record["inductive_ohm"] is record["capacitive_ohm"] is None


@pytest.mark.parametrize(
    "study",
    [
        vp.dispatch,
        lambda case, **given: vp.operate(case, objective="cost", **given),
        lambda case, **given: vp.invest(case, candidates="none", redispatch_cost=0, **given),
    ],
)
def test_a_bypassed_state_sets_the_current(study):
    result = study(pair(), sites=[2], range=(-1 / 3, 0), outages=[1])
    record = only(result)
    assert record["current_a"] == approx(AMPERES)
    assert record["current_a_state"].endswith("1 out")
    assert record["capacitive_ohm"] == approx(0.1 / 3 * OHMS)
    assert record["states_left_out"] == []


def test_an_outage_that_is_not_listed_sets_the_current_of_a_secure_answer():
    case = grid(
        [bus(1, 3), bus(2, 1, 100)],
        [gen(1, 300)],
        [line(1, 2, 0.1, 500), line(1, 2, 0.1, 500), line(1, 2, 0.2, 500)],
        prices=[10],
    )
    result = vp.dispatch(case, secure=True, sites=[1], range=(0, 0))
    assert list(result.states.name) == ["base"]
    assert only(result)["current_a"] == approx(2 / 3 * AMPERES)
    assert only(result)["current_a_state"] == "2 out"


def test_the_ac_current_is_that_of_the_branch_table():
    result = vp.dispatch(pair(), model="ac", sites=[1], **REACTOR)
    branch = result.branches.iloc[0]
    per_unit = abs(complex(branch.p_mw, branch.q_mvar)) / 100 / result.buses.vm_pu[0]
    assert only(result)["current_a"] == approx(per_unit * AMPERES)
    assert "unity power factor" not in shown(result, "Duty")[1]


def test_the_operator_gives_the_duty_of_its_one_state():
    operator = vp.Operator(pair(), sites=[2], objective="cost", **SSSC)
    assert only(operator.solve())["current_a"] == approx(0.6 * AMPERES)
    record = only(operator.solve(outages=[1]))
    assert (record["current_a"], record["current_a_state"]) == (approx(AMPERES), "1 out")


def test_a_setting_on_too_little_current_is_warned_of():
    def warnings(**given):
        return [w for w in vp.dispatch(pair(), sites=[1], **given).warnings if " A to run" in w]

    (warning,) = warnings(least_current=170, **SSSC)
    assert "SSSC on branch 1 " in warning
    assert "base (167.3 A)" in warning
    assert not warnings(least_current=165, **SSSC)
    assert not warnings(least_current=170, **REACTOR)


def test_stages_before_a_device_do_not_count_and_unknown_states_are_named():
    device = vp.dispatch(pair(), sites=[1], **SSSC).to_dict()["devices"][0]
    site = {"branch": 1, "name": "1-2", "kind": "sssc", "modules": 1}
    found = {
        "plan": {"sites": [{**site, "stage": 3}, {**site, "stage": 2}]},
        "states": [
            {"name": "early", "stage": 1, "settings": [{**device, "current_a": 900.0}]},
            {"name": "built", "stage": 2, "settings": [device]},
            {"name": "unsolved", "stage": 3},
        ],
    }
    (record,) = duty(found, 100, Context(Deadline.after(10)))
    assert (record["current_a_state"], record["modules"]) == ("built", 2)
    assert record["states_left_out"] == ["unsolved"]


def test_no_device_no_duty():
    assert "duty" not in vp.dispatch(pair()).to_dict()


def test_each_kind_is_shown_in_its_own_terms(tmp_path):
    def allocated(size):
        return vp.allocate(
            pair(), candidates=[1], count=1, objective="cost", secure=True, outages="none", **size
        )

    result = allocated(SSSC)
    (site,), _ = shown(result, "New devices")
    assert (site["Modules"], site["kV a module"]) == ("2", "0.7967")
    assert "Most" not in site
    (setting,), _ = shown(result, "Settings in state base")
    assert setting["Injected kV"] == "+1.59"
    assert "Setting" not in setting
    rows, note = shown(result, "Duty")
    assert (rows[0]["Greatest"], rows[0]["Value"]) == ("Current, A", "167")
    assert "1 pu and unity power factor" in note
    result.export(tmp_path / "plan.csv")
    assert "high" not in (tmp_path / "plan_new_devices.csv").read_text()
    assert "current_a_state" in (tmp_path / "plan_duty.csv").read_text()
    (site,), _ = shown(allocated(SHIFTER), "New devices")
    assert site["Most, deg"] == "+1.146"
    (site,), _ = shown(allocated(REACTOR), "New devices")
    assert list(site) == ["Branch", "Row", "Added reactance, from", "to"]


def test_a_move_is_shown_in_kv_before_and_after():
    """Without line 3 the pair needs all of the voltage; before, a third of 100 MW needs none."""
    case = pair(line(1, 2, 0.1, 200))
    result = vp.dispatch(case, secure=True, outages=[3], sites=[1], **SSSC)
    assert result.cost == approx(1000)
    data = result.to_dict()
    assert data["states"][-1]["settings"][0]["injected_kv"] == approx(KV)
    data["device_moves"] = [
        {
            **data["states"][-1]["settings"][0],
            "state": "3 out",
            "base_setting": -0.1,
            "base_shift_deg": -0.5,
            "base_injected_kv": 0.7,
        }
    ]
    (move,), _ = shown(vp.Result(data), "What each device must go to")
    assert (move["Before, kV"], move["Injected kV"]) == ("-0.70", "+1.59")
    assert not {"Before", "Before, deg", "Degrees"} & set(move)


def test_the_table_and_chart_of_a_mixed_study(tmp_path):
    sites = [
        {"branch": 1, "kind": "phase_shifter", "shift_range": degrees(0.01)},
        {"branch": 2, "kind": "sssc", "voltage_kv": KV / 2},
    ]
    path = tmp_path / "settings.csv"
    result = vp.operate(pair(), sites=sites, objective="cost", outages=[1], csv=path)
    base = next(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    values = {key.rpartition(" ")[2]: value for key, value in base.items()}
    assert float(values["shift_deg"]) == approx(degrees(0.01))
    assert float(values["injected_kv"]) == approx(-KV / 2)
    assert "setting" not in values
    assert list(shown(result, "Settings")[0][0].values()) == ["base", "+0.57", "-0.80"]
    scales = [axes.get_ylabel() for axes in result.plot("settings").axes[1:]]
    assert scales == ["Degrees (0 is bypass)", "Injected kV (0 is bypass)"]
