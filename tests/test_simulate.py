"""`simulate` against each hour written out as a textbook program of its own."""

import io
import logging
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from brute_secure import secure, whole_outages
from grids import bus, gen, grid, line, random_grid

import vsrplan as vp
from vsrplan.io.matrices import from_matrices, to_matrices
from vsrplan.run.progress import Progress
from vsrplan.studies import simulate as study

HOURS = 4
PRICE = 300
SECURE = {"secure": True, "emergency_factor": 1.3}
SOFT = {**SECURE, "overload_cost": PRICE}
SSSC = {"sites": [1, 4], "device": "sssc", "voltage_kv": 2}
SSSC_PU = dict.fromkeys((0, 3), 2 * np.sqrt(3) / 138)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, columns):
    table = pd.DataFrame(columns)
    times = pd.date_range("2021-01-31 22:00", periods=len(table), freq="h")
    table.insert(0, "timestamp", times)
    table.to_csv(f"{name}.csv", index=False)
    return {f"{name}_profile": f"{name}.csv"}


def seeded_year(seed, ratings=True):
    """A grid, its profiles as options, and each hour as a case."""
    rng = np.random.default_rng(seed)
    network = random_grid(seed)
    case = to_matrices(network)
    load = case["bus"][:, 2] * rng.uniform(0.3, 1.2, (HOURS, 6))
    wind = rng.uniform(0, 160, HOURS)
    rating = rng.uniform(25, 90, (HOURS, 2))
    files = saved("load", {f"bus:{n + 1}": load[:, n] for n in range(1, 6)})
    files |= saved("generation", {"2": wind})
    if ratings:
        files |= saved("rating", {"1": rating[:, 0], "6": rating[:, 1]})
    hours = []
    for hour in range(HOURS):
        own = {key: np.array(case[key], dtype=float) for key in ("bus", "gen", "branch", "gencost")}
        own["bus"][:, 2] = load[hour]
        own["gen"][1, 8:10] = min(wind[hour], own["gen"][1, 8]), 0
        if ratings:
            own["branch"][[0, 5], 5] = rating[hour]
        hours.append({**own, "baseMVA": 100})
    return network, files, hours


def same_costs(found, expected):
    found = np.array(found, dtype=float)
    assert np.where(np.isnan(found), np.inf, found) == pytest.approx(expected, rel=2e-6, abs=1e-3)


def with_units(case, units):
    """Each further unit is (bus, Pmin, Pmax, price)."""
    rows = np.zeros((len(units), case["gen"].shape[1]))
    rows[:, [0, 9, 8]] = np.array(units)[:, :3]
    costs = np.zeros((len(units), case["gencost"].shape[1]))
    costs[:, 4] = np.array(units)[:, 3]
    more = {"gen": np.vstack([case["gen"], rows]), "gencost": np.vstack([case["gencost"], costs])}
    return case | more


MIXED = [([0], []), ([], [2]), ([1, 6], []), ([], [1])]
STUDIES = {
    "no outages": ({}, [], {}),
    "priced, no outages": ({"overload_cost": PRICE}, [], {"price": PRICE}),
    "secure": (SECURE, None, {}),
    "priced": (SOFT, None, {"price": PRICE}),
    "units and pairs": ({**SOFT, "outages": "1,gen:3,2+7,gen:2"}, MIXED, {"price": PRICE}),
    "corrective": (
        {"outages": "1,2", "emergency_factor": 1.3},
        [([0], []), ([1], [])],
        {"ramp": 9e3},
    ),
    "reactors": (
        {**SOFT, "outages": "2,6", "sites": [1, 4], "range": "-0.3:0.4"},
        [([1], []), ([5], [])],
        {"price": PRICE, "sites": [0, 3], "span": (-0.3, 0.4)},
    ),
    "SSSCs": ({**SOFT, **SSSC}, None, {"price": PRICE, "sssc": SSSC_PU}),
    "SSSCs, firm ratings": ({**SECURE, **SSSC}, None, {"sssc": SSSC_PU}),
    "phase shifter": (
        {**SOFT, "sites": [1], "device": "phase_shifter", "shift_range": 5},
        None,
        {"price": PRICE, "shifters": {0: np.radians(5)}},
    ),
}


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", STUDIES)
def test_each_hour_costs_what_its_own_program_does(name, seed):
    options, outages, rules = STUDIES[name]
    network, files, hours = seeded_year(seed, ratings=seed % 2)
    outages = whole_outages(hours[0]) if outages is None else outages
    result = vp.simulate(network, cost_unit="$", **files, **options)
    expected = np.array([secure(case, outages, "cost", factor=1.3, **rules) for case in hours])
    same_costs(result.hours.total_cost, expected)
    served = np.isfinite(expected)
    assert result.infeasible_hours == (np.flatnonzero(~served) + 1).tolist()
    if served.any():
        assert result.status == "optimal"
        assert result.bound <= expected[served].sum() + 1e-3
        merit_order = [np.inf] * HOURS
        for at in np.flatnonzero(served):
            plate = hours[at]["branch"].copy()
            plate[:, [5, 11, 12]] = 0, -360, 360
            merit_order[at] = secure(hours[at] | {"branch": plate}, [], "cost")
        same_costs(result.hours.total_cost - result.hours.congestion_cost, merit_order)
    if "sites" in options:
        price = rules.get("price")
        bare = [secure(case, outages, "cost", factor=1.3, price=price) for case in hours]
        same_costs(result.hours.baseline_cost, bare)


@pytest.mark.parametrize("seed", [3, 4])
def test_a_ramp_is_a_share_of_the_units_size(seed):
    network, files, hours = seeded_year(seed)
    del files["generation_profile"]
    for case in hours:
        case["gen"][1, 8] = network.generators.pmax_mw[1]
    result = vp.simulate(network, ramp=0.1, **files, **SOFT)
    rules = {"factor": 1.3, "price": PRICE, "ramp": 0.1}
    same_costs(
        result.hours.total_cost, [secure(c, whole_outages(c), "cost", **rules) for c in hours]
    )
    assert "may move by 10% of its Pmax" in repr(result)


@pytest.mark.parametrize("seed", [1, 5])
def test_shed_load_is_a_dear_unit_at_each_load(seed):
    network, files, hours = seeded_year(seed)
    result = vp.simulate(network, secure=True, shed_cost=500, load_scale=1.5, **files)
    cases = [with_units(c, [(n, 0, 1.5 * mw, 500) for n, _, mw in c["bus"][:, :3]]) for c in hours]
    same_costs(
        result.hours.total_cost, [secure(c, whole_outages(c), "cost", scale=1.5) for c in cases]
    )
    assert result.shed_mwh > 0
    assert "LOAD IS SHED" in repr(result)


@pytest.mark.parametrize("commitment", ["relaxed", "case"])
def test_quadratic_costs_with_no_load_terms(commitment):
    """Each curve is cut into many small units. From the origin, a chord spans what is not convex."""
    network, files, hours = seeded_year(2)
    del files["generation_profile"]
    fields = to_matrices(network)
    curves = [(0.02, 10, 200), (0.1, 12, 150), (0.05, 14, 40)]
    fields["gencost"] = [[2, 0, 0, 3, *curve] for curve in curves]
    units = []
    fixed = 0.0
    for row, curve in zip(fields["gen"], curves, strict=True):
        mw = np.linspace(row[9], row[8], 400)
        cost = np.polyval(curve, mw)
        if commitment == "relaxed":
            knee = np.argmin(cost / mw.clip(min=1e-9))
            mw = np.append(0, mw[knee:])
            cost = np.append(0, cost[knee:])
        fixed += cost[0]
        units.append((row[0], mw[0], mw[0], 0))
        units += [(row[0], 0, w, c / w) for w, c in zip(np.diff(mw), np.diff(cost), strict=True)]
    network = from_matrices(fields, "curved", "curved")
    result = vp.simulate(network, commitment=commitment, overload_cost=PRICE, **files)
    empty = [c | {"gen": c["gen"][:0], "gencost": c["gencost"][:0]} for c in hours]
    expected = [fixed + secure(with_units(c, units), [], "cost", price=PRICE) for c in empty]
    assert result.hours.total_cost.tolist() == pytest.approx(expected, abs=0.05)
    assert result.bound * 1e6 <= sum(expected)


def two_lines():
    """Two equal lines bring power at 10 $/MWh to a load whose own costs 50. One is rated 40 MW."""
    lines = [line(1, 2, 0.1, 40), line(1, 2, 0.1, 200)]
    return grid([bus(1, 3), bus(2, 1, 100)], [gen(1, 300), gen(2, 50)], lines, prices=[10, 50])


def test_the_figures_of_a_grid_that_can_be_worked_by_hand():
    files = saved("load", {"1": [60, 100, 120, 400]}) | saved("generation", {"1": [150] * 4})
    result = vp.simulate(two_lines(), cost_unit="$", hourly_tables=True, **files)
    assert result.total_cost == pytest.approx(600 + 1800 + 2800)
    assert result.congestion_cost == pytest.approx(800 + 1600)
    assert result.units.curtailed_mwh[0] == pytest.approx(90 + 70 + 70)
    (pair,) = result.binding_pairs.itertuples()
    assert (pair.branch, pair.hours, pair.state) == (1, 2, "base")
    assert (pair.max_price, pair.rent) == pytest.approx((80, 2 * 80 * 40))
    assert result.hourly["price"]["2"][:3] == pytest.approx([10, 50, 50])
    assert result.hourly["flow_mw"]["1"][:3] == pytest.approx([30, 40, 40])
    assert result.months.total_cost.tolist() == pytest.approx([2400, 2800])
    assert ": NO FEASIBLE DISPATCH in 1 hour, not counted: hour 4 (2021-02-01 01:00)" in repr(
        result
    )
    assert "hourly" not in vp.simulate(two_lines(), **files).to_dict()


@pytest.mark.parametrize(
    ("device", "key", "value"),
    [
        ({"range": "0:0.5"}, "inductive_ohm", 0.5 * 0.1 * 138**2 / 100),
        ({"device": "sssc", "voltage_kv": 0.02 * 138 / 3**0.5}, "injected_kv", 0.02 * 138 / 3**0.5),
        (
            {"device": "phase_shifter", "shift_range": np.degrees(0.02)},
            "shift_deg",
            np.degrees(0.02),
        ),
    ],
)
def test_a_device_that_lets_20_mw_more_through(device, key, value):
    files = saved("load", {"1": [60, 90, 120, 140]})
    result = vp.simulate(two_lines(), sites=[1], cost_unit="$", **files, **device)
    assert (result.hours_compared, result.baseline_infeasible_hours) == (3, [4])
    assert result.saving == pytest.approx(40 * (10 + 20), abs=0.01)
    assert result.months.saving.tolist() == pytest.approx([400, 800], abs=0.01)
    assert result.device_use.hours_in_use[0] == 3
    assert result.binding_pairs.hours.tolist() == [2]  # in hour 2 the device clears it for nothing
    duty = result.duty.iloc[0]
    assert duty[key] == pytest.approx(value)
    assert duty[f"{key}_state"].startswith(("hour 3", "hour 4"))
    assert duty.current_a == pytest.approx(40e3 / 138 / 3**0.5)
    assert duty.mvar == pytest.approx(0.02 * 40, rel=1e-4)
    assert not result.warnings


def test_an_sssc_that_is_set_on_too_little_current():
    files = saved("load", {"1": [10, 90]})
    result = vp.simulate(two_lines(), **files, **{**SSSC, "sites": [1]}, least_current=200)
    assert "as little as 167.3 A, in hour 2" in result.warnings[0]


def test_no_hour_is_served():
    result = vp.simulate(two_lines(), sites=[1], **saved("load", {"1": [900, 800]}))
    assert (result.status, result.total_cost, result.ok) == ("infeasible", None, False)
    assert Path(vp.report(result, out="none.html").files[0]).exists()


def test_profiles_are_needed():
    with pytest.raises(vp.InputError, match="needs hours"):
        vp.simulate("corridor")


def long_run():
    files = saved("load", {"1": np.random.default_rng(0).uniform(50, 125, 200)})
    return {**files, **SSSC, "sites": [1], "hourly_tables": True}


def test_a_killed_run_resumes_and_other_numbers_do_not(monkeypatch):
    options = long_run()
    whole = vp.simulate(two_lines(), **options).to_dict()
    real = study._compared
    begun = []

    def dying(year, context, block):
        begun.append(int(block.hours[0]))
        if len(begun) == 2:
            raise MemoryError
        return real(year, context, block)

    monkeypatch.setattr(study, "_compared", dying)
    with pytest.raises(MemoryError):
        vp.simulate(two_lines(), checkpoint="run.npz", **options)
    resumed = vp.simulate(two_lines(), checkpoint="run.npz", **options).to_dict()
    assert begun == [0, 96, 96, 192]
    assert resumed["saving"] == pytest.approx(whole["saving"])
    for key in ("binding_pairs", "device_use", "units", "hours"):
        pd.testing.assert_frame_equal(pd.DataFrame(resumed[key]), pd.DataFrame(whole[key]))
    assert resumed["hourly"]["flow_mw"]["1"] == pytest.approx(whole["hourly"]["flow_mw"]["1"])
    saved("load", {"1": [70] * 200})
    with pytest.raises(vp.InputError, match="another study"):
        vp.simulate(two_lines(), checkpoint="run.npz", **options)


def test_ctrl_c_gives_the_hours_so_far(monkeypatch):
    real = study._compared

    def interrupting(year, context, block):
        if block.hours[0] == 96:
            signal.raise_signal(signal.SIGINT)
        return real(year, context, block)

    monkeypatch.setattr(study, "_compared", interrupting)
    result = vp.simulate(two_lines(), **long_run())
    assert (result.status, result.hours_served, result.hours_compared) == ("time_limit", 96, 96)
    assert result.unsolved_hours == list(range(97, 201))
    assert "NO ANSWER WAS REACHED in 104 hours" in repr(result)


def test_the_page_and_the_export():
    vp.simulate(two_lines(), out="year.json", **long_run())
    vp.report("year.json")
    page = Path("year.html").read_text(encoding="utf-8")
    assert all(f'class="{kind}"' in page for kind in ("duration", "congestion", "months"))
    vp.report("year.json", out="year.csv")
    flows = pd.read_csv("year_hourly_flow_mw.csv")
    made = pd.read_csv("year_hourly_dispatch_mw.csv")
    assert (flows["1"] + flows["2"]).tolist() == pytest.approx(made["1"].tolist())
    assert len(pd.read_csv("year_hours.csv")) == len(flows) == 200


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_is_drawn_on_a_terminal_only(terminal, monkeypatch, caplog):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    with caplog.at_level(logging.INFO, "vsrplan"), Progress(200, "hours") as progress:
        progress.advance(100)
    assert ("#.." in stream.getvalue() and "100 of 200 hours" in stream.getvalue()) == terminal


@pytest.mark.parametrize("wind", [[0, 60, 5], [5, 0, 60]])
def test_the_loss_of_a_unit_is_made_up_from_what_each_hour_has(wind):
    """An outage's rows are written in one hour, and must then fit the others."""
    lines = [line(1, 2, 0.1, 60)]
    units = [gen(1, 300), gen(2, 60), gen(2, 100), gen(2, 45)]
    network = grid([bus(1, 3), bus(2, 1, 100)], units, lines, prices=[10, 0, 20, 90])
    files = saved("load", {"1": [130, 100, 125]}) | saved("generation", {"2": wind})
    options = {"secure": True, "outages": "gen:2,gen:3", "overload_cost": PRICE}
    result = vp.simulate(network, **files, **options)
    expected = []
    for load, available in zip([130, 100, 125], wind, strict=True):
        case = to_matrices(network)
        case["bus"][1, 2] = load
        case["gen"][1, 8] = available
        expected.append(secure(case, [([], [1]), ([], [2])], "cost", price=PRICE))
    same_costs(result.hours.total_cost, expected)
    assert not result.warnings
