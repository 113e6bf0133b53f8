"""The table of controls, and kinds mixed in one linear program, against a power flow by hand."""

from itertools import product

import numpy as np
import pytest
from grids import bus, gen, grid, line

from vsrplan import controls
from vsrplan.controls.records import site_records
from vsrplan.dc.state import OptimalFlow
from vsrplan.grid.circuit import energise
from vsrplan.grid.devices import BANK, PHASE_SHIFTER, REACTOR, Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.plan import Bank, Line, Plan, Site
from vsrplan.run.clock import Deadline

X = np.array([0.1, 0.2, 0.3])
LOAD = 0.5
REACH = np.radians(2.0)
PLAN = Plan(
    lines=(Line(1, 2, 0.1, shift_range_deg=10, stage=2), Line(1, 2, 0.1)),
    sites=(Site(1, 0.1, 0.5),),
    banks=(Bank(2, 10, steps=2), Bank(2, -15, stage=2)),
)


def corridor(ratings=(40, 60, 60)):
    """Three lines in parallel."""
    lines = [line(1, 2, x, rating) for x, rating in zip(X, ratings, strict=True)]
    return grid([bus(1, 3, 0), bus(2, 1, 100 * LOAD)], [gen(1, 1000)], lines)


def loadability_by_hand(setting, shift, ratings):
    """With a reactor on the first line and a phase shifter on the second."""
    b = 1 / (X * [1 + setting, 1, 1])
    shifts = np.array([0, shift, 0])
    widest = min(rating / 100 / b[k] + shifts[k] for k, rating in enumerate(ratings) if rating)
    return b @ (widest - shifts) / LOAD


def mixed(low, high):
    reactor = Controls(np.array([0]), np.array([low]), np.array([high]))
    return Controls.phase_shifters(np.array([1]), np.array([REACH])).joined(reactor)


def test_a_plan_gives_the_controls_that_are_ready():
    assert PLAN.controls(corridor(), 1).kind.tolist() == [REACTOR, BANK]
    table = PLAN.controls(corridor())
    assert table.kind.tolist() == [REACTOR, PHASE_SHIFTER, BANK, BANK]
    assert table.place.tolist() == [1, 3, 1, 1]
    assert table.on([1]).kind.tolist() == [REACTOR]
    assert controls.fast(table).tolist() == [True, False, True, True]
    ranges = [(site["low"], site["high"]) for site in site_records(PLAN.network(corridor()), table)]
    assert np.allclose(ranges, [(0.1, 0.5), (-10, 10)])


def test_permitted_values_have_gaps_and_steps():
    table = PLAN.controls(corridor())
    wanted = np.array([0.04, 0.1, 0.13, -0.1])
    assert table.permits(wanted).tolist() == [False, True, False, False]
    assert table.nearest(wanted) == pytest.approx([0, 0.1, 0.1, -0.15])
    assert table.permits(table.nearest(wanted)).all()


def test_banks_at_one_bus_add_up():
    table = PLAN.controls(corridor())
    assert np.allclose(controls.ranges(table, "susceptance", 2), [[0, -0.15], [0, 0.2]])
    assert controls.steps(table, "susceptance")[1] == pytest.approx(
        [-0.15, -0.05, 0, 0.05, 0.1, 0.2]
    )
    assert controls.steps(table, "shift") == {}


@pytest.mark.parametrize("ratings", [(40, 60, 60), (0, 30, 15), (90, 0, 10)])
@pytest.mark.parametrize("span", [(0.0, 0.5), (0.2, 0.5), (-0.5, -0.2)])
def test_a_reactor_and_a_phase_shifter_together_match_brute_force(ratings, span):
    state = OptimalFlow(energise(corridor(ratings)), Goal.LOADABILITY, mixed(*span))
    outcome = state.tidied(state.exact(Deadline.after(20)), Deadline.after(20))
    trials = product([0, *np.linspace(*span, 31)], np.linspace(-REACH, REACH, 201))
    best = max(loadability_by_hand(setting, shift, ratings) for setting, shift in trials)
    assert best - 1e-9 <= -outcome.objective <= best * 1.01
    point = state.point(outcome)
    assert not point.violations()
    by_hand = loadability_by_hand(point.setting[0], point.circuit.shift[1], ratings)
    assert by_hand == pytest.approx(-outcome.objective)


def test_a_candidate_phase_shifter_acts_only_where_it_is_placed():
    state = OptimalFlow(energise(corridor()), Goal.LOADABILITY, candidates=mixed(0, 0.5))
    for placed, shift in ((0, 0), (1, -REACH)):
        state.place([placed, 0])
        expected = loadability_by_hand(0, shift, (40, 60, 60))
        assert -state.exact(Deadline.after(20)).objective == pytest.approx(expected)


def test_each_kind_promises_by_its_own_quantity():
    state = OptimalFlow(energise(corridor()), Goal.LOADABILITY)
    slopes = state.network.slopes(state.relax(Deadline.after(20)))
    plain = loadability_by_hand(0, 0, (40, 60, 60))
    gains = [loadability_by_hand(*move, (40, 60, 60)) - plain for move in ((0, -REACH), (0.1, 0))]
    assert controls.promise(mixed(0, 0.1), slopes) == pytest.approx(gains)
