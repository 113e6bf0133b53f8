"""expand --secure, against brute force with every outage written out, and against PYPOWER."""

import os
from collections import Counter
from itertools import product
from unittest import mock

import numpy as np
import pytest
from brute import modes
from brute_plans import YEAR, Lp, scaled
from grids import bus, gen, grid, line
from peers import QUIET, confirm_ac, pypower_case
from pypower.api import rundcpf
from test_plans_at_random import line_entries, pick, random_draw, random_wire

import vsrplan as vp
from vsrplan.io.matrices import from_matrices, to_matrices

EXAMPLES = int(os.environ.get("VSRPLAN_EXAMPLES", "24"))
ALL_YEAR = [{"load_scale": 1, "hours": 8760}]
BASE = (None, None)
STEERED = 2  # the branch that may take a device


def operating_cost(draw, wires, outages, settings, overload_price, skipped=(), priced=True):
    """In $/h, from one LP in MW and radians. `settings` has a device's mode for each state."""
    lp = Lp()
    shed_price = (draw.shed_price or 0) * priced
    shed = [lp.variable(0, mw * bool(draw.shed_price), shed_price) for mw in draw.loads]
    shifts = {
        k: lp.variable(*np.radians([wire.shift - wire.turn, wire.shift + wire.turn]))
        for k, wire in wires.items()
    }
    before = []
    for (lost, stopped), mode in zip([BASE, *outages], settings, strict=True):
        is_base = (lost, stopped) == BASE
        angle = [lp.variable() for _ in draw.loads]
        balance = [[(column, 1)] for column in shed]
        for unit, (at, least, most, price) in enumerate(draw.units):
            if unit == stopped:
                continue
            limits = (draw.fixed[unit],) * 2 if unit in draw.fixed else (least, most)
            output = lp.variable(*limits, price * is_base * priced)
            balance[at - 1].append((output, 1))
            if is_base:
                before.append(output)
                continue
            ramp = (draw.ramp or 0) * most * (unit in draw.movable)
            rise = None if stopped is not None and unit in draw.movable else ramp
            lp.equal.append(([(output, 1), (before[unit], -1), (lp.variable(-ramp, rise), -1)], 0))
        for k, wire in wires.items():
            if k == lost:
                continue
            flow = lp.variable()
            balance[wire.start - 1].append((flow, -1))
            balance[wire.end - 1].append((flow, 1))
            if wire.rating and ((lost, stopped), k) not in skipped:
                excess = lp.variable(0, None if overload_price else 0, overload_price or 0)
                rating = wire.rating * (1 if is_base else draw.factor)
                lp.below += [([(flow, sign), (excess, -1)], rating) for sign in (1, -1)]
            across = [(angle[wire.start - 1], 1), (angle[wire.end - 1], -1), (shifts[k], -1)]
            sign, low, high = mode if k == STEERED else (0, 0, 0)
            under, over = ([*across, (flow, -wire.x / 100 * (1 + s))] for s in (low, high))
            if sign:
                lp.below += [
                    (scaled(over, sign), 0),
                    (scaled(under, -sign), 0),
                    ([(flow, -sign)], 0),
                ]
            else:
                lp.equal.append((under, 0))
        lp.equal += zip(balance, draw.loads, strict=True)
    return lp.least()


def plans(draw):
    """Each one's cost, its circuits by their rows among all candidates, and its device's modes."""
    first = len(draw.wires) + np.cumsum([0, *(wire.circuits for wire in draw.new)])
    for counts in product(*(range(wire.circuits + 1) for wire in draw.new)):
        new = {first[at] + n: draw.new[at] for at, count in enumerate(counts) for n in range(count)}
        wires = dict(enumerate(draw.wires)) | new
        spent = sum(wire.cost for wire in new.values())
        yield spent, wires, [(0, 0, 0)]
        if draw.candidates:
            yield spent + draw.device_cost, wires, modes(*draw.span)


def cheapest(draw, overload_price, skipped=(), priced=True):
    """In M$; or, if nothing else is `priced`, the overloads' price in $/h."""
    best = np.inf
    for spent, wires, ways in plans(draw):
        outages = [*draw.outages]
        if not draw.candidates:  # no branch of these grids splits them once all is built
            outages += [(k, None) for k in wires if (k, None) not in outages]
        for settings in product(ways, repeat=len(outages) + 1):
            cost = operating_cost(draw, wires, outages, settings, overload_price, skipped, priced)
            best = min(best, spent + cost * YEAR if priced else cost)
    return best


def random_study(seed):
    """Bus 4 has one line or none. With a device only a few outages are named, for brute force."""
    rng = np.random.default_rng(seed)
    draw = random_draw(rng, [(1, 2), (2, 3), (1, 3), (3, 4)][: pick(rng, 3, 4, 4)], 2)
    draw.new = [random_wire(rng, pair, 0) for pair in ((1, 4), pick(rng, (1, 3), (2, 4)))]
    for wire in (*draw.wires, *draw.new):
        wire.least = wire.most = None
        wire.cost = rng.uniform(0.5, 6)
        wire.rating = wire.rating and wire.rating * pick(rng, 1, 1.4)
    draw.new[0].circuits = 2
    draw.new[1].turn = pick(rng, 0, 4)
    draw.candidates = pick(rng, [], [STEERED])
    draw.count = None
    draw.shed_price = pick(rng, None, None, 300)
    options = draw.options() | {"secure": True, "levels": ALL_YEAR, "device_cost": draw.device_cost}
    options["lines"] = line_entries(draw, None)
    if draw.candidates:
        options["new_outages"] = False
        options["outages"] = options["outages"] or "none"
    else:
        options["outages"] += ["all"]
    return draw, options


def near(cost):
    return pytest.approx(cost, rel=2e-5, abs=2e-3) if np.isfinite(cost) else None


def pairs(excesses):
    def row(rows):
        return rows[0] - 1 if rows else None

    return {((row(e["outage"]), row(e["generator_outage"])), e["branch"] - 1) for e in excesses}


@pytest.mark.parametrize("overload_price", [None, 40])
@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_against_brute_force(seed, overload_price):
    draw, options = random_study(seed)
    options["overload_cost"] = overload_price
    best = cheapest(draw, overload_price)
    status = "optimal" if np.isfinite(best) else "infeasible"
    for method, explicit_up_to in (("exact", 60), ("exact", 0), ("whole", 60 * (seed % 2))):
        with mock.patch("vsrplan.dc.equipped.EXPLICIT_UP_TO", explicit_up_to):
            result = vp.expand(draw.network(), method=method, **options)
        assert (result.status, result.total_cost) == (status, near(best))
        assert not any("no prices" in warning for warning in result.warnings)
    quick = vp.expand(draw.network(), method="zhang", **options)
    assert quick.status == ("feasible" if np.isfinite(best) else "infeasible")
    assert np.isinf(best) or quick.total_cost >= best * (1 - 1e-5)

    insecure = result.to_dict()["insecure"]
    if np.isfinite(best):
        assert not insecure
    elif np.isfinite(least := cheapest(draw, 1, priced=False)):
        assert sum(excess["excess_mw"] for excess in insecure) == near(least)
        rest = vp.expand(draw.network(), method=method, skip_insecure=True, **options)
        assert rest.insecure_skipped
        assert rest.total_cost == near(cheapest(draw, None, pairs(insecure)))
    else:
        assert not insecure or "imbalance" in {excess["kind"] for excess in insecure}


def built_grid(case, data, stage=1):
    fields = to_matrices(vp.read_case(case))
    new = [
        line(
            *(n[key] for key in ("from_bus", "to_bus", "x_pu", "rating_mw", "r_pu", "b_pu")),
            status=int(n["stage"] <= stage),
        )
        for n in data["lines"]
    ]
    fields["branch"] = np.vstack([fields["branch"], *new])
    return from_matrices(fields, "built", "built")


def confirm(case, result, load_by_stage=(1,)):
    """PYPOWER's flow after every branch outage, from the base dispatch and the table of moves."""
    data = result.to_dict()
    bases = [s for s in data["states"] if not s["outage"] and not s["generator_outage"]]
    for base, factor in zip(bases, load_by_stage, strict=True):
        network = built_grid(case, data, base["stage"])
        for lost in set(np.flatnonzero(network.closed) + 1) - set(data["splitting_outages"]):
            peer = pypower_case(network)
            peer["bus"][:, 2] *= factor
            peer["gen"][:, 1] = base["dispatch_mw"]
            name = base["name"].replace("base", f"{lost} out")
            moves = [move for move in data["device_moves"] if move["state"] == name]
            for branch, setting in {
                d["branch"]: d["setting"] for d in base["devices"] + moves
            }.items():
                peer["branch"][branch - 1, 3] *= 1 + setting
            peer["branch"][lost - 1, 10] = 0
            solved = rundcpf(peer, QUIET)[0]
            np.testing.assert_allclose(solved["gen"][:, 1], base["dispatch_mw"], atol=1e-3)
            flow, rating = solved["branch"][:, 13], solved["branch"][:, 5]
            assert np.all((rating == 0) | (np.abs(flow) <= rating + 1e-3))


def two_areas(dear_mw=200):
    """Two circuits of 100 MW bring cheap power to 150 MW of load; bus 3 hangs on one line."""
    buses = [bus(1, 3), bus(2, 2, 140, 20), bus(3, 1, 10, 2)]
    branches = [line(1, 2, 0.1, 100), line(1, 2, 0.1, 100), line(2, 3, 0.1, 50)]
    return grid(buses, [gen(1, 300), gen(2, dear_mw)], branches, [10, 50])


def circuit(start=1, end=2, cost=30, **more):
    return {"from_bus": start, "to_bus": end, "x_pu": 0.1, "rating_mw": 100, "cost": cost, **more}


def study(network, *lines, **options):
    return vp.expand(network, lines=list(lines), **{"secure": True, "levels": ALL_YEAR} | options)


def test_one_dispatch_costs_more_and_names_what_binds():
    free = study(two_areas(), circuit(), secure=False, outages="all")
    assert free.total_cost == pytest.approx(1500 * YEAR)
    assert "Each outage has its own dispatch" in str(free)

    result = study(two_areas(), circuit())
    assert result.total_cost == pytest.approx((100 * 10 + 50 * 50) * YEAR)
    assert (len(result.lines), result.outage_count, result.splitting_outages) == (0, 2, [3])
    binding = result.to_dict()["binding"]
    assert {(*pair["outage"], pair["branch"]) for pair in binding} <= {(1, 2), (2, 1)}
    assert sum(pair["multiplier"] for pair in binding) == pytest.approx(50 - 10)
    assert "one dispatch survives 2 outages" in str(result)
    assert "Not studied: 1 outage that splits the grid: 2-3 (row 3)" in str(result)
    confirm(two_areas(), result)


def test_a_branch_that_a_candidate_could_back_up_is_an_outage():
    result = study(two_areas(), circuit(2, 3, cost=2))
    assert (result.line_cost, result.outage_count, result.splitting_outages) == (2, 4, [])
    confirm(two_areas(), result)


def test_a_new_circuit_that_splits_the_grid_is_named_by_its_row_in_the_plan():
    branches = [line(1, 2, 0.1, 100), line(1, 2, 0.1, 100)]
    network = grid([bus(1, 3), bus(2, 1, 40), bus(3, 1, 10)], [gen(1, 300)], branches, [10])
    result = study(network, circuit(), circuit(2, 3, cost=2))
    assert (result.line_cost, result.outage_count, result.splitting_outages) == (2, 2, [3])


def test_overloads_are_charged_for_the_hours_of_their_base_state():
    levels = [
        {"name": "peak", "load_scale": 1, "hours": 1000},
        {"name": "low", "load_scale": 0.5, "hours": 7760},
    ]
    result = study(two_areas(), circuit(), overload_cost=15, levels=levels)
    found = {(e["state"], e["branch"]): e["excess_mw"] for e in result.to_dict()["overloads"]}
    assert found == pytest.approx({("peak, 1 out", 2): 50, ("peak, 2 out", 1): 50})
    assert result.overload_charge == pytest.approx(100 * 15 * 1000e-6)
    assert result.total_cost == pytest.approx(result.operating_cost + result.overload_charge)
    assert "OVERLOADED AT A PRICE" in str(result)


def test_insecure_pairs_are_listed_or_skipped(tmp_path):
    weak = two_areas(dear_mw=20)
    idle = circuit(2, 3, cost=2)
    result = study(weak, idle)
    assert (result.status, result.total_cost) == ("infeasible", None)
    found = {(*e["outage"], e["branch"]): e["excess_mw"] for e in result.to_dict()["insecure"]}
    assert found == pytest.approx({(1, 2): 30, (2, 1): 30})
    assert "--skip-insecure" in str(result)

    rest = study(weak, idle, skip_insecure=True)
    assert rest.total_cost == pytest.approx(2 + 1500 * YEAR)
    assert "INSECURE AND LEFT OUT: 2 limits" in str(rest)
    for answer in (result, rest):
        answer.save(tmp_path / "result.json")
        assert str(vp.read_result(tmp_path / "result.json")) == str(answer)


def test_load_is_shed_in_the_base_state_alone():
    result = study(two_areas(dear_mw=20), circuit(cost=1000), shed_cost=200)
    assert list(result.states.shed_mw) == pytest.approx([30, 30, 30])
    assert result.shed_cost == pytest.approx(30 * 200 * YEAR)


def test_a_lost_unit_is_made_up_or_named():
    result = study(two_areas(), circuit(), outages=["gen:1"])
    assert np.array(list(result.states.dispatch_mw)) == pytest.approx(
        np.array([[150, 0], [0, 150]])
    )
    (lack,) = study(two_areas(140), circuit(), outages=["gen:1"]).to_dict()["insecure"]
    assert (lack["kind"], lack["generator_outage"]) == ("imbalance", [1])
    assert lack["excess_mw"] == pytest.approx(10)


def test_a_unit_that_a_named_outage_strands_is_lost_with_it():
    buses = [bus(1, 2), bus(2, 3, 80), bus(3, 1, 5)]
    branches = [line(1, 2, 0.1, 100), line(2, 3, 0.1), line(2, 3, 0.1)]
    network = grid(buses, [gen(1, 100), gen(2, 100)], branches, [10, 50])
    result = study(network, circuit(2, 3), outages=["1"])
    assert np.array(list(result.states.dispatch_mw)) == pytest.approx(np.array([[85, 0], [0, 85]]))


def test_a_device_moves_after_an_outage():
    branches = [line(1, 2, 0.1, 100), line(1, 2, 0.1, 100), line(1, 2, 0.1, 60)]
    network = grid([bus(1, 3), bus(2, 2, 150)], [gen(1, 300), gen(2, 200)], branches, [10, 50])
    result = study(network, circuit(), candidates=[3], range=(0, 0.8), device_cost=1)
    assert (result.sites, result.total_cost) == ([3], pytest.approx(1 + 1500 * YEAR))
    confirm(network, result)


@pytest.mark.parametrize("method", ["exact", "zhang"])
def test_stages_count_branches_as_the_finished_plan_does(method):
    lines = [circuit(cost=9, rating_mw=300), circuit(cost=1, circuits=1, x_pu=0.11)]
    network = two_areas(dear_mw=0)
    stages = [{"load_scale": 1, "years": 5}, {"load_scale": 1.8, "years": 5}]
    result = study(network, *lines, method=method, stages=stages)
    assert list(result.lines.stage) == [2, 1]
    confirm(network, result, (1, 1.8))
    first = [s["outage"] for s in result.to_dict()["states"] if s["stage"] == 1]
    assert first == [[], [1], [2], [5]]


def test_so_do_the_stages_of_zhangs_method_without_one_dispatch():
    lines = [circuit(cost=9, rating_mw=300), circuit(cost=1, circuits=1, x_pu=0.11)]
    stages = [{"load_scale": 1, "years": 5}, {"load_scale": 1.8, "years": 5}]
    options = {"method": "zhang", "stages": stages, "outages": "all"}
    result = vp.expand(two_areas(dear_mw=0), lines=lines, **options)
    assert list(result.lines.stage) == [2, 1]
    first = [s["outage"] for s in result.to_dict()["states"] if s["stage"] == 1]
    assert first == [[], [1], [2], [5]]


def test_garver():
    result = vp.expand("garver6_redispatch", secure=True, time_limit=60)
    assert result.status == "optimal"
    confirm("garver6_grid", result)


def test_one_dispatch_holds_in_ac():
    network = two_areas()
    result = study(network, circuit(r_pu=0.01), model="ac", time_limit=60)
    assert result.ac_secure
    data = result.to_dict()
    base, *outages = data["states"]
    assert Counter(len(state["outage"]) for state in outages) == {1: result.outage_count}
    for state in data["states"]:
        confirm_ac(built_grid(network, data), state)
        assert state["dispatch_mw"][1] == pytest.approx(base["dispatch_mw"][1], abs=1e-3)


@pytest.mark.parametrize("option", [{"overload_cost": 10}, {"skip_insecure": True}])
def test_ac_keeps_every_rating(option):
    with pytest.raises(vp.InputError, match="ac keeps every rating"):
        study(two_areas(), circuit(), model="ac", **option)


def test_a_dc_line_keeps_its_power():
    link = [[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 80, -10, 10, -10, 10, 0, 0]]
    branches = [line(1, 2, 0.1, 100), line(1, 2, 0.1, 100)]
    buses = [bus(1, 3), bus(2, 2, 200)]
    network = grid(buses, [gen(1, 300), gen(2, 200)], branches, [10, 50], dcline=link)
    dispatch = np.array(list(study(network, circuit()).states.dispatch_mw))
    assert dispatch == pytest.approx(np.tile([180, 20, -80, 80], (3, 1)))


def test_with_nothing_worth_building_it_is_the_secure_dispatch():
    """Through shift factors, and with more outages than could each take a share of the hours."""
    case = "pglib_opf_case118_ieee"
    options = {"secure": True, "overload_cost": 100, "time_limit": 120}
    result = vp.expand(case, lines=[circuit(cost=1e4)], levels=ALL_YEAR, jobs=1, **options)
    operated = vp.dispatch(case, **options)
    assert (result.status, result.outage_count) == ("optimal", 177)
    assert result.total_cost == pytest.approx(operated.total_cost * YEAR, rel=1e-6)
    assert result.splitting_outages == operated.splitting_outages
    assert len(result.binding)
