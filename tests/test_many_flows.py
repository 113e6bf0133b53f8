"""Outage flows that are solved together give the answers of PYPOWER and of Newton's method."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import pypower_case, pypower_flow
from scipy import sparse
from scipy.sparse.linalg import spsolve

import vsrplan as vp
from vsrplan.ac import many
from vsrplan.ac.many import ManyFlows, Variant, jacobian
from vsrplan.ac.many.variants import supply_of
from vsrplan.ac.newton import Newton
from vsrplan.arrays import phasors
from vsrplan.grid.circuit import energise
from vsrplan.grid.state import Outage, State
from vsrplan.methods.verdict import alike
from vsrplan.solve.many_solves import ManySolves


@pytest.fixture(scope="module")
def network():
    return vp.read_case("case118")


def together(network, variants, limits):
    c = energise(network)
    newton = Newton(c)
    base = newton.solve(
        c, None, limits, c.capacity_shares() if variants[0].shares is not None else None
    )
    return ManyFlows(newton, base, limits).solve(variants), newton, base


def after(network, branches=(), units=()):
    return energise(network, State(outage=Outage(tuple(branches), tuple(units))), "supplied")


def test_outages_with_devices_match_pypower(network):
    rng = np.random.default_rng(1)
    lost = rng.choice(np.flatnonzero(~network.is_bridge), 12, replace=False).tolist()
    variants = []
    for k in lost:
        c = after(network, [k])
        setting = np.where(rng.random(len(c.x)) < 0.03, rng.uniform(-0.5, 0.5, len(c.x)), 0.0)
        shift = np.where(rng.random(len(c.x)) < 0.02, 0.1, 0.0)
        variants.append(Variant(replace(c, shift=shift), setting, None))
    for k, variant, flow in zip(lost, variants, together(network, variants, False)[0], strict=True):
        case = pypower_case(network)
        case["branch"][:, 3] *= 1 + variant.setting
        case["branch"][:, 9] = np.degrees(variant.circuit.shift)
        case["branch"][k, 10] = 0
        peer = pypower_flow(case)
        np.testing.assert_allclose(flow.point.vm, peer["bus"][:, 7], atol=1e-7)
        np.testing.assert_allclose(np.degrees(flow.point.va), peer["bus"][:, 8], atol=1e-5)
        np.testing.assert_allclose(flow.point.p * 100, peer["gen"][:, 1], atol=1e-4)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_mix_of_outages_matches_newton(network, seed, limits, shared):
    rng = np.random.default_rng(seed)
    variants = []
    for _ in range(12):
        branches = rng.choice(len(network.branches), rng.integers(3), replace=False).tolist()
        c = after(network, branches, rng.choice(len(network.generators), rng.integers(2)).tolist())
        c = replace(c, load=c.load * rng.uniform(0.97, 1.03))
        variants.append(Variant(c, 0 * c.x, c.capacity_shares() if shared else None))
    flows, newton, base = together(network, variants, limits)
    assert sum(flow is not None for flow in flows) >= 7
    for variant, flow in zip(variants, flows, strict=True):
        if flow is None:
            continue
        alone = newton.solve(variant.circuit, None, limits, variant.shares, base)
        for name in ("vm", "va", "p", "q"):
            np.testing.assert_allclose(
                getattr(flow.point, name), getattr(alone.point, name), atol=1e-6
            )


def test_a_split_grid_and_a_collapse_are_left_to_newton(network):
    intact = after(network)
    odd = [
        after(network, np.flatnonzero(network.is_bridge)[:1]),
        replace(intact, load=9 * intact.load),
    ]
    variants = [Variant(c, 0 * c.x, None) for c in [*[intact] * 8, *odd]]
    flows = together(network, variants, True)[0]
    assert [flow is not None for flow in flows] == [True] * 8 + [False] * 2


@pytest.mark.parametrize(
    ("study", "options"),
    [
        (vp.powerflow, {}),
        (vp.powerflow, {"reactive_limits": True, "distributed_slack": True}),
        (vp.validate, {"flows_only": True, "sites": [31]}),
    ],
)
def test_commands_answer_as_with_newton_alone(monkeypatch, study, options):
    outages = [*range(1, 66), "gen:5", "gen:30", "3+40"]
    served = []
    solve = ManyFlows.solve
    monkeypatch.setattr(
        ManyFlows, "solve", lambda *given: served.append(solve(*given)) or served[-1]
    )
    run = {"outages": outages, "jobs": 1, "emergency_factor": 0.9, **options}
    fast = study("pglib_opf_case118_ieee", **run).to_dict()["states"]
    assert sum(flow is not None for flows in served for flow in flows) > 55
    monkeypatch.setattr(many, "LEAST_BUSES", np.inf)
    slow = study("pglib_opf_case118_ieee", **run).to_dict()["states"]
    for one, other in zip(fast, slow, strict=True):
        assert one["converged"] == other["converged"]
        assert one.get("loss_mw") == pytest.approx(other.get("loss_mw"), abs=1e-4)
        broken = [
            {(v["kind"], v["where"]): v["value"] for v in s.get("violations", [])}
            for s in (one, other)
        ]
        assert broken[0] == pytest.approx(broken[1], abs=1e-4)


def test_many_solves_match_a_dense_solve():
    rng = np.random.default_rng(0)
    size = 600
    chain = sparse.diags_array([-1.0, 4.0, -2.0], offsets=[-1, 0, 1], shape=(size, size))
    far = sparse.coo_array(
        (np.full(300, 0.2), tuple(rng.integers(size, size=(2, 300)))), chain.shape
    )
    matrix = sparse.csc_array(chain + far)
    right = rng.normal(size=(size, 5)).astype(np.float32)
    expected = np.linalg.solve(matrix.toarray(), right)
    np.testing.assert_allclose(ManySolves(matrix).solve(right), expected, atol=1e-4)


def test_many_solves_keep_their_digits_on_a_grid_whose_rows_differ_in_size(monkeypatch):
    c = energise(vp.read_case("case2383wp"))
    matrices = []
    monkeypatch.setattr(jacobian, "ManySolves", matrices.append)
    jacobian.BaseJacobian(Newton(c).solve(c), supply_of([Variant(c, 0 * c.x, None)])[0])
    right = np.random.default_rng(0).normal(size=(2 * len(c.load), 8)).astype(np.float32)
    expected = spsolve(matrices[0], right.astype(float))
    error = ManySolves(matrices[0]).solve(right) - expected
    assert np.abs(error).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("limits", [False, True])
def test_low_voltages_on_the_upper_root_need_no_factorisation(network, limits, monkeypatch):
    c = energise(network)
    weak = np.arange(len(c.load)) == 116  # bus 117, at the end of one line
    sagged = replace(c, load=c.load + 1.2j * weak)
    newton = Newton(c)
    base = newton.solve(sagged, None, limits)
    assert base.converged and base.point.vm.min() < 0.8
    lost = np.flatnonzero(~network.is_bridge)[100:112]
    variants = [Variant(sagged.opened(np.array([k])), 0 * c.x, None) for k in lost]
    alone = [newton.solve(variant.circuit, None, limits, None, base) for variant in variants]
    monkeypatch.delattr(Newton, "_factorise")
    for flow, other in zip(ManyFlows(newton, base, limits).solve(variants), alone, strict=True):
        np.testing.assert_allclose(flow.point.vm, other.point.vm, atol=1e-6)


def test_low_voltages_on_the_lower_root_are_left_to_newton(network):
    c = energise(network)
    weak = np.arange(len(c.load)) == 116
    sagged = replace(c, load=c.load + 1.2j * weak)
    newton = Newton(c)
    upper = newton.solve(sagged)
    below = replace(upper, point=replace(upper.point, vm=np.where(weak, 0.2, upper.point.vm)))
    lower = newton._solve(
        sagged, below.point.va, below.point.vm, upper.at_limit, 0 * c.x, False, None
    )
    assert lower.converged and lower.point.vm[116] < 0.4
    lost = np.flatnonzero(~network.is_bridge)[100:112]
    variants = [Variant(sagged.opened(np.array([k])), 0 * c.x, None) for k in lost]
    assert ManyFlows(newton, lower, False).solve(variants) == [None] * 12


def test_phasors_are_exact_at_any_angle():
    angle = np.append(np.linspace(-20, 20, 1001), np.pi * np.arange(-3, 4))
    np.testing.assert_allclose(phasors(angle, 1.1), 1.1 * np.exp(1j * angle), rtol=0, atol=2e-15)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"secure": True, "emergency_factor": 1.2},
        {"sites": [21, 31], "ramp": 0.1, "voltage_band": 0.01, "load_scale": 0.9},
    ],
)
def test_outages_that_share_a_set_up_are_judged_as_each_alone(monkeypatch, options):
    outages = [*range(1, 70), "gen:5", "3+40"]
    run = {"outages": outages, "jobs": 1, "flows_only": True, **options}
    shared = vp.validate("pglib_opf_case118_ieee", **run).to_dict()["states"]
    monkeypatch.setattr(alike, "_only_opens", lambda *_: False)
    assert vp.validate("pglib_opf_case118_ieee", **run).to_dict()["states"] == shared
