"""Many load levels, and a gap that is a share of the saving."""

import numpy as np
import pytest
from test_invest import small

import vsrplan as vp
from vsrplan.studies.invest import levels


def spread(count, lowest, highest):
    scales = np.linspace(lowest, highest, count).tolist()
    return [
        {"name": f"l{at}", "load_scale": s, "hours": 8760 / count} for at, s in enumerate(scales)
    ]


@pytest.mark.parametrize(
    ("seed", "more"),
    [
        (0, {}),
        (1, {"count": 1}),
        (2, {"candidates": [2, 3], "outages": None, "outage_share": None}),
        (3, {"range": (-0.6, -0.2)}),
        (4, {"candidates": [2, 5], "sites": [3]}),
    ],
)
def test_level_by_level_agrees_with_one_milp(seed, more, monkeypatch):
    network, options = small(seed)
    options |= {"levels": spread(4, 0.6, 1.0), "device_annual_cost": 0.1, "jobs": 1} | more
    whole = vp.invest(network, method="milp", **options)
    finished = []
    choose = levels.ByLevel.choose
    monkeypatch.setattr(
        levels.ByLevel, "choose", lambda *given: finished.append(choose(*given)) or finished[-1]
    )
    result = vp.invest(network, **options)
    assert finished == [True]
    assert (result.status, result.sites) == ("optimal", whole.sites)
    assert result.total_cost == pytest.approx(whole.total_cost, rel=1e-6)
    assert result.installed_cost == pytest.approx(whole.installed_cost, rel=1e-6)
    assert result.bound <= whole.total_cost * (1 + 1e-9)
    savings = [[d["saving"] for d in r.to_dict()["new_devices"]] for r in (result, whole)]
    assert savings[0] == pytest.approx(savings[1], abs=1e-4)


def test_a_level_that_nothing_serves_is_infeasible():
    network, options = small(0)
    assert vp.invest(network, levels=spread(4, 0.6, 3), jobs=1, **options).status == "infeasible"


def test_24_levels_are_proven():
    result = vp.invest(
        "corridor", levels=spread(24, 0.6, 1.45), device_cost=1, jobs=1, time_limit=60
    )
    assert (result.status, result.sites) == ("optimal", [4, 5, 6, 7])
    assert result.total_cost == pytest.approx(127.89255, rel=1e-4)


@pytest.mark.parametrize(
    "how",
    [{}, {"method": "milp"}, {"levels": spread(4, 0.6, 1.3)}, {"secure": True, "outages": [2]}],
    ids=["benders", "milp", "levels", "secure"],
)
def test_a_saving_gap_replaces_the_gap(how):
    options = {"levels": spread(2, 1.0, 1.2), "device_cost": 1, "jobs": 1} | how
    best = vp.invest("corridor", gap=1e-7, **options)
    result = vp.invest("corridor", gap=0.5, saving_gap=0.01, **options)
    assert result.status == "optimal"
    assert result.gap_share_of_saving <= 0.01
    assert result.saving >= best.saving / 1.01 > 0
    assert result.bound <= best.total_cost * (1 + 1e-9)
