from dataclasses import replace

import numpy as np
import pytest
from grids import awkward
from scipy import sparse

from vsrplan.ac.callbacks import Callbacks
from vsrplan.ac.goals import maximise_loadability, minimise_cost
from vsrplan.ac.model import Model
from vsrplan.ac.secure.soft import WEIGHT, every_limit, soften
from vsrplan.ac.solver import limited
from vsrplan.controls.positions import adjustable_in
from vsrplan.grid.circuit import energise
from vsrplan.grid.details import Details, SwitchedShunt, TapChanger
from vsrplan.grid.devices import Controls
from vsrplan.grid.monitored import Members


def differences(function, x, step=1e-6):
    return np.column_stack(
        [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]
    )


def pass_limits_at_a_price(model):
    prices = {kind: 20 * weight for kind, weight in WEIGHT.items()}
    soften(model, [model.circuit], [every_limit(model.circuit)], prices)


@pytest.fixture(params=[(), ("shunts",), ("shunts", "taps")])
def circuit(request):
    details = Details(
        switched_shunts=tuple(SwitchedShunt(k, 5, (0, 30), False, k, (1, 1)) for k in (2, 2, 4, 5)),
        tap_changers=tuple(TapChanger(k, (0.9, 1.1), 2, (1, 1)) for k in (2, 3, 4)),
    )
    network = replace(awkward(), details=details)
    return replace(energise(network), adjustable=adjustable_in(network, request.param))


@pytest.fixture(params=[maximise_loadability, minimise_cost, pass_limits_at_a_price])
def problem(request, circuit):
    members = Members(np.array([0, 0, 1, 1]), np.array([0, 4, 4, 1]), np.array([0, 1, 0, 1]))
    circuit = replace(circuit, members=members, interface_limit=np.array([1.0, 2.0]))
    model = Model(circuit, Controls(np.array([0, 3, 4, 5]), np.full(4, -0.5), np.full(4, 0.3)))
    model.bound("shift", [1, 4], -0.3, 0.3)
    model.bound("susceptance", [2, 3], -1, 1)
    request.param(model)
    model.variables["p"].cost = np.arange(16.0).reshape(4, 4)
    model.scale = 0.7
    calls = Callbacks(model, limited(circuit))
    rng = np.random.default_rng(1)
    start = calls.flatten({name: block.start for name, block in model.variables.items()})
    return calls, start + rng.uniform(-0.1, 0.1, len(start)), rng.normal(size=len(calls.row_lower))


def jacobian(calls, x):
    shape = (len(calls.row_lower), len(x))
    return sparse.coo_array((calls.jacobian(x), calls.jacobianstructure()), shape).toarray()


def test_gradient(problem):
    calls, x, _ = problem
    np.testing.assert_allclose(calls.gradient(x), differences(calls.objective, x)[0], atol=1e-6)


def test_jacobian(problem):
    calls, x, _ = problem
    np.testing.assert_allclose(jacobian(calls, x), differences(calls.constraints, x), atol=1e-6)


def test_hessian(problem):
    calls, x, multipliers = problem
    entries = (calls.hessian(x, multipliers, 2.0), calls.hessianstructure())
    lower = sparse.coo_array(entries, (len(x), len(x))).toarray()
    expected = differences(lambda y: 2 * calls.gradient(y) + multipliers @ jacobian(calls, y), x)
    np.testing.assert_allclose(lower, np.tril(expected), atol=1e-5)
