"""Transfers against published values, and plain DC and AC power flows."""

import numpy as np
import pytest
from brute_secure import whole_outages
from grids import bus, gen, grid, line, random_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.api import ppoption, rundcpf, runpf

import vsrplan as vp
from vsrplan.dc.transfer import hosting
from vsrplan.io.matrices import to_matrices

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)
SEEDED = settings(derandomize=True, deadline=None, max_examples=10, database=None)
seeds = st.integers(0, 10_000)
CORRIDOR = {"source": "bus:1", "sink": "bus:7", "emergency_rating": "C"}


def flows(case, mw, source, sink, lost=(), setting=None, solve=rundcpf):
    """With `mw` moved between two buses. `setting` is by branch row."""
    state = {key: np.array(case[key], dtype=float) for key in ("bus", "gen", "branch")}
    state["bus"][[source - 1, sink - 1], 2] += -mw, mw
    state["branch"][list(lost), 10] = 0
    for row, share in (setting or {}).items():
        state["branch"][row - 1, 3] *= 1 + share
    solved, success = solve(state | {"version": "2", "baseMVA": 100}, QUIET)
    assert success
    return solved


def worst_excess(case, mw, source, sink, cutoff, settings_after=lambda lost: None):
    """Over the pairs that count, in the transfer's direction."""
    worst = -np.inf
    rating = np.where(case["branch"][:, 5] > 0, case["branch"][:, 5], np.inf)
    for lost in [[], *(lost for lost, _ in whole_outages(case))]:
        at_0, at_1 = (flows(case, t, source, sink, lost)["branch"][:, 13] for t in (0, 1))
        flow = flows(case, mw, source, sink, lost, settings_after(lost))["branch"][:, 13]
        excess = np.sign(at_1 - at_0) * flow - rating * (1.3 if lost else 1)
        worst = max(worst, excess[np.abs(at_1 - at_0) >= cutoff].max())
    return worst


@pytest.mark.parametrize(
    ("source", "sink", "intact", "secure", "branch", "outage"),
    [
        ("area:7", "area:5", 3320.26, 3136.53, 1845, 1607),
        ("bus:5018", "system", 4217.90, 849.48, 967, 965),
        ("system", "bus:7086", 467.75, 395.04, 2405, 2406),
    ],
)
def test_published_transfers(source, sink, intact, secure, branch, outage):
    ends = {"source": source, "sink": sink}
    assert vp.transfer("case_ACTIVSg2000", outages="none", **ends).transfer_mw == pytest.approx(
        intact, abs=0.05
    )
    result = vp.transfer("case_ACTIVSg2000", emergency_factor=1.2, **ends)
    assert result.transfer_mw == pytest.approx(secure, abs=0.05)
    assert (result.limiting_branch, result.limiting_outage) == (branch, [outage])
    assert result.limits.transfer_mw.is_monotonic_increasing


@SEEDED
@given(seeds, st.sampled_from([0.03, 0.3]))
def test_the_limit_holds_at_the_answer_and_breaks_just_above(seed, cutoff):
    case = to_matrices(random_grid(seed, 5, 3))
    result = vp.transfer(case, source="bus:2", sink="bus:4", cutoff=cutoff, emergency_factor=1.3)
    assert worst_excess(case, result.transfer_mw, 2, 4, cutoff) == pytest.approx(0, abs=1e-6)
    assert worst_excess(case, result.transfer_mw + 0.01, 2, 4, cutoff) > 1e-4


@settings(SEEDED, max_examples=6)
@given(seeds, st.sampled_from([{"range": (-0.3, 0.3)}, {"device": "sssc", "voltage_kv": 1}]))
def test_devices_hold_and_the_best_site_is_chosen(seed, kind):
    case = to_matrices(random_grid(seed, 5, 3))
    options = {"source": "bus:2", "sink": "bus:4", "emergency_factor": 1.3, **kind}
    best = vp.transfer(case, candidates=[1, 2, 3, 6], count=1, gap=1e-7, **options).to_dict()
    each = [vp.transfer(case, sites=[row], **options).transfer_mw for row in (1, 2, 3, 6)]
    assert best["status"] == "optimal"
    assert best["transfer_mw"] == pytest.approx(max(each), abs=1e-3)
    assert best["baseline_transfer_mw"] - 1e-6 <= best["transfer_mw"] <= best["bound_mw"] + 1e-6

    def settings_after(lost):
        moves = [move for move in best["device_moves"] if move["outage"] == [k + 1 for k in lost]]
        return {d["branch"]: d["setting"] for d in best["states"][0]["settings"] + moves}

    if "range" in kind:
        assert worst_excess(case, best["transfer_mw"], 2, 4, 0.03, settings_after) < 1e-3


def test_duty_covers_the_outages_that_are_not_listed():
    result = vp.transfer("corridor", sites=[8], **CORRIDOR).to_dict()
    case = to_matrices(vp.read_case("corridor"))
    setting = {8: result["states"][0]["settings"][0]["setting"]}
    after = [flows(case, result["transfer_mw"], 1, 7, [k], setting) for k in range(11)]
    most_mw = max(abs(solved["branch"][7, 13]) for solved in after)
    assert result["duty"][0]["current_a"] == pytest.approx(1000 * most_mw / 138 / 3**0.5, rel=1e-6)


def test_devices_by_hand():
    """Two equal lines of 60 and 100 MW: half as much again on the first makes it take 40%."""
    network = grid([bus(1, 3), bus(2)], [gen(1, 500)], [line(1, 2, 0.1, 60), line(1, 2, 0.1, 100)])
    options = {"source": "system", "sink": "bus:2", "outages": "none", "sites": [1]}
    result = vp.transfer(network, range=(0, 0.5), **options)
    assert (result.baseline_transfer_mw, result.transfer_mw) == pytest.approx((120, 150))
    turned = vp.transfer(network, device="phase_shifter", shift_range=10, **options)
    assert turned.transfer_mw == pytest.approx(160)


@pytest.mark.parametrize(("each", "other"), [("source", "sink"), ("sink", "source")])
def test_hosting_equals_each_transfer_alone(each, other, monkeypatch):
    monkeypatch.setattr(hosting, "WEIGHTY", 3)
    options = {"emergency_factor": 1.2, "outages": "all,gen:2,1+5,34"}
    table = vp.transfer("case30", **{each: "each"}, **options).hosting
    assert len(table) == 30
    for row in table[::3].itertuples():
        alone = vp.transfer("case30", **{each: f"bus:{row.bus}", other: "system"}, **options)
        assert (row.transfer_mw, row.limited_by) == (
            pytest.approx(alone.transfer_mw),
            alone.limited_by,
        )


def test_an_end_that_runs_out_and_an_overload_that_is_there_already():
    buses = [bus(1, 3), bus(2, 2, 150, area=2)]
    units = [gen(1, 130, 100), gen(2, 200, 50)]
    roomy = grid(buses, units, [line(1, 2, 0.1, 200), line(1, 2, 0.1, 200)])
    result = vp.transfer(roomy, source="area:1", sink="area:2")
    assert (result.transfer_mw, result.limited_by) == (pytest.approx(30), "source")
    tight = grid(buses, units, [line(1, 2, 0.1, 90), line(1, 2, 0.1, 200)])
    result = vp.transfer(tight, source="area:1", sink="area:2")
    assert result.transfer_mw == pytest.approx(-10)
    assert result.existing_overloads[["branch", "state"]].values.tolist() == [[1, "2 out"]]
    assert "PASSED ALREADY" in repr(result)
    assert vp.transfer(tight, source="area:2", sink="area:1").transfer_mw == pytest.approx(100)


@pytest.mark.parametrize(
    ("rating", "vmin", "cause"),
    [(120, 0.9, "rating"), (0, 0.95, "low_voltage"), (0, 0.1, "collapse")],
)
def test_pypower_confirms_an_ac_transfer(rating, vmin, cause):
    buses = [bus(1, 3), bus(2, 1, 20, 5, vmin=vmin)]
    network = grid(
        buses, [gen(1, 5000, qmax=5000)], [line(1, 2, 0.2, rating), line(1, 2, 0.2, rating)]
    )
    result = vp.transfer(network, source="bus:1", sink="bus:2", model="ac")
    assert (result.limited_by, len(result.limiting_outage)) == (cause, 1)
    if (
        cause == "collapse"
    ):  # the nose of one line with Q = 0.05: P² + Q² = (V² − 2(rP + xQ))²/4|z|²
        p = (result.transfer_mw + 20) / 100
        assert (1.02**2 - 2 * (0.02 * p + 0.01)) ** 2 / 4 / 0.0404 == pytest.approx(
            p**2 + 0.0025, rel=2e-3
        )
        return
    for more, holds in ((0, True), (0.05, False)):
        solved = flows(to_matrices(network), result.transfer_mw + more, 1, 2, [0], solve=runpf)
        carried = np.hypot(*solved["branch"][1, 13:15])
        assert (solved["bus"][1, 7] > vmin - 2e-5 and carried < (rating or np.inf) + 2e-3) == holds


def test_validate_takes_the_plan_at_that_transfer(tmp_path):
    plan = vp.transfer("corridor", count=1, **CORRIDOR)
    checked = vp.validate("corridor", plan=plan, flows_only=True)
    assert checked.secure
    assert len(checked.states) == 1 + plan.outage_count
    assert checked.buses.load_mw[6] == pytest.approx(260 + plan.transfer_mw)
    for result in (plan, vp.transfer("corridor", sink="each")):
        assert result.plot("network").axes
        vp.report(result, out=tmp_path / "page.html", validation="none")
    assert "Hosting capacity" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"source": "area:1"}, "sink: a transfer needs both ends"),
        ({"source": "area:9", "sink": "system"}, "no bus is in area 9"),
        ({"source": "7", "sink": "system"}, "'7' is not an end"),
        ({"source": "bus:1,area:1", "sink": "system"}, "either new plant"),
        ({"source": "bus:1", "sink": "bus:1"}, "nothing would move"),
        ({"source": "each", "sink": "each"}, "only one end"),
        ({"source": "each", "sites": [4]}, "two named ends"),
    ],
)
def test_ends_that_do_not_fit(options, cause):
    with pytest.raises(vp.InputError, match=cause):
        vp.transfer("corridor", **options)
