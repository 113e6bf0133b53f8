"""`invest` with profiles, against every choice of devices in every hour."""

from itertools import product

import numpy as np
import pytest
from brute_secure import secure, whole_outages
from grids import bus, gen, grid, line

import vsrplan as vp
from vsrplan.io.matrices import to_matrices
from vsrplan.methods.year import candidates, sizing
from vsrplan.report.summary import headline

RNG = np.random.default_rng(3)
LOADS = RNG.uniform(110, 200, 4).round(1)
WIND = RNG.uniform(90, 220, 4).round(1)
BRANCHES = [2, 4]
PRICE = 500.0  # of overloads
KV = 1.5
KINDS = {
    "sssc": {"voltage_kv": KV, "modules": 2},
    "reactor": {"range": (0, 0.3)},
    "phase_shifter": {"shift_range": 1.5},
}


def ring(load=200.0, wind=250.0):
    buses = [bus(1, 3), bus(2, 2), bus(3, 1, 0.6 * load, 0.1 * load), bus(4, 1, 0.4 * load)]
    ends = [(1, 2, 0.1, 120), (1, 3, 0.08, 70), (2, 3, 0.15, 120), (1, 4, 0.1, 60), (3, 4, 0.1, 80)]
    return grid(buses, [gen(1, wind), gen(2, 200)], [line(*each) for each in ends], [5, 50])


def profiles(folder, loads=LOADS, wind=WIND):
    files = {"load_profile": folder / "load.csv", "generation_profile": folder / "wind.csv"}
    for file, values in zip(files.values(), (loads, wind), strict=True):
        file.write_text("\n".join(["1", *map(str, values)]) + "\n")
    return files


def invest(files, kind="sssc", **more):
    options = {"candidates": BRANCHES, "device_annual_cost": 0.3, "gap": 1e-7, "jobs": 1}
    return vp.invest(ring(), **files, device=kind, **KINDS[kind], **options | more, time_limit=60)


def brute(kind, modules, outages=True, price=PRICE):
    """M$ a year of operation."""
    there = {row - 1: n for row, n in zip(BRANCHES, modules, strict=True) if n}
    devices = {
        "sssc": {"sssc": {k: n * KV * 3**0.5 / 138 for k, n in there.items()}},
        "reactor": {"sites": list(there), "span": (0, 0.3)},
        "phase_shifter": {"shifters": dict.fromkeys(there, np.radians(1.5))},
    }[kind]
    cases = [to_matrices(ring(*hour)) for hour in zip(LOADS, WIND, strict=True)]
    lost = whole_outages(cases[0]) if outages else []
    costs = [secure(case, lost, "cost", factor=1.3, price=price, **devices) for case in cases]
    return np.mean(costs) * 8760 / 1e6


SECURE = {"secure": True, "emergency_factor": 1.3, "overload_cost": PRICE}


@pytest.mark.parametrize(("kind", "outages"), [*product(KINDS, [True]), ("sssc", False)])
def test_the_choice_is_the_best_of_all(tmp_path, kind, outages):
    choices = product(range(KINDS[kind].get("modules", 1) + 1), repeat=2)
    costs = {each: brute(kind, each, outages, PRICE if outages else None) for each in choices}
    best = min(costs, key=lambda each: costs[each] + 0.3 * sum(each))
    found = invest(profiles(tmp_path), kind, **(SECURE if outages else {})).to_dict()
    assert any(best)
    assert found["status"] == "optimal"
    assert found["total_cost"] == pytest.approx(costs[best] + 0.3 * sum(best), rel=1e-6)
    assert found["bound"] == pytest.approx(found["total_cost"], rel=1e-6)
    assert found["baseline_cost"] == pytest.approx(costs[0, 0], rel=1e-6)
    assert any("multiplied by 2190" in warning for warning in found["warnings"])
    for site in found["new_devices"]:
        at = BRANCHES.index(site["branch"])
        assert site.get("modules", 1) == best[at]
        without = costs[(*best[:at], 0, *best[at + 1 :])]
        assert site["saving"] == pytest.approx(without - costs[best], abs=1e-5)


def test_a_sample_leads_to_the_cost_of_every_hour(tmp_path, monkeypatch):
    rng = np.random.default_rng(1)
    files = profiles(tmp_path, rng.uniform(110, 200, 30), rng.uniform(90, 220, 30))
    whole = invest(files, **SECURE)
    monkeypatch.setattr(sizing, "SAMPLE_HOURS", 5)
    sampled = invest(files, **SECURE)
    assert sampled.status == "optimal"
    assert sampled.total_cost == pytest.approx(whole.total_cost, rel=1e-7)


def test_an_unservable_hour_is_named_first_and_left_out(tmp_path):
    served = invest(profiles(tmp_path), device_annual_cost=1e3)
    found = invest(profiles(tmp_path, [*LOADS, 900], [*WIND, 100]), device_annual_cost=1e3)
    assert found.to_dict()["unservable_hours"] == ["hour 5"]
    assert found.total_cost == pytest.approx(served.total_cost * 4 / 5)
    assert "hour 5" in headline(found.to_dict()).split(". ")[0]


def test_a_checkpoint_spares_every_pass_and_knows_its_profiles(tmp_path, monkeypatch):
    files = profiles(tmp_path) | {"checkpoint": tmp_path / "run.npz"}
    first = invest(files, **SECURE)
    monkeypatch.delattr(sizing, "run_pass")
    assert invest(files, **SECURE).total_cost == pytest.approx(first.total_cost)
    profiles(tmp_path, LOADS + 1)
    with pytest.raises(vp.InputError, match="another study"):
        invest(files, **SECURE)


def test_levels_and_profiles_exclude_each_other(tmp_path):
    with pytest.raises(vp.InputError, match="levels"):
        invest(profiles(tmp_path), levels=[{"load_scale": 1, "hours": 8760}])


def test_an_edit_holds_and_kinds_are_compared(tmp_path):
    def forbid(model):
        model.site[2].fix(0)

    files = profiles(tmp_path)
    assert 2 not in invest(files, edit_model=forbid).sites
    rows = invest(files, compare=True, shift_range=1.5).to_dict()["comparison"]
    totals = {row["kind"]: row["objective"] for row in rows}
    assert totals["phase_shifter"] == pytest.approx(invest(files, "phase_shifter").total_cost)


def test_the_hardest_hours_are_judged_without_the_files(tmp_path):
    files = profiles(tmp_path)
    plan = invest(files, **SECURE)
    for file in files.values():
        file.unlink()
    found = vp.validate(ring(), plan=plan, jobs=1, time_limit=60).to_dict()
    hours = {hour["hour"]: hour["reasons"] for hour in found["chosen_hours"]}
    assert "greatest load" in hours[LOADS.argmax() + 1]
    assert "greatest load" in headline(found)
    assert found["secure"]
    assert len(found["states"]) == 6 * len(hours)
    for state in found["states"][::6]:
        at = int(state["name"].split(",")[0].removeprefix("hour ")) - 1
        assert sum(state["dispatch_mw"]) == pytest.approx(LOADS[at], rel=0.03)
        assert state["dispatch_mw"][0] <= WIND[at] + 1e-3
    vp.report(plan, case=ring(), out=tmp_path / "plan.html")
    assert "Only the hardest hours" in (tmp_path / "plan.html").read_text()


def test_default_candidates_are_the_congested_lines(tmp_path, monkeypatch):
    files = profiles(tmp_path)
    congested = vp.simulate(ring(), **files, jobs=1).binding_pairs["branch"]
    monkeypatch.setattr(candidates, "SHORTLIST", 3)
    found = invest(files, candidates=None)
    assert len(found.candidates) == 3
    assert set() < set(congested) <= set(found.candidates)


def test_a_simulation_is_judged_at_its_hours_own_ratings(tmp_path):
    (tmp_path / "rating.csv").write_text("2\n70\n70\n55\n70\n")
    files = profiles(tmp_path) | {"rating_profile": tmp_path / "rating.csv"}
    found = vp.validate(ring(), plan=vp.simulate(ring(), **files, jobs=1), jobs=1).to_dict()
    assert found["state"] == "hour 3, base"
    assert found["branches"][1]["rating_mva"] == pytest.approx(55)


@pytest.mark.parametrize("kind", ["sssc", "reactor"])
def test_a_saving_needs_only_the_hours_in_which_the_device_acts(tmp_path, monkeypatch, kind):
    files = profiles(tmp_path, [*LOADS, 40, 50], [*WIND, 60, 60])  # no limit binds in the last two
    solved = []
    run_pass = sizing.run_pass

    def counted(workers, offered, built, hours, deadline):
        solved.append(len(hours))
        return run_pass(workers, offered, built, hours, deadline)

    monkeypatch.setattr(sizing, "run_pass", counted)
    monkeypatch.setattr(sizing.YearSearch, "_known", lambda *_: None)
    found = invest(files, kind, device_annual_cost=0.01, **SECURE).to_dict()
    best = [0, 0]
    for site in found["new_devices"]:
        best[BRANCHES.index(site["branch"])] = site.get("modules", 1)
    assert any(best)
    assert solved[-1] <= len(LOADS)
    for site in found["new_devices"]:
        without = [0 if row == site["branch"] else n for row, n in zip(BRANCHES, best, strict=True)]
        saving = (brute(kind, without) - brute(kind, best)) * 4 / 6
        assert site["saving"] == pytest.approx(saving, abs=1e-5)
