"""The worst-state objective, whose states enter the master only as they prove to matter."""

import os
import signal

import pytest
from brute import best_sites, best_state
from grids import bus, gen, grid, line, random_grid
from peers import pypower_case

import vsrplan as vp
from vsrplan.methods.siting.exact import Decomposition

CANDIDATES = [1, 2, 5, 6, 8, 10]
OUTAGES = list(range(1, 11))


def worst_of_all(seed, span, **options):
    return vp.allocate(
        random_grid(seed),
        objective="worst",
        candidates=CANDIDATES,
        outages=OUTAGES,
        range=span,
        gap=1e-7,
        **options,
    )


@pytest.fixture
def entered(monkeypatch):
    """The states that joined the first one in the master."""
    states = []
    enter = Decomposition._enter

    def noting(self, at):
        states.append(at)
        enter(self, at)

    monkeypatch.setattr(Decomposition, "_enter", noting)
    return states


@pytest.mark.parametrize(("seed", "span"), [(1, (-0.5, 0.3)), (11, (-0.8, 0.9))])
def test_a_sweep_agrees_with_brute_force_where_the_worst_state_changes(seed, span, entered):
    result = worst_of_all(seed, span, sweep=[1, 2])
    case = pypower_case(random_grid(seed))
    outages = [(k - 1,) for k in OUTAGES]
    candidates = [k - 1 for k in CANDIDATES]
    expected = [best_sites(case, outages, candidates, n, span, "worst") for n in (1, 2)]
    assert set(result.sweep.status) == {"optimal"}
    assert result.sweep.objective.tolist() == pytest.approx(expected, rel=1e-6)
    assert result.sweep.bound.tolist() == pytest.approx(expected, rel=1e-6)
    assert 0 < len(entered) < len(OUTAGES) / 2
    assert [s["status"] for s in result.to_dict()["states"]] == ["optimal"] * (len(OUTAGES) + 1)


def test_two_states_that_each_need_a_device_to_be_served_at_all():
    """Each unit must send 100 MW, which overloads its weak line once a strong one is lost."""
    network = grid(
        [bus(1, 3), bus(2, 2), bus(3, 1, 200)],
        [gen(1, 300, pmin=100), gen(2, 300, pmin=100)],
        [line(start, 3, x=0.1, rating=rating) for start in (1, 2) for rating in (45, 100, 100)],
        prices=[10, 20],
    )
    span = (0, 0.3)
    options = {"objective": "worst", "candidates": "all", "outages": [2, 5], "range": span}
    result = vp.allocate(network, sweep=[1, 2], **options)
    expected = best_sites(pypower_case(network), [(1,), (4,)], range(6), 2, span, "worst")
    assert result.sweep.status.tolist() == ["infeasible", "optimal"]
    assert result.sites == [1, 4]
    assert result.objective == pytest.approx(expected, rel=1e-6)


def test_a_search_that_is_stopped_claims_no_more_than_every_state_allows(monkeypatch):
    seed = 11
    span = (-0.8, 0.9)
    best = worst_of_all(seed, span, count=2).objective
    monkeypatch.setattr(Decomposition, "_enter", lambda *_: os.kill(os.getpid(), signal.SIGINT))
    result = worst_of_all(seed, span, count=2)
    case = pypower_case(random_grid(seed))
    sites = [k - 1 for k in result.sites]
    outages = [(), *((k - 1,) for k in OUTAGES)]
    reached = -max(best_state(case, out, sites, span, "loadability") for out in outages)
    assert result.status == "time_limit"
    assert result.objective == pytest.approx(reached, rel=1e-6)
    assert result.bound > best
