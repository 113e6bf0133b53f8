import numpy as np
import pytest
from grids import awkward, bus, edited, gen, grid, line
from peers import confirm_ac

import vsrplan as vp


@pytest.mark.parametrize("start", ["cold", "hot"])
@pytest.mark.parametrize(
    ("case", "budget", "expected"),
    [
        ("case30", None, 1.03418),
        ("case30", 0.05, 1.07200),
        ("case30", 1, 1.08691),
        ("pglib_opf_case118_ieee", None, 1.28656),
        ("pglib_opf_case118_ieee", 0.05, 1.30789),
        ("pglib_opf_case118_ieee", 1, 1.31349),
    ],
)
def test_reference_values(case, budget, expected, start):
    network = vp.read_case(case)
    result = vp.loadability(network, budget=budget, start=start)
    assert result.status == "locally_optimal"
    assert result.loadability == pytest.approx(expected, abs=1e-4)
    lines = network.branches.x_pu[network.branches.is_line]
    assert result.devices.x_pu.sum() <= (budget or 0) * 0.2 * lines.sum() * (1 + 1e-6)
    confirm_ac(network, result.to_dict(), result.loadability)


def test_polish_grid_gives_the_published_sites():
    result = vp.loadability("case2736sp", budget=0.001)
    assert result.baseline_loadability == pytest.approx(1.09448, abs=1e-4)
    assert result.loadability == pytest.approx(1.09646, abs=1e-4)
    assert set(result.devices.nlargest(3, "gain").branch) == {405, 2270, 2286}
    assert len(result.devices) <= 5


def test_nose_of_a_lossless_line():
    """At unity power factor a line delivers at most V²/2x."""
    network = grid(
        [bus(1, 3, vmin=1, vmax=1), bus(2, 1, 100, vmin=0.1)],
        [gen(1, np.inf, qmax=np.inf)],
        [line(1, 2, 0.1, r=0)],
    )
    result = vp.loadability(network, sites=[1], range=(-0.5, 0.2))
    assert result.baseline_loadability == pytest.approx(5, abs=1e-5)
    assert result.loadability == pytest.approx(10, abs=1e-4)
    assert "no branch ratings" in result.warnings[0]


def test_awkward_grid_with_a_joint_range_and_budget():
    network = awkward()
    result = vp.loadability(network, candidates=[1, 2, 4], range="-0.3:0.3", budget=0.4)
    assert result.loadability > result.baseline_loadability + 0.01
    assert result.devices.x_pu.abs().sum() <= 0.4 * 0.3 * (0.08 + 0.12 + 0.1) + 1e-7
    confirm_ac(network, result.to_dict(), result.loadability)


def test_multiplier_predicts_the_gain_from_a_higher_rating():
    result = vp.loadability("case30")
    limit = result.binding.query("kind == 'rating'").iloc[0]

    def uprate(fields):
        fields["branch"][int(limit.branch) - 1, 5] += 0.01

    gain = vp.loadability(edited("case30", uprate)).loadability - result.loadability
    assert gain == pytest.approx(0.01 * limit.multiplier, rel=0.02)


def test_gain_is_the_loss_when_a_device_is_bypassed():
    result = vp.loadability("case30", sites=[10, 41, 13])
    assert set(result.devices.branch) <= {10, 41, 13}
    without = vp.loadability("case30", sites=[41, 13]).loadability
    gain = result.devices.set_index("branch").gain[10]
    assert gain == pytest.approx(result.loadability - without, abs=1e-5)


def test_ranges_in_ohms_and_per_unit_agree():
    ohms = vp.loadability("corridor", sites=[4], range=(0, 0.005 * 138**2 / 100), range_unit="ohm")
    per_unit = vp.loadability("corridor", sites="4-5", range="0:0.005", range_unit="pu")
    assert ohms.devices.x_pu[0] == pytest.approx(0.005, abs=1e-6)
    assert ohms.loadability == pytest.approx(per_unit.loadability, abs=1e-7)


def test_settings_stay_out_of_the_gap_below_the_least_setting():
    result = vp.loadability("corridor", candidates=[4, 7], range="0.1:0.2", budget=0.5)
    assert len(result.devices)
    assert result.devices.setting.between(0.1 - 1e-7, 0.2).all()


@pytest.mark.parametrize(
    ("rule", "lines"),
    [({"candidate_kv": 345}, [1, 2, 3]), ({"candidate_areas": [2]}, [2, 3, 5, 6, 7, 8, 12])],
)
def test_candidates_by_voltage_and_area(rule, lines):
    assert vp.allocate("corridor", count=1, outages="none", **rule).candidates == lines
    by_rule = vp.loadability("corridor", range=(-0.2, 0.2), **rule)
    by_name = vp.loadability("corridor", range=(-0.2, 0.2), candidates=lines)
    assert by_rule.sites == by_name.sites != []
    assert by_rule.loadability == pytest.approx(by_name.loadability, abs=1e-6)
    assert by_rule.loadability > by_rule.baseline_loadability + 1e-3


def test_count_matches_trying_every_site():
    best = max(vp.loadability("corridor", sites=[k]).loadability for k in range(1, 9))
    result = vp.loadability("corridor", count=1)
    assert len(result.devices) == 1
    assert result.loadability == pytest.approx(best, abs=1e-5)


def test_sweep_matches_separate_runs():
    sweep = vp.loadability("case30", sweep=[1, 0, 0.05]).sweep
    np.testing.assert_allclose(sweep.loadability, [1.03418, 1.07200, 1.08691], atol=1e-4)


@pytest.mark.parametrize("start", ["cold", "base", "hot"])
def test_outages(start):
    network = vp.read_case("corridor")
    result = vp.loadability(network, sites=[4, 7], outages="3,2+10,gen:2", start=start)
    states = result.to_dict()["states"]
    assert [state["name"] for state in states] == ["base", "3 out", "2+10 out", "gen:2 out"]
    assert result.loadability == min(state["loadability"] for state in states)
    for state in states:
        confirm_ac(network, state, state["loadability"])


def test_a_split_is_reported_with_the_load_cut_off():
    result = vp.loadability("corridor", outages=[12])
    assert result.states.splits_grid.tolist() == [False, True]
    assert result.states.load_cut_off_mw[1] == 20
    assert "cuts off 20 MW" in result.warnings[0]


def test_start_from_an_earlier_result(tmp_path):
    first = vp.loadability("case30", budget=0.05, out=tmp_path / "first.json")
    for start in (first, str(tmp_path / "first.json")):
        assert vp.loadability("case30", budget=1, start=start).loadability == pytest.approx(
            1.08691, abs=1e-4
        )
    with pytest.raises(vp.InputError, match="another grid"):
        vp.loadability("corridor", start=first)


def test_transfer_with_few_units_and_a_voltage_band():
    network = vp.read_case("corridor")
    result = vp.loadability(network, growth_areas=2, redispatch=[1], voltage_band=0.01, sites=[4])
    np.testing.assert_allclose(result.generators.p_mw[1:], [60, 100, 100])
    assert np.all(np.abs(result.setpoints_pu / network.generators.setpoint_pu - 1) <= 0.01 + 1e-7)
    confirm_ac(network, result.to_dict(), np.where(network.buses.area == 2, result.loadability, 1))


def test_fixed_units_can_keep_their_reactive_output():
    result = vp.loadability("corridor", redispatch=[1], hold_reactive=True, growth_buses=[7])
    np.testing.assert_allclose(result.generators.q_mvar[1:], 0)


def test_no_number_is_given_for_an_infeasible_case_or_at_the_time_limit():
    must_run = grid([bus(1, 3), bus(2, 1, 50)], [gen(1, 200, pmin=100)], [line(1, 2, 0.1, 60)])
    for result, status in (
        (vp.loadability(must_run), "infeasible"),
        (vp.loadability("case300", time_limit=1e-4), "time_limit"),
    ):
        assert (result.status, result.loadability, result.ok) == (status, None, False)


def test_a_small_setting_that_matters_does_not_keep_every_candidate_in_the_list():
    network = vp.read_case("pglib_opf_case1354_pegase")
    lines = vp.loadability(network, model="dc").branches[network.branches.is_line]
    result = vp.loadability(network, candidates=lines.nlargest(200, "loading").branch.tolist())
    confirm_ac(network, result.to_dict(), result.loadability)
    assert result.loadability > result.baseline_loadability + 0.02
    assert len(result.devices) < 12
