"""SSSCs and phase shifters in AC, against finite differences, brute force and PYPOWER."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from grids import awkward, bus, gen, grid, line
from peers import assert_within_limits, pypower_case, pypower_flow
from scipy import sparse

import vsrplan as vp
from vsrplan.ac.callbacks import Callbacks
from vsrplan.ac.goals import maximise_loadability
from vsrplan.ac.model import Model
from vsrplan.ac.solver import limited, solve
from vsrplan.controls.positions import adjustable_in
from vsrplan.grid.circuit import energise
from vsrplan.grid.details import Details, TapChanger
from vsrplan.grid.devices import Controls
from vsrplan.run.clock import Deadline

CASE = "pglib_opf_case118_ieee"
SIX = [8, 38, 51, 96, 104, 107]
SSSC = {"device": "sssc", "voltage_kv": 2}
SHIFTER = {"device": "phase_shifter", "shift_range": 3}


def in_ac(study, case, **options):
    return study(case, model="ac", time_limit=120, **options).to_dict()


def meshed():
    """Three ways from the cheap unit to the load, which fill up unevenly."""
    ends = [(1, 3, 0.1, 90), (1, 3, 0.16, 100), (1, 2, 0.15, 120), (2, 3, 0.15, 120)]
    return grid(
        [bus(1, 3), bus(2, 2), bus(3, 2, 100, 10)],
        [gen(1, 900), gen(2, 0), gen(3, 0)],
        [line(*end) for end in ends],
        prices=[10, 30, 50],
    )


def ssscs(branches, volts):
    count = len(branches)
    low = np.full(count, -0.9)
    return Controls(np.array(branches), low, np.full(count, 100.0), np.array("sssc"), size=volts)


def differences(function, x, step=1e-6):
    steps = step * np.eye(len(x))
    return np.column_stack([(function(x + h) - function(x - h)) / (2 * step) for h in steps])


@pytest.mark.parametrize("adjust", [(), ("taps",)])
def test_derivatives_agree_with_finite_differences(adjust):
    changers = tuple(TapChanger(k, (0.9, 1.1), 2, (1, 1)) for k in (2, 3, 4))
    network = replace(awkward(), details=Details(tap_changers=changers))
    circuit = replace(energise(network), adjustable=adjustable_in(network, adjust))
    shifters = Controls.phase_shifters(np.array([1, 4]), np.full(2, 0.3))
    model = Model(circuit, ssscs([0, 3, 4, 5], np.array([0.02, 0.03, 0.04, 0.05])).joined(shifters))
    maximise_loadability(model)
    calls = Callbacks(model, limited(circuit))
    rng = np.random.default_rng(2)
    x = calls.flatten({name: block.start for name, block in model.variables.items()})
    x += rng.uniform(-0.2, 0.2, len(x))
    multipliers = rng.normal(size=len(calls.row_lower))

    def jacobian(y):
        shape = (len(multipliers), len(y))
        return sparse.coo_array((calls.jacobian(y), calls.jacobianstructure()), shape).toarray()

    point = model.point(calls.values(x))
    working = circuit.closed[[0, 3, 4, 5]]
    shares = (point.injected[[0, 3, 4, 5]] / [0.02, 0.03, 0.04, 0.05])[working]
    np.testing.assert_allclose(calls.constraints(x)[-len(shares) :], shares**2 / 2)
    np.testing.assert_allclose(jacobian(x), differences(calls.constraints, x), atol=1e-6)
    entries = (calls.hessian(x, multipliers, 1.0), calls.hessianstructure())
    expected = differences(lambda y: multipliers @ jacobian(y), x)
    lower = sparse.coo_array(entries, (len(x), len(x))).toarray()
    np.testing.assert_allclose(lower, np.tril(expected), atol=1e-5)


def optimum(circuit, controls):
    model = Model(circuit, controls)
    maximise_loadability(model)
    found = solve(model, Deadline.after(60))
    assert found.solved
    return found


def test_multipliers_are_the_slopes_of_the_optimum():
    circuit = energise(meshed())
    step = 1e-4
    found = optimum(circuit, ssscs([0], 0.005))
    more = optimum(circuit, ssscs([0], 0.005 + step))
    gain = (found.objective - more.objective) / step
    assert found.multipliers.injection[0] == pytest.approx(gain, rel=1e-2)
    turned = optimum(replace(circuit, shift=np.array([0, step, 0, 0])), ssscs([0], 0.005))
    gain = (found.objective - turned.objective) / step
    assert found.slopes["shift"][1] == pytest.approx(gain, rel=1e-2)


def test_a_point_knows_when_its_modules_are_too_few():
    point = optimum(energise(meshed()), ssscs([0], 0.01)).point
    assert not point.violations()
    smaller = replace(point, circuit=replace(point.circuit, controls=ssscs([0], 0.005)))
    (broken,) = smaller.violations()
    assert (broken.kind, broken.index) == ("injected_voltage", 0)
    assert broken.value == pytest.approx(0.01, abs=1e-6)


def in_pypower(network, factor, units, devices, outage=None, emergency=1.0):
    """Checks every limit, and gives the amperes and the kV injected on every branch."""
    case = pypower_case(network)
    case["bus"][:, 2:4] *= factor
    case["gen"][:, [1, 2, 5]] = np.transpose(units)
    added = np.zeros(len(case["branch"]))
    for device in devices:
        added[device["branch"] - 1] = device["x_pu"]
        case["branch"][device["branch"] - 1, 9] += device["shift_deg"]
    case["branch"][:, 3] += added
    if outage:
        case["branch"][outage - 1, 10] = 0
        case["branch"][:, 5] *= emergency
    solved = pypower_flow(case)
    assert_within_limits(solved)
    branch = solved["branch"]
    voltage = solved["bus"][:, 7] * np.exp(1j * np.radians(solved["bus"][:, 8]))
    ratio = np.where(branch[:, 8], branch[:, 8], 1) * np.exp(1j * np.radians(branch[:, 9]))
    start = network.branches.from_bus
    across = voltage[start] / ratio - voltage[network.branches.to_bus]
    current = np.abs(across / (branch[:, 2] + 1j * branch[:, 3])) * branch[:, 10]
    kv = solved["bus"][start, 9] / np.sqrt(3)
    return current * 1000 * network.base_mva / 3 / kv, np.abs(added) * current * kv


def confirm(network, result):
    vm = {each["bus"]: each["vm_pu"] for each in result["buses"]}
    units = np.transpose([(g["p_mw"], g["q_mvar"], vm[g["bus"]]) for g in result["generators"]])
    return in_pypower(network, result.get("loadability") or 1.0, units, result["devices"])


def confirm_secure(network, result, outages, emergency):
    """The greatest amperes and kV of every branch, over all the states."""
    states = {tuple(state["outage"]): state for state in result["states"]}
    found = []
    for outage in [None, *outages]:
        state = states.get((outage,), states[()])
        units = [state[key] for key in ("dispatch_mw", "dispatch_mvar", "setpoints_pu")]
        factor = result.get("loadability") or 1.0
        found.append(in_pypower(network, factor, units, state["devices"], outage, emergency))
    return np.max(found, axis=0)


def test_ssscs_on_118_buses():
    result = in_ac(vp.loadability, CASE, sites=[31, 66, 67], **SSSC)
    assert result["loadability"] == pytest.approx(1.29046, abs=2e-5)
    _, kv = confirm(vp.read_case(CASE), result)
    assert kv.max() == pytest.approx(2, abs=1e-4)
    assert "injected_voltage" in {limit["kind"] for limit in result["binding"]}


def test_secure_ssscs_on_118_buses():
    secure = {"secure": True, "emergency_factor": 1.2, "outages": SIX}
    result = in_ac(vp.loadability, CASE, sites=[21, 31, 66, 67], **SSSC, **secure)
    assert result["loadability"] == pytest.approx(0.95911, abs=2e-5)
    _, kv = confirm_secure(vp.read_case(CASE), result, SIX, 1.2)
    assert kv.max() == pytest.approx(2, abs=1e-3)


def test_phase_shifters_turn_about_the_cases_own_shift():
    network = meshed()
    branches = replace(network.branches, shift_deg=np.array([0.0, 0.0, 4.0, 0.0]))
    network = replace(network, branches=branches)
    result = in_ac(vp.loadability, network, sites=[3], **SHIFTER)
    (device,) = result["devices"]
    assert device["shift_deg"] == pytest.approx(-3, abs=1e-4)
    fixed = replace(network, branches=replace(branches, shift_deg=np.array([0.0, 0.0, 1.0, 0.0])))
    assert result["loadability"] == pytest.approx(in_ac(vp.loadability, fixed)["loadability"])
    confirm(network, result)


def test_a_phase_shifter_keeps_its_angle_after_an_outage():
    network = meshed()
    secure = {"secure": True, "emergency_factor": 1.2, "outages": [1, 2, 3]}
    result = in_ac(vp.loadability, network, sites=[1], **SHIFTER, **secure)
    angles = {device["shift_deg"] for state in result["states"] for device in state["devices"]}
    (angle,) = angles
    confirm_secure(network, result, [1, 2, 3], 1.2)

    def fixed_at(degrees):
        branches = replace(network.branches, shift_deg=np.array([degrees, 0.0, 0.0, 0.0]))
        return in_ac(vp.loadability, replace(network, branches=branches), **secure)["loadability"]

    assert result["loadability"] > result["baseline_loadability"] + 0.01
    assert result["loadability"] == pytest.approx(fixed_at(angle), abs=1e-5)
    assert result["loadability"] >= max(fixed_at(-3), fixed_at(3)) - 1e-5


@pytest.mark.parametrize("options", [SSSC, SHIFTER])
def test_devices_that_earn_nothing_are_bypassed(options):
    assert in_ac(vp.dispatch, meshed(), sites=[1, 3], **options)["devices"] == []


@pytest.mark.parametrize("secure", [{}, {"secure": True, "outages": [2, 3]}])
def test_modules_agree_with_brute_force(secure):
    network = meshed()
    small = {"device": "sssc", "voltage_kv": 0.5}

    def with_modules(counts):
        sites = [{"branch": k, "modules": n} for k, n in zip((1, 3), counts, strict=True) if n]
        return in_ac(vp.loadability, network, sites=sites, **small, **secure)["loadability"]

    best = max((c for c in product((1, 2), repeat=2) if sum(c) == 3), key=with_modules)
    offer = {"candidates": [1, 3], "modules": 2, "total_modules": 3, **small, **secure}
    found = in_ac(vp.loadability, network, **offer)
    assert tuple(site["modules"] for site in found["plan"]["sites"]) == best
    # Those modules have two local optima, and the search may come upon the better one.
    assert found["loadability"] >= with_modules(best) - 1e-5
    _, kv = confirm_secure(network, found, [2, 3], 1.0) if secure else confirm(network, found)
    assert np.all(kv[[0, 2]] <= 0.5 * np.array(best) + 1e-4)


def test_a_budget_of_reactance_is_refused():
    with pytest.raises(vp.InputError, match="budget"):
        in_ac(vp.loadability, meshed(), candidates=[1, 3], budget=0.5, **SSSC)


RIVALS = [
    {"kind": "reactor", "low": 0.0, "high": 0.08},
    {"kind": "sssc", "voltage_kv": 0.5, "modules": 3},
    {"kind": "phase_shifter", "shift_range": 0.4},
]


@pytest.mark.parametrize(
    ("study", "options"),
    [
        (vp.loadability, {}),
        (vp.allocate, {"outages": "none"}),
        (vp.allocate, {"secure": True, "outages": [2]}),
    ],
)
def test_the_best_kind_is_built(study, options):
    """Three modules beat each rival, and one module does not."""
    network = meshed()
    rivals = [{"branch": 1, **entry} for entry in RIVALS]
    alone = [in_ac(vp.loadability, network, sites=[site], **options) for site in rivals]
    best = max(each["loadability"] for each in alone)
    assert best == alone[1]["loadability"]
    result = in_ac(study, network, candidates=rivals, count=1, **options)
    value = result["loadability" if study is vp.loadability else "objective"]
    assert value == pytest.approx(best, abs=1e-5)
    assert [(each["kind"], each["modules"]) for each in result["duty"]] == [("sssc", 3)]


def test_no_more_modules_are_bought_than_the_voltage_takes():
    network = meshed()
    offer = {"candidates": [1], "device": "sssc", "voltage_kv": 1, "modules": 12}
    result = in_ac(vp.dispatch, network, load_scale=1.9, **offer)
    (duty,) = result["duty"]
    assert 1 < duty["modules"] == np.ceil(duty["injected_kv"]) < 12


def test_the_duty_counts_outages_that_are_not_listed():
    network = meshed()
    options = {"secure": True, "outages": [2, 3], "load_scale": 0.5}
    result = in_ac(vp.dispatch, network, sites=[1], **SSSC, **options)
    assert len(result["states"]) == 1
    amperes, _ = confirm_secure(network, result | {"loadability": 0.5}, [2, 3], 1.0)
    (duty,) = result["duty"]
    assert duty["current_a"] == pytest.approx(amperes[0], rel=1e-4)
    assert duty["current_a_state"] == "2 out"
