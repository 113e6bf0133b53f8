"""A secure AC solution, read out and checked in every outage."""

from dataclasses import replace

import numpy as np

from vsrplan.ac.binding import binding_limits
from vsrplan.ac.point import Point
from vsrplan.ac.secure.deviation import binding_deviations
from vsrplan.ac.secure.program import Question, load_factor, nodal_prices, set_as
from vsrplan.ac.secure.response import Responder
from vsrplan.ac.secure.search import Found
from vsrplan.ac.secure.ties import Ties
from vsrplan.ac.series import as_sites
from vsrplan.ac.solver import Solution
from vsrplan.controls import by_series_kind, moving
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.deviation import within_deviation
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.limits import FLOW_LIMITS, Binding
from vsrplan.grid.security import INTACT, Excess
from vsrplan.grid.state import Outage
from vsrplan.methods.secure.interface import SecureAnswer, Value
from vsrplan.run.clock import Deadline

BALANCED = 1e-5  # per unit at a bus: as much as a limit may be passed by
TIDYING_SHARE = 0.5  # of the time left, for undoing moves that are not needed


def value_of(question: Question, found: Found) -> Value:
    """From the operating points, so that no penalty is in it."""
    if not found.secure:
        return Value(found.status)
    base = found.pieces[INTACT]
    point = base.point
    c = point.circuit
    if question.goal is Goal.LOADABILITY:
        return Value(found.status, -load_factor(base))
    if question.goal is Goal.LOSSES:
        lost = point.p[c.is_generator].sum() - c.load.real.sum()
        return Value(found.status, float(lost * c.base_mva))
    cost = float(c.costs().value(point.p * c.base_mva).sum())
    if (reactive := c.reactive_costs()) is not None:
        cost += float(reactive.value(point.q * c.base_mva).sum())
    passed = sum(each.amount for each in _overloads(found))
    charge = (question.overload_price or 0.0) * c.base_mva * passed
    return Value(found.status, cost + charge, charge)


def checked_answer(
    question: Question, found: Found, responder: Responder, deadline: Deadline
) -> SecureAnswer:
    security = question.security
    base = found.pieces[INTACT]
    factor = load_factor(base)
    binding = [
        (at, limit)
        for at, piece in found.pieces.items()
        for limit in (*_binding(piece), *binding_deviations(piece, base.point.vm))
    ]
    binding.sort(key=lambda pair: -pair[1].gain_per_percent)
    overloads = _overloads(found)
    paying = {each.outage for each in overloads}
    binds = {outage for outage, _ in binding} | paying
    tidying = deadline.share(TIDYING_SHARE)
    points = {INTACT: base.point}
    hardest = _Hardest(as_sites(question.devices))
    before = set_as(security.base, base.point)
    fault = _fault(question, base.point, before, factor, INTACT in paying)
    for outage in security.outages:
        if fault:
            break
        ties = Ties.of(security, outage)
        response = found.responses.get(outage)
        point = response.point if response else found.pieces[outage].point
        untouched = bool(response and response.untouched)
        if outage not in paying and not tidying.passed:
            if outage not in binds and _moves(base.point, point):
                plain = responder.as_it_stands(ties)
                point = plain.point if plain.holds else point
                untouched = plain.untouched
            point = responder.with_fewer_moves(ties, point, tidying)
        after = set_as(within_deviation(ties.after, base.point.vm), base.point)
        fault = _fault(question, point, after, factor, outage in paying)
        if not ties.hold(base.point.p, point.p, factor):
            fault = f"a unit moves too far in state {ties.after.state.name}"
        if untouched:
            hardest.note(outage, point)
        else:
            points[outage] = point
    if fault:
        return SecureAnswer("failed", f"The answer fails its check: {fault}.")
    return SecureAnswer(
        found.status,
        "" if found.status == "locally_optimal" else found.message,
        value_of(question, found).objective,
        points=points,
        binding=binding,
        prices=nodal_prices(security, found.pieces) if question.goal is Goal.COST else None,
        overloads=overloads,
        hardest=hardest.states(),
    )


class _Hardest:
    """Of the outages it is shown, those with each device's greatest current.

    For a device that is powered from the line and is on, also the one with the least.
    """

    def __init__(self, devices: Controls) -> None:
        self._branches = devices.branch.tolist()
        self._powered = {
            k
            for kind, rows in by_series_kind(devices)
            if kind.needs_current
            for k in devices.branch[rows].tolist()
        }
        self._found: dict[tuple[int, int], tuple[float, Outage, Point]] = {}

    def note(self, outage: Outage, point: Point) -> None:
        current = point.current
        for k in self._branches:
            if not point.circuit.closed[k]:
                continue
            for sign in (1, -1) if k in self._powered and point.setting[k] else (1,):
                if (k, sign) not in self._found or sign * current[k] > self._found[k, sign][0]:
                    self._found[k, sign] = (sign * current[k], outage, point)

    def states(self) -> list[tuple[Outage, Point]]:
        return list({outage: point for _, outage, point in self._found.values()}.items())


def _moves(before: Point, after: Point) -> bool:
    c = after.circuit
    stepped = (before.circuit.adjustable.position != c.adjustable.position) & c.adjusting
    return bool(((before.setting != after.setting) & c.closed).any() or stepped.any())


def _fault(question: Question, point: Point, c: Circuit, factor: float, pays: bool) -> str:
    """Flows, balances and limits are worked out anew, on the state's own circuit."""
    position = point.circuit.adjustable.position
    if (c.adjustable.nearest(position) != position)[c.adjusting].any():
        return f"a shunt or a tap is between steps in state {c.state.name}"
    c = c.adjusted(position)
    devices = as_sites(question.devices)
    point = replace(point, circuit=replace(c, load=c.grown(factor), controls=devices))
    if not np.abs(point.mismatch()).max() < BALANCED:
        return f"a bus is off balance in state {c.state.name}"
    set_elsewhere = np.delete(point.setting, moving(devices, "setting").branch).any()
    turned = c.shift - question.security.base.shift
    elsewhere = set_elsewhere or np.delete(turned, moving(devices, "shift").branch).any()
    if elsewhere or not devices.permits(point.values(devices)).all():
        return f"a setting is not permitted in state {c.state.name}"
    for broken in point.violations():
        if not (pays and broken.kind in FLOW_LIMITS):
            return f"{broken.describe(c.network)} in state {c.state.name}"
    return ""


def _overloads(found: Found) -> list[Excess]:
    return [
        Excess(outage, broken.kind, broken.index, broken.excess)
        for outage, piece in found.pieces.items()
        for broken in piece.point.violations()
        if broken.kind in FLOW_LIMITS and piece.values[broken.kind][broken.index] > 0
    ]


def _binding(piece: Solution) -> list[Binding]:
    """A rating that is passed at a price binds too."""
    c = piece.point.circuit
    raised = replace(c, rating=c.rating + piece.values["overload"])
    found = binding_limits(replace(piece, point=replace(piece.point, circuit=raised)))
    for at, limit in enumerate(found):
        if limit.kind == "overload":
            # The row is |S|²/(2·rating), whose slope is the loading.
            rating = float(c.rating[limit.index])
            multiplier = limit.multiplier * limit.limit / rating
            found[at] = replace(limit, limit=rating, multiplier=multiplier)
    return found
