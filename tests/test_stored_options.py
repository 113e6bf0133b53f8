"""A result holds every option that shaped it: given again, they repeat the study."""

import json

import pandas as pd
import pytest

import vsrplan as vp
from vsrplan.commands import COMMANDS
from vsrplan.io.options import Options
from vsrplan.io.results import plain
from vsrplan.io.schema import parse
from vsrplan.io.stored_options import stored_options

EXAMPLES = {
    "model": "ac",
    "objective": "worst",
    "method": "heuristic",
    "csv": "settings.csv",
    "time_limit": 5,
    "gap": 0.01,
    "saving_gap": 0.05,
    "solver": "cbc",
    "jobs": 2,
    "scheduler": "tcp://127.0.0.1:8786",
    "checkpoint": "run.checkpoint",
    "sites": pd.DataFrame({"branch": [4, 7], "low": [-0.1, 0], "high": [0.3, 0.1]}),
    "candidates": ["4-5", {"branch": 8, "cost": 2}],
    "candidate_kv": [138],
    "candidate_areas": "1,2",
    "range": "-0.1:0.3",
    "range_unit": "ohm",
    "device": "sssc",
    "voltage_kv": 2,
    "modules": 3,
    "total_modules": 8,
    "shift_range": 10,
    "least_current": 50,
    "site_cost": 0.5,
    "budget": 0.1,
    "count": 2,
    "sweep": [0, 1],
    "exact_gains": True,
    "outages": [2, [3, 10], {"outage": "gen:2", "weight": 0.1}],
    "subsystems": {"file": "a.sub", "text": "SUBSYSTEM A AREA 1 END"},
    "monitor": {"file": "a.mon", "text": "MONITOR BRANCHES IN SUBSYSTEM A"},
    "secure": True,
    "overload_cost": 2000,
    "skip_insecure": True,
    "source": "area:1,2",
    "sink": ["bus:7", "bus:8"],
    "cutoff": 0.05,
    "hosting_areas": [1],
    "hosting_kv": "138",
    "screen": 3,
    "weights": [1, 2],
    "base_weight": 4,
    "rating": "b",
    "rating_factor": {138: 0.5, 13.8: 1.1},
    "emergency_rating": "C",
    "emergency_factor": 1.2,
    "load_scale": 1.1,
    "growth_buses": [7],
    "growth_areas": [2],
    "redispatch": [1, 3],
    "ramp": 0,
    "hold_reactive": True,
    "voltage_band": 0.01,
    "adjust": "Shunts, taps",
    "start": "hot",
    "levels": [{"load_scale": 1.2, "hours": 10, "name": "peak"}],
    "stages": [{"years": 5}, {"load_scale": 1.1}],
    "scenario": [{"name": "a", "dispatch_mw": {1: 150}, "available_share": [1, 0.5]}],
    "scenarios": ["a"],
    "load_profile": pd.DataFrame({1: [90.5, 80], "bus:7": [200, 210]}),
    "generation_profile": "wind.csv, sun.xlsx",
    "rating_profile": {"file": "ratings.csv", "digest": "0f"},
    "hours": "25:48",
    "commitment": "case",
    "hourly_tables": True,
    "outage_share": 0.01,
    "shed_cost": 500,
    "cost_unit": "k$",
    "discount_rate": 0,
    "device_cost": 1,
    "device_cost_per_kva": 10,
    "device_cost_curve": "tcsc",
    "device_annual_cost": 0.1,
    "device_life": 30,
    "redispatch_cost": 0,
    "lines": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "cost": 1, "device": False}],
    "network_model": "hybrid",
    "new_outages": False,
    "critical": 1,
    "compare": True,
    "save_case": "grown.m",
    "banks": [{"bus": 2, "mvar": -10, "steps": 3}],
    "loss_cost": 40,
    "rounds": 3,
    "plan": {"sites": [4]},
    "flows_only": True,
    "margins": False,
    "save_points": "points",
    "reactive_limits": True,
    "distributed_slack": True,
    "dc_lines": True,
}


def test_every_option_has_an_example():
    assert EXAMPLES.keys() == Options.model_fields.keys() - {"out", "edit_model"}
    assert all(key in EXAMPLES for key in COMMANDS["validate"].flags if key != "out")


@pytest.mark.parametrize("key", EXAMPLES)
def test_an_option_survives_json(key):
    options = parse(Options, {key: EXAMPLES[key]}, {})
    stored = json.loads(json.dumps(plain(stored_options(options)), allow_nan=False))
    assert list(stored) == [key]
    assert parse(Options, stored, {}) == options


def repeated(command, case, **options):
    first = command(case, **options).to_dict()
    again = command(case, **json.loads(json.dumps(first["options"]))).to_dict()
    assert again["options"] == first["options"]
    return first, again


def test_a_plan_given_as_an_object_is_stored():
    grown = vp.to_frames(vp.read_case("corridor"))
    grown.gen.loc[1, "QMAX"] = float("inf")
    grown.branch.loc[4, "RATE_A"] = 40
    plans = [
        vp.operate("corridor", sites=[4], outages=[2], rating_factor={138: 0.8}),
        {"sites": pd.DataFrame({"branch": [4], "setting": [0.1]})},
        vp.read_case(grown),
    ]
    for plan in plans:
        first, again = repeated(vp.validate, "corridor", plan=plan, margins=False)
        assert again["states"] == first["states"]


def test_a_start_given_as_a_result_is_stored():
    first, again = repeated(vp.loadability, "corridor", start=vp.loadability("corridor", sites=[4]))
    assert again["loadability"] == first["loadability"]


def test_a_function_is_named():
    def no_site_on_four(model):
        model.rows.add(model.site[4] == 0)

    result = vp.allocate(
        "corridor", count=1, candidates=[4, 7], outages=[2], edit_model=no_site_on_four
    )
    assert result.edited_by.endswith("no_site_on_four")
