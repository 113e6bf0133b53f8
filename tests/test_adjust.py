"""Switched shunts and tap changers, against PYPOWER and against trying every step."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from grids import bus, gen, grid, line
from peers import assert_within_limits, confirm_ac, pypower_case, pypower_flow, set_positions

import vsrplan as vp
from vsrplan.grid.details import Details, SwitchedShunt, TapChanger
from vsrplan.report.summary import headline

BOTH = "shunts,taps"
TAPS = (0.9, 0.925, 0.95, 0.975, 1.0, 1.025, 1.05)
MVAR = (0.0, 10.0, 25.0)
NOTE = "tap changers stay as they are, unless --adjust taps is given"


def feeder(tap=1.0, mvar=10.0, band=(0.98, 1.02), backwards=False, watched=2, continuous=False):
    """Two lines, a transformer, and a load beyond it that is too low as the case stands."""
    limits = {"vmin": 0.95, "vmax": 1.05}
    ends = (3, 2) if backwards else (2, 3)
    network = grid(
        [
            bus(1, 3, vmin=1.0, vmax=1.02),
            bus(2, vmin=0.85),
            bus(3, 1, 30, 15, **limits),
            bus(4, 1, 40, 25, bs=mvar, **limits),
        ],
        [gen(1, 400)],
        [line(1, 2, 0.16), line(1, 2, 0.16), line(*ends, 0.1, tap=tap), line(3, 4, 0.08)],
        prices=[10],
    )
    taps = tuple(sorted(1 / each for each in TAPS)) if backwards else TAPS
    details = Details(
        switched_shunts=(SwitchedShunt(3, mvar, MVAR, continuous, 3, (0.97, 1.03)),),
        tap_changers=(TapChanger(2, taps, watched, band),),
    )
    return replace(network, details=details, notes=(NOTE,))


def voltages_in_pypower(network, state):
    case = pypower_case(network)
    set_positions(case, network, state)
    case["branch"][np.array(state["outage"], dtype=int) - 1, 10] = 0
    return pypower_flow(case)["bus"][:, 7]


@pytest.mark.parametrize(("backwards", "watched"), list(product([False, True], [2, 3])))
def test_each_regulates_into_its_band(backwards, watched):
    network = feeder(backwards=backwards, watched=watched)
    result = vp.powerflow(network, adjust=BOTH, outages=[1]).to_dict()
    assert result["warnings"] == []
    assert "Switched shunts and tap changers were let move" in headline(result)
    taps = network.details.tap_changers[0].taps
    for state in result["states"]:
        vm = voltages_in_pypower(network, state)
        assert vm.min() == pytest.approx(state["vmin_pu"], abs=1e-7)
        step = int(np.argmin(np.abs(np.array(taps) - state["taps"]["3"])))
        assert state["taps"]["3"] == pytest.approx(taps[step], abs=1e-9)
        assert 0.98 <= vm[watched] <= 1.02 or step == (len(taps) - 1 if backwards else 0)
        assert 0.97 <= vm[3] <= 1.03 or state["switched_shunts_mvar"] == {"4": 25.0}


def test_a_band_narrower_than_a_step_ends_on_the_better_step_and_says_so():
    network = feeder(band=(0.97, 0.9701))
    result = vp.powerflow(network, adjust="taps").to_dict()
    error = {t: abs(voltages_in_pypower(feeder(t), {"outage": []})[2] - 0.97) for t in TAPS}
    assert result["taps"] == {"3": min(error, key=error.get)}
    assert "switched_shunts_mvar" not in result
    assert "DID NOT SETTLE" in headline(result)
    assert "did not settle" in result["warnings"][0]


def test_a_continuous_shunt_stops_at_its_band():
    network = feeder(tap=0.975, continuous=True)
    result = vp.powerflow(network, adjust="shunts").to_dict()
    assert 10 < result["switched_shunts_mvar"]["4"] < 25
    assert 0.97 - 1e-5 <= voltages_in_pypower(network, result["states"][0])[3] < 0.975


@pytest.mark.parametrize(
    ("study", "key", "options"),
    [(vp.loadability, "loadability", {}), (vp.dispatch, "cost", {"model": "ac"})],
)
def test_an_optimum_is_that_of_trying_every_step(study, key, options):
    network = feeder()
    result = study(network, adjust=BOTH, time_limit=30, **options).to_dict()
    every = [study(feeder(*at), **options).to_dict()[key] for at in product(TAPS[:4], MVAR[1:])]
    best = (max if key == "loadability" else min)(each for each in every if each is not None)
    assert result[key] == pytest.approx(best, rel=1e-4)
    assert result["taps"]["3"] in TAPS
    assert result["switched_shunts_mvar"]["4"] in MVAR
    confirm_ac(network, result["states"][0], result.get("loadability", 1.0))


@pytest.mark.parametrize("secure", [False, True])
def test_validate_sets_an_answer_up_again(secure, tmp_path):
    network = feeder()
    options = {"model": "ac", "outages": [1], "secure": secure, "time_limit": 30}
    assert vp.dispatch(network, **options).cost is None
    result = vp.dispatch(network, adjust=BOTH, sites=[4], **options)
    planned = result.to_dict()["states"]
    judged = vp.validate(network, plan=result, save_points=tmp_path).to_dict()
    assert judged["adjusted"] == ["shunts", "taps"]
    if len(planned) == 1:  # a secure result leaves out an outage that needs no move
        planned.append(planned[0])
    for state, again in zip(planned, judged["states"], strict=True):
        confirm_ac(network, state)
        confirm_ac(network, again)
        assert again["verdict"] == "holds"
        assert again["taps"] == state["taps"]
        assert again["switched_shunts_mvar"] == state["switched_shunts_mvar"]
        assert again["banks_mvar"] == {}
        assert_within_limits(pypower_flow(pypower_case(vp.read_case(again["case_file"]))))
    damaged = result.to_dict()
    damaged["states"][0]["taps"] = {"3": 0.96}
    with pytest.raises(vp.InputError, match=r"has no position 0\.96"):
        vp.validate(network, plan=damaged)


@pytest.mark.parametrize(
    ("band", "verdict"), [((0.98, 1.02), "holds"), ((0.5, 1.5), "holds_with_adjustment")]
)
def test_validate_lists_what_regulates_and_what_it_moves(band, verdict):
    network = feeder(band=band)
    options = {"load_scale": 1.2, "margins": False, "time_limit": 30}
    assert not vp.validate(network, **options).passed
    state = vp.validate(network, adjust=BOTH, **options).to_dict()["states"][0]
    assert state["verdict"] == verdict
    moves = {move["kind"]: (move["planned"], move["adjusted"]) for move in state["adjustments"]}
    assert moves["tap"] == (1.0, state["taps"]["3"])
    assert moves["switched_shunt"] == (10.0, 25.0)
    assert "shunt" not in moves
    confirm_ac(network, state, 1.2)


def test_a_secure_answer_resets_them_after_an_outage():
    network = feeder()
    uneven = replace(network.branches, x_pu=np.array([0.02, 0.25, 0.1, 0.08]))
    network = replace(network, branches=uneven)
    options = {"adjust": BOTH, "outages": [1], "time_limit": 30}
    result = vp.loadability(network, secure=True, **options)
    alone = vp.loadability(network, **options).to_dict()["states"]
    assert result.loadability == pytest.approx(min(s["loadability"] for s in alone), rel=1e-4)
    before, after = result.to_dict()["states"]
    assert any(before[key] != after[key] for key in ("taps", "switched_shunts_mvar"))
    for state in (before, after):
        confirm_ac(network, state, result.loadability)
    assert vp.validate(network, plan=result).verdicts["holds"] == 2


def test_the_other_studies_have_them_too():
    network = feeder()
    options = {"model": "ac", "adjust": BOTH, "time_limit": 30}
    online = vp.Operator(network, sites=[4], **options).solve(outages=[1]).to_dict()
    confirm_ac(network, online, online["loadability"])
    for result in (
        vp.allocate(network, count=1, candidates=[1, 4], range="-0.3:0", outages=[1], **options),
        vp.loadability(network, budget=0.2, range="-0.3:0", **options),
    ):
        for state in result.to_dict()["states"]:
            assert state["taps"]["3"] in TAPS
            confirm_ac(network, state, state["loadability"])
    lines = [{"from_bus": 1, "to_bus": 2, "x_pu": 0.16, "cost": 5}]
    plan = vp.expand(network, lines=lines, **options).to_dict()
    assert plan["plan"]["lines"] == []
    confirm_ac(network, plan["states"][0])


def test_where_it_has_no_effect_a_warning_says_so():
    network = feeder(tap=0.96)
    plain = vp.powerflow(network, model="dc").to_dict()
    in_dc = vp.powerflow(network, model="dc", adjust=BOTH).to_dict()
    assert in_dc["branches"] == plain["branches"]
    assert plain["warnings"] == [f"test: {NOTE}"]
    assert "no effect in the DC model" in in_dc["warnings"][0]
    assert in_dc["warnings"][1:] == plain["warnings"]
    none = vp.powerflow("corridor", adjust="taps").to_dict()
    assert "has no tap changer" in none["warnings"][0]
    assert "let move" not in headline(none) + headline(in_dc)
    with pytest.raises(vp.InputError, match="adjust"):
        vp.powerflow(network, adjust="tap")
