"""The proven greatest transfer with devices, the sites that give it, and its check."""

from dataclasses import dataclass, field, replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.controls import promise
from vsrplan.dc.flow import TOLERANCE, DcPoint
from vsrplan.dc.state import EXACT_GAP
from vsrplan.dc.transfer.devices import Setting, TransferProgram
from vsrplan.dc.transfer.limits import Limit, Limits
from vsrplan.dc.transfer.states import NO_FACTOR, TransferStates, with_interfaces
from vsrplan.grid.devices import NO_CONTROLS, Controls
from vsrplan.grid.security import INTACT
from vsrplan.grid.site_rules import SiteRules
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import Status
from vsrplan.solve.tree import Tree

OWN_NODES = 2000  # before the MILP solver takes over
SHORTLIST = 20  # branches
SHORTLIST_ROUNDS = 8
SAME = 1e-7  # per unit of transfer
CLOSING_SECONDS = 30  # past the time limit, to work out the settings of the sites found


@dataclass(frozen=True, eq=False)
class BestTransfer:
    """In per unit. Without `points` there is no answer."""

    status: Status
    amount: float = -np.inf
    bound: float = np.inf
    devices: Controls = NO_CONTROLS
    binding: list[Limit] = field(default_factory=list)
    # The base state first; then each outage that binds, or after which a device must move.
    points: dict[Outage, DcPoint] = field(default_factory=dict)
    candidates: Controls = NO_CONTROLS  # that the bound holds for
    hardest: dict[Outage, DcPoint] = field(default_factory=dict)  # others that load a device most


def _searched(
    model: TransferProgram, solver: Solver, deadline: Deadline
) -> Tree[dict[Outage, Setting]]:
    tree = Tree(model, solver.gap, deadline)
    if solver.name == "highs":
        tree.search(OWN_NODES)
    if not tree.finished:
        if model.program.integer:
            tree.search_by_milp(solver)
        else:
            tree.search(np.inf)
    return tree


def with_devices(
    states: TransferStates, limits: Limits, devices: Controls, solver: Solver, deadline: Deadline
) -> BestTransfer:
    model = TransferProgram(states, limits, devices, SiteRules(NO_CONTROLS))
    tree = _searched(model, replace(solver, gap=min(solver.gap, EXACT_GAP)), deadline)
    if tree.best is None:
        return BestTransfer(tree.status)
    amount = -tree.objective
    if amount >= model.ceiling - SAME and np.isinf(states.transfer.most):
        return BestTransfer("unbounded")
    binding = model.binding(tree.best.outcome)
    points, hardest = _points(
        states, model, tree.best.plan, amount, {limit.outage for limit in binding}
    )
    status = tree.status if all(holds(states, *pair) for pair in points.items()) else "failed"
    return BestTransfer(
        status,
        amount,
        -tree.bound,
        devices,
        binding,
        {} if status == "failed" else points,
        hardest=hardest,
    )


def best_sites(
    states: TransferStates,
    limits: Limits,
    installed: Controls,
    rules: SiteRules,
    solver: Solver,
    deadline: Deadline,
) -> BestTransfer:
    model = TransferProgram(states, limits, installed, rules)
    tree = _searched(model, solver, deadline)
    built = np.zeros(len(rules.candidates))
    if tree.best is not None:
        built = np.round(tree.best.outcome.x[model.decisions])
    closing = deadline.at_least(CLOSING_SECONDS)

    def answer(keys: frozenset[int]) -> BestTransfer:
        devices = installed.joined(rules.candidates.on(keys).merged())
        return with_devices(states, limits, devices, solver, closing)

    keys = rules.keys(built)
    best = answer(keys)
    for key in sorted(keys, reverse=True):  # the tree has no reason to leave an idle module out
        if rules.permits(keys - {key}) and not deadline.passed:
            fewer = answer(keys - {key})
            if fewer.points and fewer.amount >= best.amount - SAME:
                keys -= {key}
                best = fewer
    status = tree.status if best.points else best.status
    return replace(
        best, status=status, bound=max(-tree.bound, best.amount), candidates=rules.candidates
    )


def shortlisted(states: TransferStates, limits: Limits, candidates: Controls) -> Controls:
    """The branches whose devices would relieve the first few limits most."""
    branches = np.unique(candidates.branch)
    if len(branches) <= SHORTLIST:
        return candidates
    worth = np.zeros(len(states.flow))
    first = limits.reached[0].transfer if limits.reached else 0.0
    for rank, limit in enumerate(limits.reached[:SHORTLIST_ROUNDS], 1):
        flows = states.of(limit.outage)
        size = len(worth)
        per_steer = -np.sign(limit.factor) * states.steering_of(limit.outage, limit.element)
        flow = (flows.flow + first * flows.factor)[:size, 0]
        gain = promise(
            candidates,
            {"setting": per_steer * flow, "shift": per_steer * states.factors.susceptance},
        )
        if gain.any():
            np.maximum.at(worth, candidates.branch, gain / gain.max() / np.sqrt(rank))
    ranked = np.argsort(-worth, kind="stable")[:SHORTLIST]
    return candidates.at(ranked[worth[ranked] > NO_FACTOR])


def _points(
    states: TransferStates,
    model: TransferProgram,
    plan: dict[Outage, Setting],
    amount: float,
    shown: set[Outage],
) -> tuple[dict[Outage, DcPoint], dict[Outage, DcPoint]]:
    """The base state takes the settings that serve the most binding states, if they serve it too."""
    base = states.security.base
    usual = [plan[outage] for outage in model.opened if outage in plan]
    bypass = Setting(0 * usual[0].reactance, np.where(model.slow_branches, usual[0].shift, 0.0))
    allowed = [
        s for s in (bypass, *usual) if s is plan[INTACT] or model.tried(INTACT, amount, s)[0]
    ]
    needy = [
        outage for outage, allows in model.by_state.items() if outage and allows < amount - SAME
    ]
    sample = needy[:: max(len(needy) // SHORTLIST, 1)]
    staying = min(allowed, key=lambda s: sum(not model.tried(o, amount, s)[0] for o in sample))

    def point(outage: Outage, setting: Setting) -> DcPoint:
        reactance: Floats = np.zeros(len(base.x))
        shift = base.shift.copy()
        reactance[model.branches] = setting.reactance
        shift[model.branches] += setting.shift
        return states.point(outage, amount, reactance, shift, model.devices)

    points = {INTACT: point(INTACT, staying)}
    carried: dict[Outage, Floats] = {}
    for outage, setting in plan.items():
        if not outage:
            continue
        stays, flow = model.tried(outage, amount, staying)
        if not stays or outage in shown:
            points[outage] = point(outage, staying if stays else setting)
        else:
            carried[outage] = np.abs(flow)
    unlisted = list(carried)
    worst = np.unique(np.argmax(list(carried.values()), axis=0)).tolist() if carried else []
    return points, {unlisted[at]: point(unlisted[at], staying) for at in worst}


def holds(states: TransferStates, outage: Outage, point: DcPoint) -> bool:
    """By a plain power flow: no element that counts is past its limit in the transfer's direction."""
    flows = states.of(outage)
    factor = flows.factor[:, 0]
    counts = np.abs(factor) >= max(states.transfer.cutoff, NO_FACTOR)
    along = np.sign(factor) * with_interfaces(point.circuit, point.flow)
    return bool(np.all(along[counts] <= flows.limit[counts, 0] + TOLERANCE))
