import csv

import numpy as np
import pytest
from grids import edited
from peers import confirm_ac, confirm_dc

import vsrplan as vp

SITES = [31, 33, 66, 67, 116]


@pytest.mark.parametrize(
    ("model", "tolerance", "without", "with_devices"),  # base, 8 out, 118 out, mean of 31
    [
        (
            "dc",
            2e-6,
            [1.338435, 0.887125, 1.260985, 1.222520],
            [1.367619, 0.889374, 1.310721, 1.250576],
        ),
        ("ac", 2e-5, [1.28656, 0.85618, 1.07937, 1.18383], [1.30358, 0.85842, 1.08173, 1.20410]),
    ],
)
def test_reference_values(model, tolerance, without, with_devices):
    result = vp.operate("ieee118_n1", sites=SITES, model=model, jobs=1)
    shown = result.states.set_index("name").loc[["base", "8 out", "118 out"]]
    np.testing.assert_allclose(
        [*shown.baseline_loadability, result.baseline_objective], without, atol=tolerance
    )
    np.testing.assert_allclose([*shown.loadability, result.objective], with_devices, atol=tolerance)
    network = vp.read_case(result.case)
    for state in result.to_dict()["states"][:6]:
        (confirm_ac if model == "ac" else confirm_dc)(network, state, state["loadability"])


def test_the_control_room_table(cli):
    assert (
        cli("operate corridor --sites 4,7 --range 0.05:0.2 --outages all --csv table.csv").exit_code
        == 0
    )
    with open("table.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["state"] for row in rows] == ["base"] + [f"{k} out" for k in range(1, 12)]
    assert rows[4]["branch 4 (4-5) status"] == "off"
    for row in rows:
        setting = float(row["branch 7 (4-8) setting"])
        assert 0.05 <= setting <= 0.2 if row["branch 7 (4-8) status"] == "on" else setting == 0


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_operator_matches_a_fresh_study(model):
    def change(fields):
        fields["bus"][6, 2:4] *= 200 / 260
        fields["branch"][6, 5], fields["branch"][2, 10], fields["gen"][1, 7] = 90, 0, 0

    operator = vp.Operator("corridor", sites=[4, 5, 7], model=model)
    now = {"load_mw": {7: 200}, "ratings": {"4-8": 90}, "outages": [3], "unit_status": {2: False}}
    result = operator.solve(failed=[5], **now)
    fresh = vp.loadability(edited("corridor", change), sites=[4, 7], model=model)
    assert result.loadability == pytest.approx(fresh.loadability, abs=1e-5)
    assert result.settings.set_index("branch").on.to_dict()[5] is False
    base = vp.loadability("corridor", sites=[4, 5, 7], model=model).loadability
    assert operator.solve(load_scale=1.02).loadability == pytest.approx(base / 1.02, abs=1e-5)


@pytest.mark.parametrize("span", [(0, 0.2), (0.05, 0.4), (-0.5, 0.5)])
def test_what_earlier_calls_leave_behind_changes_no_optimum(span):
    network, rng = vp.read_case("case30"), np.random.default_rng(1)
    options = {"sites": [6, 10, 29, 33, 41], "range": span}
    operator = vp.Operator(network, **options)
    for _ in range(40):
        load = network.buses.load_mw * rng.uniform(0.3, 1.7, 30)
        out, failed = int(rng.integers(1, 12)), [10] * (rng.random() < 0.2)
        found = operator.solve(load_mw=load, outages=[out], failed=failed)
        grid = edited("case30", lambda fields, load=load: np.copyto(fields["bus"][:, 2], load))
        sites = [site for site in options["sites"] if site not in failed]
        fresh = vp.operate(grid, sites=sites, range=span, outages=[out], jobs=1)
        assert found.loadability == pytest.approx(fresh.states.loadability[1], rel=1e-6)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_failed_call_does_not_spoil_the_next(model):
    operator = vp.Operator("corridor", sites=[4, 7], model=model)
    first = operator.solve().loadability
    late, infeasible = operator.solve(deadline=0), operator.solve(ratings=np.full(12, 1.0))
    assert (late.status, late.ok, late.loadability) == ("time_limit", False, None)
    assert "before the deadline" in late.message
    assert (infeasible.status, infeasible.ok) == ("infeasible", False)
    for bad in (
        {"failed": [1]},
        {"load_mw": {99: 1}},
        {"load_mw": [1, 2]},
        {"ratings": {1: np.nan}},
        {"deadline": -1},
    ):
        with pytest.raises(vp.InputError):
            operator.solve(**bad)
    assert operator.solve(deadline=60).loadability == pytest.approx(first, abs=1e-6)
